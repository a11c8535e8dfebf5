"""Runge-Kutta methods on a forced, mildly stiff, nonlinear equation."""

import math
from operator import mul
from typing import NamedTuple

import numpy as np

from schemes.scheme import Error, Wave, draw_wave, largest, log_uniform, right, slip


class Relaxation(NamedTuple):
    """y' = -decay * y - bend * y**2 + source(t), with the source that makes `exact` solve it."""

    exact: Wave
    decay: float
    bend: float
    end: int

    def slope(self, t: float, y: float) -> float:
        """Return the right-hand side."""
        g = self.exact(t)
        return self.exact(t, 1) - (y - g) * (self.decay + self.bend * (y + g))

    def solve(self, t: float, known: float, weight: float) -> float:
        """Solve the quadratic y = known + weight * slope(t, y) of an implicit step."""
        p, q = 1 + weight * self.decay, known + weight * self.slope(t, 0.0)
        return 2 * q / (p + math.sqrt(p * p + 4 * weight * self.bend * q))


def draw_relaxation(rng: np.random.Generator, stiffest: float = 60) -> Relaxation:
    """Draw an equation whose decay can make coarse explicit steps unstable."""
    exact, decay = draw_wave(rng, 12, growth=0.3), log_uniform(rng, 0.3, stiffest)
    bend = rng.uniform(-0.2, 0.2) * decay / abs(exact.amplitude)
    return Relaxation(exact, decay, bend, int(rng.integers(1, 3)))


def integrate(
    rng: np.random.Generator, a: list[list[float]], b: list[float], c: list[float] | None = None
) -> Error:
    """Step with a Butcher tableau, and return the largest error over all steps.

    Each row of `a` ends on the diagonal. The stage times `c` default to the sums of the rows.
    """
    ode, times = draw_relaxation(rng), c or [sum(row) for row in a]

    def error(dt: float) -> float:
        path = [ode.exact(0)]
        for step in range(round(ode.end / dt)):
            slopes: list[float] = []
            for row, fraction in zip(a, times, strict=True):
                t, stage = (step + fraction) * dt, path[-1] + dt * sum(map(mul, row, slopes))
                if row[-1]:
                    stage = ode.solve(t, stage, dt * row[-1])
                slopes.append(ode.slope(t, stage))
            path.append(path[-1] + dt * sum(map(mul, b, slopes)))
        return largest(path - ode.exact(dt * np.arange(len(path))))

    return error


RK4 = [[0], [0.5, 0], [0, 0.5, 0], [0, 0, 1, 0]]
RK4_MISTYPED = [[0], [0.5, 0], [0.5, 0, 0], [0, 0, 1, 0]]
SIXTHS = [1 / 6, 1 / 3, 1 / 3, 1 / 6]
BUTCHER = [
    [0],
    [1 / 4, 0],
    [1 / 8, 1 / 8, 0],
    [0, -1 / 2, 1, 0],
    [3 / 16, 0, 0, 9 / 16, 0],
    [-3 / 7, 2 / 7, 12 / 7, -12 / 7, 8 / 7, 0],
]
BOOLE = [7 / 90, 0, 32 / 90, 12 / 90, 32 / 90, 7 / 90]
GAMMA = (3 + math.sqrt(3)) / 6

SCHEMES = [
    right("Backward Euler", 1, integrate, a=[[1]], b=[1]),
    right("Heun", 2, integrate, a=[[0], [1, 0]], b=[0.5, 0.5]),
    right("SDIRK3", 3, integrate, a=[[GAMMA], [1 - 2 * GAMMA, GAMMA]], b=[0.5, 0.5]),
    right("RK4", 4, integrate, a=RK4, b=SIXTHS),
    right("Butcher's RK5", 5, integrate, a=BUTCHER, b=BOOLE),
    slip("Heun, source at the old time", 2, integrate, a=[[0], [1, 0]], b=[0.5, 0.5], c=[0, 0]),
    slip("Implicit midpoint, weight 0.52", 2, integrate, a=[[0.52]], b=[1]),
    slip("SDIRK3, gamma 0.79", 3, integrate, a=[[0.79], [-0.58, 0.79]], b=[0.5, 0.5]),
    slip("RK4, third stage from k1", 4, integrate, a=RK4_MISTYPED, b=SIXTHS),
    slip("RK4, weights to three digits", 4, integrate, a=RK4, b=[0.167, 0.333, 0.333, 0.167]),
    slip("RK4, equal weights", 4, integrate, a=RK4, b=[0.25] * 4),
]
