"""What a solver gives back, and the frame that all solvers share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import clock
from meshsweep.solvers.common.errors import Breakdown, NotApplicable
from meshsweep.solvers.systems.system import LinearSystem

Status = Literal[
    "ok",
    "max_iterations",
    "stagnated",
    "diverged",
    "breakdown",
    "not_applicable",
    "timeout",
    "error",
]

_SHORT_SOLVE_SECONDS = 0.04  # a shorter time is mostly that of filling the processor's caches


@dataclass(frozen=True)
class Outcome:
    """The result of one linear solve: its status, the solution x, and how it converged.

    `residual` is |b - Ax| / |b|, recomputed from `x`. `history` has the rows
    (iteration, relative residual, relative step), thinned when long. `condition` is a direct
    method's estimate of Skeel's condition number.
    """

    status: Status
    message: str = ""
    x: Array | None = None
    residual: float = math.nan
    iterations: int | None = None
    history: Array | None = None
    condition: float | None = None


class SolverFailure(Breakdown):
    """A linear solve that failed within a longer computation."""

    def __init__(self, outcome: Outcome, when: str) -> None:
        super().__init__(f"{when}, {outcome.message}")
        self.status = outcome.status


class Solver(ABC):
    def solve(self, system: LinearSystem) -> Outcome:
        """Solve the system. A method that fails says so in the outcome and does not raise."""
        try:
            with np.errstate(all="ignore"):
                return self._solve(system)
        except NotApplicable as reason:
            return Outcome("not_applicable", str(reason))
        except Breakdown as reason:
            return Outcome("breakdown", str(reason))

    @abstractmethod
    def _solve(self, system: LinearSystem) -> Outcome: ...

    def predict(self, system: LinearSystem) -> dict[str, float]:
        """Return what theory predicts for this system, such as the iterations, if that is cheap."""
        return {}

    def load_libraries(self, system: LinearSystem) -> None:
        """Import what the solve needs, so that the import is not timed."""
        import scipy.sparse.linalg  # noqa: F401


def timed_solve(solver: Solver, system: LinearSystem) -> tuple[Outcome, float]:
    """Solve the system, and return the outcome and the time taken in seconds.

    A very quick solve is timed twice, and the shorter time is returned.
    """
    solver.load_libraries(system)
    system.prepare()
    start = clock()
    outcome = solver.solve(system)
    if (seconds := clock() - start) < _SHORT_SOLVE_SECONDS:
        start = clock()
        solver.solve(system)
        seconds = min(seconds, clock() - start)
    return outcome, seconds
