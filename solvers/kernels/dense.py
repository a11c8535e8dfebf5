"""The unblocked pieces of dense LU. All work in place on the whole row-major matrix."""

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import kernel
from meshsweep.solvers.kernels.rows import dot


@kernel
def _subtract_multiple(target: Array, factor: float, source: Array) -> None:
    for j in range(len(target)):
        target[j] -= factor * source[j]


@kernel
def _exchange(first: Array, second: Array) -> None:
    for j in range(len(first)):
        first[j], second[j] = second[j], first[j]


@kernel
def factor_panel(matrix: Array, start: int, stop: int, order: Array) -> int:
    """LU-factor columns start to stop in place. Return the column of a zero pivot, or -1.

    Row exchanges are recorded in `order`. The work is on a transposed copy, for contiguous columns.
    """
    height, width = len(matrix) - start, stop - start
    panel = np.empty((width, height))
    for i in range(height):
        for j in range(width):
            panel[j, i] = matrix[start + i, start + j]
    for k in range(width):
        best, largest = k, 0.0
        for i in range(k, height):
            if abs(panel[k, i]) > largest:
                best, largest = i, abs(panel[k, i])
        if largest == 0.0:
            return start + k
        if best != k:
            _exchange(matrix[start + k], matrix[start + best])
            order[start + k], order[start + best] = order[start + best], order[start + k]
            for j in range(width):
                panel[j, k], panel[j, best] = panel[j, best], panel[j, k]
        multipliers, pivot = panel[k, k + 1 :], panel[k, k]
        for i in range(len(multipliers)):
            multipliers[i] /= pivot
        for j in range(k + 1, width):
            _subtract_multiple(panel[j, k + 1 :], panel[j, k], multipliers)
    for i in range(height):
        for j in range(width):
            matrix[start + i, start + j] = panel[j, i]
    return -1


@kernel
def eliminate_rows(matrix: Array, top: int, bottom: int, left: int, right: int) -> None:
    """Apply forward substitution in place to the block B = matrix[top:bottom, left:right].

    B becomes L^-1 B, where L is the unit lower triangle stored in matrix[top:bottom, top:bottom].
    """
    for i in range(top + 1, bottom):
        for k in range(top, i):
            _subtract_multiple(matrix[i, left:right], matrix[i, k], matrix[k, left:right])


@kernel
def substitute(factors: Array, x: Array) -> None:
    """Overwrite x with U^-1 L^-1 x, by forward and back substitution."""
    for i in range(len(x)):
        x[i] -= dot(factors[i], x, 0, i)
    for i in range(len(x) - 1, -1, -1):
        x[i] = (x[i] - dot(factors[i], x, i + 1, len(x))) / factors[i, i]
