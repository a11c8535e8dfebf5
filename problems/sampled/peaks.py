"""Places where an error's peak falls more slowly than its bulk: sides, points and lines."""

from dataclasses import dataclass

import numpy as np

from meshsweep.problems.sampled.profiles import LevelPair, Profile
from meshsweep.solvers.common.arrays import Array

# Lengths are shares of the domain's. A peak's shape is judged within this distance of its top,
AROUND = 0.3
# it is narrow along an axis if it reaches no further than this,
NARROW = 0.14
# and points further from it than this are far from it.
FAR = 0.2
# A peak is made of the errors that have at least this share of its height.
HALF_HEIGHT = 0.5
# Two levels give an order to about 0.1, so smaller differences of orders show nothing.
ORDER_GAP = 0.3
# A peak stands at least this many times higher than the bulk of the error.
PROMINENCE = 2.0
# A peak lies within this many cells of its cause, where the error itself may be zero.
CELLS_AWAY = 2.0
# The six faces of a box. With more peaks than that, the error has no one place.
MOST_PEAKS = 6
# Enough points to trace a curve far more finely than FAR.
CURVE_POINTS = 60


@dataclass(frozen=True, eq=False)
class Peak:
    kind: str  # "side", "flat" (a point, or a line or plane along the axes) or "curve"
    place: dict[int, float]  # the coordinates that fix it, by axis; for a curve, those of its top
    trace: Array | None = None  # (coordinate, point) along a curve

    def distance(self, x: Array) -> Array:
        if self.trace is None:
            return np.sqrt(sum((x[axis] - at) ** 2 for axis, at in self.place.items()))
        squares = (self.trace**2).sum(axis=0)[:, None] - 2 * self.trace.T @ x
        return np.sqrt(np.abs(squares.min(axis=0) + (x**2).sum(axis=0)))


def find_peaks(pair: LevelPair) -> tuple[list[Peak], Profile, Profile]:
    """Find the peaks of a pointwise error that converge more slowly than the error elsewhere.

    `pair` holds the error on two meshes. Return (peaks, coarse and fine error away from the peaks).
    """
    peaks: list[Peak] = []
    coarse, fine = pair.coarse, pair.fine
    bulk = fine.bulk()
    bulk_order = pair.order(coarse.bulk(), bulk)
    while len(peaks) < MOST_PEAKS and fine.peak() > PROMINENCE * bulk:
        order = pair.order(coarse.peak(), fine.peak())
        # Beside a bulk that is exact, any remnant is slow: it must also be as slow as the first.
        limit = pair.order(pair.coarse.peak(), pair.fine.peak()) + 1
        if not order < min(bulk_order - ORDER_GAP, limit):
            break
        beyond = fine
        for earlier in peaks:
            beyond = beyond.part(earlier.distance(beyond.x) > AROUND)
        if not beyond.peak() >= HALF_HEIGHT * fine.peak():
            break  # only the flank of a peak that is known
        peak = _highest(beyond, pair.cell)
        rest = [level.part(peak.distance(level.x) > FAR) for level in (coarse, fine)]
        if not all(len(level.size) for level in rest):
            break
        peaks.append(peak)
        coarse, fine = rest
    return peaks, coarse, fine


def _highest(level: Profile, cell: float) -> Peak:
    """Locate the highest peak of the pointwise error `level` on a mesh of size `cell`.

    Return its position and its kind: on a side of the domain, "flat" (a point, or a line or plane
    parallel to the axes), or along a curve.
    """
    high = level.part(level.size >= HALF_HEIGHT * level.peak())
    top = high.x[:, high.size.argmax()]
    near = high.part(np.linalg.norm(high.x - top[:, None], axis=0) <= AROUND)
    centre = np.average(near.x, axis=1, weights=near.size**2)
    narrow = np.flatnonzero(np.abs(near.x - top[:, None]).max(axis=1) <= NARROW)
    reach = min(CELLS_AWAY * cell, NARROW)
    if len(top) == 1:
        narrow = np.array([0])
    if len(narrow):
        place = {int(axis): _onto_side(near.x[axis], centre[axis], reach) for axis in narrow}
        is_side = len(place) == 1 and set(place.values()) <= {0, 1}
        return Peak("side" if is_side else "flat", place)
    # Two sides that meet are narrow along no axis.
    sides = [(axis, end) for axis in range(len(top)) for end in (0.0, 1.0)]
    gaps = np.array([np.abs(near.x[axis] - end) for axis, end in sides])
    if (gaps.min(axis=0) <= NARROW).all() and gaps.min() <= reach:
        axis, end = sides[(gaps <= reach).sum(axis=1).argmax()]
        return Peak("side", {axis: end})
    ridge = level.part(level.size >= HALF_HEIGHT**2 * level.peak()).x
    return Peak("curve", dict(enumerate(top)), _spread_points(ridge, top))


def _onto_side(x: Array, centre: float, reach: float) -> float:
    if x.min() <= reach:
        return 0.0
    return 1.0 if x.max() >= 1 - reach else float(centre)


def _spread_points(x: Array, start: Array) -> Array:
    """Pick a few of the points `x` (one per column) that lie far apart, beginning with `start`."""
    chosen, distance = [start], np.full(x.shape[1], np.inf)
    while len(chosen) < CURVE_POINTS:
        distance = np.minimum(distance, ((x - chosen[-1][:, None]) ** 2).sum(axis=0))
        chosen.append(x[:, distance.argmax()])
    return np.array(chosen).T
