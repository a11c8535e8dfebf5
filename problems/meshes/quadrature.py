"""Gauss rules on the reference cells."""

from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import permutations

import numpy as np

from meshsweep.problems.meshes.shapes import TETRAHEDRON, Shape, placed
from meshsweep.solvers.common.arrays import Array

# Rules on the tetrahedron that have all its symmetries, by the `count` whose degree they reach.
# They take 14 and 35 points for a product's 27 and 64. Each orbit is a weight and a point's
# barycentric coordinates, with how often each occurs. They solve the moment equations.
_ORBITS: dict[int, tuple[tuple[float, dict[float, int]], ...]] = {
    3: (
        (0.01224884051939365, {0.09273525031089118: 3, 0.7217942490673265: 1}),
        (0.018781320953002615, {0.3108859192633006: 3, 0.06734224221009821: 1}),
        (0.007091003462846934, {0.0455037041256498: 2, 0.4544962958743502: 2}),
    ),
    4: (
        (0.015914214910688503, {0.25: 4}),
        (0.007054930201661145, {0.3157011497782029: 3, 0.05289655066539134: 1}),
        (0.005316154638809594, {0.050489822598396336: 2, 0.44951017740160365: 2}),
        (
            0.0013517951383172251,
            {0.021265472541483192: 2, 0.8108302410985485: 1, 0.1466388138184851: 1},
        ),
        (
            0.006201188454722441,
            {0.18883383102600113: 2, 0.047160700360998: 1, 0.5751716375869997: 1},
        ),
    ),
}


@dataclass(frozen=True, eq=False)
class Rule:
    """A quadrature rule: the integral of f is about the sum of weights[q] f(points[:, q])."""

    points: Array  # (dimension, point)
    weights: Array


@cache
def gauss(shape: Shape, count: int) -> Rule:
    """A rule on a reference cell that is exact to degree 2 count - 1, like `count` Gauss points."""
    if shape is not TETRAHEDRON or count not in _ORBITS:
        return product_rule(shape, count)
    rows = [
        (weight, *point[1:])
        for weight, coordinates in _ORBITS[count]
        for point in sorted(set(permutations(Counter(coordinates).elements())))
    ]
    table = np.ascontiguousarray(np.transpose(rows))
    return Rule(table[1:], table[0])


@cache
def product_rule(shape: Shape, count: int) -> Rule:
    """The product of Gauss rules with `count` points in each direction.

    A simplex is a cube collapsed by x -> x (1 - y), whose Jacobian becomes the weight of the rule
    in y (Stroud, Approximate Calculation of Multiple Integrals, 1971).
    """
    line, weights = _gauss_jacobi(count, 0)
    points = line[None]
    for axis in range(1, shape.dimension):
        across, across_weights = _gauss_jacobi(count, axis if shape.is_simplex else 0)
        last = np.repeat(across, len(weights))
        points = np.vstack([np.tile(points, count) * (1 - last if shape.is_simplex else 1), last])
        weights = np.outer(across_weights, weights).ravel()
    return Rule(points, weights)


def _gauss_jacobi(count: int, power: int) -> tuple[Array, Array]:
    """The Gauss points and weights on (0, 1) for the weight function (1 - x)^power, power <= 2.

    The points are the eigenvalues of the matrix of the orthogonal polynomials' recurrence, and the
    weights the squared first entries of its eigenvectors (Golub and Welsch, Math. Comp. 23, 1969).
    """
    k = np.arange(count, dtype=float)
    diagonal = -(power**2) / ((2 * k + max(power, 1)) * (2 * k + power + 2))
    k = k[1:]
    if power == 2:
        beside = k * (k + 2) / ((k + 1) * np.sqrt((2 * k + 1) * (2 * k + 3)))
    else:
        beside = np.sqrt(k * (k + 1)) / (2 * k + 1) if power else k / np.sqrt(4 * k * k - 1)
    roots, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
    weights = vectors[0] ** 2
    return (roots + 1) / 2, weights / weights.sum() / (1 + power)


@cache
def on_halves(shape: Shape, rule: Rule) -> Rule:
    """Build a composite rule: halve the reference cell's edges, and use `rule` in each sub-cell."""
    points, children = placed(rule.points, *shape.halves), len(shape.children)
    weights = np.tile(rule.weights, children) / children
    return Rule(np.ascontiguousarray(points.transpose(0, 2, 1)).reshape(len(points), -1), weights)


@cache
def lobatto_points(degree: int) -> Array:
    """The degree + 1 Gauss-Lobatto points on [0, 1]: its ends, and the extrema of Legendre's P."""
    if degree == 0:
        return np.array([0.5])
    inside = np.sort(np.polynomial.Legendre.basis(degree).deriv().roots().real)
    return np.concatenate([[0], (1 + (inside - inside[::-1]) / 2) / 2, [1]])
