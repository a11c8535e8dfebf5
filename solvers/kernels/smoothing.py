"""Gauss-Seidel within a range of rows and Jacobi between ranges, so that ranges run at once.

Matrices are (indptr, indices, data), with sorted rows. The residuals hold only for symmetric ones.
A tie is an entry that couples two ranges. This is the l1 smoother of Baker, Falgout, Kolev and
Yang, SIAM Journal on Scientific Computing 33 (2011).
"""

from typing import Any

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import ordered_kernel

ROW_SHARE = 0.6  # a tied row divides by at least this share of its diagonal and its ties


@ordered_kernel
def damped_inverse_diagonal(matrix: Any, out: Array, tied: Array, start: int, stop: int) -> None:
    """Write the weights of threaded Gauss-Seidel, about 1 / a_ii, to `out` in rows start to stop.

    out[i] = 1 / max(a_ii, ROW_SHARE (a_ii + s)), where s sums |a_ij| over the columns j outside
    that range. tied[i] is set to whether s > 0.
    """
    indptr, indices, data = matrix
    for i in range(start, stop):
        diagonal = outside = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            if indices[k] == i:
                diagonal = data[k]
            elif not start <= indices[k] < stop:
                outside += abs(data[k])
        out[i] = 1.0 / max(diagonal, ROW_SHARE * (diagonal + outside))
        tied[i] = outside != 0.0


@ordered_kernel
def forward_from_zero(
    matrix: Any, weights: Array, b: Array, x: Array, residual: Array, start: int, stop: int
) -> None:
    """Do a forward Gauss-Seidel sweep from x = 0 on rows start to stop; write x and `residual`.

    `weights` stand for 1 / a_ii. Columns outside that range are ignored.
    """
    indptr, indices, data = matrix
    first, one = np.uint64(start), np.uint64(1)
    for i in range(first, np.uint64(stop)):
        value, begin = b[i], np.uint64(indptr[i])
        while indices[begin] < first:  # the diagonal entry ends both loops
            begin += one
        k = begin
        while indices[k] < i:
            value -= data[k] * x[indices[k]]
            k += one
        x[i] = new = value * weights[i]
        residual[i] = value - data[k] * new
        while begin < k:
            residual[indices[begin]] -= data[begin] * new
            begin += one


@ordered_kernel
def residual_between_ranges(
    matrix: Any, tied: Array, x: Array, residual: Array, start: int, stop: int
) -> None:
    """Subtract a_ij x_j from residual[i], for i from start to stop and j outside that range.

    `tied` marks the rows that have such entries a_ij.
    """
    indptr, indices, data = matrix
    for i in range(start, stop):
        if tied[i]:
            for k in range(indptr[i], indptr[i + 1]):
                if not start <= indices[k] < stop:
                    residual[i] -= data[k] * x[indices[k]]


@ordered_kernel
def backward(
    matrix: Any, weights: Array, b: Array, x: Array, out: Array, start: int, stop: int
) -> None:
    """Do a backward Gauss-Seidel sweep for A x = b on rows start to stop, from x to `out`.

    `weights` stand for 1 / a_ii.
    """
    indptr, indices, data = matrix
    end, one = np.uint64(stop), np.uint64(1)
    for row in range(stop - 1, start - 1, -1):
        i = np.uint64(row)
        value, k = b[i], np.uint64(indptr[i])
        while indices[k] < i:
            value -= data[k] * x[indices[k]]
            k += one
        value -= data[k] * x[i]
        m = np.uint64(indptr[i + one]) - one
        while m > k:  # the newest value enters last, as it is waited for
            j = indices[m]
            value -= data[m] * (out[j] if j < end else x[j])
            m -= one
        out[i] = x[i] + value * weights[i]
