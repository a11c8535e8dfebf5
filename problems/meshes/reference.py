"""Lagrange elements on the reference cells."""

from functools import cache, cached_property
from itertools import product

import numpy as np

from meshsweep.problems.meshes.quadrature import lobatto_points
from meshsweep.problems.meshes.shapes import (
    CUBE_IN_SIX,
    HEXAHEDRON,
    INTERVAL,
    TETRAHEDRON,
    TRIANGLE,
    Shape,
)
from meshsweep.solvers.common.arrays import Array

ROUNDED_ZERO = 1e-12  # a weight below this is a zero with rounding error
_LAST_EQUALLY_SPACED = 3


class Element:
    """The Lagrange basis of a reference cell: function i is 1 at node i, and 0 at the others.

    Nodes are the vertices, then those on edges, on faces and inside (Brenner and Scott, chapter 3).
    They are equally spaced up to degree 3, and of Gauss-Lobatto's kind above. `lattice` holds
    their places if equally spaced, times the degree: (node, coordinate).
    """

    def __init__(self, shape: Shape, degree: int) -> None:
        self.shape, self.degree = shape, degree
        corners = np.array(shape.vertices)
        nodes = [tuple(degree * corner) for corner in corners]
        for start, end in corners[np.array(shape.edges)]:
            nodes += [tuple(degree * start + k * (end - start)) for k in range(1, degree)]
        if shape.dimension == 3:
            nodes += [tuple(node) for f in range(len(shape.facets)) for node in self._on_facet(f)]
        inside = product(range(1, degree), repeat=shape.dimension)
        nodes += [node for node in inside if not shape.is_simplex or sum(node) < degree]
        self._index = {node: index for index, node in enumerate(dict.fromkeys(nodes))}
        self.lattice, self.size = np.array(list(self._index)), len(self._index)
        self.nodes = self.lattice.T / degree
        self._combination = None
        if degree > _LAST_EQUALLY_SPACED:
            self.nodes = _lobatto_nodes(shape, self.lattice, degree)
            self._combination = np.linalg.inv(self._equally_spaced(self.nodes)[0])
            self._combination[np.abs(self._combination) < ROUNDED_ZERO] = 0  # keeps the exact zeros

    def _on_facet(self, facet: int) -> Array:
        """Return the integer coordinates (position times degree) of the nodes on one facet.

        They come in the node order of the lower-dimensional element on that facet.
        """
        corners = np.array(self.shape.vertices)[list(self.shape.facets[facet])]
        if self.shape is INTERVAL:
            return self.degree * corners
        own = lagrange(self.shape.facet_shape, self.degree).lattice
        return self.degree * corners[0] + own @ (corners[[1, -1][: own.shape[1]]] - corners[0])

    def tabulate(self, points: Array, slopes: bool = True) -> Array:
        """Evaluate all basis functions, and with `slopes` their derivatives, at reference `points`.

        The array is (value then each derivative, basis function, *points' shape).
        """
        table = self._equally_spaced(points, slopes)
        if self._combination is None:
            return table
        return np.ascontiguousarray(np.einsum("ij,dj...->di...", self._combination, table))

    def _equally_spaced(self, points: Array, slopes: bool = True) -> Array:
        """Evaluate the Lagrange basis for equally spaced nodes, and with `slopes` its derivatives.

        For degree p, the node at barycentric coordinates k_i / p has the function prod binomial(p
        x_i, k_i) (Silvester, 1969). This form keeps its zeros exact, as singular integrands need.
        """
        p, lattice = self.degree, self.lattice.T
        axes = np.eye(self.shape.dimension)
        if self.shape.is_simplex:
            rest = 1 - points[0]
            for coordinate in points[1:]:
                rest = rest - coordinate
            far = [(rest, p - lattice.sum(axis=0), -axes.sum(axis=0))]
        else:
            far = list(zip(1 - points, p - lattice, -axes, strict=True))
        table = np.zeros((1 + len(axes) if slopes else 1, self.size, *points.shape[1:]))
        table[0] = 1
        for coordinate, counts, direction in [*zip(points, lattice, axes, strict=True), *far]:
            values, derivatives = _falling_products(coordinate, p)
            value = values[counts]
            if slopes:
                change = table[0] * derivatives[counts]
                table[1:] *= value
                for axis in np.flatnonzero(direction):
                    table[1 + axis] += direction[axis] * change
            table[0] *= value
        return table

    def indices(self, lattice: Array) -> Array:
        """Look up local node numbers by integer coordinates (position times degree); -1 if none."""
        points = lattice.reshape(-1, lattice.shape[-1])
        return np.reshape([self._index.get(tuple(p), -1) for p in points], lattice.shape[:-1])

    @cached_property
    def side_nodes(self) -> Array:
        """The local numbers of the nodes on each facet, as an array (facet, node of the facet)."""
        return self.indices(np.array([self._on_facet(f) for f in range(len(self.shape.facets))]))

    @cached_property
    def pieces(self) -> Array:
        """Split the cell into small linear cells between its nodes; return the nodes of each."""
        corners = np.array(self.shape.vertices)
        if self.degree == 2:
            return self.indices(2 * self.shape.children)
        tiles = [corners, -corners] if self.shape is TRIANGLE else [corners]
        if self.shape is TETRAHEDRON:
            # This shear takes the first tetrahedron of a cube to the reference one.
            shear = np.array([[1, 0, 0], [-1, 1, 0], [0, -1, 1]])
            tiles = list(np.array(HEXAHEDRON.vertices)[np.array(CUBE_IN_SIX)] @ shear)
        found = self.indices(np.array([node + tile for tile in tiles for node in self.lattice]))
        return found[(found >= 0).all(axis=1)]


def _lobatto_nodes(shape: Shape, lattice: Array, degree: int) -> Array:
    if shape is not TRIANGLE:
        return lobatto_points(degree)[lattice.T]
    return np.array([_barycentric((degree - i - j, i, j))[1:] for i, j in lattice]).T


def _barycentric(index: tuple[int, ...]) -> Array:
    """Return the barycentric coordinates of a Gauss-Lobatto-type node of a simplex (Isaac, 2020).

    `index` / sum(`index`) would be the node's coordinates if the nodes were equally spaced.
    """
    if len(index) == 1:
        return np.ones(1)
    degree = sum(index)
    weights = lobatto_points(degree)[degree - np.array(index)]
    on_facets = [
        np.insert(_barycentric(index[:i] + index[i + 1 :]), i, 0) for i in range(len(index))
    ]
    return weights @ np.array(on_facets) / weights.sum()


def _falling_products(coordinate: Array, degree: int) -> Array:
    """Tabulate binomial(degree x, k) and its derivative in x, for k from 0 to the degree."""
    table = np.zeros((2, degree + 1, *coordinate.shape))
    table[0, 0] = 1
    for k in range(degree):
        factor = (degree * coordinate - k) / (k + 1)
        table[:, k + 1] = table[:, k] * factor
        table[1, k + 1] += table[0, k] * degree / (k + 1)
    return table


@cache
def lagrange(shape: Shape, degree: int) -> Element:
    return Element(shape, degree)
