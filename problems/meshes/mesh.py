"""The mesh: its vertices, cells, facets and named groups."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from meshsweep.problems.meshes.shapes import Shape, shape_of
from meshsweep.solvers.common.arrays import Array, Matrix

# Meshes of up to this many cells, and what is found on them, are kept for the next case of a sweep.
SMALL_MESH = 2000
STRETCHED_ASPECT = 3  # a cell with a higher ratio of length to width is stretched


@dataclass(frozen=True)
class Reading:
    """Notes from reading a mesh file, and why some of its groups take no boundary condition."""

    notes: tuple[str, ...] = ()
    unusable: Mapping[str, str] = field(default_factory=dict)  # name: why it takes no condition


@dataclass(frozen=True, eq=False)
class Mesh:
    """A conforming mesh whose cells all run counter-clockwise, or in 3D have positive volume."""

    points: Array  # (vertex, coordinate)
    cells: Array  # (cell, corner), int32
    # The boundary's facets and the named ones inside the domain, each as (cell, local facet).
    facets: Array = field(default_factory=lambda: np.empty((0, 2), int))
    groups: Mapping[str, Array] = field(default_factory=dict)  # name: rows of `facets`
    h: float = 0.0
    stretched: bool = False
    grid_size: tuple[int, ...] = ()  # cells along each axis, if the vertices are a grid's, x first
    # Interpolation of vertex values from each coarser mesh to the one above it, finest first.
    prolongations: Callable[[], list[Matrix]] = list
    # A list of Dirichlet nodes leaves the other facets natural, and may give a value at each node.
    natural_by_default: bool = False
    vertex_data: Array | None = None
    inner: Array = field(default_factory=lambda: np.empty(0, int))  # the `facets` that lie inside
    regions: Mapping[str, Array] = field(default_factory=dict)  # name: rows of `cells`
    reading: Reading = field(default_factory=Reading)
    is_trace: bool = False  # its cells are another mesh's facets
    parts: Array | None = None  # what `connected_parts` gives, if that is known already

    @cached_property
    def is_small(self) -> bool:
        """Whether the mesh has at most `SMALL_MESH` cells, and at most 8 * `SMALL_MESH` points."""
        return len(self.cells) <= SMALL_MESH and len(self.points) <= 8 * SMALL_MESH

    @cached_property
    def shape(self) -> Shape:
        return shape_of(self.dimension - self.is_trace, self.cells.shape[1])

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @cached_property
    def extent(self) -> float:
        """The longest side of the mesh's bounding box."""
        outer = self.cells[self.facets[:, 0]].ravel() if len(self.facets) else slice(None)
        return max(float(np.ptp(along)) for along in self.points[outer].T)

    @cached_property
    def boundary(self) -> Array:
        """The rows of `facets` that lie on the boundary."""
        return np.delete(np.arange(len(self.facets)), self.inner)

    def facet_lengths(self, facets: Array) -> Array:
        """The size of each facet: 1 in 1D, its length in 2D, and its (projected) area in 3D."""
        return np.hypot.reduce(np.abs(self._scaled_normals(facets)))

    def facet_vertices(self, facets: Array) -> Array:
        """The vertices of each facet, in counter-clockwise order (in 3D, as seen from outside)."""
        cell, side = self.facets[facets].T
        return self.cells[cell[:, None], np.array(self.shape.facets)[side]]

    def normals(self, facets: Array) -> Array:
        """The outward unit normal at the centre of each facet: (coordinate, facet)."""
        return self._scaled_normals(facets) / self.facet_lengths(facets)

    def _scaled_normals(self, facets: Array) -> Array:
        """Return each facet's outward normal, scaled by the facet's length (in 3D, its area)."""
        if self.dimension == 1:
            return 2.0 * self.facets[facets, 1][None] - 1
        corners = self.points[self.facet_vertices(facets).T]
        if self.dimension == 2:
            dx, dy = (corners[1] - corners[0]).T
            return np.array([dy, -dx])
        return np.cross(corners[2] - corners[0], corners[-1] - corners[1]).T / 2
