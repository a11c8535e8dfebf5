"""The one definition of stopping that every iterative method shares."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from meshsweep.solvers.common import progress
from meshsweep.solvers.common.arrays import EPSILON, Array
from meshsweep.solvers.common.errors import Breakdown, require
from meshsweep.solvers.iterative.history import History
from meshsweep.solvers.iterative.trend import Trend
from meshsweep.solvers.systems.outcome import Outcome, Solver, Status
from meshsweep.solvers.systems.system import LinearSystem, norm

# The iterate, then the squared norms of its residual, of the update and of the iterate before.
Step = tuple[Array, float, float, float]
Recurrence = Callable[[Array], Iterator[Step]]

DIVERGENCE_FACTOR = 1e10
_PROGRESS = 0.9  # a residual above this share of an earlier one has not really fallen
_BEST_POSSIBLE = 4 * EPSILON  # the backward error of the best x that doubles can hold
_STEP_TO_BACKWARD_ERROR = 1e3  # a backward error this far above a small step shows a stall
_SAFE_NORM = 1e60  # within this factor of 1, no squared norm in a kernel overflows or underflows
_ROUNDING_LEVEL = 100 * EPSILON  # a backward error that further iterations need not improve


@dataclass(frozen=True, kw_only=True)
class IterativeSolver(Solver):
    """Settings common to iterative methods.

    `criterion` is `residual`, |b - Ax| / |b| <= tol, or `step`, |x_k - x_k-1| / |x_k-1| <= tol.
    """

    tol: float = 1e-10
    criterion: Literal["residual", "step"] = "residual"
    x0: Literal["zeros", "ones"] = "zeros"
    max_iterations: int = 1_000_000

    may_pause = False  # whether x can stand still for some iterations, and then move on

    def __post_init__(self) -> None:
        require(self.tol > 0, "solver.tol", f"must be positive, not {self.tol:g}")
        require(self.max_iterations >= 1, "solver.max_iterations", "must be at least 1")

    @abstractmethod
    def recurrence(self, system: LinearSystem, notes: list[str]) -> Recurrence:
        """Set up the iterative method, and return a generator function that runs it from a guess x.

        Each iteration yields (x, |b - A x|^2, |x - old x|^2, |old x|^2). The guess is overwritten.
        Remarks for the user are added to `notes`.
        """

    def must_converge(self, system: LinearSystem) -> bool:
        """Whether theory promises convergence, however far the residual grows at first."""
        return False

    def _solve(self, system: LinearSystem) -> Outcome:
        notes: list[str] = []
        scale, must_converge = _safe_scale(system.rhs), partial(self.must_converge, system)
        if scale != 1:
            system = system.with_rhs(system.rhs * scale)
        recurrence = self.recurrence(system, notes)
        from_ones = self.x0 == "ones" and system.rhs.any()  # b = 0 has the solution 0
        guess = np.full(system.size, scale if from_ones else 0.0)
        outcome = _Iteration(self, system, guess, must_converge).outcome(recurrence)
        if scale != 1 and outcome.x is not None:
            outcome = replace(outcome, x=outcome.x / scale)
        return replace(outcome, message="; ".join(filter(None, (outcome.message, *notes))))


def _safe_scale(rhs: Array) -> float:
    """Return a power of two that scales a huge or tiny `rhs` to a norm near 1; else return 1."""
    size = norm(rhs)
    if size == 0 or 1 / _SAFE_NORM < size < _SAFE_NORM:
        return 1.0
    return 2.0 ** -max(math.frexp(size)[1], -1000)


@dataclass
class _Iteration:
    """One iterative solve, from the first guess x to its outcome."""

    settings: IterativeSolver
    system: LinearSystem
    x: Array
    must_converge: Callable[[], bool]
    iterations: int = 0
    step: float = math.nan

    def __post_init__(self) -> None:
        self.initial = self.system.relative_residual(self.x)
        self._known = 0, self.initial
        self.history = History(self.initial)
        self.trend = Trend(self.system.size)

    def _true_residual(self) -> float:
        """Return |b - A x| / |b|, computed at most once for each iteration."""
        if self._known[0] != self.iterations:
            self._known = self.iterations, self.system.relative_residual(self.x)
        return self._known[1]

    def outcome(self, recurrence: Recurrence) -> Outcome:
        try:
            status, message = self._verdict(recurrence)
        except Breakdown as reason:
            status, message = "breakdown", str(reason)
        if status == "ok":
            residual = self._true_residual()
        else:  # a method that failed may have changed x in place since it was last counted
            residual = self.system.relative_residual(self.x)
        history = self.history.finish(self.iterations, residual, self.step)
        return Outcome(status, message, self.x, residual, self.iterations, history)

    def _verdict(self, recurrence: Recurrence) -> tuple[Status, str]:
        """Iterate until the method converges or fails. Return the status and a message about it.

        Convergence is confirmed by recomputing the residual b - A x.
        """
        tol, on_residual = self.settings.tol, self.settings.criterion == "residual"
        if self.initial <= (tol if on_residual else EPSILON):
            return "ok", ""
        best = math.inf
        while (failure := self._iterate(recurrence(self.x))) is None:
            true = self._true_residual()
            if not on_residual:
                return self._judge_small_step(true)
            if true <= tol:
                return "ok", ""
            if not true < _PROGRESS * best:
                return "stagnated", self._out_of_reach(true)
            if self.iterations >= self.settings.max_iterations:
                return self._out_of_iterations()
            best = true  # the recurrence's residual has drifted: start again from the true one
        return failure

    def _iterate(self, steps: Iterator[Step]) -> tuple[Status, str] | None:
        """Run the iterations `steps` until the stopping criterion is met or the solve must end.

        Return None if the criterion is met, and otherwise (status, message), as on divergence.
        """
        tol, on_residual = self.settings.tol, self.settings.criterion == "residual"
        rhs_norm = norm(self.system.rhs)
        # The loop runs millions of times, so it compares squares and keeps to local names.
        goal, ceiling = tol * rhs_norm, DIVERGENCE_FACTOR * max(self.initial, 1.0) * rhs_norm
        goal, ceiling, small_step = goal * goal, ceiling * ceiling, tol * tol
        count, lowest = self.iterations, math.inf
        review = due = count + 1
        for x, squared, change, size in steps:
            count += 1
            if squared < lowest:
                lowest = squared
            met = squared <= goal if on_residual else change <= small_step * size
            if count < due and squared < ceiling and not met:
                continue
            self.x, self.iterations, residual = x, count, math.sqrt(squared) / rhs_norm
            self.step = math.sqrt(change / size) if size else (math.inf if change else 0.0)
            if count >= self.history.next:
                self.history.record(count, residual, self.step)
            if not squared < ceiling:
                if not (math.isfinite(squared) and self.must_converge()):
                    return "diverged", self._growth(residual, count)
                ceiling = math.inf
            if met and (on_residual or not self._is_pause()):
                return None
            if count >= review:
                if failure := self._review(count, math.sqrt(lowest) / rhs_norm):
                    return failure
                review, lowest = min(self.trend.next, self.settings.max_iterations), math.inf
            due = min(review, self.history.next)
        if count > self.iterations:
            self.x, self.iterations = x, count
        if self.system.relative_residual(self.x) <= tol:
            return "ok", ""
        return "stagnated", f"the method ended after {count} iterations, short of the tolerance"

    def _review(self, count: int, lowest: float) -> tuple[Status, str] | None:
        """Check whether to give up: after too many iterations, on stagnation, or on divergence.

        Return the status and a message if so, and None to go on. `count` is the number of
        iterations so far, and `lowest` the smallest residual since the previous call.
        """
        if count >= self.settings.max_iterations:
            return self._out_of_iterations()
        progress.report(f"iteration {count:,}, residual {lowest:.1e}")
        match self.trend.judge(count, lowest, self._at_rounding):
            case "rounding":
                return "stagnated", self._out_of_reach(lowest)
            case "flat":
                return "stagnated", f"the residual stopped falling at {lowest:.2e}"
            case "rising":
                return "diverged", self._growth(lowest, count)
        return None

    def _at_rounding(self) -> bool:
        return self.system.backward_error(self.x) < _BEST_POSSIBLE

    def _is_pause(self) -> bool:
        """Whether to keep iterating although x barely changed, as the residual can still fall."""
        if not self.settings.may_pause or self.system.backward_error(self.x) <= _ROUNDING_LEVEL:
            return False
        return self._judge_small_step(self.system.relative_residual(self.x)) != ("ok", "")

    def _judge_small_step(self, true: float) -> tuple[Status, str]:
        """Decide whether the solve has converged or stagnated, now that x barely changes.

        `true` is the relative residual |b - A x| / |b|. Return "ok" or "stagnated", and a message.
        """
        tol = self.settings.tol
        backward = true * (norm(self.system.rhs) or 1.0) / self.system.size_of_terms(self.x)
        no_progress = true > max(tol, _PROGRESS * self.initial) and backward > _ROUNDING_LEVEL
        if no_progress or backward > _STEP_TO_BACKWARD_ERROR * max(tol, EPSILON):
            return "stagnated", f"the step fell below {tol:g}, but the residual is {true:.2e}"
        if true > math.sqrt(tol):
            return "ok", f"the step is below {tol:g}, but the residual is still {true:.2e}"
        return "ok", ""

    def _out_of_reach(self, residual: float) -> str:
        tol = f"solver.tol = {self.settings.tol:g}"
        return f"rounding holds the true residual at {residual:.2e}, so {tol} is out of reach"

    def _out_of_iterations(self) -> tuple[Status, str]:
        residual = self.system.relative_residual(self.x)
        limit = self.settings.max_iterations
        return "max_iterations", f"the residual is still {residual:.2e} after {limit} iterations"

    def _growth(self, residual: float, count: int) -> str:
        grew = f"grew from {self.initial:.2g} to {residual:.2g}"
        fate = grew if math.isfinite(residual) else "overflowed"
        return f"the residual {fate} by iteration {count}"
