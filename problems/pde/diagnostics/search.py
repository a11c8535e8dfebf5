"""Branch and bound for values of a formula that no quadrature point saw.

Each cell has a range of values that were seen in it. Interval bounds on a part of the cell give
the least and the most that the formula can lie outside that range. Parts are halved until the
integral of this excess is shown to be above a threshold, or below it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from meshsweep.problems.fem.quadrature_values import QuadratureValues
from meshsweep.problems.fem.screening import boxes_within, scattered, suspect_cells
from meshsweep.problems.fem.space import Space
from meshsweep.problems.formulas import Formula
from meshsweep.problems.formulas.bounds import bounds
from meshsweep.problems.meshes.reference import Rule, Shape, gauss, lagrange
from meshsweep.problems.pde.diagnostics.poles import near_a_pole
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.memo import kept_with_owner

MOST_CELLS = 20_000
_MOST_SOLIDS = 3_000  # each has several times the points
_MOST_PARTS = 1024
_MAX_DEPTH = 40  # parts of 1e-12 of a cell are at the rounding of their coordinates


def most_cells(space: Space) -> int:
    """How many of the suspect cells are searched."""
    return _MOST_SOLIDS if space.element.shape.dimension == 3 else MOST_CELLS


class MissedPoint(NamedTuple):
    point: Array
    cell: int


class SeenValues:
    """The range of a formula at the points where quadrature evaluates it, in the suspect cells."""

    def __init__(self, space: Space, formula: Formula, cells: Array | None = None) -> None:
        self.space, self.formula = space, formula
        self.cells = suspect_cells(space.mesh, formula) if cells is None else cells
        self._ranges: list[tuple[Array, bool, Array, Array]] = []

    def add(self, quadrature: QuadratureValues, values: Array | None = None) -> None:
        if len(self.cells):
            cells = quadrature.cells
            if isinstance(cells, slice):
                cells = np.arange(*cells.indices(len(self.space.dofs)))
            values = quadrature.evaluate([self.formula])[0] if values is None else values
            in_parts = quadrature.parts is not None
            self._ranges.append((cells, in_parts, np.fmin.reduce(values), np.fmax.reduce(values)))

    def add_rule(self, rule: Rule) -> None:
        if len(self.cells):
            self.add(QuadratureValues(self.space, rule, self._searched()))

    def range_in(self, cells: Array) -> tuple[Array, Array]:
        return -self._highest(cells, -1), self._highest(cells, 1)

    def _highest(self, cells: Array, sign: int) -> Array:
        """Subdivision replaces what came before it. A spike that a single point hit by chance, at
        a depth that was not the last, is therefore not in the integral, and does not count."""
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

    def _searched(self) -> Array:
        return np.take(self.cells, scattered(len(self.cells), most_cells(self.space)))

    def missed(
        self, threshold: float, margin: float, around: Rule | None, power: int = 1
    ) -> MissedPoint | None:
        """A point of what was not seen, if the integral of its `power` exceeds the threshold.

        A smooth function goes a little beyond its samples, so each range is widened by its own
        width, and by `margin`. Poles are left to the adaptive quadrature. Values at the points
        `around` in the cells nearby count as seen: they mark the edge of a region, not a layer.
        """
        if not len(self.cells):
            return None
        mesh, cells = self.space.mesh, self._searched()
        threshold *= len(cells) / len(self.cells)
        cells = cells[~near_a_pole(mesh, self.formula, cells)]
        if not len(cells):
            return None
        low, high = self.range_in(cells)
        if around is not None:
            least, most = _range_around(self.space, self.formula, cells, around)
            low, high = np.fmin(low, least), np.fmax(high, most)
        with np.errstate(all="ignore"):
            slack = high - low + margin
            return find_outside(
                self.space, self.formula, cells, low - slack, high + slack, threshold, power
            )


@kept_with_owner
def may_hide(space: Space, formula: Formula) -> bool:
    """Whether anything at all lies between the points of a modest rule, or of a second one."""
    for count in (2, 4):  # one rule might hit a layer by chance
        seen = SeenValues(space, formula)
        seen.add_rule(gauss(space.element.shape, count))
        if seen.missed(0.0, 0.0, off_centre(space.element.shape)) is not None:
            return True
    return False


def watch(space: Space, formula: Formula) -> SeenValues:
    """A record for adaptive quadrature to fill. It stays empty if there is nothing to miss."""
    return SeenValues(space, formula, None if may_hide(space, formula) else np.empty(0, int))


def _range_around(space: Space, formula: Formula, cells: Array, rule: Rule) -> tuple[Array, Array]:
    """The formula's range at a rule's points in all cells that share a vertex with each cell."""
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
    """One point near the middle of a cell, where no one would think to put a layer."""
    centre = gauss(shape, 1)
    return Rule(
        centre.points + np.array([[0.0271828], [-0.0314159], [0.0141421]])[: shape.dimension],
        centre.weights,
    )


def find_outside(
    space: Space,
    formula: Formula,
    cells: Array,
    low: Array,
    high: Array,
    threshold: float,
    power: int = 1,
) -> MissedPoint | None:
    """The point furthest outside its cell's [low, high], if enough lies outside."""
    mesh, halving = space.mesh, _halving(space.mesh.shape)
    corners, owner = mesh.points[mesh.cells[cells]], np.arange(len(cells))
    weights = QuadratureValues(space, gauss(mesh.shape, 1), cells).weights[0]
    settled_least = settled_most = furthest = 0.0
    best = None
    for _ in range(_MAX_DEPTH):
        bottom, top = bounds(formula, boxes_within(corners))
        least = np.fmax(np.fmax(bottom - high[owner], low[owner] - top), 0) ** power
        most = np.fmax(np.fmax(top - high[owner], low[owner] - bottom), 0) ** power
        if least.max(initial=0) > furthest:
            part = least.argmax()
            furthest, best = (
                least[part],
                MissedPoint(corners[part].mean(axis=0), cells[owner[part]]),
            )
        if settled_least + (weights * least).sum() > threshold:
            return best
        if settled_most + (weights * most).sum() <= threshold:
            return None
        settled = least >= 0.8 * most
        settled_least += (weights * least)[settled].sum()
        settled_most += (weights * most)[settled].sum()
        parts = np.flatnonzero(~settled)
        if not len(parts):
            return None
        kept, multiple = _thinned((weights * most)[parts])
        parts = parts[kept]
        corners = (halving @ corners[parts, None]).reshape(-1, *corners.shape[1:])
        weights = np.repeat(weights[parts] * multiple / len(halving), len(halving))
        owner = np.repeat(owner[parts], len(halving))
    return None


def _thinned(importance: Array) -> tuple[Array, Array]:
    """Parts to go on with, and for how many each stands. Along a line their number would double
    at every depth, so they are then sampled in proportion to what they may hold."""
    if len(importance) <= _MOST_PARTS:
        return np.arange(len(importance)), np.ones(1)
    importance = np.clip(importance, 1e-300, 1e300)
    # Half the places are dealt evenly, so that loose bounds in one place cannot take them all.
    chance = np.minimum(1, _MOST_PARTS / 2 * (importance / importance.sum() + 1 / len(importance)))
    kept = np.flatnonzero(np.random.default_rng(0).random(len(chance)) < chance)
    return kept, 1 / chance[kept]


@cache
def _halving(shape: Shape) -> Array:
    """The corners of a cell's children, as weights of its own: (child, corner, own corner)."""
    return lagrange(shape, 1).tabulate(shape.children.transpose(2, 0, 1))[0].transpose(1, 2, 0)
