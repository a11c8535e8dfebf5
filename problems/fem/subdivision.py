"""Finding the cells on which a rule fails, and halving them until their integrals settle."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from meshsweep.problems.fem.quadrature_values import QuadratureValues, in_all_cells
from meshsweep.problems.fem.rules import probing_rule
from meshsweep.problems.fem.series import remainders, tail_of
from meshsweep.problems.fem.space import Space
from meshsweep.problems.fem.subcells import SubCells, descend
from meshsweep.problems.formulas import Formula
from meshsweep.problems.meshes.quadrature import Rule, on_halves
from meshsweep.problems.meshes.reference import INTERVAL
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.memo import kept_with_owner

Integrand = Callable[[QuadratureValues], Array]  # integrals as (component, cell)

_FIRST_CHECKED = {1: 2048, 2: 128, 3: 32}  # cells, by dimension
_QUANTILES = np.linspace(0.01, 0.99, 99)
_MAX_DEPTH = {1: 180, 2: 24, 3: 16}
_POINTS_AT_ONCE = 100_000
_OVERFLOW_DEPTH = 4  # from here on, an infinite value is overflow beside a singularity
_RESOLUTION = 1e-9  # parts stay this large relative to their coordinates, which carry rounding


@dataclass(frozen=True)
class IntegralTolerance:
    """How accurately to integrate over each cell, and what is known of the integrand."""

    relative: float
    floor: float | Array = 0.0  # per cell, and per component if an array: the integrand's noise
    jumps: bool = False  # a jump shows in no cell's size, so then every cell is checked
    data: tuple[Formula, ...] = ()  # if given, the integrand is bounded wherever these are

    @property
    def alike(self) -> bool:
        """Whether all components of the integral share one tolerance, as in a load vector."""
        return not isinstance(self.floor, np.ndarray)

    def size(self, values: Array) -> Array:
        return np.abs(values).sum(axis=0, keepdims=True) if self.alike else np.abs(values)


@kept_with_owner
def _spread_over_domain(space: Space) -> Array | slice:
    """Select a sample of cells from all over the domain, to find an integral's typical size."""
    if space.mesh.dimension > 1:
        return slice(None, None, max(1, len(space.dofs) // 500))
    cells = space.mesh.cells
    ticks = space.mesh.points[np.append(cells[:, 0], cells[-1, 1]), 0]
    return np.searchsorted(ticks, ticks[0] + (ticks[-1] - ticks[0]) * _QUANTILES) - 1


@cache
def _end_to_end_rule() -> Rule:
    """Return the 9-point Gauss-Lobatto rule, moved just inside [0, 1], to find jumps near ends."""
    legendre = np.polynomial.Legendre.basis(8)
    points = np.concatenate([[-1], legendre.deriv().roots().real, [1]])
    weights = 1 / legendre(points) ** 2
    return Rule((1 + points[None] * (1 - 1e-12)) / 2, weights / weights.sum())


class Subdivision:
    """Adaptive quadrature. `first` holds the integrals that `rule` gave, and their sizes."""

    def __init__(
        self,
        space: Space,
        integrand: Integrand,
        rule: Rule,
        goal: IntegralTolerance,
        first: tuple[Array, Array],
    ) -> None:
        self._space, self._integrand, self._rule = space, integrand, rule
        self._goal, (self._values, self._sizes) = goal, first
        self._shape = space.element.shape
        self._lobatto = _end_to_end_rule() if goal.jumps and self._shape is INTERVAL else None
        some = self._sizes[:, _spread_over_domain(space)]
        self._typical = np.partition(some, some.shape[1] // 2, axis=1)[:, some.shape[1] // 2, None]

    def _tolerance(self, sizes: Array, relative: float) -> Array:
        return relative * sizes + (relative * self._typical + np.reshape(self._goal.floor, (-1, 1)))

    def _on(self, rule: Rule, cells: Array | slice, parts: SubCells | None = None) -> Array:
        """Integrate the integrand over each of `cells`, or only over its sub-cell in `parts`."""
        if isinstance(cells, slice):
            return self._integrand(in_all_cells(self._space, rule))
        size = _POINTS_AT_ONCE // len(rule.weights)
        if self._shape.dimension == 3 and len(cells) > size:
            blocks = [slice(start, start + size) for start in range(0, len(cells), size)]
            return np.hstack([self._on(rule, cells[b], parts and parts[b]) for b in blocks])
        return self._integrand(
            QuadratureValues(self._space, rule, cells, parts.maps() if parts else None)
        )

    def rough_cells(self, relative: float) -> Array:
        """List the cells that need adaptive quadrature to reach the tolerance `relative`.

        On a large mesh, the search may cover only the cells with the largest integrals.
        """
        count, batch = self._values.shape[1], _FIRST_CHECKED[self._shape.dimension]
        if count <= batch:
            return np.flatnonzero(self._are_rough(slice(None), relative))
        if self._goal.jumps:
            batches = [np.arange(s, min(s + 4 * batch, count)) for s in range(0, count, 4 * batch)]
            return np.concatenate([some[self._are_rough(some, relative)] for some in batches])
        sizes = self._sizes[0]
        for other in self._sizes[1:]:
            sizes = sizes + other * ((sizes.sum() + 1e-300) / (other.sum() + 1e-300))
        on_sides = math.isqrt(count) if self._shape.dimension < 3 else int(count ** (2 / 3)) // 4
        most = min(count, 16 * max(batch, on_sides))  # enough for singular sides
        largest = np.argpartition(sizes, count - most)[count - most :]  # NaN counts as largest
        largest = largest[np.argsort(sizes[largest], kind="stable")[::-1]]
        found = []
        for start in range(0, most, batch):
            cells = largest[start : start + batch]
            rough = self._are_rough(cells, relative)
            found.append(cells[rough])
            if not rough[len(rough) // 2 :].any():
                break
        return np.concatenate(found)

    def _are_rough(self, cells: Array | slice, relative: float) -> Array:
        coarse = self._values[:, cells]
        gap = np.abs(self._on(on_halves(self._shape, self._rule), cells) - coarse)
        if self._lobatto is not None:
            gap = np.fmax(gap, np.abs(self._on(self._lobatto, cells) - coarse))
        return ~(gap <= self._tolerance(self._sizes[:, cells], relative)).all(axis=0)

    def run(
        self, cells: Array, singular: Array, relative: float, most_parts: int
    ) -> tuple[Array, Array, Array]:
        """Integrate over `cells` by repeated subdivision, to the tolerance `relative`.

        Stop early if more than `most_parts` sub-cells need dividing. Return (integrals,
        uncertainties, tails), each an array (component, cell). A tail estimates the part of the
        integral still missing in a cell that may hold a pole (`singular`).
        """
        shape, children = self._shape, len(self._shape.children)
        rule = self._rule if shape is INTERVAL else probing_rule(self._space.element)
        reference = np.full(
            (len(cells), len(shape.vertices), shape.dimension), shape.vertices, float
        )
        parents, coarse = SubCells(shape, reference, np.arange(len(cells))), self._on(rule, cells)
        total, tolerance = coarse.copy(), self._tolerance(self._goal.size(coarse), relative)
        series = np.zeros((4, *total.shape))  # the last corrections that were not yet small
        going = np.ones(len(cells), bool)
        held = []  # at each depth, the integral over each cell's parts that are still rough
        corners = SubCells.of(self._space.mesh, cells).corners
        offsets = np.abs(corners[:, 0]).max(axis=1) / np.ptp(corners, axis=1).max(axis=1)

        def by_cell(values: Array, chosen: Array) -> Array:
            sums = np.zeros_like(total)
            np.add.at(sums.T, parents.owner[chosen], values.T[chosen])
            return sums

        def are_unsettled(halves: SubCells) -> Array:
            nonlocal parents, coarse
            owner, fine = parents.owner, self._on(rule, cells[halves.owner], halves)
            correction = fine.reshape(len(fine), -1, children).sum(axis=2) - coarse
            gap = np.abs(correction)
            if self._lobatto is not None:
                gap = np.fmax(gap, np.abs(self._on(self._lobatto, cells[owner], parents) - coarse))
            infinite = owner[~np.isfinite(correction).all(axis=0)]
            if halves.depth < _OVERFLOW_DEPTH:
                total[:, infinite] = np.nan
            going[infinite] = False
            too_large = gap > tolerance[:, owner] + relative * self._goal.size(coarse)
            live = going[owner]
            rough = live & too_large.any(axis=0)
            np.add.at(total.T, owner[live], correction.T[live])
            latest = by_cell(np.where(too_large, correction, 0), rough)
            series[:, :, going] = np.array([*series[1:], latest])[:, :, going]
            if singular.any():
                held.append(by_cell(np.abs(coarse), rough))
            reach = offsets[owner] + parents.corners[:, 0].max(axis=1)  # from zero, in cell widths
            going[owner[rough & (0.5**parents.depth < _RESOLUTION * reach)]] = False
            keep = np.repeat(rough & going[owner], children)
            parents, coarse = halves[keep], fine[:, keep]
            return keep

        descend(parents, are_unsettled, _MAX_DEPTH[shape.dimension], most_parts)
        remainder, uncertainty = remainders(series, total, singular)
        tail = np.zeros_like(total)
        for component, cell in np.argwhere(singular & (uncertainty > 0)):
            tail[component, cell] = tail_of(np.array([at[component, cell] for at in held]))
        return total + remainder, uncertainty, tail
