"""Sparse matrices from sparse matrices. Each is (indptr, indices, data)."""

from typing import Any

import numpy as np

from solvers.arrays import Array
from solvers.compiled import kernel


@kernel
def triple_product(
    left: Any, middle: Any, right: Any, width: int, room: int, start: int, stop: int
) -> tuple[Array, Array, Array]:
    """Some rows of the product, sorted: their lengths, columns and values.

    If they need more than `room` entries, no lengths are returned.
    """
    lengths = np.zeros(stop - start, np.int32)
    columns, values = np.empty(room + width, np.int32), np.empty(room + width)
    sums, seen_by, one = np.zeros(width), np.zeros(width, np.int32), np.uint64(1)
    count = 0
    for row in range(start, stop):
        first = count
        for a in range(np.uint64(left[0][row]), np.uint64(left[0][row + 1])):
            i = left[1][a]
            for b in range(np.uint64(middle[0][i]), np.uint64(middle[0][i + one])):
                j, weight = middle[1][b], left[2][a] * middle[2][b]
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
        if count > room:
            return lengths[:0], columns, values
    return lengths, columns[:count], values[:count]


@kernel
def submatrix(matrix: Any, rows: Array, columns: Array) -> tuple[Array, Array, Array]:
    """The part that two masks keep, as SciPy takes it: data, indices, indptr."""
    numbers, count = np.empty(len(columns), np.int32), 0
    for column in range(len(columns)):
        numbers[column] = count
        count += columns[column]
    indptr = np.zeros(len(rows) + 1, np.int32)
    indices, data = np.empty(len(matrix[1]), np.int32), np.empty(len(matrix[1]))
    height = count = 0
    for row in range(len(rows)):
        if rows[row]:
            for k in range(matrix[0][row], matrix[0][row + 1]):
                if columns[matrix[1][k]]:
                    indices[count], data[count] = numbers[matrix[1][k]], matrix[2][k]
                    count += 1
            height += 1
            indptr[height] = count
    return data[:count], indices[:count], indptr[: height + 1]
