"""Finite volumes in one dimension: periodic advection and steady diffusion."""

import math

import numpy as np

from schemes.scheme import Error, draw_wave, log_uniform, right, rms, slip, solve_rows


def advection(rng: np.random.Generator, method: str, half: float = 0.5, fault: str = "") -> Error:
    """Carry three Fourier modes once round a periodic domain, and compare cell averages.

    A linear scheme multiplies each mode by a gain in each step, so no time loop is needed.
    `half` is the distance from a cell's centre to its face, in cells.
    """
    modes = rng.integers(1, 3) * np.arange(1, 4)
    amplitudes = log_uniform(rng, 0.01, 100) * log_uniform(rng, 0.01, 0.7) ** np.arange(3)
    amplitudes = amplitudes * np.exp(2j * np.pi * rng.random(3))
    target = rng.uniform(0.2, 0.8)

    def error(n: int) -> float:
        steps = math.ceil(n / target)
        courant, shift = n / steps, np.exp(2j * np.pi * modes / n)
        outflow = courant * (1 - 1 / shift)
        if method == "upwind":
            gain = 1 - outflow
        elif method == "Lax-Wendroff":
            gain = 1 - outflow * (1 + half * (1 - courant) * (shift - 1))
        elif method == "MUSCL":  # Unlimited centred slopes, and Heun's method in time.
            z = -outflow * (1 + half * (shift - 1 / shift) / 2)
            gain = 1 + z if fault == "Euler" else 1 + z + z**2 / 2
        else:  # Parabolic reconstruction, and three Runge-Kutta stages.
            z = -outflow * (5 + 2 * shift - 1 / shift) / 6
            gain = 1 + z + z**2 / 2 + z**3 / 6
        averages = amplitudes * np.sinc(modes / n)
        start = amplitudes if fault == "points" else averages
        final = start * gain ** (steps - 1 if fault == "short" else steps)
        centres = (np.arange(n) + 0.5) / n
        return rms((np.exp(2j * np.pi * np.outer(centres, modes)) @ (final - averages)).real)

    return error


def diffusion(rng: np.random.Generator, wall: float = 0.5, offset: float = 0.0) -> Error:
    """Solve -(k u')' = f with k = exp(b x) and given values at both walls.

    `wall` is the distance from a wall to the nearest centre, in cells, and k is read
    `offset` cells away from each face.
    """
    u, b = draw_wave(rng, 25), log_uniform(rng, 0.1, 4)

    def error(n: int) -> float:
        faces = np.linspace(0, 1, n + 1)
        conductance = n * np.exp(b * (faces + offset / n))
        conductance[[0, -1]] /= wall
        west, east = conductance[:-1], conductance[1:]
        load = -np.diff(np.exp(b * faces) * u(faces, 1))
        load[0] += west[0] * u(0)
        load[-1] += east[-1] * u(1)
        return rms(solve_rows(-west, west + east, -east, load) - n * np.diff(u(faces, -1)))

    return error


SCHEMES = [
    right("Upwind", 1, advection, method="upwind"),
    right("Lax-Wendroff", 2, advection, method="Lax-Wendroff"),
    right("MUSCL", 2, advection, method="MUSCL"),
    right("Third-order upwind", 3, advection, method="parabolic"),
    right("Diffusion", 2, diffusion),
    slip("Lax-Wendroff, one step short", 2, advection, method="Lax-Wendroff", fault="short"),
    slip("Lax-Wendroff, weight 0.55", 2, advection, method="Lax-Wendroff", half=0.55),
    slip("MUSCL, Euler steps", 2, advection, method="MUSCL", fault="Euler"),
    slip("Third-order upwind, point values", 3, advection, method="parabolic", fault="points"),
    slip("Diffusion, wall a whole cell away", 2, diffusion, wall=1.0),
    slip("Diffusion, coefficient of the left cell", 2, diffusion, offset=-0.5),
]
