"""Reference cells, as tables. Vertices and edges are in VTK's order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshsweep.solvers.common.arrays import Array

IntegerRows = tuple[tuple[int, ...], ...]

# The tetrahedra around the diagonal from edge 02 to edge 13, by the edges whose midpoints they
# join. Each has its own edges 02 and 13 placed so that halving it again makes no new shape
# (Bey, "Tetrahedral grid refinement", Computing 55, 1995).
_OCTAHEDRON = (
    ((0, 1), (0, 2), (0, 3), (1, 3)),
    ((1, 2), (0, 2), (0, 1), (1, 3)),
    ((0, 2), (0, 3), (1, 3), (2, 3)),
    ((1, 3), (1, 2), (0, 2), (2, 3)),
)
# The six tetrahedra around a cube's diagonal (Kuhn), as corners of the hexahedron. All have
# positive volume, and their children are those of the cube's eight halves.
CUBE_IN_SIX = ((0, 1, 2, 6), (2, 3, 0, 6), (0, 3, 7, 6), (7, 4, 0, 6), (0, 4, 5, 6), (5, 1, 0, 6))


@dataclass(frozen=True, eq=False)
class Shape:
    """A reference cell. Facets run counter-clockwise from outside; in 2D, side s is (s, s + 1)."""

    name: str
    vertices: IntegerRows
    edges: IntegerRows
    facets: IntegerRows

    @property
    def dimension(self) -> int:
        return len(self.vertices[0])

    @property
    def is_simplex(self) -> bool:
        return len(self.vertices) == self.dimension + 1

    @property
    def facet_shape(self) -> "Shape":
        return shape_of(self.dimension - 1, len(self.facets[0]))

    @cached_property
    def children(self) -> Array:
        """Return the corners of the cells made by refining the reference cell once.

        The array is (child, corner, coordinate). Child s lies at vertex s.
        """
        corners = np.array(self.vertices)
        children = [(corner + corners) / 2 for corner in corners]
        if self is TRIANGLE:
            children.append((1 - corners) / 2)
        if self is TETRAHEDRON:
            children.extend(corners[np.array(_OCTAHEDRON)].mean(axis=2))
        return np.array(children)

    @cached_property
    def halves(self) -> tuple[Array, Array]:
        """Return (origins, scales) of the maps from the reference cell onto its refined children.

        Each map is x -> origin + scale x. Origins are (coordinate, child). Scales are one number
        for each child, or on a tetrahedron matrices, (row, column, child).
        """
        origins, steps = self.children[:, 0], self.children[:, 1:] - self.children[:, :1]
        return origins.T, steps.T if self is TETRAHEDRON else steps[:, 0, 0]


def placed(points: Array, origins: Array, scales: Array) -> Array:
    """Apply each of several affine maps, x -> origin + scale x, to all `points`.

    Return an array (coordinate, point, map). A scale is a number or a matrix.
    """
    if scales.ndim == 1:
        return origins[:, None] + scales * points[:, :, None]
    return origins[:, None] + np.einsum("abc,bq->aqc", scales, points)


def _ring(corners: int) -> IntegerRows:
    return tuple((s, (s + 1) % corners) for s in range(corners))


POINT = Shape("point", ((),), (), ())
INTERVAL = Shape("interval", ((0,), (1,)), ((0, 1),), ((0,), (1,)))
TRIANGLE = Shape("triangle", ((0, 0), (1, 0), (0, 1)), _ring(3), _ring(3))
QUAD = Shape("quad", ((0, 0), (1, 0), (1, 1), (0, 1)), _ring(4), _ring(4))
TETRAHEDRON = Shape(
    "tetrahedron",
    vertices=((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)),
    edges=(*_ring(3), (0, 3), (1, 3), (2, 3)),
    facets=((0, 1, 3), (1, 2, 3), (2, 0, 3), (0, 2, 1)),
)
HEXAHEDRON = Shape(
    "hexahedron",
    vertices=tuple((*corner, z) for z in (0, 1) for corner in QUAD.vertices),
    edges=(*_ring(4), *((a + 4, b + 4) for a, b in _ring(4)), *((s, s + 4) for s in range(4))),
    facets=((0, 4, 7, 3), (1, 2, 6, 5), (0, 1, 5, 4), (3, 7, 6, 2), (0, 3, 2, 1), (4, 5, 6, 7)),
)
SHAPES = {s.name: s for s in (POINT, INTERVAL, TRIANGLE, QUAD, TETRAHEDRON, HEXAHEDRON)}
_BY_SIZE = {(shape.dimension, len(shape.vertices)): shape for shape in SHAPES.values()}


def shape_of(dimension: int, corners: int) -> Shape:
    """Return the reference cell of this `dimension` that has this number of `corners`."""
    return _BY_SIZE[dimension, corners]
