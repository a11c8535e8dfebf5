"""Row-by-row kernels for vectors, and for matrices that are dense or (indptr, indices, data).

Rows are counted in unsigned integers, which spare numba its checks for negative indices.
"""

from typing import Any

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import kernel, ordered_kernel
from meshsweep.solvers.kernels.row_dot import row_dot, row_start


@kernel
def multiply(matrix: Any, x: Array, out: Array, start: int, stop: int) -> float:
    """Set out = A x in rows start to stop, and return the dot product x . out over those rows."""
    total = 0.0
    k = row_start(matrix, start)
    for i in range(np.uint64(start), np.uint64(stop)):
        value, k = row_dot(matrix, i, k, x, False)
        out[i] = value
        total += value * x[i]
    return total


@kernel
def absolute_product(matrix: Any, x: Array, out: Array, start: int, stop: int) -> None:
    k = row_start(matrix, start)
    for i in range(np.uint64(start), np.uint64(stop)):
        out[i], k = row_dot(matrix, i, k, x, True)


@kernel
def add_product(matrix: Any, x: Array, base: Array, out: Array, start: int, stop: int) -> None:
    """Set out = base + A x in rows start to stop. The matrix A need not be square."""
    k = row_start(matrix, start)
    for i in range(np.uint64(start), np.uint64(stop)):
        value, k = row_dot(matrix, i, k, x, False)
        out[i] = base[i] + value


@kernel
def jacobi_sweep(
    matrix: Any, diagonal: Array, b: Array, x: Array, new: Array, start: int, stop: int
) -> tuple[float, float, float]:
    """Do a Jacobi sweep, new = x + (b - A x) / diagonal, in rows start to stop.

    Return the squared norms of b - A x, new - x and x over those rows.
    """
    residual = change = size = 0.0
    k = row_start(matrix, start)
    for i in range(np.uint64(start), np.uint64(stop)):
        value, k = row_dot(matrix, i, k, x, False)
        defect = b[i] - value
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
    """Do one SOR sweep on x in place. Return the squared norms of b - A x, the change and old x."""
    residual = change = size = 0.0
    k = row_start(matrix, 0)
    for i in range(np.uint64(len(x))):
        value, k = row_dot(matrix, i, k, x, False)
        step = omega / diagonal[i] * (b[i] - value)
        size += x[i] * x[i]
        change += step * step
        x[i] += step
    k = row_start(matrix, 0)
    for i in range(np.uint64(len(x))):
        value, k = row_dot(matrix, i, k, x, False)
        residual += (b[i] - value) ** 2
    return residual, change, size


@ordered_kernel
def csr_sor_sweep(
    matrix: Any, omega: float, b: Array, lower: Array, x: Array, new: Array
) -> tuple[float, float, float]:
    """Do one SOR sweep from x to `new`. Return the squared norms of b - A x, new - x and x.

    `lower` must hold L x and is overwritten with L new, where L is the part of A below the
    diagonal. The rows of the CSR matrix must be sorted and hold their diagonal entry.
    """
    indptr, indices, data = matrix
    residual = change = size = newest = 0.0
    one, k = np.uint64(1), np.uint64(indptr[0])
    for i in range(np.uint64(len(x))):
        end = np.uint64(indptr[i + one])
        left = near = 0.0
        while indices[k] + one < i:
            left += data[k] * new[indices[k]]
            k += one
        if indices[k] < i:  # the row before is waited for, so it enters last, from a register
            near = data[k]
            k += one
        weight, old = omega / data[k], x[i]
        right = data[k] * old
        k += one
        while k < end:
            right += data[k] * x[indices[k]]
            k += one
        # The large terms cancel before b enters, which keeps the rounding error low.
        defect, lower[i] = b[i] - (lower[i] + right), left + near * newest
        step = -(weight * near) * newest + weight * (b[i] - (left + right))
        new[i] = newest = old + step
        residual += defect * defect
        change += step * step
        size += old * old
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
    """Set x += length p and r -= length image, where image = A p, in rows start to stop.

    Return the squared norms of the new r, of the change in x, and of the old x.
    """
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
    """Update the search direction of CG, p = z + factor p, in entries start to stop."""
    z, p = z[start:stop], p[start:stop]
    for i in range(len(p)):
        p[i] = z[i] + factor * p[i]
