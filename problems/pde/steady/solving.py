"""The steady equation, A(u) = load: one linear system, or Newton's method."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from meshsweep.problems.algebraic.solving import InnerSolves
from meshsweep.problems.fem.integration import integrate
from meshsweep.problems.fem.norms import h1_seminorm, l2_norm
from meshsweep.problems.fem.quadrature_values import QuadratureValues
from meshsweep.problems.fem.space import Space
from meshsweep.problems.fem.subdivision import IntegralTolerance
from meshsweep.problems.formulas import Formula
from meshsweep.problems.interface.results import Result
from meshsweep.problems.pde.diagnostics.solvability import pinned
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.problems.pde.equation.loads import load_terms, steady_load
from meshsweep.solvers.auto import Auto
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import Breakdown
from meshsweep.solvers.iterative.newton import Newton, NoConvergence
from meshsweep.solvers.systems.outcome import Solver, SolverFailure
from meshsweep.solvers.systems.system import LinearSystem

_NEWTON_REMEDY = (
    "the equation may have no solution, as past a turning point. If it has one, start nearer to "
    "it with problem.initial"
)


class Steady:
    def __init__(self, discrete: Discrete) -> None:
        self.discrete, self._constrained = discrete, discrete.constrained
        self._known = discrete.dirichlet.values()

    @cached_property
    def load(self) -> Array:
        return steady_load(load_terms(self.discrete), self.discrete.space.size)

    def system(self, for_auto: bool = False) -> LinearSystem:
        """Assemble the linear system of the steady problem, for its unknown nodal values.

        Pass `for_auto` if the linear solver is chosen automatically (solver=auto). A large
        symmetric matrix may then be stored as its lower triangle only.
        """
        discrete, constrained, load = self.discrete, self._constrained, self.load
        is_regular = discrete.is_symmetric and not discrete.floating
        lower = for_auto and is_regular and constrained.may_store_half
        matrix, lift = constrained.assembled(*discrete.jacobian(self._known), self._known, lower)
        rhs = constrained.rows(load) - lift
        if discrete.floating and matrix.shape[0] == 1:  # one periodic cell has no stiffness at all
            matrix = sparse.csr_array([[1.0]])
        if discrete.floating:  # quadrature leaves a compatible load a little out of balance
            weights = pinned(matrix, discrete.is_symmetric)
            volumes = constrained.rows(discrete.volumes)
            rhs -= volumes * ((weights * rhs).sum() / (weights * volumes).sum())
        return constrained.system(matrix, rhs, discrete.is_symmetric, is_one=True, lower=lower)

    def solution(self, x: Array) -> Array:
        """Expand the linear system's solution x to u at all nodes, with the Dirichlet values.

        If u is determined only up to a constant, its mean is set to the exact solution's, or to 0.
        """
        discrete = self.discrete
        u, exact = self._known + self._constrained.difference(x), discrete.equation.exact
        if not discrete.floating:
            return u
        wanted = 0.0 if exact is None else _integral_of(discrete.space, exact)
        kind = "periodic" if "periodic" in discrete.equation.sides.kinds else "pure Neumann"
        discrete.notes.append(f"{kind} problem: the mean of u is {'that of exact' if exact else 0}")
        return u + (wanted - (discrete.volumes * u).sum()) / discrete.volumes.sum()

    def algebraic_error(self, system: LinearSystem, x: Array) -> dict[str, float]:
        """Estimate an iterative solver's distance from the discrete solution, in each norm."""
        correction = Auto().solve_within(system.with_rhs(system.residual(x)), 0.02).x
        if correction is None:
            return {}
        error, discrete = self._constrained.difference(correction), self.discrete
        if discrete.floating:
            error -= (discrete.volumes * error).sum() / discrete.volumes.sum()
        l2, h1 = l2_norm(discrete.space, error), h1_seminorm(discrete.space, error)
        return {"l2": l2, "h1": h1, "max": float(np.abs(error).max())}

    def by_newton(self, solver: Solver) -> tuple[Result, Array | None]:
        """Solve a nonlinear equation by Newton. Return the `Result`, and u or None on failure."""
        result, newton, solves = Result("ok"), Newton(), InnerSolves(solver, accuracy=1e-5)

        def direction(u: Array, residual: Array, change: Array | None = None) -> Array:
            """Solve the linearised equation at u, and return Newton's update at all nodes.

            At the Dirichlet nodes the update is set to `change`, or to zero if that is None.
            """
            known = np.zeros(len(u)) if change is None else change
            matrix, lift = self._constrained.assembled(*self.discrete.jacobian(u), known)
            if not np.isfinite(matrix.data).all():
                raise NoConvergence(f"the Jacobian is not finite in Newton step {newton.steps + 1}")
            symmetric = self.discrete.is_symmetric
            system = self._constrained.system(matrix, residual - lift, symmetric, is_one=False)
            x = solves.solve(system, f"in Newton step {newton.steps + 1}")
            return known + self._constrained.difference(x)

        def from_guess(with_load: bool) -> Array:
            u = self._first_guess()
            if (change := self._constrained.admissible(u, self._known) - u).any():
                # One step takes in the boundary data smoothly, where setting them leaves a cliff.
                u = u + direction(u, np.nan_to_num(self._residual(u)) * with_load, change)
                newton.steps += 1
            elif with_load:
                raise failure
            return newton.solve(self._residual, direction, u)

        try:
            try:
                solution: Array | None = from_guess(with_load=False)
            except Breakdown as first:  # the data alone may lead to where the equation degenerates
                failure = first
                solution = from_guess(with_load=True)
        except Breakdown as reason:
            result.status = reason.status if isinstance(reason, SolverFailure) else "diverged"
            result.note(str(reason))
            result.add_evidence(remedy=_NEWTON_REMEDY, culprit="The nonlinear solve")
            solution = None
        result.columns["newton_steps"] = newton.steps
        solves.record(result)
        return result, solution

    def _residual(self, u: Array) -> Array:
        return self._constrained.rows(self.load - self.discrete.operator(u))

    def _first_guess(self) -> Array:
        """Return Newton's initial guess: problem.initial if given, else a suitable constant."""
        discrete, data = self.discrete, self._known[self.discrete.fixed]
        if discrete.equation.given_initial:
            guess = discrete.space.interpolate(discrete.equation.initial)
            return np.where(discrete.fixed, guess, self._constrained.admissible(guess, guess))
        levels = [data.mean(), data.max(), data.min()] if len(data) else [0.0]
        level = next(filter(self._is_regular_at, (*levels, 1.0, -1.0)), levels[0])
        return np.full(discrete.space.size, float(level))

    def _is_regular_at(self, level: float) -> bool:
        discrete, u = self.discrete, np.full(self.discrete.space.size, float(level))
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

    def energy(self, u: Array) -> float:
        """The energy a(u, u) / 2 - l(u), which a linear, symmetric problem's solution minimises."""
        outflow = np.zeros(len(u))
        for one in self.discrete.exchanging:
            one.add_vector([one.side.outflow], u, 0.0, outflow)
        doubled = sum(part.doubled_energy(u) for part in self.discrete.subdomains)
        with np.errstate(invalid="ignore"):
            energy = doubled / 2 + float(((outflow / 2 - self.load) * u).sum())
        return energy if math.isfinite(energy) else math.nan


def _integral_of(space: Space, formula: Formula) -> float:
    def integrand(quadrature: QuadratureValues) -> Array:
        return (quadrature.weights * quadrature.evaluate([formula])[0]).sum(axis=0, keepdims=True)

    accuracy = IntegralTolerance(1e-11, jumps=formula.has_branches, data=(formula,))
    return float(integrate(space, integrand, 1, accuracy).values.sum())
