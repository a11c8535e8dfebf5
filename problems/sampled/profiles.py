"""An error's size over the unit box, at two levels, and its order in any part of the box."""

import math
from dataclasses import dataclass

import numpy as np

from meshsweep.problems.sampled.grids import SAME_COORDINATE, roundest
from meshsweep.problems.sampled.samples import Samples, magnitudes
from meshsweep.solvers.common.arrays import Array

# This many points give an order to about 0.02. As many again are kept for their large errors.
ENOUGH_POINTS = 15_000
# Errors this small beside the largest are rounding or the tail of a layer, and have no order.
NEGLIGIBLE = 1e-9
# The bulk of the error is this quantile: a layer is too thin to move it, a zero too rare.
BULK = 0.6
# A side is placed to this share of a cell.
SIDE_ACCURACY = 0.25


@dataclass(frozen=True, eq=False)
class Profile:
    """The size of one level's error at points in the unit box."""

    x: Array  # (coordinate, point), in the unit box
    size: Array  # relative to the largest at either level
    weights: Array

    def part(self, kept: Array) -> "Profile":
        return Profile(self.x[:, kept], self.size[kept], self.weights[kept])

    def rms(self) -> float:
        volume = self.weights.sum()
        return math.sqrt(self.weights @ self.size**2 / volume) if volume > 0 else math.nan

    def peak(self) -> float:
        return float(self.size.max()) if len(self.size) else math.nan

    def bulk(self) -> float:
        if not len(self.size):
            return math.nan
        order = np.argsort(self.size)
        volume = np.cumsum(self.weights[order])
        return float(self.size[order[np.searchsorted(volume, BULK * volume[-1])]])


@dataclass(frozen=True, eq=False)
class LevelPair:
    """The errors of two levels, in the box that holds them."""

    coarse: Profile
    fine: Profile
    ratio: float  # of their steps
    axes: tuple[str, ...]
    low: Array
    high: Array
    cell: float  # the fine level's typical spacing in the unit box

    def order(self, coarse_size: float, fine_size: float) -> float:
        """Return the observed order of convergence from an error's size on the two meshes.

        It is log(coarse_size / fine_size) / log(coarse h / fine h); inf if `fine_size` is
        negligible.
        """
        if fine_size <= NEGLIGIBLE * self.fine.peak():
            return math.inf
        if coarse_size == 0:
            return -math.inf
        return math.log(coarse_size / fine_size) / math.log(self.ratio)

    def name(self, place: dict[int, float], tolerance: float = 0.0) -> str:
        """Format a position as text in the domain's own coordinates, such as "x = 2.5".

        `place` maps each axis index to a position from 0 to 1. Each coordinate is rounded to a
        short decimal, by at most `tolerance` times the domain's length.
        """
        numbers = []
        for axis, unit in place.items():
            length = self.high[axis] - self.low[axis]
            slack = 0.0 if unit in (0, 1) else tolerance * length
            numbers.append(f"{roundest(self.low[axis] + unit * length, slack, length)[1]:.6g}")
        names, values = ", ".join(self.axes[axis] for axis in place), ", ".join(numbers)
        return f"{names} = {values}" if len(place) == 1 else f"({names}) = ({values})"


def pair_of(coarse: Samples, fine: Samples, ratio: float) -> LevelPair | None:
    """Pair the pointwise errors on two meshes, with the domain scaled to the unit box.

    `ratio` is coarse h / fine h. Return None if an error is all zero or not finite, or if all
    points coincide.
    """
    assert coarse.points is not None and fine.points is not None
    sizes = [magnitudes(level.values) for level in (coarse, fine)]
    peaks = [size.max() for size in sizes]
    if not all(0 < peak < math.inf for peak in peaks):
        return None
    points = coarse.points, fine.points
    ends = [np.array([(x.min(), x.max()) for x in level.T]) for level in points]
    lengths = ends[1][:, 1] - ends[1][:, 0]
    columns = np.flatnonzero(lengths > SAME_COORDINATE * np.abs(ends[1]).max(axis=1))
    if not len(columns):
        return None
    cell = len(fine.points) ** (-1 / len(columns))
    low, high = np.array([_sides(ends[0][k], ends[1][k], ratio, cell) for k in columns]).T
    profiles = []
    for level, size, places in zip((coarse, fine), sizes, points, strict=True):
        kept, weights = _thinned(size, level.weights)
        x = ((places[kept][:, columns] - low) / (high - low)).T.copy()
        profiles.append(Profile(x, size[kept] / max(peaks), weights))
    axes = tuple(fine.axes[k] for k in columns)
    return LevelPair(profiles[0], profiles[1], ratio, axes, low, high, cell)


def _sides(coarse_ends: Array, fine_ends: Array, ratio: float, cell: float) -> list[float]:
    """Estimate the domain's two ends along an axis from the outermost points of two meshes.

    `ratio` is coarse h / fine h, and `cell` is the fine h as a share of the domain's length.
    """
    length = fine_ends[1] - fine_ends[0]
    beyond = np.clip((fine_ends - coarse_ends) / (ratio - 1) * [-1, 1], 0, 2 * cell * length)
    # An end that stays where it is lies on the side, and needs no rounding.
    slack = np.where((fine_ends == coarse_ends), 0, SIDE_ACCURACY * cell * length)
    sides = fine_ends + beyond * [-1, 1]
    return [roundest(side, gap, length)[1] for side, gap in zip(sides, slack, strict=True)]


def _thinned(size: Array, weights: Array) -> tuple[Array, Array]:
    """Subsample many points: keep those of largest error `size`, and a random few of the rest.

    Return their indices, and their `weights` raised to make up for the points left out.
    """
    if len(size) <= 2 * ENOUGH_POINTS:
        return np.arange(len(size)), weights
    drawn = np.random.default_rng(0).choice(len(size), ENOUGH_POINTS, replace=False)
    share = ENOUGH_POINTS / len(size)
    large = np.quantile(size[drawn], 1 - share)
    largest, others = np.flatnonzero(size > large), drawn[size[drawn] <= large]
    return np.r_[largest, others], np.r_[weights[largest], weights[others] / share]
