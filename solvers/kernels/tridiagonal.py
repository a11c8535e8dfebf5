"""The kernels of `rows` for a matrix given as its three diagonals, each of full length.

Without indices to follow, the loops vectorise. The first and last rows are done apart.
"""

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import kernel, ordered_kernel

_CHUNK = 256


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
def linear_recurrence(values: Array, factors: Array, carried: float) -> None:
    """Set values[i] -= factors[i] * values[i - 1] in order of i; `carried` precedes values[0]."""
    one, two, three, i = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(0)
    while i + three < len(values):
        first, a = values[i], factors[i]
        second, b = values[i + one] - factors[i + one] * first, factors[i + one] * a
        third, c = values[i + two] - factors[i + two] * second, factors[i + two] * b
        fourth, d = values[i + three] - factors[i + three] * third, factors[i + three] * c
        values[i], values[i + one] = first - a * carried, second + b * carried
        values[i + two] = third - c * carried
        values[i + three] = carried = fourth + d * carried
        i += np.uint64(4)
    for j in range(i, np.uint64(len(values))):
        values[j] = carried = values[j] - factors[j] * carried


@kernel
def sor_sweep(
    bands: Array, diagonal: Array, b: Array, x: Array, omega: float
) -> tuple[float, float, float]:
    """Do one SOR sweep on x in place. Return |b - A x|^2, |x - old x|^2 and |old x|^2."""
    residual = change = size = 0.0
    news, factors = np.empty(_CHUNK), np.empty(_CHUNK)
    one, last = np.uint64(1), len(x) - 1
    for start in range(0, last, _CHUNK):
        first, count = np.uint64(start), min(_CHUNK, last - start)
        for k in range(np.uint64(count)):
            i = first + k
            weight = omega / bands[1, i]
            news[k] = (1.0 - omega) * x[i] + weight * (b[i] - bands[2, i] * x[i + one])
            factors[k] = weight * bands[0, i]
        linear_recurrence(news[:count], factors, x[start - 1] if start else 0.0)
        for k in range(np.uint64(count)):
            old, new = x[first + k], news[k]
            size += old * old
            change += (new - old) * (new - old)
            x[first + k] = new
        for j in range(np.uint64(max(start - 1, 1)), np.uint64(start + count - 1)):
            defect = b[j] - bands[0, j] * x[j - one] - bands[1, j] * x[j] - bands[2, j] * x[j + one]
            residual += defect * defect
    step = omega / diagonal[last] * (b[last] - _end_row_dot(bands, last, x))
    size += x[last] * x[last]
    x[last] += step
    for end in (0, last - 1, last):
        residual += (b[end] - _end_row_dot(bands, end, x)) ** 2
    return residual, change + step * step, size


@ordered_kernel
def thomas(bands: Array, columns: Array) -> int:
    """Solve tridiagonal A x = b by the Thomas algorithm, overwriting each row b of `columns`.

    Return -1 on success, or else the index of the row with a zero pivot.
    """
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
