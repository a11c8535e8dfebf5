"""The steady equation, A(u) = load: its linear system, and the errors of solving it."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from meshsweep.problems.fem.integration import integrate
from meshsweep.problems.fem.norms import h1_seminorm, l2_norm
from meshsweep.problems.fem.quadrature_values import QuadratureValues
from meshsweep.problems.fem.space import Space
from meshsweep.problems.fem.subdivision import IntegralTolerance
from meshsweep.problems.formulas import Formula
from meshsweep.problems.pde.diagnostics.solvability import pinned
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.problems.pde.equation.loads import load_terms, steady_load
from meshsweep.problems.pde.steady.rounding import product_without_matrix
from meshsweep.solvers.auto import Auto
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.systems.system import LinearSystem


class Steady:
    def __init__(self, discrete: Discrete) -> None:
        self.discrete, self._constrained = discrete, discrete.constrained
        self._known = discrete.dirichlet.values()
        self._imbalance: Array | float = 0.0  # what `system` takes off a pure Neumann load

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
            self._imbalance = volumes * ((weights * rhs).sum() / (weights * volumes).sum())
            rhs -= self._imbalance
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
        return self.error_from(system, system.residual(x))

    def rounding_error(self, system: LinearSystem, x: Array, is_direct: bool) -> dict[str, float]:
        """Measure the rounding error in the linear system's solution x, in each norm.

        Unless the solver `is_direct`, the residual at which it stopped is not counted as rounding.
        """
        product = product_without_matrix(
            self.discrete, self._known + self._constrained.difference(x)
        )
        residual = self._constrained.rows(self.load - product) - self._imbalance
        return self.error_from(system, residual if is_direct else residual - system.residual(x))

    def error_from(self, system: LinearSystem, residual: Array) -> dict[str, float]:
        """Solve A e = `residual` roughly, and return the norms of the error e as a function."""
        correction = Auto().solve_within(system.with_rhs(residual), 0.02).x
        if correction is None:
            return {}
        error, discrete = self._constrained.difference(correction), self.discrete
        if discrete.floating:
            error -= (discrete.volumes * error).sum() / discrete.volumes.sum()
        l2, h1 = l2_norm(discrete.space, error), h1_seminorm(discrete.space, error)
        return {"l2": l2, "h1": h1, "max": float(np.abs(error).max())}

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
