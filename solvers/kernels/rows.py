"""Row-by-row kernels for vectors, and for matrices that are dense or (indptr, indices, data)."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from solvers.arrays import Array
from solvers.compiled import kernel

_INLINE: dict[str, Any] = {
    "jit_options": {"fastmath": {"contract", "reassoc"}, "forceinline": True}
}


def row_dot(matrix: Any, i: int, x: Array, absolute: bool) -> float:
    """Row i times x, or the sum of the terms' sizes. Compiled code gets one of the forms below."""
    raise NotImplementedError


@overload(row_dot, strict=False, **_INLINE)
def _row_dot(matrix: Any, i: int, x: Array, absolute: bool) -> Any:
    def dense(matrix: Any, i: int, x: Array, absolute: bool) -> float:
        total = 0.0
        for j in range(len(x)):
            term = matrix[i, j] * x[j]
            total += abs(term) if absolute else term
        return total

    def csr(matrix: Any, i: int, x: Array, absolute: bool) -> float:
        indptr, indices, data = matrix
        total = 0.0
        k, end = np.uint64(indptr[i]), np.uint64(indptr[i + 1])
        while k < end:
            term = data[k] * x[indices[k]]
            total += abs(term) if absolute else term
            k += np.uint64(1)
        return total

    return dense if isinstance(matrix, types.Array) else csr


@kernel
def multiply(matrix: Any, x: Array, out: Array, start: int, stop: int) -> float:
    """out = A x. Returns x . A x."""
    total = 0.0
    for i in range(start, stop):
        value = row_dot(matrix, i, x, False)
        out[i] = value
        total += value * x[i]
    return total


@kernel
def absolute_product(matrix: Any, x: Array, out: Array, start: int, stop: int) -> None:
    for i in range(start, stop):
        out[i] = row_dot(matrix, i, x, True)


@kernel
def add_product(matrix: Any, x: Array, base: Array, out: Array, start: int, stop: int) -> None:
    """out = base + A x, for a matrix of any shape."""
    for i in range(start, stop):
        out[i] = base[i] + row_dot(matrix, i, x, False)


@kernel
def jacobi_sweep(
    matrix: Any, diagonal: Array, b: Array, x: Array, new: Array, start: int, stop: int
) -> tuple[float, float, float]:
    """new = x + (b - A x) / diagonal. Returns the squared norms of b - A x, new - x and x."""
    residual = change = size = 0.0
    for i in range(start, stop):
        defect = b[i] - row_dot(matrix, i, x, False)
        step = defect / diagonal[i]
        new[i] = x[i] + step
        residual += defect * defect
        change += step * step
        size += x[i] * x[i]
    return residual, change, size


@kernel
def sor_sweep(
    matrix: Any, diagonal: Array, b: Array, x: Array, omega: float
) -> tuple[float, float, float]:
    """One forward sweep in place. Returns the squared norms of b - A x, the change and old x."""
    residual = change = size = 0.0
    for i in range(len(x)):
        step = omega / diagonal[i] * (b[i] - row_dot(matrix, i, x, False))
        size += x[i] * x[i]
        change += step * step
        x[i] += step
    for i in range(len(x)):
        residual += (b[i] - row_dot(matrix, i, x, False)) ** 2
    return residual, change, size


@kernel
def dot(x: Array, y: Array, start: int, stop: int) -> float:
    x, y = x[start:stop], y[start:stop]
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@kernel
def line_step(
    length: float, p: Array, image: Array, x: Array, r: Array, start: int, stop: int
) -> tuple[float, float, float]:
    """x += length p and r -= length A p. Returns the squared norms of r, the change and old x."""
    p, image, x, r = p[start:stop], image[start:stop], x[start:stop], r[start:stop]
    residual = change = size = 0.0
    for i in range(len(x)):
        step = length * p[i]
        size += x[i] * x[i]
        change += step * step
        x[i] += step
        r[i] -= length * image[i]
        residual += r[i] * r[i]
    return residual, change, size


@kernel
def turn_direction(z: Array, factor: float, p: Array, start: int, stop: int) -> None:
    """p = z + factor p."""
    z, p = z[start:stop], p[start:stop]
    for i in range(len(p)):
        p[i] = z[i] + factor * p[i]
