"""The system of ordinary differential equations that the time methods integrate."""

from abc import ABC, abstractmethod

from meshsweep.solvers.common.arrays import Array, Matrix


class Semidiscrete(ABC):
    """M u' = R(u, t), except at the nodes where u is given."""

    mass: Matrix
    may_grow = False  # whether the true solution can outgrow its data, as by a reaction
    steps_between_looks = 2000  # at its rates, which may change

    def stored(self, u: Array) -> Array:
        """M u. Treat it as read-only."""
        return self.mass @ u

    @abstractmethod
    def rate(self, u: Array, time: float) -> Array:
        """R(u, t)."""

    @abstractmethod
    def solve_stage(self, known: Array, weight: float, time: float, guess: Array) -> Array:
        """The z with M z - weight R(z, t) = known that has the given values at that time."""

    @abstractmethod
    def diffusion_rate(self, u: Array, time: float) -> float:
        """How far the eigenvalues of M^-1 dR/du reach along the negative real axis."""

    @abstractmethod
    def convection_rate(self, u: Array, time: float) -> float:
        """How far they reach along the imaginary axis."""

    def growth_rate(self, u: Array, time: float) -> float:
        """How far they reach along the positive real axis, by a source that grows with u."""
        return 0.0

    @abstractmethod
    def accurate_steps(self, order: int, at_least: float) -> float:
        """With this many steps, a method of that order has an error that falls like the mesh's."""
