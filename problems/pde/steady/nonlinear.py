"""A nonlinear steady equation: Newton's method, and pseudo-time where that goes astray."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from meshsweep.problems.algebraic.solving import InnerSolves
from meshsweep.problems.fem.quadrature_values import QuadratureValues
from meshsweep.problems.fem.space import scattered
from meshsweep.problems.interface.results import Result
from meshsweep.problems.pde.equation.constraints import Forms
from meshsweep.problems.pde.steady.barriers import Barriers
from meshsweep.problems.pde.steady.relaxing import Relaxation, Runaway
from meshsweep.problems.pde.steady.rounding import may_be_ill_conditioned
from meshsweep.problems.pde.steady.solving import Steady
from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.common.errors import Breakdown
from meshsweep.solvers.iterative.newton import Newton, NoConvergence
from meshsweep.solvers.systems.outcome import Solver, SolverFailure
from meshsweep.solvers.systems.system import LinearSystem

_NO_SOLUTION = (
    "the equation may have no solution, as past a turning point. If it has one, start nearer to "
    "it with problem.initial"
)
_NOT_FOUND = "start nearer to a solution with problem.initial, or refine the mesh"
_BARRIER_REACH = 100  # times the size of the data: how far to look when no root gives a hint


class Nonlinear:
    """The solve of one nonlinear steady equation, whose linear systems go to `solver`."""

    def __init__(self, steady: Steady, solver: Solver) -> None:
        self._steady, self._discrete = steady, steady.discrete
        self._constrained = self._discrete.constrained
        self._known = self._discrete.dirichlet.values()
        self._solves, self._newton = InnerSolves(solver, accuracy=1e-5), Newton()
        self._relaxed: Relaxation | None = None  # the equation that pseudo-time solved, if it did
        self._last: tuple[LinearSystem, Array] | None = None  # a system, and its solution

    def solve(self) -> tuple[Result, Array | None]:
        """Solve the nonlinear equation. Return the `Result`, and the nodal u (None on failure)."""
        result = Result("ok")
        try:
            solution: Array | None = self._within_barriers(self._by_newton())
        except Breakdown as failure:
            solution = self._after_failure(failure, result)
        result.columns["newton_steps"] = self._newton.steps
        self._solves.record(result)
        return result, solution

    def rounding_error(self, u: Array, always: bool) -> dict[str, float]:
        """Estimate the error left in the solution u, in each norm, from one more Newton step.

        Unless `always`, this is done only if the last Jacobian may be ill-conditioned.
        """
        if self._last is None or not (
            always or may_be_ill_conditioned(self._discrete, *self._last)
        ):
            return {}
        residual = self._residual(u)
        return (
            self._steady.error_from(self._last[0], residual) if np.isfinite(residual).all() else {}
        )

    def _residual(self, u: Array) -> Array:
        if self._relaxed:
            return self._constrained.rows(self._relaxed.residual(u))
        return self._constrained.rows(self._steady.load - self._discrete.operator(u))

    def _step(
        self, forms: Forms, sides: list[Matrix], residual: Array, change: Array | None = None
    ) -> Array:
        """Solve the linear equation with the given cell and boundary terms, for an update of u.

        At the Dirichlet nodes the update is set to `change`, or to zero if that is None.
        """
        self._last, when = None, f"in Newton step {self._newton.steps + 1}"
        known = np.zeros(len(self._known)) if change is None else change
        matrix, lift = self._constrained.assembled(forms, sides, known)
        if not np.isfinite(matrix.data).all():
            raise NoConvergence(f"the Jacobian is not finite {when}")
        symmetric = self._discrete.is_symmetric
        system = self._constrained.system(matrix, residual - lift, symmetric, is_one=False)
        x = self._solves.solve(system, when)
        self._last = system, x
        return known + self._constrained.difference(x)

    def _direction(self, u: Array, residual: Array, change: Array | None = None) -> Array:
        return self._step(*self._discrete.jacobian(u), residual, change)

    def _by_newton(self) -> Array:
        guess = self._first_guess
        change = self._constrained.admissible(guess, self._known) - guess
        if not change.any():
            return self._newton.solve(self._residual, self._direction, guess)

        def from_guess(with_load: bool) -> Array:
            # One step takes in the boundary data smoothly, where setting them leaves a cliff.
            residual = np.nan_to_num(self._residual(guess)) * with_load
            u = guess + self._direction(guess, residual, change)
            self._newton.steps += 1
            return self._newton.solve(self._residual, self._direction, u)

        with suppress(Breakdown):  # the data alone may lead to where the equation degenerates
            return from_guess(with_load=False)
        return from_guess(with_load=True)

    def _within_barriers(self, root: Array) -> Array:
        """Return Newton's `root`, or if it breaks the maximum principle, one that does not."""
        if self._has_escaped(root):
            with suppress(Breakdown):
                return self._by_relaxation(root)
        return root

    def _after_failure(self, failure: Breakdown, result: Result) -> Array | None:
        """Solve for u in pseudo-time after Newton fails. Else return None; `result` says why."""
        try:
            return self._by_relaxation(None)
        except Breakdown as reason:
            result.status = failure.status if isinstance(failure, SolverFailure) else "diverged"
            result.note(str(failure), str(reason))
            remedy = _NO_SOLUTION if isinstance(reason, Runaway) else _NOT_FOUND
            result.add_evidence(remedy=remedy, culprit="The nonlinear solve")
            return None

    def _has_escaped(self, u: Array) -> bool:
        """Whether u breaks the maximum principle's bounds around the data and the first guess."""
        (low, high), least, most = self._data_range, float(u.min()), float(u.max())
        if least < low and self._barriers.is_escaped(low, least):
            return True
        return most > high and self._barriers.is_escaped(high, most)

    def _by_relaxation(self, stray: Array | None) -> Array:
        """Solve in pseudo-time, within the maximum principle's bounds, which `stray` broke."""
        low, high = self._data_range
        reach = _BARRIER_REACH * (high - low or abs(high) or 1.0)
        ends = [low - reach, high + reach]
        if stray is not None:
            ends = [min(ends[0], float(stray.min())), max(ends[1], float(stray.max()))]
        bounds = self._barriers.first(low, ends[0]), self._barriers.first(high, ends[1])
        relaxation = Relaxation(self._discrete, self._steady.load, *bounds)

        def step(forms: Forms, sides: list[Matrix], residual: Array) -> Array:
            change = self._step(forms, sides, residual)
            self._newton.steps += 1
            return change

        u = relaxation.solve(self._constrained.admissible(self._first_guess, self._known), step)
        self._relaxed = relaxation
        return u

    @cached_property
    def _barriers(self) -> Barriers:
        return Barriers(self._discrete)

    @cached_property
    def _data(self) -> Array:
        """The Dirichlet values, or without any, the ambient values of the Robin sides."""
        discrete = self._discrete
        if discrete.fixed.any():
            return self._known[discrete.fixed]
        levels = [np.empty(0)]
        for one in discrete.exchanging:
            if "u" not in (slope := one.side.outflow.diff("u")).variables:
                with np.errstate(all="ignore"):
                    inflow = (one.side.forcing - one.side.outflow).given(u=0.0)
                    levels.append((inflow / slope)(**one.points).ravel())
        found = np.concatenate(levels)
        return found[np.isfinite(found)]

    @cached_property
    def _data_range(self) -> tuple[float, float]:
        """The (min, max) of the boundary values, the first guess, and any exact solution."""
        discrete, values = self._discrete, [self._data, self._first_guess]
        if (exact := discrete.equation.exact) is not None:
            values.append(discrete.space.interpolate(exact, scattered(discrete.space.size, 500)))
        every = np.concatenate(values)
        return float(every.min()), float(every.max())

    @cached_property
    def _first_guess(self) -> Array:
        """Newton's initial guess: problem.initial if given, else a suitable constant."""
        discrete, data = self._discrete, self._data
        if discrete.equation.given_initial:
            guess = discrete.space.interpolate(discrete.equation.initial)
            return np.where(discrete.fixed, guess, self._constrained.admissible(guess, guess))
        levels = [data.mean(), data.max(), data.min()] if len(data) else [0.0]
        others = levels[0] + 1, levels[0] - 1, 1.0, -1.0
        level = next(filter(self._is_regular_at, (*levels, *others)), levels[0])
        return np.full(discrete.space.size, float(level))

    def _is_regular_at(self, level: float) -> bool:
        discrete, u = self._discrete, np.full(self._discrete.space.size, float(level))
        losses = [one.values(one.side.outflow.diff("u"), u, 0.0) for one in discrete.exchanging]
        for part in discrete.subdomains:
            some = slice(None, None, 1 + len(part.space.dofs) // 200)
            quadrature = QuadratureValues(part.space, part.rule, some)
            formulas = [part.equation.production.diff("u"), *part.equation.minors]
            loss, *minors = quadrature.evaluate(formulas, u=u[0])
            losses.append(loss)
            if not (np.min(minors) > 0 and np.isfinite([loss, *minors]).all()):
                return False
        return bool(discrete.fixed.any() or any(loss.any() for loss in losses))
