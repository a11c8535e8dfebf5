"""Piecewise interpolation of a wave with a front, on equally spaced knots."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from schemes.scheme import Error, draw_wave, largest, log_uniform, right, rms, slip


def interpolate(
    rng: np.random.Generator,
    method: str,
    norm: Callable[[np.ndarray], float] = largest,
    fault: str = "",
) -> Error:
    """Interpolate on n cells of [0, 1], and measure the error at seven points in each cell.

    The method is "linear", "Hermite" (cubics with given slopes) or a spline's end condition.
    """
    wave, centre, width = draw_wave(rng, 30), rng.uniform(0.2, 0.8), log_uniform(rng, 0.03, 1)
    height = abs(wave.amplitude) * log_uniform(rng, 0.01, 3)

    def exact(x: np.ndarray) -> np.ndarray:
        """Return the function to be interpolated."""
        return wave(x) + height * np.tanh((x - centre) / width)

    def error(n: int) -> float:
        knots, x = np.linspace(0, 1, n + 1), (np.arange(7 * n) + 0.5) / (7 * n)
        values = exact(np.arange(n + 1) / (n + 1) if fault == "spacing" else knots)
        if fault == "differences":
            slopes = np.gradient(values, knots, edge_order=2)
        elif fault == "one-sided":
            slopes = np.gradient(values, knots)
        else:
            slopes = wave(knots, 1) + height / width / np.cosh((knots - centre) / width) ** 2
        if fault == "rounded":
            values = np.array([float(f"{value:.4g}") for value in values])

        if method == "linear":
            found = np.interp(x, knots, values)
        elif method == "Hermite":
            found = CubicHermiteSpline(knots, values, slopes)(x)
        elif method == "clamped":
            found = CubicSpline(knots, values, bc_type=((1, slopes[0]), (1, slopes[-1])))(x)
        else:
            found = CubicSpline(knots, values, bc_type=method)(x)
        return norm(found - exact(x))

    return error


SCHEMES = [
    right("Linear", 2, interpolate, method="linear"),
    right("Cubic Hermite", 4, interpolate, method="Hermite"),
    right("Clamped spline, L2 norm", 4, interpolate, method="clamped", norm=rms),
    right("Not-a-knot spline", 4, interpolate, method="not-a-knot"),
    slip("Linear, h = 1/(n + 1)", 2, interpolate, method="linear", fault="spacing"),
    slip("Linear, table to four digits", 2, interpolate, method="linear", fault="rounded"),
    slip(
        "Cubic Hermite, differenced slopes", 4, interpolate, method="Hermite", fault="differences"
    ),
    slip("Clamped spline, one-sided slopes", 4, interpolate, method="clamped", fault="one-sided"),
    slip("Spline, natural ends, L2 norm", 4, interpolate, method="natural", norm=rms),
]
