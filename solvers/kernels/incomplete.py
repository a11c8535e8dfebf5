"""Incomplete factorisations with zero fill, on CSR matrices with sorted rows."""

import math

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import ordered_kernel

_LEAST_PIVOT = 1e-12  # of its diagonal entry: a smaller one is mostly rounding


@ordered_kernel
def cholesky(indptr: Array, indices: Array, data: Array) -> int:
    """Overwrite a CSR lower triangle with its IC(0) factor. Return a bad pivot's row, or -1."""
    row = np.zeros(len(indptr) - 1)
    for i in range(len(row)):
        last = np.int64(indptr[i + 1]) - 1
        pivot = data[last]
        for k in range(indptr[i], last):
            j = indices[k]
            diagonal = np.int64(indptr[j + 1]) - 1
            value = data[k]
            for m in range(indptr[j], diagonal):
                value -= data[m] * row[indices[m]]
            data[k] = row[j] = value / data[diagonal]
            pivot -= data[k] * data[k]
        if not pivot > _LEAST_PIVOT * data[last]:
            return i
        data[last] = math.sqrt(pivot)
        for k in range(indptr[i], last):
            row[indices[k]] = 0.0
    return -1


@ordered_kernel
def cholesky_solve(indptr: Array, indices: Array, data: Array, x: Array) -> None:
    """Overwrite x with (L L^T)^-1 x, for the lower triangle L in CSR form."""
    for i in range(len(x)):
        last = np.uint64(indptr[i + 1] - 1)
        value = x[i]
        for k in range(np.uint64(indptr[i]), last):
            value -= data[k] * x[indices[k]]
        x[i] = value * (1.0 / data[last])
    for i in range(len(x) - 1, -1, -1):
        last = np.uint64(indptr[i + 1] - 1)
        x[i] = value = x[i] * (1.0 / data[last])
        for k in range(np.uint64(indptr[i]), last):
            x[indices[k]] -= data[k] * value
