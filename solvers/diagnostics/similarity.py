"""Changes to a matrix that keep the eigenvalues of Jacobi and SOR, and make them easier to find."""

import numpy as np
from scipy import sparse

from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.systems.system import LinearSystem, norm


def irreducible_blocks(system: LinearSystem) -> tuple[list[LinearSystem], int]:
    """Split the matrix A into its irreducible diagonal blocks, which hold all its eigenvalues.

    Return a system for each block larger than 1 x 1, and the count of 1 x 1 blocks.
    """
    from scipy.sparse.csgraph import connected_components

    matrix = sparse.csr_array(system.matrix)
    labels = connected_components(matrix != 0, connection="strong")[1]
    sizes = np.bincount(labels)
    members = (np.flatnonzero(labels == label) for label in np.flatnonzero(sizes > 1))
    blocks = [LinearSystem(matrix[rows][:, rows], system.rhs[rows]) for rows in members]
    return blocks, int((sizes == 1).sum())


def balanced(block: LinearSystem) -> LinearSystem:
    """Rescale a system's matrix A so that Jacobi's and SOR's eigenvalues are easier to compute.

    The new matrix is S^-1 D^-1 A S, where D is A's diagonal, and the diagonal matrix S evens out
    the sizes of entries (i, j) and (j, i). Return `block` unchanged if rescaling does not help.
    """
    matrix = sparse.coo_array(sparse.diags_array(1 / block.diagonal) @ block.matrix)
    sizes = abs(matrix).tocsr()
    rows, columns = (sizes != 0).multiply(sizes.T != 0).nonzero()
    steps = (np.log(sizes[columns, rows]) - np.log(sizes[rows, columns])) / 2
    logs = _potential(block.size, rows, columns, steps)
    entries = matrix.data * np.exp(logs[matrix.col] - logs[matrix.row])
    if not norm(entries) <= norm(matrix.data):  # the smaller norm is the nearer to normal
        return block
    return LinearSystem(sparse.csr_array((entries, (matrix.row, matrix.col))), block.rhs)


def is_consistently_ordered(block: LinearSystem) -> bool:
    """Whether the matrix is consistently ordered, as Young's theory of SOR requires.

    That is, each unknown has a level, and a_ij != 0 with j > i puts j one level above i.
    """
    rows, columns = (abs(block.matrix) + abs(block.matrix.T)).nonzero()
    steps = np.sign(columns - rows).astype(float)
    levels = _potential(block.size, rows, columns, steps)
    return bool((levels[columns] - levels[rows] == steps).all())


def _potential(size: int, rows: Array, columns: Array, steps: Array) -> Array:
    """Give each node of a graph a value, from the differences wanted along the edges.

    Edge k asks for value[columns[k]] - value[rows[k]] = steps[k]. Edges that close a cycle are
    ignored.
    """
    edges: Matrix = sparse.csr_array((np.arange(1, len(rows) + 1), (rows, columns)), (size, size))
    values = np.full(size, np.nan)
    for root in range(size):
        if not np.isnan(values[root]):
            continue
        values[root], reached = 0.0, [root]
        for node in reached:
            own = slice(edges.indptr[node], edges.indptr[node + 1])
            is_new = np.isnan(values[edges.indices[own]])
            neighbours = edges.indices[own][is_new]
            values[neighbours] = values[node] + steps[edges.data[own][is_new] - 1]
            reached.extend(neighbours)
    return values
