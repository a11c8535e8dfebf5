"""Which entries a space's matrix has."""

from copy import copy

import numpy as np
from scipy import sparse

from meshsweep.problems.fem import sparsity
from meshsweep.problems.fem.space import Space
from meshsweep.solvers.common.arrays import Array, Matrix, numbered
from meshsweep.solvers.common.memo import kept_if_small
from meshsweep.solvers.common.threads import ordered_map, row_ranges


def zero_matrix(space: Space, free: Array, lower: bool) -> tuple[Array, Matrix]:
    """The row of each degree of freedom or -1, and a new matrix with all its entries stored."""
    rows, matrix = _zero_matrix(space, free.tobytes(), lower)
    if space.is_small:  # that one is kept. SciPy's own copy would check it all again
        matrix = copy(matrix)
        for name in ("indptr", "indices", "data"):
            setattr(matrix, name, getattr(matrix, name).copy())
    return rows, matrix


@kept_if_small
def _zero_matrix(space: Space, mask: bytes, lower: bool) -> tuple[Array, Matrix]:
    free = np.frombuffer(mask, bool)
    rows = numbered(free)
    size = int(np.count_nonzero(free))
    indptr, indices = _layout(space, rows.view(np.uint32), size, lower)
    matrix = sparse.csr_array((np.zeros(len(indices)), indices, indptr), shape=(size, size))
    matrix.has_canonical_format = True
    return rows, matrix


def _layout(space: Space, rows: Array, size: int, lower: bool) -> tuple[Array, Array]:
    dofs = space.dofs.astype(np.int32, copy=False).view(np.uint32)
    starts, around = np.zeros(len(rows) + 2, np.uint32), np.empty(dofs.size, np.uint32)
    sparsity.cells_around(dofs, starts, around)
    indptr, cells = np.zeros(size + 1, np.uint32), (dofs, starts, around)

    def columns(bounds: tuple[int, int]) -> Array:
        found = np.empty(int(starts[bounds[1]] - starts[bounds[0]]) * dofs.shape[1], np.uint32)
        seen_by = np.zeros(len(rows), np.uint32)
        count = sparsity.row_patterns(cells, rows, lower, (indptr[1:], found), seen_by, *bounds)
        return found[:count]

    indices = np.concatenate(list(ordered_map(columns, row_ranges(len(rows)))))
    return np.cumsum(indptr, out=indptr).view(np.int32), indices.view(np.int32)
