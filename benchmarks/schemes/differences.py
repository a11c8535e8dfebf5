"""Finite differences: a stencil, and two-point boundary value problems."""

from collections.abc import Callable

import numpy as np

from schemes.scheme import Error, draw_wave, largest, log_uniform, right, rms, slip, solve_rows


def stencil(rng: np.random.Generator, twelfth: float = 1 / 12) -> Error:
    """Differentiate a wave on [0, 1] with the centred five-point stencil."""
    u = draw_wave(rng, 40)

    def error(n: int) -> float:
        x, h = np.linspace(0, 1, n + 1), 1 / n
        slope = twelfth * (u(x - 2 * h) - 8 * u(x - h) + 8 * u(x + h) - u(x + 2 * h)) / h
        return largest(slope - u(x, 1))

    return error


def two_point(
    rng: np.random.Generator,
    end: str = "Dirichlet",
    norm: Callable[[np.ndarray], float] = largest,
    stretched: bool = False,
    fault: str = "",
) -> Error:
    """Solve -u'' + c u = f on [0, 1], with u(0) given and the condition `end` at x = 1.

    The Neumann and Robin ends give u' + robin * u, and use a ghost node beyond the boundary.
    """
    u, c = draw_wave(rng, 30), log_uniform(rng, 0.1, 100)
    robin = log_uniform(rng, 0.1, 30) if end == "Robin" else 0.0
    stretch = log_uniform(rng, 0.2, 4)

    def error(n: int) -> float:
        x = np.linspace(0, 1, n + 1)
        if stretched:
            x = np.expm1(stretch * x) / np.expm1(stretch)
        gaps = np.full(n, 1 / (n + 1)) if fault == "spacing" else np.diff(x)
        west, east = np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]]
        width = east if fault == "width" else (west + east) / 2
        lower, upper = -1 / (west * width), -1 / (east * width)
        diagonal, load = c - lower - upper, c * u(x) - u(x, 2)
        diagonal[0], upper[0], load[0] = 1 / gaps[0] ** 2, 0, u(0) / gaps[0] ** 2
        h, flux = gaps[-1], u(1, 1) + robin * u(1)
        if end == "Dirichlet":
            lower[-1], diagonal[-1], load[-1] = 0, 1 / h**2, u(1) / h**2
        elif fault == "one-sided":
            lower[-1], diagonal[-1], load[-1] = -1 / h, 1 / h + robin, flux
        else:
            lower[-1] *= 2
            diagonal[-1] += 2 * robin / h
            load[-1] += 2 * flux / h
        return norm(solve_rows(lower, diagonal, upper, load) - u(x))

    return error


SCHEMES = [
    right("Five-point derivative", 4, stencil),
    right("Dirichlet, max norm", 2, two_point),
    right("Neumann, L2 norm", 2, two_point, end="Neumann", norm=rms),
    right("Robin, max norm", 2, two_point, end="Robin"),
    right("Stretched grid, L2 norm", 2, two_point, stretched=True, norm=rms),
    slip("Five-point derivative, 0.08333 for 1/12", 4, stencil, twelfth=0.08333),
    slip("Dirichlet, h = 1/(n + 1)", 2, two_point, fault="spacing"),
    slip("Neumann, one-sided end", 2, two_point, end="Neumann", norm=rms, fault="one-sided"),
    slip("Robin, one-sided end", 2, two_point, end="Robin", fault="one-sided"),
    slip("Stretched grid, right gap for mean gap", 2, two_point, stretched=True, fault="width"),
]
