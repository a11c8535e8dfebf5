"""One step after another, for any system: by a Runge-Kutta tableau, or by BDF2."""

import math
from collections.abc import Callable, Iterator, Sequence

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.stepping.semidiscrete import Semidiscrete

# The rows of Butcher's matrix up to the diagonal. The last row holds the weights, so that the last
# stage is the new solution.
Tableau = Sequence[Sequence[float]]
# `stepper(u, times)` advances u in place. `times` has the start, middle and end of each equal step.
Stepper = Callable[[Array, Array], None]


def _steps(times: Array) -> Iterator[tuple[float, float, float]]:
    """Yield each time step's (start, length, end), from `times`: start, middle, end, middle, ..."""
    dt = float(times[-1] - times[0]) / (len(times) // 2)
    return ((float(a), dt, float(b)) for a, b in zip(times[:-1:2], times[2::2], strict=True))


def runge_kutta(system: Semidiscrete, tableau: Tableau, u: Array, times: Array) -> None:
    """Advance u in place from times[0] to times[-1] by the Runge-Kutta method `tableau` (a_ij).

    Stage i solves M z_i = M u + dt sum_j a_ij R(z_j, t + c_j dt), where c_i = sum_j a_ij.
    LeVeque, Finite Difference Methods for Ordinary and Partial Differential Equations, chapter 5.
    """
    for start, dt, end in _steps(times):
        stored, stage, rates = system.stored(u), u, list[Array]()
        for *earlier, own in tableau:
            is_last = len(earlier) == len(tableau) - 1
            time = end if is_last else start + (sum(earlier) + own) * dt
            known = sum((dt * a * r for a, r in zip(earlier, rates, strict=True) if a), stored)
            if earlier or own:
                stage = system.solve_stage(known, dt * own, time, stage)
            if own and not is_last:  # the equation just solved gives R
                rates.append((system.stored(stage) - known) / (dt * own))
            elif not is_last:
                rates.append(system.rate(stage, time))
        u[:] = stage


class BackwardDifferences:
    """BDF2 for unequal steps, with w = dt / dt_old. The first has w = 0, which is backward Euler.

    M ((1 + 2 w) u_new - (1 + w)^2 u + w^2 u_old) = (1 + w) dt R(u_new, t + dt).
    Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, section III.5.
    """

    def __init__(self, system: Semidiscrete) -> None:
        self._system = system
        self._before: tuple[Array, float] | None = None

    def advance(self, u: Array, times: Array) -> None:
        for _, dt, end in _steps(times):
            u_old, dt_old = self._before or (u, math.inf)
            w = dt / dt_old
            blend = ((1 + w) ** 2 * u - w**2 * u_old) / (1 + 2 * w)
            weight = dt * (1 + w) / (1 + 2 * w)
            self._before = u.copy(), dt
            u[:] = self._system.solve_stage(self._system.mass @ blend, weight, end, u)
