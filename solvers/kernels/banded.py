"""Band storage, and Gaussian elimination in it. Entry (i, j) lies at [i, j - i + lower]."""

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import kernel, ordered_kernel


@kernel
def csr_bandwidths(indptr: Array, indices: Array, data: Array) -> tuple[int, int]:
    """Count the diagonals below and above the main one of a CSR matrix with sorted rows."""
    lower = upper = 0
    for i in range(len(indptr) - 1):
        first, last = np.int64(indptr[i]), np.int64(indptr[i + 1]) - 1
        if first > last or (i - indices[first] <= lower and indices[last] - i <= upper):
            continue
        for k in range(first, last + 1):
            if data[k] != 0.0:
                lower = max(lower, i - indices[k])
                upper = max(upper, indices[k] - i)
    return lower, upper


@kernel
def fill_bands(indptr: Array, indices: Array, data: Array, lower: int, bands: Array) -> None:
    for i in range(len(bands)):
        for k in range(indptr[i], indptr[i + 1]):
            if data[k] != 0.0:
                bands[i, indices[k] - i + lower] = data[k]


@ordered_kernel
def factor(bands: Array, lower: int, pivots: Array) -> int:
    """LU-factor a band matrix in place, with row exchanges. Return a zero pivot's column, or -1.

    `bands` has `lower` subdiagonals, and as many spare superdiagonals. Exchanges go to `pivots`.
    """
    size, width = bands.shape
    for k in range(size):
        below = min(lower, size - 1 - k)
        best = 0
        for d in range(1, below + 1):
            if abs(bands[k + d, lower - d]) > abs(bands[k + best, lower - best]):
                best = d
        pivots[k] = k + best
        top, chosen = bands[k, lower:], bands[k + best, lower - best :]
        for j in range(width - lower):
            top[j], chosen[j] = chosen[j], top[j]
        if top[0] == 0.0:
            return k
        for d in range(1, below + 1):
            row = bands[k + d, lower - d :]
            row[0] = multiplier = row[0] / top[0]
            if multiplier != 0.0:
                for j in range(1, width - lower):
                    row[j] -= multiplier * top[j]
    return -1


@ordered_kernel
def substitute(bands: Array, lower: int, pivots: Array, x: Array) -> None:
    """Overwrite x with A^-1 x, by forward and back substitution with the band factors."""
    size, width = bands.shape
    for k in range(size):
        x[k], x[pivots[k]] = x[pivots[k]], x[k]
        for d in range(1, min(lower, size - 1 - k) + 1):
            x[k + d] -= bands[k + d, lower - d] * x[k]
    for k in range(size - 1, -1, -1):
        total = x[k]
        for j in range(1, min(width - lower, size - k)):
            total -= bands[k, lower + j] * x[k + j]
        x[k] = total / bands[k, lower]
