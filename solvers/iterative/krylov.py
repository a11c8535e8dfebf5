"""What the preconditioned Krylov methods share."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, count

from meshsweep.solvers import preconditioners
from meshsweep.solvers.common.arrays import Array, LinearMap
from meshsweep.solvers.common.errors import Breakdown
from meshsweep.solvers.common.threads import over_rows
from meshsweep.solvers.diagnostics import spectra
from meshsweep.solvers.iterative.driver import IterativeSolver, Recurrence, Step
from meshsweep.solvers.kernels import rows
from meshsweep.solvers.systems.system import LinearSystem

_NEAR_UNDERFLOW = 1e-290


def dot(x: Array, y: Array) -> float:
    return over_rows(rows.dot, len(x), x, y)


@dataclass(frozen=True, kw_only=True)
class KrylovSolver(IterativeSolver):
    max_iterations: int = 100_000
    preconditioner: preconditioners.Name | preconditioners.Factory = "none"

    needs_symmetry = False

    @abstractmethod
    def steps(self, system: LinearSystem, precondition: LinearMap, x: Array) -> Iterator[Step]:
        """Run the Krylov method for A x = b from the guess x, which is overwritten.

        Each iteration yields (x, |b - A x|^2, |x - old x|^2, |old x|^2). `precondition(r)` gives
        M^-1 r. If the generator ends, the caller restarts the method from the current x.
        """

    def recurrence(self, system: LinearSystem, notes: list[str]) -> Recurrence:
        if self.needs_symmetry and not system.is_symmetric:
            notes.append("the matrix is not symmetric, so this method need not converge")
        precondition = self.preconditioning(system, notes)
        return lambda x: chain.from_iterable(self.steps(system, precondition, x) for _ in count())

    def preconditioning(self, system: LinearSystem, notes: list[str]) -> LinearMap:
        choice = self.preconditioner
        build = partial(preconditioners.build, choice, system, notes, self.needs_symmetry)
        return system.set_up((type(self), choice), build)

    def load_libraries(self, system: LinearSystem) -> None:
        super().load_libraries(system)
        if self.preconditioner == "amg":
            import pyamg  # noqa: F401

    def predict(self, system: LinearSystem) -> dict[str, float]:
        spectrum = spectra.conditioning(system)
        if spectrum is None:
            return {}
        forecast = {"condition": spectrum.condition}
        bound = self._iteration_bound(spectrum.condition)
        if bound is not None and spectrum.definite and self.preconditioner == "none":
            forecast["iterations_predicted"] = max(1, math.ceil(bound))
        return forecast

    def _iteration_bound(self, condition: float) -> float | None:
        """Bound the iterations needed to reach `tol`, given A's condition number, or give None."""
        return None


class LineSearch:
    """The step r.p / p.Ap to the least energy along p. The curvature p.Ap must keep its sign."""

    def __init__(self) -> None:
        self._sign = 0.0

    def __call__(self, slope: float, curvature: float) -> float:
        if abs(slope) < _NEAR_UNDERFLOW:  # the residual is zero: the next update is too
            return 0.0
        self._sign = self._sign or (1.0 if curvature > 0 else -1.0)
        if not self._sign * curvature > 0:
            raise Breakdown(
                f"a search direction has p.Ap = {curvature:.2g}: "
                "the matrix is not positive definite"
            )
        return slope / curvature
