"""Composite quadrature of a wave with a peak, which coarse panels do not resolve."""

import math

import numpy as np

from schemes.scheme import Error, draw_wave, log_uniform, right, slip


def composite(
    rng: np.random.Generator, points: list[float], weights: list[float], missing: int = 0
) -> Error:
    """Integrate over [0, 1] with n equal panels, leaving out the last `missing` of them.

    The points and weights are those of one panel of unit length.
    """
    wave, centre, width = draw_wave(rng, 50), rng.uniform(0.1, 0.9), log_uniform(rng, 0.02, 1)
    height = abs(wave.amplitude) * log_uniform(rng, 0.01, 10)
    peak = height * width * (math.atan((1 - centre) / width) + math.atan(centre / width))
    exact = wave(1, -1) - wave(0, -1) + peak

    def error(n: int) -> float:
        x = (np.arange(n - missing)[:, None] + points) / n
        values = wave(x) + height / (1 + ((x - centre) / width) ** 2)
        return float(abs(np.sum(values @ weights) / n - exact))

    return error


def pair(node: float) -> list[float]:
    """Map the points -node and +node from [-1, 1] to a panel of unit length."""
    return [(1 - node) / 2, (1 + node) / 2]


HALVES = [0.5, 0.5]
SIMPSON = [0.0, 0.5, 1.0]
GAUSS_3 = [0.5, *pair(math.sqrt(0.6))]

SCHEMES = [
    right("Midpoint", 2, composite, points=[0.5], weights=[1]),
    right("Trapezoid", 2, composite, points=[0, 1], weights=HALVES),
    right("Simpson", 4, composite, points=SIMPSON, weights=[1 / 6, 4 / 6, 1 / 6]),
    right("Gauss 2", 4, composite, points=pair(3**-0.5), weights=HALVES),
    right("Gauss 3", 6, composite, points=GAUSS_3, weights=[8 / 18, 5 / 18, 5 / 18]),
    slip("Midpoint, sampled at 0.51", 2, composite, points=[0.51], weights=[1]),
    slip("Trapezoid, last panel missed", 2, composite, points=[0, 1], weights=HALVES, missing=1),
    slip("Simpson, weights 1, 2, 1", 4, composite, points=SIMPSON, weights=[0.25, 0.5, 0.25]),
    slip("Simpson, four digits", 4, composite, points=SIMPSON, weights=[0.1667, 0.6667, 0.1667]),
    slip("Gauss 2, node 0.577", 4, composite, points=pair(0.577), weights=HALVES),
    slip(
        "Gauss 3, weights out of order",
        6,
        composite,
        points=GAUSS_3,
        weights=[5 / 18, 8 / 18, 5 / 18],
    ),
]
