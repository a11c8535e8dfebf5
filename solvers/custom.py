"""Users' functions as solvers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.direct.driver import verified
from meshsweep.solvers.iterative.driver import IterativeSolver, Recurrence, Step
from meshsweep.solvers.systems.outcome import Outcome, Solver
from meshsweep.solvers.systems.system import LinearSystem, norm, users_vector


@dataclass(frozen=True, kw_only=True)
class CustomIteration(IterativeSolver):
    """A user's iterative method: `function(A, b, x)` yields one iterate after another."""

    function: Callable[..., Iterator[Any]]

    def recurrence(self, system: LinearSystem, notes: list[str]) -> Recurrence:
        def steps(x: Array) -> Iterator[Step]:
            # Copies, so that the function cannot change the system that it is judged on.
            iterates = self.function(system.matrix.copy(), system.rhs.copy(), x.copy())
            for value in iterates:
                previous, x = x, users_vector(value, system.size, "the solver")
                residual, change, size = map(norm, (system.residual(x), x - previous, previous))
                yield x, residual * residual, change * change, size * size

        return steps


@dataclass(frozen=True, kw_only=True)
class CustomSolve(Solver):
    """A user's direct method: `function(A, b)` returns the solution."""

    function: Callable[..., Any]

    def _solve(self, system: LinearSystem) -> Outcome:
        try:
            x = self.function(system.matrix.copy(), system.rhs.copy())
        except np.linalg.LinAlgError as reason:
            return Outcome("breakdown", str(reason))
        return verified(system, users_vector(x, system.size, "the solver"))
