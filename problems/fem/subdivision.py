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
from meshsweep.problems.formulas import Formula
from meshsweep.problems.meshes.reference import INTERVAL, TETRAHEDRON, Rule, on_halves
from meshsweep.problems.meshes.shapes import placed
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.memo import kept_with_owner

Integrand = Callable[[QuadratureValues], Array]  # integrals as (component, cell)

_FIRST_CHECKED = {1: 2048, 2: 128, 3: 32}  # cells, by dimension
_SHARES = np.linspace(0.01, 0.99, 99)
_MAX_DEPTH = {1: 180, 2: 24, 3: 16}
_POINTS_AT_ONCE = 100_000
_RESOLUTION = 1e-9  # parts stay this large relative to their coordinates, which carry rounding


@dataclass(frozen=True)
class Accuracy:
    relative: float
    floor: float | Array = 0.0  # per cell, and per component if an array: the integrand's noise
    jumps: bool = False  # a jump shows in no cell's size, so then every cell is checked
    data: tuple[Formula, ...] = ()  # if given, the integrand is bounded wherever these are

    @property
    def alike(self) -> bool:
        """A scalar floor marks components of one kind, as in a load; others each have a scale."""
        return not isinstance(self.floor, np.ndarray)

    def size(self, values: Array) -> Array:
        return np.abs(values).sum(axis=0, keepdims=True) if self.alike else np.abs(values)


@kept_with_owner
def _spread_over_domain(space: Space) -> Array | slice:
    """Cells that tell what is typical. By count, a graded mesh is nearly all singularity."""
    if space.mesh.dimension > 1:
        return slice(None, None, max(1, len(space.dofs) // 500))
    cells = space.mesh.cells
    ticks = space.mesh.points[np.append(cells[:, 0], cells[-1, 1]), 0]
    return np.searchsorted(ticks, ticks[0] + (ticks[-1] - ticks[0]) * _SHARES) - 1


@cache
def _end_to_end_rule() -> Rule:
    """Gauss-Lobatto, drawn in by a hair. It sees a jump between a Gauss point and a cell's end."""
    legendre = np.polynomial.Legendre.basis(8)
    points = np.concatenate([[-1], legendre.deriv().roots().real, [1]])
    weights = 1 / legendre(points) ** 2
    return Rule((1 + points[None] * (1 - 1e-12)) / 2, weights / weights.sum())


class Subdivision:
    def __init__(
        self,
        space: Space,
        integrand: Integrand,
        rule: Rule,
        accuracy: Accuracy,
        values: Array,
        sizes: Array,
    ) -> None:
        self._space, self._integrand, self._rule = space, integrand, rule
        self._accuracy, self._values, self._sizes = accuracy, values, sizes
        self._shape = space.element.shape
        self._lobatto = _end_to_end_rule() if accuracy.jumps and self._shape is INTERVAL else None
        some = sizes[:, _spread_over_domain(space)]
        typical = np.partition(some, some.shape[1] // 2, axis=1)[:, some.shape[1] // 2, None]
        self._slack = accuracy.relative * typical + np.reshape(accuracy.floor, (-1, 1))

    def _tolerance(self, sizes: Array) -> Array:
        return self._accuracy.relative * sizes + self._slack

    def _on(
        self, rule: Rule, cells: Array | slice, parts: tuple[Array, Array] | None = None
    ) -> Array:
        if isinstance(cells, slice):
            return self._integrand(in_all_cells(self._space, rule))
        size = _POINTS_AT_ONCE // len(rule.weights)
        if self._shape.dimension < 3 or len(cells) <= size:
            return self._integrand(QuadratureValues(self._space, rule, cells, parts))
        blocks = []
        for start in range(0, len(cells), size):
            some = slice(start, start + size)
            own = parts and (parts[0][:, some], parts[1][..., some])
            blocks.append(self._on(rule, cells[some], own))
        return np.hstack(blocks)

    def rough_cells(self) -> Array:
        """Check cells in order of size, until a good number in a row have passed."""
        count, batch = self._values.shape[1], _FIRST_CHECKED[self._shape.dimension]
        if count <= batch:
            return np.flatnonzero(self._are_rough(slice(None)))
        if self._accuracy.jumps:
            batches = [np.arange(s, min(s + 4 * batch, count)) for s in range(0, count, 4 * batch)]
            return np.concatenate([cells[self._are_rough(cells)] for cells in batches])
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
            rough = self._are_rough(cells)
            found.append(cells[rough])
            if not rough[len(rough) // 2 :].any():
                break
        return np.concatenate(found)

    def _are_rough(self, cells: Array | slice) -> Array:
        coarse = self._values[:, cells]
        gap = np.abs(self._on(on_halves(self._shape, self._rule), cells) - coarse)
        if self._lobatto is not None:
            gap = np.fmax(gap, np.abs(self._on(self._lobatto, cells) - coarse))
        return ~(gap <= self._tolerance(self._sizes[:, cells])).all(axis=0)

    def run(self, cells: Array, singular: Array, most_parts: int) -> tuple[Array, Array, Array]:
        """The cells' integrals, their uncertainty, and their tails."""
        dimension, children = self._shape.dimension, len(self._shape.children)
        rule = self._rule if dimension == 1 else probing_rule(self._space.element)
        owner = np.arange(len(cells))
        origins, scales = np.zeros((dimension, len(cells))), np.ones(len(cells))
        if self._shape is TETRAHEDRON:
            scales = np.eye(3)[:, :, None] * scales
        coarse = self._on(rule, cells)
        total, tolerance = coarse.copy(), self._tolerance(self._accuracy.size(coarse))
        series = np.zeros((4, *total.shape))  # the last corrections that were not yet small
        going = np.ones(len(cells), bool)
        held = []  # at each depth, the integral over each cell's parts that are still rough
        for depth in range(_MAX_DEPTH[dimension]):
            halves = self._halves(origins, scales)
            fine = self._on(rule, cells[np.repeat(owner, children)], halves)
            correction = fine.reshape(len(fine), -1, children).sum(axis=2) - coarse
            gap = np.abs(correction)
            if self._lobatto is not None:
                second = self._on(self._lobatto, cells[owner], (origins, scales))
                gap = np.fmax(gap, np.abs(second - coarse))
            unfinite = ~np.isfinite(correction).all(axis=0)
            if depth < 3:  # later, it is overflow next to a singularity, and ends the series
                total[:, owner[unfinite]] = np.nan
            going[owner[unfinite]] = False
            allowed = tolerance[:, owner] + self._accuracy.relative * self._accuracy.size(coarse)
            live = going[owner]
            rough = live & (gap > allowed).any(axis=0)
            np.add.at(total.T, owner[live], correction.T[live])
            latest = np.zeros_like(total)
            np.add.at(latest.T, owner[rough], np.where(gap > allowed, correction, 0).T[rough])
            series[:, :, going] = np.array([*series[1:], latest])[:, :, going]
            if singular.any():
                held.append(np.zeros_like(total))
                np.add.at(held[-1].T, owner[rough], np.abs(coarse).T[rough])
            going[owner[rough & self._too_small(cells[owner], origins, scales)]] = False
            keep = np.repeat(rough & going[owner], children)
            if not 0 < keep.sum() <= most_parts:
                break
            owner, coarse = np.repeat(owner, children)[keep], fine[:, keep]
            origins, scales = np.ascontiguousarray(halves[0][:, keep]), halves[1][..., keep]
        remainder, uncertainty = remainders(series, total, singular)
        tail = np.zeros_like(total)
        for component, cell in np.argwhere(singular & (uncertainty > 0)):
            tail[component, cell] = tail_of(np.array([at[component, cell] for at in held]))
        return total + remainder, uncertainty, tail

    def _halves(self, origins: Array, scales: Array) -> tuple[Array, Array]:
        offsets, factors = self._shape.halves
        moved = np.ascontiguousarray(placed(offsets, origins, scales).transpose(0, 2, 1))
        if scales.ndim == 1:
            return moved.reshape(len(origins), -1), np.outer(scales, factors).ravel()
        products = np.einsum("abp,bdc->adpc", scales, factors)
        return moved.reshape(3, -1), products.reshape(3, 3, -1)

    def _too_small(self, cells: Array, origins: Array, scales: Array) -> Array:
        corners = self._space.mesh.points[self._space.mesh.cells[cells]]
        widths = np.ptp(corners, axis=1).max(axis=1)
        reach = np.abs(corners[:, 0]).max(axis=1) / widths + np.abs(origins).max(axis=0)
        return np.abs(scales).reshape(-1, len(cells)).max(axis=0) < _RESOLUTION * reach
