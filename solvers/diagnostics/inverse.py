"""A stable factorisation for checking other solvers, made once for each system.

Higham, Accuracy and Stability of Numerical Algorithms, 2nd edition, chapters 7, 9 and 19.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from meshsweep.solvers.common.arrays import EPSILON, Array, LinearMap
from meshsweep.solvers.common.errors import Breakdown
from meshsweep.solvers.common.memo import kept_with_owner
from meshsweep.solvers.direct.driver import SINGULAR_CONDITION, probes
from meshsweep.solvers.direct.lu import band_solver
from meshsweep.solvers.direct.superlu import sparse_factors
from meshsweep.solvers.systems.system import LinearSystem

STABLE_BACKWARD_ERROR = 1e3 * EPSILON  # elimination leaves a few epsilon, unless its entries grow
_CHEAP_OPERATIONS = 2e9  # size * bandwidth^2: a tenth of a second
_CHEAP_ENTRIES = 2e7  # size * bandwidth: factors of a few hundred megabytes
_CHEAP_TO_REORDER = 1e6  # entries; with more, even the search for a narrow band takes a while


@dataclass(frozen=True)
class Inverse:
    """A function that solves A x = b, and an estimate of Skeel's condition number of A."""

    solve: LinearMap  # from right-hand sides to solutions, one in each row
    condition: float

    @property
    def is_singular(self) -> bool:
        return not self.condition < SINGULAR_CONDITION


@kept_with_owner
def _made(system: LinearSystem) -> list[Inverse | None]:
    """Return the system's cache for `inverse_of`: a list, empty until that result is stored."""
    return []


def cheap_inverse(system: LinearSystem) -> Inverse | None:
    """Return a solver for A x = b if A is already factored or cheap to factor, and else None."""
    return inverse_of(system) if _made(system) or _is_cheap(system) else None


def inverse_of(system: LinearSystem) -> Inverse | None:
    """Factor A by LU, or by QR if LU is unstable, and return a solver for A x = b.

    The solver comes with A's condition number. Return None if no stable factorisation is cheap.
    """
    if not (made := _made(system)):
        try:
            with np.errstate(all="ignore"):
                made.append(_first_stable(system))
        except Breakdown:
            made.append(Inverse(lambda rows: rows * math.nan, math.inf))
    return made[0]


def _is_cheap(system: LinearSystem) -> bool:
    def fits(width: int) -> bool:
        entries = system.size * width
        return entries <= _CHEAP_ENTRIES and entries * width <= _CHEAP_OPERATIONS

    if fits(system.size) or system.is_dense:
        return fits(system.size)
    if fits(max(system.bandwidths)):
        return True
    if system.matrix.nnz > _CHEAP_TO_REORDER:
        return False
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    place = np.argsort(reverse_cuthill_mckee(abs(system.matrix)))
    rows, columns = system.matrix.nonzero()
    return fits(int(np.abs(place[rows] - place[columns]).max()))


def _first_stable(system: LinearSystem) -> Inverse | None:
    """Return a solver for A x = b by LU, or by QR if LU is unstable. None if neither is usable.

    Stability is tested on two random right-hand sides. A large sparse A is not tried by QR.
    """
    if not system.row_sizes.all():
        raise Breakdown("a row is zero")
    scales = np.ldexp(1.0, -np.frexp(system.row_sizes)[1])  # powers of two round nothing
    methods = [_dense_lu if system.is_dense else band_solver if system.is_narrow else _sparse_lu]
    if system.is_dense or system.size**3 <= _CHEAP_OPERATIONS:
        methods.append(_qr)
    rhs = probes(system.size) * system.row_sizes
    for method in methods:
        solve = method(system, scales)
        solutions = solve(rhs * scales)
        condition = float(np.abs(solutions).max())
        misfit = np.abs((rhs - (system.matrix @ solutions.T).T) * scales).max()
        if misfit <= STABLE_BACKWARD_ERROR * condition < math.inf:
            return Inverse(lambda rows: solve(rows * scales), condition)  # noqa: B023
    if not math.isfinite(condition):
        raise Breakdown("the solution overflows")
    return None


def _dense_lu(system: LinearSystem, scales: Array) -> LinearMap:
    from scipy.linalg.lapack import dgetrf, dgetrs

    factors, pivots, zero_pivot = dgetrf(system.matrix * scales[:, None])
    if zero_pivot and np.abs(factors).max() * EPSILON < STABLE_BACKWARD_ERROR:
        raise Breakdown("a zero pivot, and no growth to blame for it")
    return lambda rows: dgetrs(factors, pivots, rows.T)[0].T


def _sparse_lu(system: LinearSystem, scales: Array) -> LinearMap:
    factors = sparse_factors(sparse.diags_array(scales) @ system.matrix, system.looks_definite)
    return lambda rows: factors.solve(rows.T).T


def _qr(system: LinearSystem, scales: Array) -> LinearMap:
    """QR-factor A with its rows times `scales`. Return a function that solves with that matrix."""
    from scipy.linalg import solve_triangular

    q, r = np.linalg.qr(system.dense_matrix() * scales[:, None])
    if not r.diagonal().all():
        raise Breakdown("a column depends on those before it")
    return lambda rows: solve_triangular(r, (rows @ q).T, check_finite=False).T
