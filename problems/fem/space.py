"""A finite element space: a mesh, an element and the numbers of its degrees of freedom."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshsweep.problems.fem.heap import keep_scratch
from meshsweep.problems.formulas import Formula
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.meshes.numbering import number_nodes, vertices_to_nodes
from meshsweep.problems.meshes.reference import Element, lagrange
from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.common.memo import kept_if_small
from meshsweep.solvers.common.threads import ordered_map

AXES = ("x", "y", "z")
NORMALS = ("nx", "ny", "nz")
GOLDEN = 0.6180339887498949  # its multiples fall evenly, and in no pattern that data share
_SMALL_SPACE = 20_000  # cells times their nodes; at a high degree, few cells make a large matrix


@dataclass(frozen=True, eq=False)
class Space:
    mesh: Mesh
    element: Element
    dofs: Array  # (cell, local node)
    size: int
    whole: "Space | None" = None  # the space of which this is a part, or a trace

    @staticmethod
    @kept_if_small
    def on(mesh: Mesh, degree: int) -> "Space":
        if not mesh.is_small:
            keep_scratch()
        element = lagrange(mesh.shape, degree)
        return Space(mesh, element, *number_nodes(mesh, element))

    @property
    def is_small(self) -> bool:
        return self.mesh.is_small and self.dofs.size <= _SMALL_SPACE

    def from_vertices(self) -> Matrix:
        return vertices_to_nodes(self.mesh, self.element, self.dofs, self.size)

    def lifted(self, vertex_values: Array) -> Array:
        """Interpolate values at the vertices linearly to all the nodes."""
        return vertex_values if self.element.degree == 1 else self.from_vertices() @ vertex_values

    @cached_property
    def nodes(self) -> Array:
        return self.whole.nodes if self.whole else self.lifted(self.mesh.points)

    def at_vertices(self, values: Array) -> Array:
        if self.element.degree == 1:
            return values
        result = np.zeros(len(self.mesh.points))
        result[self.mesh.cells] = values[self.dofs[:, : self.mesh.cells.shape[1]]]
        return result

    def facet_dofs(self, facets: Array) -> Array:
        cell, side = self.mesh.facets[facets].T
        return self.dofs[cell[:, None], self.element.side_nodes[side]]

    def trace(self, facets: Array) -> "Space":
        """Restrict the space to some facets, in 2D or 3D. The nodes keep their numbers."""
        mesh = Mesh(self.mesh.points, self.mesh.facet_vertices(facets), is_trace=True)
        element = lagrange(mesh.shape, self.element.degree)
        return Space(mesh, element, self.facet_dofs(facets), self.size, self)

    def within(self, cells: Array) -> "Space":
        """Restrict the finite element space to `cells`. The nodes keep their numbers.

        The new space's mesh has no list of boundary facets.
        """
        own = self.mesh
        mesh = Mesh(own.points, own.cells[cells], h=own.h, is_trace=own.is_trace)
        return Space(mesh, self.element, self.dofs[cells], self.size, self)

    def interpolate(self, formula: Formula, dofs: Array | None = None) -> Array:
        """Evaluate a formula at all nodes, or at `dofs`. Where it reads 0/0, take its limit."""
        return self._everywhere(formula).copy() if dofs is None else self._values(formula, dofs)

    @kept_if_small
    def _everywhere(self, formula: Formula) -> Array:
        return self._values(formula, None)

    def _values(self, formula: Formula, dofs: Array | None) -> Array:
        points = self.nodes if dofs is None else self.nodes[dofs]
        values = values_at(formula, points)
        undefined = np.flatnonzero(np.isnan(values))
        if 0 < len(undefined) < len(values) or len(undefined) == 1:
            nodes = undefined if dofs is None else dofs[undefined]
            values[undefined] = self._limits(formula, nodes)
        return values

    def _limits(self, formula: Formula, dofs: Array) -> Array:
        """The formula's limit at some nodes, approached from inside a cell; NaN if it has none."""
        owner = np.zeros(self.size, np.int32)
        owner[self.dofs] = np.arange(len(self.dofs))[:, None]
        centres = self.mesh.points[self.mesh.cells[owner[dofs]]].mean(axis=1)
        nodes = self.nodes[dofs]
        near, nearer, inside = (
            values_at(formula, nodes + share * (centres - nodes)) for share in (1e-10, 1e-12, 0.5)
        )
        with np.errstate(invalid="ignore"):
            settled = np.abs(near - nearer) <= 1e-5 * np.maximum(np.abs(inside), np.abs(nearer))
            vanishes = np.abs(nearer) < np.abs(near) / 2
        return np.where(settled, np.where(vanishes, 0.0, nearer), np.nan)


def values_at(formula: Formula, points: Array) -> Array:
    """Evaluate a formula at each row of `points`, in blocks that fit the processor's cache."""
    values, block = np.empty(len(points)), 32_768

    def fill(start: int) -> None:
        values[start : start + block] = formula(**by_axis(points[start : start + block].T))

    list(ordered_map(fill, range(0, len(points), block)))
    return values


def describe_point(point: Array) -> str:
    if len(point) == 1:
        return f"x = {point[0]:.6g}"
    return f"({', '.join(AXES[: len(point)])}) = ({', '.join(f'{x:.6g}' for x in point)})"


def by_axis(coordinates: Iterable[Array]) -> dict[str, Array]:
    """Turn coordinate arrays into {"x": ..., "y": ..., "z": ...}, the arguments of a formula."""
    return dict(zip(AXES, coordinates, strict=False))


def scattered(count: int, most: int) -> Array:
    """Choose at most `most` indices below `count`, evenly but in no regular pattern."""
    if count <= most:
        return np.arange(count)
    return (np.arange(most) * GOLDEN % 1 * count).astype(int)


def describe_cell(mesh: Mesh, cell: int | np.integer) -> str:
    return describe_point(mesh.points[mesh.cells[cell]].mean(axis=0))
