"""Meshes of an interval or a rectangle, from the ticks along each axis."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from problems.meshes.mesh import Mesh
from solvers.arrays import Array, Matrix
from solvers.compiled import kernel

STRETCHED_ASPECT = 3


def grid(axes: Sequence[Array], cell: str) -> Mesh:
    """`h` is the longer side over n, whatever the grading."""
    n = len(axes[0]) - 1
    h = max(float(ticks[-1] - ticks[0]) for ticks in axes) / n
    prolongations = partial(_prolongations, axes)
    if len(axes) == 1:
        return Mesh(
            points=axes[0][:, None],
            cells=np.arange(n, dtype=np.int32)[:, None] + np.array([0, 1], np.int32),
            facets=np.array([[0, 0], [n - 1, 1]]),
            groups={"left": np.array([0]), "right": np.array([1])},
            h=h,
            prolongations=prolongations,
        )
    points = np.empty((n + 1, n + 1, 2))
    points[..., 0], points[..., 1] = axes[0], axes[1][:, None]
    cells, sides = _rectangle_cells(n, cell)
    widths, heights = map(np.diff, axes)
    return Mesh(
        points=points.reshape(-1, 2),
        cells=cells,
        facets=np.vstack([np.column_stack([c, np.full(n, s)]) for c, s in sides.values()]),
        groups={name: np.arange(k * n, (k + 1) * n) for k, name in enumerate(sides)},
        h=h,
        grid_size=n,
        stretched=max(widths.max() / heights.min(), heights.max() / widths.min())
        > STRETCHED_ASPECT,
        prolongations=prolongations,
    )


def _rectangle_cells(n: int, cell: str) -> tuple[Array, dict[str, tuple[Array, int]]]:
    """The cells, and for each side of the rectangle its cells and their local side."""
    index = np.arange(n, dtype=np.int32)
    offsets = [0, 1, n + 2, n + 1] if cell == "quad" else [0, 1, n + 2, 0, n + 2, n + 1]
    first_row = (index[:, None] + np.array(offsets, np.int32)).ravel()
    cells = (index[:, None] * (n + 1) + first_row).reshape(n * n, -1)
    left, right, bottom, top = index * n, index * n + n - 1, index, index + n * (n - 1)
    if cell == "quad":
        return cells, {
            "left": (left, 3),
            "right": (right, 1),
            "bottom": (bottom, 0),
            "top": (top, 2),
        }
    return cells.reshape(-1, 3), {
        "left": (2 * left + 1, 2),
        "right": (2 * right, 1),
        "bottom": (2 * bottom, 0),
        "top": (2 * top + 1, 1),
    }


def _prolongations(axes: Sequence[Array]) -> list[Matrix]:
    """Drop every second tick, down to two cells. An odd count ends in a cell of three."""
    maps = []
    while len(axes[0]) > 4:
        kept = np.arange(0, len(axes[0]), 2)
        kept[-1] = len(axes[0]) - 1
        factors = [_line_interpolation(ticks, ticks[kept]) for ticks in axes]
        maps.append(factors[0] if len(axes) == 1 else _kronecker(factors[1], factors[0]))
        axes = [ticks[kept] for ticks in axes]
    return maps


def _line_interpolation(fine: Array, coarse: Array) -> Matrix:
    left = np.minimum(np.searchsorted(coarse, fine, side="right") - 1, len(coarse) - 2)
    share = (fine - coarse[left]) / (coarse[left + 1] - coarse[left])
    data, indices = np.column_stack([1 - share, share]), np.column_stack([left, left + 1])
    rows = (
        data.ravel(),
        indices.ravel().astype(np.int32),
        np.arange(0, data.size + 1, 2, dtype=np.int32),
    )
    matrix = sparse.csr_array(rows, shape=(len(fine), len(coarse)))
    matrix.eliminate_zeros()
    return matrix


def _kronecker(outer: Matrix, inner: Matrix) -> Matrix:
    """`scipy.sparse.kron` goes by way of COO, at ten times the time and the memory."""
    parts = [array for m in (outer, inner) for array in (m.indptr, m.indices, m.data)]
    shape = tuple(map(math.prod, zip(outer.shape, inner.shape, strict=True)))
    return sparse.csr_array(_kronecker_rows(*parts, inner.shape[1]), shape=shape)


@kernel
def _kronecker_rows(
    a_indptr: Array,
    a_indices: Array,
    a_data: Array,
    b_indptr: Array,
    b_indices: Array,
    b_data: Array,
    b_width: int,
) -> tuple[Array, Array, Array]:
    indptr = np.zeros((len(a_indptr) - 1) * (len(b_indptr) - 1) + 1, np.int32)
    indices = np.empty(len(a_data) * len(b_data), np.int32)
    data = np.empty(len(indices))
    row = count = 0
    for i in range(len(a_indptr) - 1):
        for j in range(len(b_indptr) - 1):
            for k in range(a_indptr[i], a_indptr[i + 1]):
                for m in range(b_indptr[j], b_indptr[j + 1]):
                    indices[count] = a_indices[k] * b_width + b_indices[m]
                    data[count] = a_data[k] * b_data[m]
                    count += 1
            row += 1
            indptr[row] = count
    return data, indices, indptr
