"""Branch and bound for values of a formula that no quadrature point saw.

Each cell has a range of values that were seen in it. Interval bounds on a part of the cell give
the least and the most that the formula can lie outside that range. Parts are halved until the
integral of this excess is shown to be above a threshold, or below it.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from meshsweep.problems.fem.quadrature_values import QuadratureValues
from meshsweep.problems.fem.rules import expected_error, probing_rule
from meshsweep.problems.fem.screening import near_a_pole, suspect_cells
from meshsweep.problems.fem.space import Space, describe_point, scattered, values_at
from meshsweep.problems.fem.subcells import SubCells, descend
from meshsweep.problems.formulas import Formula
from meshsweep.problems.formulas.bounds import bounds
from meshsweep.problems.meshes.quadrature import Rule, gauss
from meshsweep.problems.meshes.reference import Shape
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.memo import kept_with_owner

_SEARCHED_CELLS = {1: 20_000, 2: 20_000, 3: 3_000}  # at most, by dimension
_MOST_PARTS = 1024
_HALVINGS = 39  # parts of 1e-12 of a cell are at the rounding of their coordinates
_TIGHT = 0.8  # a part is not halved once its lower bound is this share of its upper one
SAMPLED_CELLS = 2048
# What is missed matters once it rivals the discretisation error, but within these shares of the
# data: a hundredth matters on any mesh, and a millionth shows in no digit that a report prints.
_LEAST_SHARE, _GREATEST_SHARE = 1e-6, 1e-2


class MissedPoint(NamedTuple):
    point: Array
    cell: int


class SeenValues:
    """The lowest and highest value of a formula at the quadrature points used, in each cell."""

    def __init__(
        self, space: Space, formula: Formula, *rules: Rule, cells: Array | None = None
    ) -> None:
        self.space, self.formula = space, formula
        self.suspects = suspect_cells(space.mesh, formula) if cells is None else cells
        most = _SEARCHED_CELLS[space.element.shape.dimension]
        self.cells = self.suspects[scattered(len(self.suspects), most)]  # those to be searched
        self._ranges: list[tuple[Array, bool, Array, Array]] = []
        if len(self.cells):
            for quadrature in (QuadratureValues(space, rule, self.cells) for rule in rules):
                self.add(quadrature, quadrature.evaluate([formula])[0])

    def add(self, quadrature: QuadratureValues, values: Array) -> None:
        if len(self.cells):
            cells = quadrature.cells
            if isinstance(cells, slice):
                cells = np.arange(*cells.indices(len(self.space.dofs)))
            in_parts = quadrature.parts is not None
            self._ranges.append((cells, in_parts, np.fmin.reduce(values), np.fmax.reduce(values)))

    def range_in(self, cells: Array) -> tuple[Array, Array]:
        return -self._highest(cells, -1), self._highest(cells, 1)

    def _highest(self, cells: Array, sign: int) -> Array:
        """Return the highest recorded quadrature value of sign * formula in each of `cells`.

        In a subdivided cell, a peak sampled at only one depth is ignored, unless at the last depth.
        """
        place = np.full(len(self.space.dofs), -1)  # other cells go to a spare last entry
        place[cells] = np.arange(len(cells))
        whole, first, second, last = np.full((4, len(cells) + 1), -np.inf)
        for where, in_parts, least, most in self._ranges:
            highest = np.full_like(whole, -np.inf)
            np.fmax.at(highest, place[where], most if sign > 0 else -least)
            if in_parts:
                first, second = np.fmax(first, highest), np.fmax(second, np.fmin(first, highest))
                last = np.where(highest > -np.inf, highest, last)
            else:
                whole = np.fmax(whole, highest)
        return np.asarray(np.where(last > -np.inf, np.fmax(second, last), whole))[:-1]

    def missed(
        self, threshold: float, margin: float, around: Rule | None, power: int = 1
    ) -> MissedPoint | None:
        """Find a point in a spike of the formula that quadrature missed, or return None.

        A spike goes beyond the values sampled in its cell, by more than their range plus `margin`.
        The integral of that excess^`power` must exceed `threshold`. The quadrature rule `around`
        adds samples from the cell and its neighbours.
        """
        cells = self.cells[~near_a_pole(self.space.mesh, self.formula, self.cells)]
        if not len(cells):
            return None
        low, high = self.range_in(cells)
        if around is not None:
            least, most = _range_around(self.space, self.formula, cells, around)
            low, high = np.fmin(low, least), np.fmax(high, most)
        threshold *= len(self.cells) / len(self.suspects)
        with np.errstate(all="ignore"):
            slack = high - low + margin
            return self.outside(cells, low - slack, high + slack, threshold, power)

    def missed_share(
        self, around: Rule | None, scale: Formula | None = None, reach: float = 1.0
    ) -> MissedPoint | None:
        """Find a spike between quadrature points that would change the formula's integral, or None.

        The spike must be significant compared with the integral of abs(`scale`), by default the
        formula itself, over the share `reach` of the domain. A value is no spike if the formula
        also reaches it nearby, at the points of the quadrature rule `around`.
        """
        if not len(self.cells):
            return None
        mean, measure = typical_size(self.space, scale or self.formula)
        margin = share_that_matters(self.space) * mean
        return self.missed(margin * measure * reach, margin, around)

    def missed_peak(self, square: float, measure: float) -> Array | None:
        """Return the location of a peak of the formula that quadrature missed, or None.

        A peak counts only if its squared L2 norm exceeds `square`. `measure` is the domain's
        length, area or volume.
        """
        around = off_centre(self.space.element.shape)
        found = self.missed(square, math.sqrt(square / measure), around, power=2)
        return found.point if found else None

    def describe(
        self, key: str, found: MissedPoint | None, points: str = "quadrature points"
    ) -> str | None:
        """Return a warning's text about a spike that quadrature missed; None if `found` is None.

        `found` is the spike's place. The text calls the formula `key`, and the samples `points`.
        """
        if found is None:
            return None
        (low,), (high,) = self.range_in(np.array([found.cell]))
        value = describe_value(key, self.formula, found.point)
        return f"{value}, between {points} that {describe_range(low, high)}"

    def outside(
        self, cells: Array, low: Array, high: Array, threshold: float, power: int = 1
    ) -> MissedPoint | None:
        """Find the point where the formula is furthest outside its cell's range [low, high].

        Return None unless the integral of (distance from that range)^power exceeds `threshold`.
        """
        shape = self.space.element.shape
        weights = QuadratureValues(self.space, gauss(shape, 1), cells).weights[0]
        settled = np.zeros(2)  # the least and the most in the parts that are no longer halved
        furthest, best, is_proved = 0.0, None, False

        def undecided(parts: SubCells) -> Array:
            nonlocal weights, furthest, best, is_proved
            (bottom, top), owner = bounds(self.formula, parts.boxes()), parts.owner
            least = np.fmax(np.fmax(bottom - high[owner], low[owner] - top), 0) ** power
            most = np.fmax(np.fmax(top - high[owner], low[owner] - bottom), 0) ** power
            if least[part := least.argmax()] > furthest:
                furthest = least[part]
                best = MissedPoint(parts.corners[part].mean(axis=0), cells[owner[part]])
            excess, is_tight = weights * np.array([least, most]), least >= _TIGHT * most
            at_least, at_most = settled + excess.sum(axis=1)
            is_proved = at_least > threshold
            if is_proved or at_most <= threshold:
                return np.empty(0, int)
            settled[:] += excess[:, is_tight].sum(axis=1)
            kept, multiple = _thinned(np.flatnonzero(~is_tight), excess[1, ~is_tight])
            weights = np.repeat(weights[kept] * multiple / len(shape.children), len(shape.children))
            return kept

        whole = SubCells.of(self.space.mesh, cells)
        descend(whole[undecided(whole)], undecided, _HALVINGS)
        return best if is_proved else None


@kept_with_owner
def may_hide(space: Space, formula: Formula) -> bool:
    """Whether a formula has a spike or a layer between the points of a small Gauss rule."""
    for count in (2, 4):  # one rule might hit a layer by chance
        seen = SeenValues(space, formula, gauss(space.element.shape, count))
        if seen.missed(0.0, 0.0, off_centre(space.element.shape)) is not None:
            return True
    return False


def watch(space: Space, formula: Formula) -> SeenValues:
    """Return a recorder of a formula's values at quadrature points, to find missed spikes later.

    It records nothing if the formula has no spike that quadrature could miss.
    """
    return SeenValues(space, formula, cells=None if may_hide(space, formula) else np.empty(0, int))


def _range_around(space: Space, formula: Formula, cells: Array, rule: Rule) -> tuple[Array, Array]:
    """Return a formula's (min, max) at `rule`'s points in each of `cells` and its neighbours."""
    mesh = space.mesh
    own, touched = mesh.cells[cells], np.zeros(len(mesh.points), bool)
    touched[own] = True
    around = np.unique(np.flatnonzero(touched[mesh.cells]) // own.shape[1])
    (values,) = QuadratureValues(space, rule, around).evaluate([formula])
    low, high = np.full((2, len(mesh.points)), np.nan)
    for ends, extreme in ((low, np.fmin), (high, np.fmax)):
        extreme.at(ends, mesh.cells[around].ravel(), extreme.reduce(values).repeat(own.shape[1]))
    return np.fmin.reduce(low[own], axis=1), np.fmax.reduce(high[own], axis=1)


@cache
def off_centre(shape: Shape) -> Rule:
    """A rule of one point near the middle of a cell, where a layer is unlikely to lie."""
    centre, shift = gauss(shape, 1), np.array([[0.0271828], [-0.0314159], [0.0141421]])
    return Rule(centre.points + shift[: shape.dimension], centre.weights)


def _thinned(parts: Array, importance: Array) -> tuple[Array, Array]:
    """Reduce the sub-cell indices `parts` to a random sample if there are too many to search.

    A larger `importance` makes a sub-cell likelier to be kept. Return the kept indices and their
    weights, which are 1 / the probability of being kept.
    """
    if len(importance) <= _MOST_PARTS:
        return parts, np.ones(1)
    importance = np.clip(importance, 1e-300, 1e300)
    # Half the places are dealt evenly, so that loose bounds in one place cannot take them all.
    chance = np.minimum(1, _MOST_PARTS / 2 * (importance / importance.sum() + 1 / len(importance)))
    kept = np.flatnonzero(np.random.default_rng(0).random(len(chance)) < chance)
    return parts[kept], 1 / chance[kept]


def share_that_matters(space: Space) -> float:
    """Return the relative error in a problem's data above which the results would be affected.

    This is the expected relative discretisation error on `space`, clipped to [1e-6, 1e-2].
    """
    return min(max(expected_error(space), _LEAST_SHARE), _GREATEST_SHARE)


def fine_quadrature(space: Space, cells: Array | None = None) -> QuadratureValues:
    if cells is None:
        cells = scattered(len(space.dofs), SAMPLED_CELLS)
    return QuadratureValues(space, probing_rule(space.element), cells)


def typical_size(space: Space, formula: Formula) -> tuple[float, float]:
    """Estimate the mean of a formula's absolute value, and the measure of the domain."""
    quadrature = fine_quadrature(space)
    sizes, weights = np.abs(quadrature.evaluate([formula])[0]), quadrature.weights
    mean = (weights * sizes).sum(where=np.isfinite(sizes)) / weights.sum()
    return float(mean), float(weights.sum() * len(space.dofs) / weights.shape[1])


def describe_value(key: str, formula: Formula, point: Array) -> str:
    return f"{key} is {values_at(formula, point[None])[0]:.4g} at {describe_point(point)}"


def describe_range(low: float, high: float) -> str:
    first, last = (f"{value + 0.0:.4g}" for value in (low, high))
    return f"all see {first}" if first == last else f"see only {first} to {last}"
