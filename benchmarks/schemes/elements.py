"""Linear and quadratic finite elements in one dimension."""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.linalg import solveh_banded

from schemes.scheme import Error, draw_wave, log_uniform, right, slip

Rule = tuple[np.ndarray, np.ndarray]  # Points and weights on [-1, 1].
GAUSS_1, GAUSS_3, GAUSS_5 = leggauss(1), leggauss(3), leggauss(5)
TRUNCATED = (np.array([-0.7746, 0, 0.7746]), np.array([0.5556, 0.8889, 0.5556]))


def basis(degree: int, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the shape functions on [-1, 1] and their slopes, one row for each node."""
    if degree == 1:
        return np.array([1 - s, 1 + s]) / 2, np.outer([-0.5, 0.5], np.ones_like(s))
    values = np.array([s * (s - 1) / 2, 1 - s**2, s * (s + 1) / 2])
    return values, np.array([s - 0.5, -2 * s, s + 0.5])


def galerkin(
    rng: np.random.Generator,
    degree: int,
    norm: str = "L2",
    perturbed: bool = False,
    load_rule: Rule = GAUSS_3,
    fault: str = "",
) -> Error:
    """Solve -(k u')' + c u = f with k = exp(b x) and given fluxes at both ends.

    A perturbed mesh moves each inner vertex at random, anew on each level.
    """
    u, b, c = draw_wave(rng, 30), log_uniform(rng, 0.1, 3), log_uniform(rng, 3, 300)
    jitter, seed = rng.uniform(0.05, 0.3) * perturbed, int(rng.integers(2**32))

    def error(n: int) -> float:
        vertices = np.linspace(0, 1, n + 1)
        vertices[1:-1] += jitter / n * np.random.default_rng([seed, n]).uniform(-1, 1, n - 1)
        left, half = vertices[:-1, None], np.diff(vertices)[:, None] / 2
        nodes = degree * np.arange(n)[:, None] + np.arange(degree + 1)

        s, w = GAUSS_3
        values, slopes = basis(degree, s)
        k = np.exp(b * (left if fault == "left" else left + half * (1 + s)))
        bands = np.zeros((degree + 1, degree * n + 1))
        for i in range(degree + 1):
            for j in range(i + 1):
                entry = k * slopes[i] * slopes[j] / half + c * values[i] * values[j] * half
                bands[i - j, nodes[:, j]] += entry @ w

        s, w = load_rule
        x = left + half * (1 + s)
        f = c * u(x) - np.exp(b * x) * (u(x, 2) + b * u(x, 1))
        parts = (f * w * (0.5 / n if fault == "uniform" else half)) @ basis(degree, s)[0].T
        load = np.bincount(nodes.ravel(), parts.ravel())
        load[[0, -1]] += -u(0, 1), np.exp(b) * u(1, 1)
        solution = solveh_banded(bands, load, lower=True)[nodes]

        s, w = GAUSS_5
        x, (values, slopes) = left + half * (1 + s), basis(degree, s)
        miss = solution @ values - u(x) if norm == "L2" else solution @ slopes / half - u(x, 1)
        return float(np.sqrt(np.sum(miss**2 * w * half)))

    return error


SCHEMES = [
    right("P1, L2 norm", 2, galerkin, degree=1),
    right("P1, L2 norm, perturbed mesh", 2, galerkin, degree=1, perturbed=True),
    right("P1, H1 norm, perturbed mesh", 1, galerkin, degree=1, norm="H1", perturbed=True),
    right("P2, L2 norm", 3, galerkin, degree=2),
    right("P2, H1 norm, perturbed mesh", 2, galerkin, degree=2, norm="H1", perturbed=True),
    slip("P1, coefficient at the left vertex", 2, galerkin, degree=1, fault="left"),
    slip(
        "P1, perturbed mesh, mean h in load", 2, galerkin, degree=1, perturbed=True, fault="uniform"
    ),
    slip("P2, L2 norm, one-point load", 3, galerkin, degree=2, load_rule=GAUSS_1),
    slip("P2, H1 norm, one-point load", 2, galerkin, degree=2, norm="H1", load_rule=GAUSS_1),
    slip("P2, Gauss rule to four digits", 3, galerkin, degree=2, load_rule=TRUNCATED),
]
