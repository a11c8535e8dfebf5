"""A stable factorisation for checking other solvers, made once for each system."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from meshsweep.solvers.common.arrays import EPSILON, Array
from meshsweep.solvers.common.errors import Breakdown
from meshsweep.solvers.direct.driver import SINGULAR_CONDITION, probes
from meshsweep.solvers.direct.library import sparse_factors
from meshsweep.solvers.kernels import banded
from meshsweep.solvers.systems.system import LinearSystem

Solve = Callable[[Array], Array]  # from right-hand sides to solutions, one in each row

STABLE_BACKWARD_ERROR = 1e3 * EPSILON  # elimination leaves a few epsilon, unless its entries grow
_CHEAP_OPERATIONS = 2e9  # size * bandwidth^2: a tenth of a second
_CHEAP_ENTRIES = 2e7  # size * bandwidth: factors of a few hundred megabytes
_NARROW_BAND = 12


@dataclass(frozen=True)
class Inverse:
    """`condition` estimates Skeel's number | |A^-1| |A| |, which the rows' scales do not change."""

    solve: Solve
    condition: float

    @property
    def is_singular(self) -> bool:
        return not self.condition < SINGULAR_CONDITION


_known: WeakKeyDictionary[LinearSystem, Inverse | None] = WeakKeyDictionary()


def cheap_inverse(system: LinearSystem) -> Inverse | None:
    """The inverse, unless its factors might take much time or memory."""
    return inverse_of(system) if system in _known or _is_cheap(system) else None


def inverse_of(system: LinearSystem) -> Inverse | None:
    """LU with scaled rows, or QR if that is unstable. None if QR is needed and too dear."""
    if system not in _known:
        with np.errstate(all="ignore"):
            try:
                _known[system] = _first_stable(system)
            except Breakdown:
                _known[system] = Inverse(lambda rows: rows * math.nan, math.inf)
    return _known[system]


def _is_cheap(system: LinearSystem) -> bool:
    def fits(width: int) -> bool:
        entries = system.size * width
        return entries <= _CHEAP_ENTRIES and entries * width <= _CHEAP_OPERATIONS

    if fits(system.size) or system.is_dense:
        return fits(system.size)
    if fits(max(system.bandwidths)):
        return True
    if system.matrix.nnz > _CHEAP_ENTRIES / 20:  # even reordering it would take a while
        return False
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    place = np.argsort(reverse_cuthill_mckee(abs(system.matrix)))
    rows, columns = system.matrix.nonzero()
    return fits(int(np.abs(place[rows] - place[columns]).max()))


def _first_stable(system: LinearSystem) -> Inverse | None:
    if not system.row_sizes.all():
        raise Breakdown("a row is zero")
    scales = np.ldexp(1.0, -np.frexp(system.row_sizes)[1])  # powers of two round nothing
    if system.is_dense:
        methods = [_dense_lu]
    else:
        methods = [_banded_lu if sum(system.bandwidths) <= _NARROW_BAND else _sparse_lu]
    if system.is_dense or system.size**3 <= _CHEAP_OPERATIONS:
        methods.append(_qr)
    rhs = probes(system.size) * system.row_sizes
    for method in methods:
        solve = method(system, scales)
        solutions = solve(rhs * scales)
        condition = float(np.abs(solutions).max())
        misfit = np.abs((rhs - (system.matrix @ solutions.T).T) * scales).max()
        if misfit <= STABLE_BACKWARD_ERROR * condition < math.inf:
            return Inverse(_with_scales(solve, scales), condition)
    if not math.isfinite(condition):
        raise Breakdown("the solution overflows")
    return None


def _with_scales(solve: Solve, scales: Array) -> Solve:
    return lambda rows: solve(rows * scales)


def _dense_lu(system: LinearSystem, scales: Array) -> Solve:
    from scipy.linalg.lapack import dgetrf, dgetrs

    factors, pivots, zero_pivot = dgetrf(system.matrix * scales[:, None])
    if zero_pivot and np.abs(factors).max() * EPSILON < STABLE_BACKWARD_ERROR:
        raise Breakdown("a zero pivot, and no growth to blame for it")
    return lambda rows: dgetrs(factors, pivots, rows.T)[0].T


def _banded_lu(system: LinearSystem, scales: Array) -> Solve:
    lower, upper = system.bandwidths
    bands, pivots = system.bands(lower, lower + upper), np.empty(system.size, np.int64)
    bands *= scales[:, None]
    if banded.factor(bands, lower, pivots) >= 0:
        raise Breakdown("a zero pivot")

    def solve(rows: Array) -> Array:
        solutions = rows.copy()
        for x in solutions:
            banded.substitute(bands, lower, pivots, x)
        return solutions

    return solve


def _sparse_lu(system: LinearSystem, scales: Array) -> Solve:
    factors = sparse_factors(sparse.diags_array(scales) @ system.matrix, system.looks_definite)
    return lambda rows: factors.solve(rows.T).T


def _qr(system: LinearSystem, scales: Array) -> Solve:
    """Reflections cannot make entries grow, as elimination does on Wilkinson's matrix."""
    from scipy.linalg import solve_triangular

    matrix = system.matrix if system.is_dense else system.matrix.toarray()
    q, r = np.linalg.qr(matrix * scales[:, None])
    if not r.diagonal().all():
        raise Breakdown("a column depends on those before it")
    return lambda rows: solve_triangular(r, (rows @ q).T, check_finite=False).T
