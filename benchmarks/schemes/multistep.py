"""Linear multistep methods and their starting values."""

from operator import mul
from typing import NamedTuple

import numpy as np

from schemes.runge_kutta import draw_relaxation
from schemes.scheme import Error, largest, right, slip


class Formula(NamedTuple):
    """The weights of past values and past slopes, newest first, and of the new slope."""

    values: list[float]
    slopes: list[float]
    implicit: float = 0.0


def march(
    rng: np.random.Generator,
    formula: Formula,
    start: str = "Heun",
    lag: int = 0,
    stiffest: float = 40,
) -> Error:
    """Step a forced nonlinear equation, and return the largest error over all steps.

    `start` gives the first values: "exact", "Heun", "Euler" or a "copy" of the initial one.
    An implicit step reads its source `lag` steps too early.
    """
    ode = draw_relaxation(rng, stiffest)
    depth = max(len(formula.values), len(formula.slopes))

    def first_value(t: float, y: float, dt: float) -> float:
        """Take one step from (t, y) without any history."""
        euler = y + dt * ode.slope(t, y)
        heun = (y + euler + dt * ode.slope(t + dt, euler)) / 2
        return {"exact": ode.exact(t + dt), "Heun": heun, "Euler": euler, "copy": y}[start]

    def error(dt: float) -> float:
        path, slopes = [ode.exact(0)], []
        for step in range(round(ode.end / dt)):
            slopes.append(ode.slope(step * dt, path[-1]))
            if len(path) < depth:
                y = first_value(step * dt, path[-1], dt)
            else:
                y = sum(map(mul, formula.values, reversed(path)))
                y += dt * sum(map(mul, formula.slopes, reversed(slopes)))
                if formula.implicit:
                    y = ode.solve((step + 1 - lag) * dt, y, dt * formula.implicit)
            path.append(y)
        return largest(path - ode.exact(dt * np.arange(len(path))))

    return error


AB2 = Formula([1], [3 / 2, -1 / 2])
AB3 = Formula([1], [23 / 12, -16 / 12, 5 / 12])
AB3_ROUNDED = Formula([1], [1.917, -1.333, 0.417])
AM4 = Formula([1], [19 / 24, -5 / 24, 1 / 24], 9 / 24)
BDF2 = Formula([4 / 3, -1 / 3], [], 2 / 3)
LEAPFROG = Formula([0, 1], [2])

SCHEMES = [
    right("Adams-Bashforth 2, Euler start", 2, march, formula=AB2, start="Euler"),
    right("Adams-Bashforth 3", 3, march, formula=AB3),
    right("Adams-Moulton 4", 4, march, formula=AM4, start="exact"),
    right("BDF2", 2, march, formula=BDF2),
    # Decay feeds leapfrog's spurious mode, so the decay is kept weak.
    right("Leapfrog", 2, march, formula=LEAPFROG, start="Euler", stiffest=2),
    slip("Adams-Bashforth 2, weights 1.51, -0.51", 2, march, formula=Formula([1], [1.51, -0.51])),
    slip("Adams-Bashforth 3, Euler start", 3, march, formula=AB3, start="Euler"),
    slip("Adams-Bashforth 3, weights to three decimals", 3, march, formula=AB3_ROUNDED),
    slip("Adams-Moulton 4, Heun start", 4, march, formula=AM4),
    slip("BDF2, source at the old time", 2, march, formula=BDF2, lag=1),
    slip("Leapfrog, first value copied", 2, march, formula=LEAPFROG, start="copy", stiffest=2),
]
