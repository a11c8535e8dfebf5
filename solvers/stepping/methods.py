"""The `time` options: a stepper, and what step suits it.

LeVeque, Finite Difference Methods for Ordinary and Partial Differential Equations, has the methods
in chapter 5, their stability regions in chapter 7, and BDF2 and L-stability in chapter 8.
"""

import cmath
import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from meshsweep.solvers.common.errors import require
from meshsweep.solvers.stepping.banded import GroupElementSystem
from meshsweep.solvers.stepping.banded_rk4 import BandedRK4
from meshsweep.solvers.stepping.semidiscrete import Semidiscrete
from meshsweep.solvers.stepping.steppers import BackwardDifferences, Stepper, Tableau, runge_kutta

# Where the stability region of RK4 meets the negative real axis and the imaginary one.
_REAL_LIMIT = 2.785
_IMAGINARY_LIMIT = 2 * math.sqrt(2)
_GAMMA = 1 - math.sqrt(0.5)
_MARGIN = 0.95  # automatic steps keep this far inside the limit that diffusion sets


@dataclass(frozen=True, kw_only=True)
class TimeMethod:
    """A method of time stepping up to `final`. `dt` is `auto`, a number or a formula in h."""

    final: float | str = 1.0
    dt: float | str = "auto"

    order: ClassVar[int]
    tableau: ClassVar[Tableau]
    is_explicit: ClassVar[bool] = False
    rings: ClassVar[bool] = False  # whether the fastest modes only change sign in a long step

    def __post_init__(self) -> None:
        for key, value in (("time.final", self.final), ("time.dt", self.dt)):
            require(isinstance(value, str) or value > 0, key, f"must be positive, not {value}")

    def stepper(self, system: Semidiscrete) -> Stepper:
        return partial(runge_kutta, system, self.tableau)

    def amplification(self, z: complex) -> complex:
        """Return the factor by which a step dt multiplies the solution of u' = (z / dt) u."""
        stages: list[complex] = []
        for *earlier, own in self.tableau:
            known = 1 + z * sum(a * stage for a, stage in zip(earlier, stages, strict=True))
            stages.append(known / (1 - z * own))
        return stages[-1]

    def stability_limit(self, diffusion: float, convection: float) -> float:
        """The longest stable step, given bounds on the real and the imaginary eigenvalues."""
        return math.inf

    def automatic_steps(self, system: Semidiscrete, diffusion: float, convection: float) -> float:
        """Return the number of time steps to take when the user sets time.dt=auto.

        `diffusion` and `convection` are the system's fastest rates of decay and of oscillation,
        each multiplied by the final time.
        """
        return system.accurate_steps(self.order, 2 * convection)


class Euler(TimeMethod):
    """Forward Euler: M (u_new - u) = dt R(u, t)."""

    order, is_explicit = 1, True
    tableau = ((0,), (1, 0))

    def stability_limit(self, diffusion: float, convection: float) -> float:
        """Return forward Euler's longest stable dt, given bounds on real and imaginary eigenvalues.

        For linear elements in 1D this is the lesser of h^2 / (6 k) and 2 k / velocity^2.
        """
        real = 2 / diffusion if diffusion else math.inf
        return min(real, diffusion / (2 * convection * convection)) if convection else real

    def automatic_steps(self, system: Semidiscrete, diffusion: float, convection: float) -> float:
        limit = self.stability_limit(diffusion / _MARGIN, 1.5 * convection)
        return max(1 / limit if limit else 0.0, system.accurate_steps(self.order, 0.0))


class BackwardEuler(TimeMethod):
    """Backward Euler: M (u_new - u) = dt R(u_new, t + dt). It is L-stable."""

    order = 1
    tableau = ((1,),)


class CrankNicolson(TimeMethod):
    """The trapezoidal rule, M (u_new - u) = dt (R(u, t) + R(u_new, t + dt)) / 2.

    It is A-stable but hardly damps the fastest modes, so rough data oscillate under long steps.
    """

    order, rings = 2, True
    tableau = ((0,), (1 / 2, 1 / 2))


class BDF2(TimeMethod):
    """Backward differences: M (3 u_new - 4 u + u_old) = 2 dt R(u_new, t + dt). It is L-stable."""

    order = 2

    def stepper(self, system: Semidiscrete) -> Stepper:
        return BackwardDifferences(system).advance

    def amplification(self, z: complex) -> complex:
        return (2 + cmath.sqrt(1 + 2 * z)) / (3 - 2 * z)


class SDIRK2(TimeMethod):
    """A Runge-Kutta method of two implicit stages, with g = 1 - 1 / sqrt(2). It is L-stable.

    M (z - u) = g dt R(z, t + g dt), then M (u_new - u) = dt ((1 - g) R(z) + g R(u_new)).
    Alexander, SIAM Journal on Numerical Analysis 14 (1977), 1006-1021.
    """

    order = 2
    tableau = ((_GAMMA,), (1 - _GAMMA, _GAMMA))


class RK4(TimeMethod):
    """Classical Runge-Kutta: M (u_new - u) = dt (R1 + 2 R2 + 2 R3 + R4) / 6.

    R1 is R(u, t). Each later one is taken a half, a half and a whole step along the one before.
    """

    order, is_explicit = 4, True
    tableau = ((0,), (1 / 2, 0), (0, 1 / 2, 0), (0, 0, 1, 0), (1 / 6, 1 / 3, 1 / 3, 1 / 6, 0))

    def stepper(self, system: Semidiscrete) -> Stepper:
        return (
            BandedRK4(system).advance
            if isinstance(system, GroupElementSystem)
            else super().stepper(system)
        )

    def stability_limit(self, diffusion: float, convection: float) -> float:
        rate = max(diffusion / _REAL_LIMIT, convection / _IMAGINARY_LIMIT)
        return 1 / rate if rate else math.inf

    def automatic_steps(self, system: Semidiscrete, diffusion: float, convection: float) -> float:
        # The diamond between the two limits lies inside the region. Speeds can grow: more margin.
        stable = diffusion / (_MARGIN * _REAL_LIMIT) + convection / (0.4 * _IMAGINARY_LIMIT)
        return max(stable, system.accurate_steps(self.order, 0.0))
