"""Kernels for a symmetric matrix of which only the lower triangle is stored, diagonal last.

Each entry serves twice, for its row and for its column. Ranges of rows run at once, so none may
write to another: the entries between ranges are held apart, whole, as the matrix `ties`.
"""

from typing import Any

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import ordered_kernel
from meshsweep.solvers.kernels.row_dot import row_dot, row_start


@ordered_kernel
def multiply(matrix: Any, x: Array, out: Array, start: int, stop: int) -> float:
    """Set out = A x in rows start to stop, and return the dot product x . out over those rows."""
    (indptr, indices, data), ties = matrix
    first, one, total = np.uint64(start), np.uint64(1), 0.0
    tie = row_start(ties, start)
    for i in range(first, np.uint64(stop)):
        outside, tie = row_dot(ties, i, tie, x, False)
        k, last, own, left = np.uint64(indptr[i]), np.uint64(indptr[i + one]) - one, x[i], 0.0
        while indices[k] < first:
            k += one
        while k < last:
            j, entry = indices[k], data[k]
            left += entry * x[j]
            out[j] += entry * own
            k += one
        out[i] = value = left + data[last] * own + outside
        total += (value + left) * own
    return total


@ordered_kernel
def absolute_product(matrix: Any, x: Array, out: Array, start: int, stop: int) -> None:
    (indptr, indices, data), ties = matrix
    first, one = np.uint64(start), np.uint64(1)
    tie = row_start(ties, start)
    for i in range(first, np.uint64(stop)):
        total, tie = row_dot(ties, i, tie, x, True)
        k, last = np.uint64(indptr[i]), np.uint64(indptr[i + one]) - one
        while k < last:
            if indices[k] >= first:
                total += abs(data[k] * x[indices[k]])
                out[indices[k]] += abs(data[k] * x[i])
            k += one
        out[i] = total + abs(data[last] * x[i])


@ordered_kernel
def backward(
    matrix: Any, weights: Array, b: Array, x: Array, out: Array, start: int, stop: int
) -> None:
    """Do a backward Gauss-Seidel sweep for A x = b on rows start to stop, from x to `out`.

    A is symmetric, and stored as its lower triangle. `weights` stand for 1 / a_ii.
    """
    (indptr, indices, data), ties = matrix
    first, one = np.uint64(start), np.uint64(1)
    tie = row_start(ties, start)
    for each in range(first, np.uint64(stop)):
        outside, tie = row_dot(ties, each, tie, x, False)
        out[each] = b[each] - outside
    for row in range(stop - 1, start - 1, -1):
        i = np.uint64(row)
        begin, last = np.uint64(indptr[i]), np.uint64(indptr[i + one]) - one
        while indices[begin] < first:
            begin += one
        k, left = begin, data[last] * x[i]
        while k < last:
            left += data[k] * x[indices[k]]
            k += one
        out[i] = new = x[i] + (out[i] - left) * weights[i]
        while k > begin:  # the nearest row first, as it is waited for
            k -= one
            out[indices[k]] -= data[k] * new
