"""One step after another, for any system: by a Runge-Kutta tableau, or by BDF2."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.stepping.semidiscrete import Semidiscrete

# The rows of Butcher's matrix up to the diagonal. The last row holds the weights, so that the last
# stage is the new solution.
Tableau = Sequence[Sequence[float]]


class Stepper(Protocol):
    def advance(self, u: Array, times: Array) -> None:
        """Step u in place. `times` has the start, the middle and the end of each equal step."""


def _steps(times: Array) -> Iterator[tuple[float, float, float]]:
    """The start, the length and the end of each."""
    dt = float(times[-1] - times[0]) / (len(times) // 2)
    return ((float(a), dt, float(b)) for a, b in zip(times[:-1:2], times[2::2], strict=True))


class RungeKutta:
    """Stage i solves M z_i = M u + dt sum_j a_ij R(z_j, t + c_j dt), where c_i = sum_j a_ij."""

    def __init__(self, system: Semidiscrete, tableau: Tableau) -> None:
        self._system, self._tableau = system, tableau

    def advance(self, u: Array, times: Array) -> None:
        system = self._system
        for start, dt, end in _steps(times):
            stored, stage, rates = system.stored(u), u, list[Array]()
            for *earlier, own in self._tableau:
                is_last = len(earlier) == len(self._tableau) - 1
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
    """BDF2 for unequal steps. The first has no step before it, and is backward Euler's."""

    def __init__(self, system: Semidiscrete) -> None:
        self._system = system
        self._before: tuple[Array, float] | None = None

    def advance(self, u: Array, times: Array) -> None:
        for _, dt, end in _steps(times):
            older, ratio = (
                (u, 0.0) if self._before is None else (self._before[0], dt / self._before[1])
            )
            blend = ((1 + ratio) ** 2 * u - ratio**2 * older) / (1 + 2 * ratio)
            weight = dt * (1 + ratio) / (1 + 2 * ratio)
            self._before = u.copy(), dt
            u[:] = self._system.solve_stage(self._system.mass @ blend, weight, end, u)
