"""Reference cells, and the Lagrange elements and Gauss rules on them."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

import numpy as np

from solvers.arrays import Array


@dataclass(frozen=True, eq=False)
class Shape:
    """Vertices run counter-clockwise, and side s starts at vertex s."""

    name: str
    vertices: tuple[tuple[int, ...], ...]

    @property
    def dimension(self) -> int:
        return len(self.vertices[0])

    @cached_property
    def halves(self) -> tuple[Array, Array]:
        """Origins and scales of the children. Child s lies at vertex s, turned like its parent."""
        origins, scales = [*(np.array(self.vertices) / 2)], [0.5] * len(self.vertices)
        if self is TRIANGLE:
            origins, scales = [*origins, np.array([0.5, 0.5])], [*scales, -0.5]
        return np.array(origins), np.array(scales)


INTERVAL = Shape("interval", ((0,), (1,)))
TRIANGLE = Shape("triangle", ((0, 0), (1, 0), (0, 1)))
QUAD = Shape("quad", ((0, 0), (1, 0), (1, 1), (0, 1)))
SHAPE_BY_VERTICES = {2: INTERVAL, 3: TRIANGLE, 4: QUAD}


@dataclass(frozen=True, eq=False)
class Rule:
    points: Array  # (dimension, point)
    weights: Array


@cache
def gauss(shape: Shape, count: int) -> Rule:
    """`count` points in each direction: exact to degree 2 count - 1."""
    points, weights = _gauss_jacobi(count, 0)
    if shape is INTERVAL:
        return Rule(points[None], weights)
    across, across_weights = _gauss_jacobi(count, int(shape is TRIANGLE))
    x, y = np.meshgrid(points, across)
    x = x * (1 - y) if shape is TRIANGLE else x
    return Rule(np.array([x.ravel(), y.ravel()]), np.outer(across_weights, weights).ravel())


def _gauss_jacobi(count: int, power: int) -> tuple[Array, Array]:
    """The rule on (0, 1) for the weight (1 - x)^power, power 0 or 1 (Golub and Welsch)."""
    k = np.arange(count, dtype=float)
    diagonal = -power / ((2 * k + 1) * (2 * k + 3))
    k = k[1:]
    beside = np.sqrt(k * (k + 1)) / (2 * k + 1) if power else k / np.sqrt(4 * k * k - 1)
    roots, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
    weights = vectors[0] ** 2
    return (roots + 1) / 2, weights / weights.sum() / (1 + power)


@cache
def on_halves(shape: Shape, rule: Rule) -> Rule:
    """The rule repeated on each child of the cell."""
    origins, scales = shape.halves
    points = origins.T[:, :, None] + scales[:, None] * rule.points[:, None, :]
    weights = np.tile(rule.weights, len(scales)) / len(scales)
    return Rule(points.reshape(shape.dimension, -1), weights)


class Element:
    """Lagrange functions on equally spaced nodes: vertices, then side by side, then the inside."""

    def __init__(self, shape: Shape, degree: int) -> None:
        self.shape, self.degree = shape, degree
        corners = np.array(shape.vertices)
        nodes = [tuple(degree * corner) for corner in corners]
        if shape is not INTERVAL:
            for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
                nodes += [tuple(degree * start + k * (end - start)) for k in range(1, degree)]
        inside = product(range(1, degree), repeat=shape.dimension)
        nodes += [node for node in inside if shape is not TRIANGLE or sum(node) < degree]
        self._lattice = np.array(nodes)
        self._index = {node: index for index, node in enumerate(nodes)}
        self.size = len(nodes)
        self.nodes = self._lattice.T / degree

    def tabulate(self, points: Array) -> Array:
        """Values, then each derivative: (1 + dimension, function, *shape of a coordinate).

        Functions are products of linear factors (Silvester), so they vanish exactly where they
        should: singular integrands depend on that.
        """
        p, lattice = self.degree, self._lattice.T
        axes = np.eye(self.shape.dimension)
        if self.shape is TRIANGLE:
            far = [(1 - points[0] - points[1], p - lattice.sum(axis=0), -axes.sum(axis=0))]
        else:
            far = list(zip(1 - points, p - lattice, -axes, strict=True))
        table = np.zeros((1 + len(axes), self.size, *points.shape[1:]))
        table[0] = 1
        for coordinate, counts, direction in [*zip(points, lattice, axes, strict=True), *far]:
            value, slope = _falling_products(coordinate, p)[:, counts]
            table[1:] = table[1:] * value + np.multiply.outer(direction, table[0] * slope)
            table[0] *= value
        return table

    @cached_property
    def side_nodes(self) -> Array:
        """The nodes on each side, in the order of an interval's: ends first."""
        corners, inner = len(self.shape.vertices), self.degree - 1
        if self.shape is INTERVAL:
            return np.array([[0], [1]])
        return np.array(
            [
                [s, (s + 1) % corners, *range(corners + s * inner, corners + (s + 1) * inner)]
                for s in range(corners)
            ]
        )

    @cached_property
    def pieces(self) -> Array:
        """Straight cells between the nodes that tile the cell. For degree 2: its `halves`."""
        corners = np.array(self.shape.vertices)
        if self.degree == 2:
            origins, scales = self.shape.halves
            placed = [2 * (o + s * corners) for o, s in zip(origins, scales, strict=True)]
        else:
            turns = (1, -1) if self.shape is TRIANGLE else (1,)
            placed = [node + turn * corners for turn in turns for node in self._lattice]
        found = [[self._index.get(tuple(node)) for node in piece] for piece in placed]
        return np.array([piece for piece in found if None not in piece])


def _falling_products(coordinate: Array, degree: int) -> Array:
    """binomial(degree x, k) for k up to degree, and its derivative."""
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
