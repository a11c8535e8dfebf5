"""What the preconditioned methods share."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from meshsweep.solvers import preconditioners
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import Breakdown
from meshsweep.solvers.common.threads import over_rows
from meshsweep.solvers.diagnostics import spectra
from meshsweep.solvers.iterative.driver import IterativeSolver, Recurrence, Step
from meshsweep.solvers.kernels import rows
from meshsweep.solvers.preconditioners import Apply
from meshsweep.solvers.systems.system import LinearSystem


def dot(x: Array, y: Array) -> float:
    return over_rows(rows.dot, len(x), x, y)


@dataclass(frozen=True, kw_only=True)
class KrylovSolver(IterativeSolver):
    max_iterations: int = 100_000
    preconditioner: preconditioners.Name | preconditioners.Factory = "none"

    needs_symmetry = False

    @abstractmethod
    def steps(self, system: LinearSystem, precondition: Apply, x: Array) -> Iterator[Step]: ...

    def recurrence(self, system: LinearSystem, notes: list[str]) -> Recurrence:
        if self.needs_symmetry and not system.is_symmetric:
            notes.append("the matrix is not symmetric, so this method need not converge")
        return partial(self.steps, system, self.preconditioning(system, notes))

    def preconditioning(self, system: LinearSystem, notes: list[str]) -> Apply:
        choice = self.preconditioner, system, notes, self.needs_symmetry
        return system.set_up((type(self), choice[0]), partial(preconditioners.build, *choice))

    def load_libraries(self, system: LinearSystem) -> None:
        super().load_libraries(system)
        if self.preconditioner == "amg":
            import pyamg  # noqa: F401

    def predict(self, system: LinearSystem) -> dict[str, float]:
        spectrum = spectra.conditioning(system)
        if spectrum is None:
            return {}
        forecast = {"condition": spectrum.condition}
        if spectrum.definite and self.preconditioner == "none":
            forecast |= self._iteration_bound(spectrum.condition)
        return forecast

    def _iteration_bound(self, condition: float) -> dict[str, float]:
        return {}


class LineSearch:
    """Exact line search on the energy, which needs its curvature to keep one sign."""

    def __init__(self) -> None:
        self._sign = 0.0

    def __call__(self, slope: float, curvature: float) -> float:
        if abs(slope) < 1e-290:  # the residual is zero: the next update is too
            return 0.0
        self._sign = self._sign or (1.0 if curvature > 0 else -1.0)
        if not self._sign * curvature > 0:
            raise Breakdown(
                f"a search direction has p.Ap = {curvature:.2g}: "
                "the matrix is not positive definite"
            )
        return slope / curvature
