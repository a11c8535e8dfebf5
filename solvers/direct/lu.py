from dataclasses import dataclass

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import Breakdown, NotApplicable
from meshsweep.solvers.direct.driver import DirectSolver
from meshsweep.solvers.kernels import banded, dense
from meshsweep.solvers.systems.system import LinearSystem

_PANEL = 16
_MAX_BAND_ENTRIES = 250_000_000


@dataclass(frozen=True)
class LU(DirectSolver):
    """P A = L U with partial pivoting, then L y = P b and U x = y.

    A sparse matrix is factored within its band, after a reordering if that narrows the band.
    Golub and Van Loan, Matrix Computations, 4th edition, sections 3.4 and 4.3.
    """

    def solve_for(self, system: LinearSystem, columns: Array) -> Array:
        if system.is_dense:
            return _solve_dense(system.matrix, columns)
        order, narrow = system.set_up("reordered", lambda: _narrowed(system))
        columns[:, order] = solve_banded(narrow, np.ascontiguousarray(columns[:, order]), system)
        return columns


def _narrowed(system: LinearSystem) -> tuple[Array | slice, LinearSystem]:
    if sum(system.bandwidths) > 8:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        order = reverse_cuthill_mckee(abs(system.matrix))
        narrow = LinearSystem(system.matrix[order][:, order], system.rhs)
        if sum(narrow.bandwidths) < sum(system.bandwidths):
            return order, narrow
    return slice(None), system


def _refuse_zero_pivot(column: int) -> None:
    if column >= 0:
        raise Breakdown(f"the matrix is singular: no pivot at elimination step {column + 1}")


def solve_banded(system: LinearSystem, columns: Array, keeper: LinearSystem) -> Array:
    """`keeper` holds the factors for later solves: the system, or the one that it reorders."""
    bands, pivots = keeper.set_up(("bands", id(system.matrix)), lambda: _band_factors(system))
    for x in columns:
        banded.substitute(bands, system.bandwidths[0], pivots, x)
    return columns


def _band_factors(system: LinearSystem) -> tuple[Array, Array]:
    lower, upper = system.bandwidths
    entries = system.size * (2 * lower + upper + 1)
    if entries > _MAX_BAND_ENTRIES:
        raise NotApplicable(
            f"the band of this sparse matrix would take {entries * 8 / 2**30:.1f} GiB; "
            "use library_lu"
        )
    bands, pivots = system.bands(lower, lower + upper), np.empty(system.size, np.int64)
    _refuse_zero_pivot(banded.factor(bands, lower, pivots))
    return bands, pivots


def _solve_dense(matrix: Array, columns: Array) -> Array:
    factors, order = matrix.copy(), np.arange(len(matrix))
    _factor_columns(factors, 0, len(matrix), order)
    columns = np.ascontiguousarray(columns[:, order])
    for x in columns:
        dense.substitute(factors, x)
    return columns


def _factor_columns(a: Array, start: int, stop: int, order: Array) -> None:
    """Recursion on halves turns nearly all of the work into matrix products (Toledo, 1997)."""
    if stop - start <= _PANEL:
        _refuse_zero_pivot(dense.factor_panel(a, start, stop, order))
        return
    middle = (start + stop) // 2
    _factor_columns(a, start, middle, order)
    _eliminate_rows(a, start, middle, middle, stop)
    a[middle:, middle:stop] -= a[middle:, start:middle] @ a[start:middle, middle:stop]
    _factor_columns(a, middle, stop, order)


def _eliminate_rows(a: Array, top: int, bottom: int, left: int, right: int) -> None:
    if bottom - top <= 2 * _PANEL:
        dense.eliminate_rows(a, top, bottom, left, right)
        return
    middle = (top + bottom) // 2
    _eliminate_rows(a, top, middle, left, right)
    a[middle:bottom, left:right] -= a[middle:bottom, top:middle] @ a[top:middle, left:right]
    _eliminate_rows(a, middle, bottom, left, right)
