"""Meshes of an interval, a rectangle or a box, from the ticks along each axis."""

from collections.abc import Sequence
from functools import cache, partial, reduce
from itertools import accumulate, pairwise, permutations

import numpy as np
from scipy import sparse

from meshsweep.problems.meshes.mesh import STRETCHED_ASPECT, Mesh
from meshsweep.problems.meshes.shapes import CUBE_IN_SIX, SHAPES, Shape, shape_of
from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.kernels.products import kronecker_product
from meshsweep.solvers.systems.system import storage

SIDES = ("left", "right", "bottom", "top", "front", "back")
_NEARLY_SQUARE = 1.5  # an axis with cells this much wider than the narrowest is not halved


def grid(axes: Sequence[Array], cell: str) -> Mesh:
    """Build a structured mesh of a box, given the grid coordinates along each axis.

    `cell` names the cell shape. The mesh's `h` is the largest of the axes' mean spacings.
    """
    counts = tuple(len(ticks) - 1 for ticks in axes)
    shape = shape_for(cell, len(axes))
    points = np.empty((*(n + 1 for n in reversed(counts)), len(axes)))
    for axis, ticks in enumerate(axes):
        points[..., axis] = ticks.reshape(-1, *[1] * axis)
    corners = _corners_in_box(shape)
    strides = np.cumprod([1, *(n + 1 for n in counts[:-1])], dtype=np.int32)
    cells = (corners @ strides).astype(np.int32).ravel()
    for n, stride in zip(counts, strides, strict=True):
        cells = (stride * np.arange(n, dtype=np.int32)[:, None] + cells).ravel()
    sides = [_side(shape, counts, axis, end) for axis in range(len(axes)) for end in (0, 1)]
    ends = pairwise(accumulate(map(len, sides), initial=0))
    widths = permutations(map(np.diff, axes), 2)
    return Mesh(
        points=points.reshape(-1, len(axes)),
        cells=cells.reshape(-1, len(shape.vertices)),
        facets=np.vstack(sides),
        groups={name: np.arange(*rows) for name, rows in zip(SIDES, ends, strict=False)},
        h=max(map(_mean_width, axes)),
        grid_size=counts if len(axes) > 1 else (),
        stretched=any(a.max() / b.min() > STRETCHED_ASPECT for a, b in widths),
        prolongations=partial(_prolongations, axes),
    )


def shape_for(cell: str, dimension: int) -> Shape:
    """Return the reference simplex of `dimension` if `cell` names a simplex, and else the box."""
    return shape_of(dimension, dimension + 1 if SHAPES[cell].is_simplex else 2**dimension)


@cache
def _corners_in_box(shape: Shape) -> Array:
    """The corners of the cells that fill the unit box: (cell, corner, coordinate)."""
    box = np.array(shape_of(shape.dimension, 2**shape.dimension).vertices)
    cuts = {"triangle": ((0, 1, 2), (0, 2, 3)), "tetrahedron": CUBE_IN_SIX}
    return box[np.array(cuts[shape.name])] if shape.name in cuts else box[None]


def _side(shape: Shape, counts: tuple[int, ...], axis: int, end: int) -> Array:
    """List the (cell, local facet) pairs of a grid at the lower (0) or upper (1) end of an axis."""
    corners = _corners_in_box(shape)
    in_box = np.argwhere((corners[:, np.array(shape.facets), axis] == end).all(axis=2))
    boxes = np.zeros(1, int)
    for other, n in reversed(list(enumerate(counts))):
        boxes = (n * boxes[:, None] + (end * (n - 1) if other == axis else np.arange(n))).ravel()
    return (boxes[:, None, None] * [len(corners), 0] + in_box).reshape(-1, 2)


def _mean_width(ticks: Array) -> float:
    return float(ticks[-1] - ticks[0]) / (len(ticks) - 1)


def _prolongations(axes: Sequence[Array]) -> list[Matrix]:
    """Build multigrid's linear interpolation matrices between ever coarser grids, finest first.

    `axes` holds the grid's coordinates along each axis. Coarsening drops every second grid line,
    down to two or three cells (Briggs, Henson and McCormick, chapter 3).
    """
    # In the plane, incomplete Cholesky smooths stretched cells. In space, or once an axis has run
    # out of ticks, it does not, so an axis with wide cells waits for the others to catch up.
    may_wait = len(axes) == 3 or len(set(map(len, axes))) > 1
    maps = []
    while widths := [_mean_width(ticks) for ticks in axes if len(ticks) > 4]:
        widest = _NEARLY_SQUARE * min(widths) if may_wait else np.inf
        coarse = [_halved(t) if len(t) > 4 and _mean_width(t) <= widest else t for t in axes]
        factors = list(map(_line_interpolation, axes, coarse))
        maps.append(reduce(_kronecker, factors))
        axes = coarse
    return maps


def _kronecker(inner: Matrix, outer: Matrix) -> Matrix:
    """Return the sparse Kronecker product kron(outer, inner), faster than SciPy does."""
    size, shape = inner.nnz * outer.nnz, tuple(np.multiply(inner.shape, outer.shape))
    csr = np.zeros(shape[0] + 1, np.int32), np.empty(size, np.int32), np.empty(size)
    kronecker_product(storage(outer), storage(inner), inner.shape[1], csr)
    return sparse.csr_array(csr[::-1], shape)


def _halved(ticks: Array) -> Array:
    """Drop every second grid point of an axis. An odd cell left over joins the last coarse cell."""
    return np.append(ticks[::2][:-1], ticks[-1])


def _line_interpolation(fine: Array, coarse: Array) -> Matrix:
    left = np.minimum(np.searchsorted(coarse, fine, side="right") - 1, len(coarse) - 2)
    share = (fine - coarse[left]) / (coarse[left + 1] - coarse[left])
    data = np.column_stack([1 - share, share]).ravel()
    indices = np.column_stack([left, left + 1]).ravel().astype(np.int32)
    indptr = np.arange(0, len(data) + 1, 2, dtype=np.int32)
    matrix = sparse.csr_array((data, indices, indptr), shape=(len(fine), len(coarse)))
    matrix.eliminate_zeros()
    return matrix
