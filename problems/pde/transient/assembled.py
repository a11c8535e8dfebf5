"""Galerkin's method in space, as a system whose stages the study's solver solves."""

import math
from functools import cached_property, reduce
from operator import add

import numpy as np
from scipy import sparse

from meshsweep.problems.algebraic.solving import InnerSolves
from meshsweep.problems.fem.assembly import assemble
from meshsweep.problems.fem.space import by_axis, scattered
from meshsweep.problems.pde.diagnostics.oscillation import flows
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.problems.pde.equation.loads import LoadInTime
from meshsweep.problems.pde.transient.spectrum import CONVECTION_EIGENVALUE, largest_decay
from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.common.threads import over_rows
from meshsweep.solvers.iterative.newton import Newton, NoConvergence
from meshsweep.solvers.kernels.rows import multiply
from meshsweep.solvers.stepping.semidiscrete import Semidiscrete, steps_for_degree
from meshsweep.solvers.systems.system import LinearSystem, storage

# The most steps that accuracy alone asks for: up to degree 2, and above.
_MOST_STEPS, _MOST_STEPS_AT_HIGH_DEGREE = 10_000, 40_000
_MOST_CELLS = 20_000


class _Product:
    """Multiplies vectors by one matrix, and keeps the last product for the next stage."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix, self._size = storage(matrix), matrix.shape[0]
        self._last = self._product = np.zeros(self._size)

    def __call__(self, u: Array) -> Array:
        if (u != self._last).any():
            self._last, self._product = u.copy(), np.empty(self._size)
            over_rows(multiply, self._size, self._matrix, self._last, self._product)
        return self._product


class Assembled(Semidiscrete):
    may_grow = True

    def __init__(self, discrete: Discrete, solves: InnerSolves) -> None:
        self._discrete, self._constrained = discrete, discrete.constrained
        self._load, self._solves, self.newton = LoadInTime(discrete), solves, Newton()
        self._is_constant = discrete.is_linear and discrete.is_autonomous
        self.steps_between_looks = 2000 if self._is_constant else 40
        self.mass = reduce(add, (assemble(p.space, p.mass_form()) for p in discrete.subdomains))
        self._times_mass = _Product(self.mass)
        self._kept: tuple[float, LinearSystem] | None = None

    @cached_property
    def _stiffness(self) -> Matrix:
        return self._discrete.whole_jacobian(np.zeros(self.mass.shape[0]), 0.0)

    @cached_property
    def _times_stiffness(self) -> _Product:
        return _Product(self._stiffness)

    def stored(self, u: Array) -> Array:
        return self._times_mass(u)

    def rate(self, u: Array, time: float) -> Array:
        loss = self._times_stiffness(u) if self._is_constant else self._discrete.operator(u, time)
        return self._load(time) - loss

    def solve_stage(self, known: Array, weight: float, time: float, guess: Array) -> Array:
        constrained = self._constrained

        def residual(z: Array) -> Array:
            gap = known - self.stored(z)
            return constrained.rows(gap + weight * self.rate(z, time) if weight else gap)

        def direction(z: Array, remaining: Array) -> Array:
            if not np.isfinite(remaining).all():
                return np.full(len(z), math.nan)
            system = self._stage_system(weight, z, time).with_rhs(remaining)
            x = self._solves.solve(system, f"at t = {time:.6g}", self._is_constant or not weight)
            return constrained.difference(x)

        z = constrained.admissible(guess, self._discrete.dirichlet.values(time))
        if self._discrete.is_linear or not weight:
            return z + direction(z, residual(z))
        try:
            return self.newton.solve(residual, direction, z)
        except NoConvergence as failure:
            raise NoConvergence(f"at t = {time:.6g}, {failure}") from None

    def _stage_system(self, weight: float, z: Array, time: float) -> LinearSystem:
        """Return the linear system for one stage of an implicit time step; cached if constant.

        Its matrix is the mass matrix plus `weight` times the spatial operator's Jacobian at u = z.
        """
        if weight and not self._is_constant:
            return self._system(self.mass + weight * self._discrete.whole_jacobian(z, time))
        if self._kept is None or not math.isclose(self._kept[0], weight, rel_tol=1e-9):
            self._kept = None  # the new one can have its memory
            matrix = self.mass + weight * self._stiffness if weight else self.mass
            self._kept = weight, self._system(matrix, self._solves.is_auto).for_many_solves()
        return self._kept[1]

    def _system(self, whole: Matrix, may_halve: bool = False) -> LinearSystem:
        if not np.isfinite(whole.data).all():
            raise NoConvergence("the Jacobian is not finite")
        matrix, symmetric = self._constrained.reduced(whole), self._discrete.is_symmetric
        if lower := may_halve and symmetric and self._constrained.may_store_half:
            matrix = sparse.tril(matrix, format="csr")
        rhs = np.zeros(matrix.shape[0])
        return self._constrained.system(matrix, rhs, symmetric, is_one=False, lower=lower)

    def diffusion_rate(self, u: Array, time: float) -> float:
        if self._is_constant:
            return self._constant_decay
        return self._decay(self._discrete.whole_jacobian(u, time))

    @cached_property
    def _constant_decay(self) -> float:
        return self._decay(self._stiffness)

    def _decay(self, jacobian: Matrix) -> float:
        symmetric_part = self._constrained.reduced((jacobian + jacobian.T) / 2)
        return largest_decay(symmetric_part, self._stage_system(0.0, np.empty(0), 0.0))

    def convection_rate(self, u: Array, time: float) -> float:
        found = flows(self._discrete, u, time)
        rates = [np.abs(flow.crossings).sum(axis=0) / flow.capacity for flow in found]
        largest = max((float(rate.max()) for rate in rates), default=0.0)
        return CONVECTION_EIGENVALUE[self._discrete.fem.degree] * largest

    def growth_rate(self, u: Array, time: float) -> float:
        rates = [0.0]
        for part in self._discrete.subdomains:
            rate = -part.equation.production.diff("u") / part.equation.capacity
            if rate.constant is None:
                dofs = part.space.dofs[scattered(len(part.space.dofs), _MOST_CELLS)].ravel()
                points = by_axis(part.space.nodes[dofs].T)
                values = rate(**points, u=u[dofs], t=time)
                rates.append(float(values.max(initial=0, where=np.isfinite(values))))
            rates.append(rate.constant or 0.0)
        return max(rates)

    def accurate_steps(self, order: int, at_least: float) -> float:
        mesh, degree = self._discrete.space.mesh, self._discrete.fem.degree
        cells = mesh.extent / mesh.h
        steps = 4 * degree * cells * (cells / 8) ** max((degree + 1) / order - 1, 0)
        most = _MOST_STEPS if degree <= 2 else _MOST_STEPS_AT_HIGH_DEGREE
        steps = max(at_least, min(steps * steps_for_degree(degree, order), most))
        return 4 * math.ceil(steps / 4)  # equal between the snapshots, so one matrix serves all
