"""Gaussian elimination with partial pivoting, for dense matrices and for bands."""

from dataclasses import dataclass

import numpy as np

from meshsweep.solvers.common.arrays import Array, LinearMap
from meshsweep.solvers.common.errors import Breakdown, NotApplicable
from meshsweep.solvers.direct.driver import DirectSolver
from meshsweep.solvers.kernels import banded, dense
from meshsweep.solvers.systems.system import LinearSystem

_PANEL = 16  # columns that are eliminated by plain loops
_MAX_BAND_ENTRIES = 250_000_000  # 2 GB
_WORTH_REORDERING = 8  # diagonals beside the main one


@dataclass(frozen=True)
class LU(DirectSolver):
    """Gaussian elimination: P A = L U with partial pivoting, then L y = P b and U x = y.

    A sparse matrix is factored within its band, after a reordering if that narrows the band.
    Golub and Van Loan, Matrix Computations, 4th edition, sections 3.4 and 4.3.
    """

    def solve_for(self, system: LinearSystem, columns: Array) -> Array:
        if system.is_dense:
            return _solve_dense(system.matrix, columns)
        order, narrow = system.set_up("reordered", lambda: _narrowed(system))
        solve = system.set_up("lu", lambda: _affordable_band_solver(narrow))
        columns[:, order] = solve(np.ascontiguousarray(columns[:, order]))
        return columns


class BandLU(DirectSolver):
    """P A = L U within the band of a sparse matrix, as in `LU` but with no reordering."""

    def solve_for(self, system: LinearSystem, columns: Array) -> Array:
        return system.set_up("band_lu", lambda: _affordable_band_solver(system))(columns)


def _narrowed(system: LinearSystem) -> tuple[Array | slice, LinearSystem]:
    """Reorder by reverse Cuthill-McKee if that narrows the band. Return the order and system."""
    if sum(system.bandwidths) > _WORTH_REORDERING:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        order = reverse_cuthill_mckee(abs(system.matrix))
        narrow = LinearSystem(system.matrix[order][:, order], system.rhs)
        if sum(narrow.bandwidths) < sum(system.bandwidths):
            return order, narrow
    return slice(None), system


def _refuse_zero_pivot(column: int) -> None:
    if column >= 0:
        raise Breakdown(f"the matrix is singular: no pivot at elimination step {column + 1}")


def band_solver(system: LinearSystem, row_scales: Array | None = None) -> LinearMap:
    """LU-factor the band matrix A, after multiplying its rows by `row_scales` if given.

    Return a function that overwrites each right-hand side (a row of its argument) with the
    solution.
    """
    lower, upper = system.bandwidths
    bands, pivots = system.bands(lower, lower + upper), np.empty(system.size, np.int64)
    if row_scales is not None:
        bands *= row_scales[:, None]
    _refuse_zero_pivot(banded.factor(bands, lower, pivots))

    def solve(columns: Array) -> Array:
        for x in columns:
            banded.substitute(bands, lower, pivots, x)
        return columns

    return solve


def _affordable_band_solver(system: LinearSystem) -> LinearMap:
    lower, upper = system.bandwidths
    if (entries := system.size * (2 * lower + upper + 1)) > _MAX_BAND_ENTRIES:
        size = f"{entries * 8 / 2**30:.1f} GiB"
        raise NotApplicable(f"the band of this sparse matrix would take {size}; use library_lu")
    return band_solver(system)


def _solve_dense(matrix: Array, columns: Array) -> Array:
    factors, order = matrix.copy(), np.arange(len(matrix))
    _factor_columns(factors, 0, len(matrix), order)
    columns = np.ascontiguousarray(columns[:, order])
    for x in columns:
        dense.substitute(factors, x)
    return columns


def _factor_columns(a: Array, start: int, stop: int, order: Array) -> None:
    """LU-factor columns start to stop of `a` in place, recording row exchanges in `order`.

    It recurses on halves, so that most work is matrix products (Toledo 1997).
    """
    if stop - start <= _PANEL:
        _refuse_zero_pivot(dense.factor_panel(a, start, stop, order))
        return
    middle = (start + stop) // 2
    _factor_columns(a, start, middle, order)
    _eliminate_rows(a, start, middle, middle, stop)
    a[middle:, middle:stop] -= a[middle:, start:middle] @ a[start:middle, middle:stop]
    _factor_columns(a, middle, stop, order)


def _eliminate_rows(a: Array, top: int, bottom: int, left: int, right: int) -> None:
    """Apply forward substitution in place to the block B = a[top:bottom, left:right].

    B becomes L^-1 B, where L is the unit lower triangle stored in a[top:bottom, top:bottom].
    """
    if bottom - top <= 2 * _PANEL:
        dense.eliminate_rows(a, top, bottom, left, right)
        return
    middle = (top + bottom) // 2
    _eliminate_rows(a, top, middle, left, right)
    a[middle:bottom, left:right] -= a[middle:bottom, top:middle] @ a[top:middle, left:right]
    _eliminate_rows(a, middle, bottom, left, right)
