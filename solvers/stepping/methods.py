"""The `time` options: a stepper, and what step suits it."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Protocol

from solvers.arrays import Array
from solvers.errors import require
from solvers.stepping.explicit import RungeKutta4
from solvers.stepping.implicit import Alexander
from solvers.stepping.semidiscrete import Semidiscrete

# Where the stability region of RK4 meets the negative real axis and the imaginary one.
_REAL_LIMIT = 2.785
_IMAGINARY_LIMIT = 2 * math.sqrt(2)


class Stepper(Protocol):
    def advance(self, u: Array, times: Array) -> None: ...


@dataclass(frozen=True, kw_only=True)
class TimeMethod(ABC):
    """`dt` is `auto`, a number or a formula in h. The problem reads both of these formulas."""

    final: float | str = 1.0
    dt: float | str = "auto"

    order: ClassVar[int]

    def __post_init__(self) -> None:
        for key, value in (("time.final", self.final), ("time.dt", self.dt)):
            require(isinstance(value, str) or value > 0, key, f"must be positive, not {value}")

    @abstractmethod
    def stepper(self, system: Semidiscrete) -> Stepper: ...

    @abstractmethod
    def stability_limit(self, diffusion: float, convection: float) -> float:
        """The longest stable step, given bounds on the real and the imaginary eigenvalues."""

    @abstractmethod
    def automatic_rate(self, system: Semidiscrete, convection: float, final: float) -> float:
        """Steps per unit of time that are stable, and leave the error to the mesh."""


class RK4(TimeMethod):
    order = 4

    def stepper(self, system: Semidiscrete) -> Stepper:
        return RungeKutta4(system)

    def stability_limit(self, diffusion: float, convection: float) -> float:
        rate = max(diffusion / _REAL_LIMIT, convection / _IMAGINARY_LIMIT)
        return 1 / rate if rate else math.inf

    def automatic_rate(self, system: Semidiscrete, convection: float, final: float) -> float:
        # The diamond between the two limits lies inside the region. Speeds can grow: more margin.
        stable = system.diffusion_rate / (0.95 * _REAL_LIMIT) + convection / (
            0.4 * _IMAGINARY_LIMIT
        )
        return max(stable, len(system.nodes) / final)


class SDIRK2(TimeMethod):
    order = 2

    def stepper(self, system: Semidiscrete) -> Stepper:
        return Alexander(system)

    def stability_limit(self, diffusion: float, convection: float) -> float:
        return math.inf

    def automatic_rate(self, system: Semidiscrete, convection: float, final: float) -> float:
        # dt^2 must fall as h^(degree + 1), and the bandwidth is the degree.
        nodes, degree = len(system.nodes), system.bandwidth
        return max(2 * convection, nodes / final) * (nodes / degree / 16) ** ((degree - 1) / 2)
