"""Sparse matrices from sparse matrices. Each is (indptr, indices, data)."""

from typing import Any

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import kernel


@kernel
def triple_product(
    left: Any, middle: Any, right: Any, share: float, out: Any, scratch: Any, start: int, stop: int
) -> int:
    """Compute rows start to stop of the product left @ middle @ right of three CSR matrices.

    The diagonal of `middle` is multiplied by `share`. `out` receives the row lengths, sorted column
    indices and values; `scratch` is two zeroed work arrays. Return the number of entries written,
    or -1 if `out` is too small.
    """
    (lengths, columns, values), (sums, seen_by) = out, scratch
    count, one = 0, np.uint64(1)
    for row in range(start, stop):
        if (first := count) + len(sums) > len(values):
            return -1
        for a in range(np.uint64(left[0][row]), np.uint64(left[0][row + 1])):
            i = left[1][a]
            for b in range(np.uint64(middle[0][i]), np.uint64(middle[0][i + one])):
                j, weight = middle[1][b], left[2][a] * middle[2][b]
                weight *= share if j == i else 1.0
                c, end = np.uint64(right[0][j]), np.uint64(right[0][j + one])
                while c < end:
                    column = right[1][c]
                    sums[column] += weight * right[2][c]
                    if seen_by[column] != row + 1:
                        seen_by[column], place = row + 1, count
                        while place > first and columns[place - 1] > column:
                            columns[place] = columns[place - 1]
                            place -= 1
                        columns[place] = column
                        count += 1
                    c += one
        for k in range(first, count):
            values[k], sums[columns[k]] = sums[columns[k]], 0.0
        lengths[row - start] = count - first
    return count


@kernel
def kronecker_product(outer: Any, inner: Any, width: int, out: Any) -> None:
    """Write the Kronecker product of two matrices to `out`. `inner` has `width` columns."""
    row = count = 0
    for i in range(len(outer[0]) - 1):
        for j in range(len(inner[0]) - 1):
            for a in range(outer[0][i], outer[0][i + 1]):
                for b in range(inner[0][j], inner[0][j + 1]):
                    out[1][count] = outer[1][a] * width + inner[1][b]
                    out[2][count] = outer[2][a] * inner[2][b]
                    count += 1
            row += 1
            out[0][row] = count


@kernel
def submatrix(matrix: Any, rows: Array, numbers: Array, out: Any) -> None:
    """Copy `rows` of a CSR matrix to `out`. Column j becomes numbers[j], or is dropped if -1."""
    indptr, indices, data = matrix
    count = 0
    for place in range(len(rows)):
        for k in range(indptr[rows[place]], indptr[rows[place] + 1]):
            if numbers[indices[k]] >= 0:
                out[1][count], out[2][count] = numbers[indices[k]], data[k]
                count += 1
        out[0][place + 1] = count
