"""Quadrature points in a block of cells, and the finite element functions there."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from typing import TypeVar

import numpy as np

from meshsweep.problems.fem import kernels, solids
from meshsweep.problems.fem.heap import keep_scratch
from meshsweep.problems.fem.space import NORMALS, Space, by_axis
from meshsweep.problems.formulas import Formula, evaluate
from meshsweep.problems.meshes.quadrature import Rule
from meshsweep.problems.meshes.reference import TETRAHEDRON, Element, lagrange
from meshsweep.problems.meshes.shapes import placed
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.threads import ordered_map

Value = TypeVar("Value")

_BLOCK_POINTS = 80_000  # smaller blocks leave the threads waiting for the GIL
_FEW_POINTS = 40_000


@cache
def shared_table(element: Element, rule: Rule) -> Array:
    return element.tabulate(rule.points)


@cache
def _transposed_table(element: Element, rule: Rule) -> Array:
    return np.ascontiguousarray(shared_table(element, rule).transpose(0, 2, 1))


class QuadratureValues:
    """A rule's points and weights in some cells, or in a sub-cell `origin + scale * rule` of each.

    Arrays are (point, cell). `inverse[a, d]` is the derivative of reference coordinate a along d.
    """

    x: Array
    weights: Array
    inverse: Array

    def __init__(
        self, space: Space, rule: Rule, cells: slice | Array, parts: solids.Maps | None = None
    ) -> None:
        self.space, self.rule, self.cells, self.parts = space, rule, cells, parts
        self.dofs, corners = space.dofs[cells], space.mesh.cells[cells]
        self._own_table: Array | None = None
        self._to_part: Array | None = None  # (node, node of the part, cell)
        if space.mesh.dimension == 3:
            self._map_in_space(corners)
            return
        count = len(corners)
        origins, scales = parts or (np.zeros((len(rule.points), count)), np.ones(count))
        if parts is not None:
            self._own_table = space.element.tabulate(placed(rule.points, origins, scales))
        arguments = space.mesh.points, corners, origins, scales, rule.points, rule.weights
        if len(rule.points) == 1:
            geometry = kernels.map_segments(*arguments)
            self.x, self.weights, self.inverse = geometry[:-2], geometry[-2], geometry[None, -1:]
            return
        geometry, inverse = kernels.map_cells(*arguments)
        self.x, self.weights = geometry[:2], geometry[2]
        shape = self.weights.shape
        self.inverse = np.broadcast_to(inverse, (4, *shape)).reshape(2, 2, *shape)

    def _map_in_space(self, corners: Array) -> None:
        """Map the quadrature rule to 3D cells, and store its points, weights and inverse Jacobians.

        If the rule is applied to sub-cells, the Jacobians are the sub-cells', not the whole cells'.
        """
        element = self.space.element
        frames = solids.frames_of(self.space.mesh.points, corners)
        if self.parts is not None:
            frames = solids.frames_of_parts(element.shape, frames, self.parts)
            self._to_part = element.tabulate(placed(element.nodes, *self.parts), slopes=False)[0]
        self.x, self.weights, self._completed = solids.map_frames(element.shape, frames, self.rule)
        self.inverse = self._completed[: element.shape.dimension]

    def normals(self) -> dict[str, Array]:
        """The outward unit normal {"nx": ..., "ny": ...} on boundary facets; {} in cells."""
        mesh = self.space.mesh
        if not mesh.is_trace:
            return {}
        if mesh.dimension == 3:
            return dict(zip(NORMALS, self._completed[2], strict=True))
        start, end = mesh.points[mesh.cells[self.cells].T]
        dx, dy = (end - start).T
        normal = np.broadcast_to((np.array([dy, -dx]) / np.hypot(dx, dy))[:, None], self.x.shape)
        return dict(zip(NORMALS, normal, strict=False))

    def evaluate(self, formulas: Sequence[Formula], **extra: Array) -> list[Array]:
        return _at_points(self.x, formulas, **extra)

    def local(self, vector: Array) -> Array:
        """Gather each cell's entries of a global nodal vector, as an array (local node, cell)."""
        return kernels.gather(vector, self.dofs)

    def values(self, local: Array, derivative: int = 0) -> Array:
        return self._values(self._in_part(local), derivative)

    def _in_part(self, local: Array) -> Array:
        if self._to_part is None:
            return local
        return np.ascontiguousarray(np.einsum("ijc,ic->jc", self._to_part, local))

    def _values(self, local: Array, derivative: int) -> Array:
        if self._own_table is not None:
            return np.einsum("iqc,ic->qc", self._own_table[derivative], local)
        return kernels.contract(_transposed_table(self.space.element, self.rule)[derivative], local)

    def gradient(self, local: Array) -> list[Array]:
        local = self._in_part(local - local[0])  # in a tiny cell, the common part would swamp it
        if self.space.element is lagrange(TETRAHEDRON, 1):  # it is the same at every point
            slopes = list((local[1:] - local[0])[:, None])
            rows = (inner(self.inverse[:, axis], slopes)[:1] for axis in range(3))
            return [row.repeat(len(self.weights), axis=0) for row in rows]
        slopes = [self._values(local, 1 + axis) for axis in range(len(self.inverse))]
        return [inner(self.inverse[:, axis], slopes) for axis in range(self.inverse.shape[1])]

    def against_basis(self, values: Array, derivative: int = 0) -> Array:
        """Integrate `values`, given at the quadrature points, times each basis function.

        Return an array (local node, cell). A `derivative` above 0 selects a derivative of the
        basis.
        """
        weighted = values * self.weights
        if self._own_table is not None:
            return np.einsum("iqc,qc->ic", self._own_table[derivative], weighted)
        local = kernels.contract(shared_table(self.space.element, self.rule)[derivative], weighted)
        if self._to_part is None:
            return local
        return np.ascontiguousarray(np.einsum("ijc,jc->ic", self._to_part, local))

    def against_gradients(self, vector: Sequence[Array]) -> Array:
        rows = enumerate(self.inverse, 1)
        return np.sum([self.against_basis(inner(row, vector), axis) for axis, row in rows], axis=0)


def inner(a: Sequence[Array] | Array, b: Sequence[Array] | Array) -> Array:
    """The scalar product of two vectors, point by point."""
    if len(a) == 1:
        return a[0] * b[0]
    factors = [factor for pair in zip(a, b, strict=True) for factor in pair]
    rows = max(map(len, factors))
    multiply = kernels.sum_of_products if len(a) == 2 else solids.sum_of_three_products
    product = multiply(*map(_distinct_rows, factors))
    return product if len(product) == rows else np.broadcast_to(product, (rows, product.shape[1]))


def _distinct_rows(values: Array) -> Array:
    """Return `values` as a read-only, contiguous float array.

    If `values` is a single row repeated by NumPy broadcasting, keep only one copy of that row.
    """
    view = np.ascontiguousarray(values if values.strides[0] else values[:1], float).view()
    view.flags.writeable = False
    return view


def in_all_cells(space: Space, rule: Rule) -> QuadratureValues:
    """Give a rule's points and weights in every cell, with the basis functions there."""
    if space.is_small and len(space.dofs) * len(rule.weights) <= _FEW_POINTS:
        return _Kept(space, rule)
    return QuadratureValues(space, rule, slice(None))


@lru_cache(maxsize=16)
class _Kept(QuadratureValues):
    """Quadrature points in all cells, which cache the latest values of formulas in x, y and z."""

    def __init__(self, space: Space, rule: Rule) -> None:
        super().__init__(space, rule, slice(None))
        self._in_space = lru_cache(maxsize=4)(partial(_at_points, self.x))

    def evaluate(self, formulas: Sequence[Formula], **extra: Array) -> list[Array]:
        if extra:
            return _at_points(self.x, formulas, **extra)
        return [*self._in_space(tuple(formulas))]


def _at_points(x: Array, formulas: Sequence[Formula], **extra: Array) -> list[Array]:
    return evaluate(formulas, by_axis(x) | extra)


def over_blocks(
    space: Space, rule: Rule, function: Callable[[QuadratureValues], Value]
) -> Iterator[tuple[slice, Value]]:
    """Call `function` on the quadrature points of each block of cells, in parallel threads.

    Yield (slice of cells, result) for each block, in the order of the cells.
    """
    size = _BLOCK_POINTS // max(len(rule.weights), space.element.size**2 // 4)
    if len(space.dofs) <= size:
        with np.errstate(all="ignore"):
            return iter([(slice(None), function(in_all_cells(space, rule)))])
    keep_scratch()

    def on_block(cells: slice) -> tuple[slice, Value]:
        with np.errstate(all="ignore"):
            return cells, function(QuadratureValues(space, rule, cells))

    return ordered_map(on_block, [slice(s, s + size) for s in range(0, len(space.dofs), size)])
