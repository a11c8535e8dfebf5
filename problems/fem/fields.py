"""Computed solutions as functions that can be evaluated anywhere, and so compared across meshes."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshsweep.problems.fem import solids
from meshsweep.problems.fem.locating import Locator
from meshsweep.problems.fem.quadrature_values import QuadratureValues, over_blocks
from meshsweep.problems.fem.space import Space, scattered
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.meshes.quadrature import Rule, gauss
from meshsweep.problems.meshes.reference import lagrange
from meshsweep.solvers.common.arrays import Array

_POINTS_AT_ONCE = 20_000  # each takes a table of the whole basis
_PROBED_CELLS = 512
_SAME_FUNCTION = 1e-5  # of the difference; between meshes that are not nested it is near 1


@dataclass(frozen=True, eq=False)
class Field:
    """A finite element function with values `u` at `nodes`. `dofs` lists the nodes of each cell."""

    nodes: Array
    dofs: Array
    u: Array
    corners: int
    degree: int

    @classmethod
    def on(cls, space: Space, u: Array) -> "Field":
        return cls(space.nodes, space.dofs, u, space.mesh.cells.shape[1], space.element.degree)

    @cached_property
    def space(self) -> Space:
        mesh = Mesh(self.nodes, np.ascontiguousarray(self.dofs[:, : self.corners]))
        return Space(mesh, lagrange(mesh.shape, self.degree), self.dofs, len(self.nodes))

    @cached_property
    def locate(self) -> Locator:
        return Locator(self.space.mesh)

    def at(self, points: Array) -> Array:
        """Evaluate the finite element function and its gradient at `points`; NaN outside the mesh.

        `points` has one column for each point. So has the result, whose first row is the value.
        """
        if points.shape[1] > _POINTS_AT_ONCE:
            starts = range(0, points.shape[1], _POINTS_AT_ONCE)
            return np.hstack([self.at(points[:, s : s + _POINTS_AT_ONCE]) for s in starts])
        cells, reference, inside = self.locate(points)
        if len(points) == 3:
            return np.where(inside, self._in_solids(cells, reference), np.nan)
        centre = gauss(self.space.element.shape, 1)
        parts = np.ascontiguousarray(reference), np.zeros(len(cells))
        quadrature = QuadratureValues(self.space, centre, cells, parts)
        return np.where(inside, _with_gradient(quadrature, self.u)[:, 0], np.nan)

    def _in_solids(self, cells: Array, reference: Array) -> Array:
        space = self.space
        table, local = space.element.tabulate(reference), self.u[self.dofs[cells].T]
        linear = table if self.degree == 1 else lagrange(space.mesh.shape, 1).tabulate(reference)
        frames = solids.frames_of(self.nodes, space.mesh.cells[cells])
        _, inverse = solids.inverted(np.einsum("dic,aic->dac", frames[:, 1:], linear[1:, 1:]))
        value, *slopes = np.einsum("aic,ic->ac", table, local - local[0])
        return np.vstack([value + local[0], np.einsum("adc,ac->dc", inverse, slopes)])


def squared_distances(fine: Field, coarse: Field) -> Array:
    """The squared L2 norm and H1 seminorm of fine - coarse, in each fine cell."""
    rule = gauss(fine.space.element.shape, fine.degree + 1)
    difference = _nodal_difference(fine, coarse, rule) if fine.nodes.shape[1] == 3 else None

    def squares(quadrature: QuadratureValues) -> Array:
        if difference is None:
            gaps = _gaps(quadrature, fine, coarse)
        else:
            gaps = _with_gradient(quadrature, difference)
        parts = np.nansum(quadrature.weights * gaps**2, axis=1)
        return np.array([parts[0], parts[1:].sum(axis=0)])

    return np.hstack([part for _, part in over_blocks(fine.space, rule, squares)])


def _with_gradient(quadrature: QuadratureValues, u: Array) -> Array:
    local = quadrature.local(u)
    return np.array([quadrature.values(local), *quadrature.gradient(local)])


def _gaps(quadrature: QuadratureValues, fine: Field, coarse: Field) -> Array:
    """Evaluate fine - coarse and its gradient at quadrature points of the fine mesh."""
    other = coarse.at(quadrature.x.transpose(0, 2, 1).reshape(len(quadrature.x), -1))
    by_cell = other.reshape(len(other), -1, len(quadrature.weights))
    return _with_gradient(quadrature, fine.u) - by_cell.transpose(0, 2, 1)


def _nodal_difference(fine: Field, coarse: Field, rule: Rule) -> Array | None:
    """Return the difference fine - coarse at the fine nodes; None if the meshes are not nested.

    Nesting is tested at `rule`'s points in a sample of cells. Using nodal values saves time, since
    3D has up to 50 quadrature points for each node.
    """
    difference = fine.u - coarse.at(fine.nodes.T)[0]
    quadrature = QuadratureValues(fine.space, rule, scattered(len(fine.dofs), _PROBED_CELLS))
    wanted = _gaps(quadrature, fine, coarse)[0]
    error = np.abs(quadrature.values(quadrature.local(difference)) - wanted).max()
    is_nested = error <= _SAME_FUNCTION * np.abs(wanted).max() and np.isfinite(difference).all()
    return difference if is_nested else None


def norms_of(squares: Array) -> dict[str, float]:
    return dict(zip(("l2", "h1"), map(math.sqrt, squares.sum(axis=1)), strict=True))
