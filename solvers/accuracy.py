"""The error of a computed solution, which a small residual does not bound.

The error e of x solves A e = b - A x. So one more solve, good to a single digit, measures it.
Higham, Accuracy and Stability of Numerical Algorithms, chapter 12.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from meshsweep.solvers.common.arrays import EPSILON, Array
from meshsweep.solvers.diagnostics.inverse import Inverse, cheap_inverse, inverse_of
from meshsweep.solvers.iterative.bicgstab import BiCGStab
from meshsweep.solvers.iterative.cg import ConjugateGradient
from meshsweep.solvers.iterative.gmres import GMRES
from meshsweep.solvers.preconditioners import Name
from meshsweep.solvers.systems.outcome import Outcome
from meshsweep.solvers.systems.system import LinearSystem

_LARGE_ENTRIES = 100_000  # above this, a direct solve is factored again only if it is in doubt
_BEYOND_DOUBT = 1e-8  # a bound this low is a hundred times below any error that is warned of
_TYPICAL_ROUNDING = 0.1 * EPSILON  # of a row's terms, whose roundings partly cancel
_CORRECTION_TOL = 1e-3  # well below one digit, since the slowest part of e comes last
_LEAST_ITERATIONS = 200  # for a correction, however few the solve took


class Accuracy(NamedTuple):
    """The estimated error of a computed solution of a linear system."""

    error: float  # max |e| / max |x|
    settled: bool = True  # if not, the error may be larger

    @property
    def digits(self) -> int:
        """The number of correct digits in the solution's largest component, from 0 to 15."""
        return int(-math.log10(min(max(self.error, EPSILON), 1.0)))


def accuracy_of(system: LinearSystem, outcome: Outcome, preconditioner: Name = "none") -> Accuracy:
    """Estimate the relative error of the computed solution `outcome.x` of A x = b.

    If A is too costly to factor, the error is found by iterating with `preconditioner`.
    """
    x = outcome.x
    assert x is not None
    if system.exact is not None and np.array_equal(system.matrix @ system.exact, system.rhs):
        return Accuracy(_relative(x - system.exact, system.exact))
    if not system.rhs.any():
        return Accuracy(_relative(x, system.rhs))
    with np.errstate(all="ignore"):
        if outcome.condition is not None and system.matrix.size > _LARGE_ENTRIES:
            bound = outcome.condition * max(rowwise_backward_error(system, x), EPSILON)
            if bound <= _BEYOND_DOUBT:
                return Accuracy(bound)
        # What a direct solver has just factored fits in memory.
        inverse = cheap_inverse(system) if outcome.condition is None else inverse_of(system)
        if inverse is not None:
            return _by_factors(system, x, inverse)
        return _by_iteration(system, x, preconditioner, outcome.iterations or 0)


def rowwise_backward_error(system: LinearSystem, x: Array) -> float:
    """Return the backward error of x by rows: max(|b - A x|_i / sum_j |a_ij|) / max |x|."""
    with np.errstate(all="ignore"):
        return _relative(np.nan_to_num(system.residual(x) / system.row_sizes), x)


def _relative(error: Array, solution: Array) -> float:
    """Return max |error| / max |solution|."""
    distance, size = (float(np.abs(vector).max(initial=0.0)) for vector in (error, solution))
    if not distance:
        return 0.0
    return distance / size if size and math.isfinite(distance) else math.inf


def _precise_residual(system: LinearSystem, x: Array) -> Array:
    """Compute b - A x in extended precision: in doubles, a small residual is all rounding."""
    if system.is_dense:
        product = np.einsum("ij,j", system.matrix, x, dtype=np.longdouble)
    else:
        product = system.matrix @ x.astype(np.longdouble)
    return (system.rhs - product).astype(float)


def _by_factors(system: LinearSystem, x: Array, inverse: Inverse) -> Accuracy:
    """Estimate the relative error e of x by solving A e = b - A x with A's factors, `inverse`.

    The estimate is never less than the error that rounding A and b to doubles would cause.
    """
    if inverse.is_singular:
        return Accuracy(math.inf)
    # Four samples, since one may miss the direction that A^-1 magnifies.
    noise = np.random.default_rng(0).normal(size=(4, system.size))
    rows = np.vstack([_precise_residual(system, x), noise * _rounding(system, x)])
    solutions = inverse.solve(rows)
    error, shift = solutions[0], np.abs(solutions[1:]).mean(axis=0)
    return Accuracy(_relative(np.maximum(np.abs(error), shift), x + error))


def _rounding(system: LinearSystem, x: Array) -> Array:
    """Estimate how much each equation changed when its numbers were rounded to doubles."""
    terms = np.zeros(system.size)
    if _is_rounded(system.matrix if system.is_dense else system.matrix.data):
        terms += system.absolute_product(x)
    if _is_rounded(system.rhs):
        terms += np.abs(system.rhs)
    return _TYPICAL_ROUNDING * terms


def _is_rounded(values: Array) -> bool:
    """Whether any value looks rounded to a double: its last eight bits are not all zero."""
    return bool(np.bitwise_or.reduce(values.view(np.uint64), axis=None) & np.uint64(0xFF))


def _by_iteration(system: LinearSystem, x: Array, preconditioner: Name, spent: int) -> Accuracy:
    """Estimate the relative error of x by solving A e = b - A x iteratively.

    `spent` is the number of iterations that x took, and sets the limit for this solve.
    """
    if not system.row_sizes.all():
        return Accuracy(math.inf)
    limit = max(_LEAST_ITERATIONS, 2 * spent)
    if system.looks_definite:
        left = right = 1 / np.sqrt(system.diagonal)
        methods = [ConjugateGradient, GMRES]
    else:
        left, right = 1 / system.row_sizes, np.ones(system.size)
        methods = [BiCGStab, GMRES]
    matrix = sparse.diags_array(left) @ system.matrix @ sparse.diags_array(right)
    scaled = LinearSystem(matrix, left * _precise_residual(system, x))
    for method in methods:
        solver = method(tol=_CORRECTION_TOL, max_iterations=limit, preconditioner=preconditioner)
        correction = solver.solve(scaled)
        # CG and GMRES approach e steadily, so that an unfinished correction is a part of it.
        unfinished = correction.status in ("max_iterations", "stagnated") and method is not BiCGStab
        if correction.x is not None and (correction.status == "ok" or unfinished):
            error = right * correction.x
            return Accuracy(_relative(error, x + error), settled=not unfinished)
    return Accuracy(rowwise_backward_error(system, x), settled=False)  # no error is below this
