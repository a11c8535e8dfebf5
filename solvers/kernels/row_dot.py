"""One row of a matrix times a vector, inlined into kernels for dense and for CSR matrices.

A kernel takes `k = row_start(matrix, start)` and hands k on from row to row. That is a fifth faster
than reading it from indptr, as the processor can then run ahead into the next row.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from meshsweep.solvers.common.arrays import Array


def row_start(matrix: Any, i: Any) -> Any:
    """Return the index at which row i begins among the matrix's stored entries."""
    raise NotImplementedError


def row_dot(matrix: Any, i: Any, k: Any, x: Array, absolute: bool) -> tuple[float, Any]:
    """Return the dot product of matrix row i with x, and the index where the next row is stored.

    Row i is stored from index k. With `absolute`, the absolute values of the terms are summed.
    """
    raise NotImplementedError


def _inlined(*fastmath: str) -> dict[str, Any]:
    # With numba's runtime, each row would count references to its arrays, at five times its cost.
    options = {"fastmath": set(fastmath), "forceinline": True, "_nrt": False}
    return {"strict": False, "jit_options": options}


@overload(row_start, **_inlined())
def _row_start(matrix: Any, i: Any) -> Any:
    if isinstance(matrix, types.Array):
        return lambda matrix, i: np.uint64(0)
    return lambda matrix, i: np.uint64(matrix[0][i])


@overload(row_dot, **_inlined("contract", "reassoc"))
def _dense_row_dot(matrix: Any, i: Any, k: Any, x: Array, absolute: bool) -> Any:
    def dense(matrix: Any, i: Any, k: Any, x: Array, absolute: bool) -> tuple[float, Any]:
        total = 0.0
        for j in range(len(x)):
            term = matrix[i, j] * x[j]
            total += abs(term) if absolute else term
        return total, k

    return dense if isinstance(matrix, types.Array) else None


@overload(row_dot, **_inlined("contract"))
def _csr_row_dot(matrix: Any, i: Any, k: Any, x: Array, absolute: bool) -> Any:
    """Return numba's implementation of `row_dot` for a CSR matrix, or None for a dense one."""

    def csr(matrix: Any, i: Any, k: Any, x: Array, absolute: bool) -> tuple[float, Any]:
        indptr, indices, data = matrix
        total = 0.0
        one = np.uint64(1)
        end = np.uint64(indptr[i + one])
        while k + one < end:
            first, second = data[k] * x[indices[k]], data[k + one] * x[indices[k + one]]
            total += abs(first) if absolute else first
            total += abs(second) if absolute else second
            k += np.uint64(2)
        if k < end:
            last = data[k] * x[indices[k]]
            total += abs(last) if absolute else last
            k += one
        return total, k

    return None if isinstance(matrix, types.Array) else csr


_row_dot = _dense_row_dot, _csr_row_dot  # where `fingerprint` looks for them
