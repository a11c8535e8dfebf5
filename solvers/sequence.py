"""Many right-hand sides for one matrix, each solved from a blend of the solutions before it.

Fischer, Projection techniques for iterative solution of Ax = b with successive right-hand sides,
Computer Methods in Applied Mechanics and Engineering 163 (1998).
"""

import math
from dataclasses import replace

import numpy as np

from meshsweep.solvers.auto import Auto
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.systems.outcome import Outcome
from meshsweep.solvers.systems.system import LinearSystem, norm

_MOST_KEPT = 20
_MOST_VALUES = 8_000_000  # in each of the two bases
_LOOSEST = 0.1  # every correction gains at least a digit
_SLACK = 3  # an estimated error this many times the goal is not worth another solve
# While each multigrid step is below this share of the one before, the error left is below the step.
_CONTRACTION = 0.4
_NEAR = 1000  # what three cycles gain; from further away a Krylov method is faster


class Sequence:
    """A solver for one matrix and many b, which starts from the blend X Y^T b of old solutions.

    It keeps solutions X and vectors Y with Y^T A X = I. For a symmetric matrix Y = X, and the blend
    has the least error in energy. Otherwise Y = A X, and the blend has the least residual.
    """

    def __init__(self, system: LinearSystem) -> None:
        room = min(_MOST_KEPT, max(4, _MOST_VALUES // max(system.size, 1)))
        self._solutions = np.empty((room, system.size))
        self._tests = self._solutions if system.is_symmetric else np.empty((room, system.size))
        self._count, self._missing = 0, 1.0  # the share of the last solution that its blend lacked
        self._contracts = True

    def solve(self, system: LinearSystem, accuracy: float) -> Outcome:
        blend = (self._tests[: self._count] @ system.rhs) @ self._solutions[: self._count]
        # With no blend yet, the cycles run long enough to show whether they can be trusted.
        suits = not self._count or self._missing <= _NEAR * accuracy
        outcome = self._by_cycles(system, blend, accuracy) if suits and self._contracts else None
        outcome = outcome or self._by_auto(system, blend, accuracy)
        if outcome.status == "ok" and outcome.x is not None and outcome.iterations:
            added = outcome.x - blend
            self._missing = norm(added) / (norm(outcome.x) or 1.0)
            if self._missing > accuracy:
                if self._count == len(self._solutions):  # full: start again from this solution
                    self._count, added = 0, outcome.x
                self._keep(system, added)
        return outcome

    def _by_cycles(self, system: LinearSystem, x: Array, accuracy: float) -> Outcome | None:
        """Solve A x = b from the guess x, to the relative `accuracy`, by multigrid cycles alone.

        Return None if there is no multigrid for this system, or if the cycles converge too slowly.
        """
        # Most blends need one cycle, and a Krylov method around it would double the cost.
        cycle, previous, count = Auto().preconditioner_for(system), math.inf, 0
        while cycle and (size := norm(step := cycle(system.residual(x)))) < _CONTRACTION * previous:
            x, previous, count = x + step, size, count + 1
            if size <= accuracy * norm(x):
                return Outcome("ok", x=x, iterations=count)
        self._contracts = False
        return None

    def _by_auto(self, system: LinearSystem, x: Array, accuracy: float) -> Outcome:
        """Correct the guess x to about the relative `accuracy`, by solving A e = b - A x for e.

        The `Auto` solver finds e, choosing between LU and an iterative method.
        """
        iterations, missing = 0, self._missing
        while True:
            needed = min(accuracy / max(missing, accuracy), _LOOSEST)
            outcome = Auto().solve_within(system.with_rhs(system.residual(x)), needed)
            if outcome.status != "ok" or outcome.x is None:
                return outcome
            x, iterations = x + outcome.x, iterations + (outcome.iterations or 0)
            missing = needed * norm(outcome.x) / (norm(x) or 1.0)
            if missing <= _SLACK * accuracy or outcome.iterations is None:
                return replace(outcome, x=x, iterations=iterations)

    def _keep(self, system: LinearSystem, x: Array) -> None:
        """Store the solution x, orthonormalised against earlier ones, for later first guesses."""
        solutions, tests = self._solutions[: self._count], self._tests[: self._count]
        image = np.empty(system.size)
        system.multiply(x, image)
        x = x - (tests @ image) @ solutions
        energy = system.multiply(x, image)
        if length := math.sqrt(max(energy, 0)) if system.is_symmetric else norm(image):
            self._tests[self._count] = image / length
            self._solutions[self._count] = x / length
            self._count += 1
