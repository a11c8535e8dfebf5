"""Compiled loops that lay out a CSR matrix and add cell matrices into it.

The pattern uses unsigned indices, which spare numba its tests for negative ones.
"""

from typing import Any

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import kernel

NO_ROW = np.uint32(2**32 - 1)  # -1, read as unsigned


@kernel
def cells_around(dofs: Array, starts: Array, around: Array) -> None:
    """List the cells that contain each node i, by filling around[starts[i]:starts[i + 1]].

    `dofs` has each cell's nodes. Pass `starts` as (number of nodes + 2) zeros; it is filled too.
    """
    for cell in range(len(dofs)):
        for i in range(dofs.shape[1]):
            starts[dofs[cell, i] + 2] += 1
    for dof in range(2, len(starts)):
        starts[dof] += starts[dof - 1]
    for cell in range(len(dofs)):
        for i in range(dofs.shape[1]):
            end = dofs[cell, i] + 1
            around[starts[end]] = cell
            starts[end] += 1


@kernel
def row_patterns(
    cells: Any, rows: Array, lower: bool, out: Any, seen_by: Array, start: int, stop: int
) -> int:
    """Find the nonzero columns in the matrix rows of nodes `start` to `stop` - 1.

    Write (row lengths, sorted columns) to `out`; only the lower triangle if `lower`. `cells` is
    (dofs, starts, around): the nodes of each cell, and the cells at each node. `rows` maps a node
    to its matrix row, or to NO_ROW. `seen_by` is zeroed work space. Return the number of entries.
    """
    (dofs, starts, around), (lengths, columns) = cells, out
    end, one = np.uint64(0), np.uint64(1)
    for dof in range(start, stop):
        if rows[dof] == NO_ROW:
            continue
        first, mark, last = end, np.uint32(dof + 1), dof if lower else len(rows)
        for k in range(np.uint64(starts[dof]), np.uint64(starts[dof + 1])):
            for i in range(dofs.shape[1]):
                other = dofs[around[k], i]
                if other > last or seen_by[other] == mark:
                    continue
                seen_by[other], column, place = mark, rows[other], end
                if column == NO_ROW:
                    continue
                while place > first and columns[place - one] > column:
                    columns[place] = columns[place - one]
                    place -= one
                columns[place] = column
                end += one
        lengths[rows[dof]] = end - first
    return int(end)


@kernel
def scatter_matrix(
    local: Array,
    entry: Array,
    dofs: Array,
    rows: Array,
    csr: tuple[Array, Array, Array],
    known: Array,
    lift: Array,
    lower: bool,
    scratch: tuple[Array, Array],
) -> None:
    """Add the element matrices `local[cell, entry[i, j]]` into the sparse matrix `csr`, in place.

    `dofs` has each cell's nodes, and `rows` each node's matrix row, or -1 for a Dirichlet node.
    Dirichlet columns times the `known` values are added to the vector `lift`. `lower` fills only
    the lower triangle. `scratch` is two work arrays, each arange(number of nodes in a cell).
    """
    indptr, indices, data = csr
    size, one = dofs.shape[1], np.uint64(1)
    columns, order = scratch
    for cell in range(len(dofs)):
        # With the columns in order, one pass along each row finds them all. The cell before
        # usually has the same order, so sorting starts from that.
        for j in range(size):
            node, place = order[j], np.uint64(j)
            column = rows[np.uint32(dofs[cell, node])]
            while place and columns[place - one] > column:
                columns[place], order[place] = columns[place - one], order[place - one]
                place -= one
            columns[place], order[place] = column, node
        first = np.uint64(0)
        while first < size and columns[first] < 0:
            first += one
        for m in range(first, np.uint64(size)):
            i, row = order[m], np.uint32(columns[m])
            for n in range(first):
                lift[row] += local[cell, entry[i, order[n]]] * known[dofs[cell, order[n]]]
            k = np.uint64(indptr[row])
            for n in range(first, m + one if lower else np.uint64(size)):
                while indices[k] != columns[n]:
                    k += one
                data[k] += local[cell, entry[i, order[n]]]
                k += one
