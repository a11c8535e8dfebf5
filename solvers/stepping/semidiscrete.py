"""The system of ordinary differential equations that the time methods integrate."""

from abc import ABC, abstractmethod

from meshsweep.solvers.common.arrays import Array, Matrix

# On a mesh that resolves u, each degree of the elements cuts their error at least this many times.
_GAIN_PER_DEGREE = 16


def steps_for_degree(degree: int, order: int) -> float:
    """Return how many times as many time steps elements of this `degree` need as quadratic ones.

    This is for the smaller constant in their error. It is 1 if the time method's `order` is as high
    as theirs, which is degree + 1.
    """
    return _GAIN_PER_DEGREE ** (max(degree - 2, 0) / order) if degree >= order else 1.0


class Semidiscrete(ABC):
    """The system M u' = R(u, t) that a mesh makes of an equation, at the nodes where u is free."""

    mass: Matrix
    may_grow = False  # whether the true solution can outgrow its data, as by a reaction
    steps_between_looks = 2000  # the most steps before the rates below are computed again

    def stored(self, u: Array) -> Array:
        """Return the mass matrix times u, which the caller must not change."""
        return self.mass @ u

    @abstractmethod
    def rate(self, u: Array, time: float) -> Array:
        """Return the right-hand side R(u, t) of M u' = R(u, t)."""

    @abstractmethod
    def solve_stage(self, known: Array, weight: float, time: float, guess: Array) -> Array:
        """Solve an implicit time step's equation for z, with the Dirichlet values at `time`.

        The equation is M z - weight R(z, time) = known, for the ODE system M u' = R(u, t).
        """

    @abstractmethod
    def diffusion_rate(self, u: Array, time: float) -> float:
        """Estimate the fastest decay rate of the ODE system M u' = R(u, t).

        This is how far the eigenvalues of M^-1 dR/du reach along the negative real axis.
        """

    @abstractmethod
    def convection_rate(self, u: Array, time: float) -> float:
        """Estimate the fastest oscillation rate, due to convection, of the system M u' = R(u, t).

        This is how far the eigenvalues of M^-1 dR/du reach along the imaginary axis.
        """

    def growth_rate(self, u: Array, time: float) -> float:
        """Estimate the fastest growth rate of the ODE system M u' = R(u, t).

        This is how far the eigenvalues of M^-1 dR/du reach along the positive real axis.
        """
        return 0.0

    @abstractmethod
    def accurate_steps(self, order: int, at_least: float) -> float:
        """Return how many time steps, `at_least` or more, a method of this `order` needs.

        The count is chosen so that refining the mesh cuts the time error as fast as the space
        error.
        """
