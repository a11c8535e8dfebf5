"""Gauss-Seidel within a range of rows and Jacobi between ranges, so that ranges run at once.

Matrices are (indptr, indices, data) with sorted rows.
"""

from typing import Any

import numpy as np

from solvers.arrays import Array
from solvers.compiled import ordered_kernel


@ordered_kernel
def damped_inverse_diagonal(matrix: Any, out: Array, start: int, stop: int) -> None:
    """1 / diagonal, lowered in rows tied strongly to other ranges, so that sweeps converge.

    This is the l1 smoother of Baker, Falgout, Kolev and Yang.
    """
    indptr, indices, data = matrix
    for i in range(start, stop):
        diagonal = outside = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            if indices[k] == i:
                diagonal = data[k]
            elif not start <= indices[k] < stop:
                outside += abs(data[k])
        out[i] = 1.0 / max(diagonal, 0.6 * (diagonal + outside))


@ordered_kernel
def forward_from_zero(
    matrix: Any, weights: Array, b: Array, x: Array, start: int, stop: int
) -> None:
    indptr, indices, data = matrix
    first, one = np.uint64(start), np.uint64(1)
    for i in range(first, np.uint64(stop)):
        value, k = b[i], np.uint64(indptr[i])
        while indices[k] < i:  # the diagonal entry ends the loop
            if indices[k] >= first:
                value -= data[k] * x[indices[k]]
            k += one
        x[i] = value * weights[i]


@ordered_kernel
def backward(
    matrix: Any, weights: Array, b: Array, x: Array, out: Array, start: int, stop: int
) -> None:
    """The sweep from x, written to `out`. The newest value enters last, as it is waited for."""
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
        while m > k:
            j = indices[m]
            value -= data[m] * (out[j] if j < end else x[j])
            m -= one
        out[i] = x[i] + value * weights[i]
