"""The checks that every direct method's answer must pass.

Higham, Accuracy and Stability of Numerical Algorithms, 2nd edition, chapters 7 and 15.
"""

from abc import abstractmethod
from functools import lru_cache

import numpy as np

from meshsweep.solvers.common.arrays import EPSILON, Array
from meshsweep.solvers.common.errors import Breakdown
from meshsweep.solvers.systems.outcome import Outcome, Solver
from meshsweep.solvers.systems.system import LinearSystem

SINGULAR_CONDITION = 0.02 / EPSILON  # about 1e14: hardly a digit of x survives rounding
_ACCEPTED_BACKWARD_ERROR = 1e-9  # far above what a stable elimination leaves


class DirectSolver(Solver):
    @abstractmethod
    def solve_for(self, system: LinearSystem, columns: Array) -> Array:
        """Solve A x = b for each row b of `columns`, which may be overwritten."""

    def _solve(self, system: LinearSystem) -> Outcome:
        if not system.size:
            return Outcome("ok", x=np.empty(0), residual=0.0)
        checks = system.set_up(type(self), list[float])
        if checks:
            return verified(system, self.solve_for(system, system.rhs[None].copy())[0])
        # Rounding hides the zero pivot of most singular matrices. Solving for two probes, scaled
        # like the rows, bounds Skeel's condition number from below and exposes them.
        columns = np.concatenate([system.rhs[None], probes(system.size) * system.row_sizes])
        solutions = self.solve_for(system, columns)
        condition = float(np.abs(solutions[1:]).max())
        if not condition < SINGULAR_CONDITION:
            raise Breakdown(_why_so_large(system, solutions[1:], condition))
        checks.append(condition)
        return verified(system, solutions[0].copy(), condition)


def _why_so_large(system: LinearSystem, solutions: Array, condition: float) -> str:
    """Return a message on why a direct solve gave huge solutions: singular A or unstable LU."""
    if not np.isfinite(condition):
        return "the matrix is singular to working precision, or the elimination overflowed"
    misfit = np.abs(probes(system.size) - (system.matrix @ solutions.T).T / system.row_sizes).max()
    if misfit > _ACCEPTED_BACKWARD_ERROR * condition:
        return "the elimination is unstable: its answers do not solve the system"
    return f"the matrix is singular to working precision (condition number above {condition:.0e})"


@lru_cache(maxsize=1)
def probes(size: int) -> Array:
    """Return two random right-hand sides, the same in every run, to estimate the norm of A^-1."""
    random = np.random.default_rng(0)
    return np.array([random.uniform(0, 1, size), random.uniform(-1, 1, size)])


def verified(system: LinearSystem, x: Array, condition: float | None = None) -> Outcome:
    """Check that x solves A x = b, and return an `Outcome` with the status "ok" or "breakdown".

    x passes if its relative residual or backward error is small. `condition` is only recorded.
    """
    residual = system.relative_residual(x)
    if residual <= _ACCEPTED_BACKWARD_ERROR or system.backward_error(x) <= _ACCEPTED_BACKWARD_ERROR:
        return Outcome("ok", x=x, residual=residual, condition=condition)
    message = f"the answer does not solve the system: its residual is {residual:.2e}"
    return Outcome("breakdown", message, x, residual, condition=condition)
