"""The kernels of `rows` for a matrix given as its three diagonals, each of full length.

Without indices to follow, the loops vectorise. The first and last rows are done apart.
"""

import numpy as np

from solvers.arrays import Array
from solvers.compiled import kernel, ordered_kernel


@kernel
def _end_row_dot(bands: Array, i: int, x: Array) -> float:
    below, above = max(i - 1, 0), min(i + 1, len(x) - 1)
    return bands[0, i] * x[below] + bands[1, i] * x[i] + bands[2, i] * x[above]


@kernel
def multiply(bands: Array, x: Array, out: Array, start: int, stop: int) -> float:
    total, one = 0.0, np.uint64(1)
    for i in range(np.uint64(start + 1), np.uint64(stop - 1)):
        value = bands[0, i] * x[i - one] + bands[1, i] * x[i] + bands[2, i] * x[i + one]
        out[i] = value
        total += value * x[i]
    for end in (start, stop - 1):
        out[end] = _end_row_dot(bands, end, x)
        total += out[end] * x[end]
    return total


@kernel
def jacobi_sweep(
    bands: Array, diagonal: Array, b: Array, x: Array, new: Array, start: int, stop: int
) -> tuple[float, float, float]:
    residual = change = size = 0.0
    one = np.uint64(1)
    for i in range(np.uint64(start + 1), np.uint64(stop - 1)):
        here, middle = x[i], bands[1, i]
        defect = b[i] - bands[0, i] * x[i - one] - middle * here - bands[2, i] * x[i + one]
        step = defect / middle
        new[i] = here + step
        residual += defect * defect
        change += step * step
        size += here * here
    for end in (start, stop - 1):
        defect = b[end] - _end_row_dot(bands, end, x)
        new[end] = x[end] + defect / diagonal[end]
        residual += defect * defect
        change += (defect / diagonal[end]) ** 2
        size += x[end] * x[end]
    return residual, change, size


@ordered_kernel
def sor_sweep(
    bands: Array, diagonal: Array, b: Array, x: Array, omega: float
) -> tuple[float, float, float]:
    """Only one multiply-add waits for the row before; the residual trails one row behind."""
    residual = change = size = 0.0
    previous = partial_defect = previous_upper = 0.0
    last = np.uint64(len(x) - 1)
    for i in range(np.uint64(len(x))):
        lower, middle, upper, old = bands[0, i], bands[1, i], bands[2, i], x[i]
        weight = omega / middle
        ahead = x[min(i + np.uint64(1), last)]
        known = (1.0 - omega) * old + weight * (b[i] - upper * ahead)
        new = known - (weight * lower) * previous
        x[i] = new
        residual += (partial_defect - previous_upper * new) ** 2
        partial_defect = b[i] - lower * previous - middle * new
        change += (new - old) ** 2
        size += old * old
        previous, previous_upper = new, upper
    return residual + partial_defect**2, change, size


@ordered_kernel
def thomas(bands: Array, columns: Array) -> int:
    """Solve in place for each row of `columns`. Returns the row of a zero pivot, or -1."""
    size = len(bands)
    ratios = np.empty(size)
    for x in columns:
        ratio = value = 0.0
        for i in range(size):
            pivot = bands[i, 1] - bands[i, 0] * ratio
            if pivot == 0.0:
                return i
            ratios[i] = ratio = bands[i, 2] / pivot
            x[i] = value = (x[i] - bands[i, 0] * value) / pivot
        for i in range(size - 2, -1, -1):
            x[i] -= ratios[i] * x[i + 1]
    return -1
