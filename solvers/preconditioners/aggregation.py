"""Smoothed aggregation: multigrid for a large mesh that has no coarser one.

Strongly coupled unknowns form aggregates. With T their indicator vectors, the prolongation is
P = (I - omega D^-1 A) T. Vanek, Mandel and Brezina, Computing 56 (1996), 179-196.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from meshsweep.solvers.common.arrays import Array, LinearMap, Matrix
from meshsweep.solvers.common.compiled import kernel
from meshsweep.solvers.preconditioners.multigrid import MultigridLevel, coarsest_solver
from meshsweep.solvers.preconditioners.smoothers import GaussSeidelSweeps
from meshsweep.solvers.systems.system import storage

_STRONG = 0.25  # as a share of the strongest coupling in the row
_DAMPING = 0.8  # omega
_COARSEST = 200  # unknowns that are solved for directly
_WELL_ORDERED = 1 / 8  # a typical row of a matrix in good order spans less of the columns than this


def v_cycle(matrix: Matrix) -> LinearMap:
    """Set up smoothed-aggregation multigrid, and return a function that applies one V-cycle.

    The matrix must be symmetric positive definite, and come from a scalar equation.
    """
    spans = matrix.indices[matrix.indptr[1:] - 1] - matrix.indices[matrix.indptr[:-1]]
    if np.median(spans) < _WELL_ORDERED * len(spans):
        return _v_cycle(matrix)
    # With nodes in no order, every sweep would wait for memory.
    stored = storage(matrix)
    order = np.argsort(_aggregates(stored, _strong_couplings(stored, _STRONG))[0], kind="stable")
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order))
    rows = matrix[order]
    ordered = sparse.csr_array((rows.data, places[rows.indices], rows.indptr), rows.shape)
    cycle = _v_cycle(ordered.sorted_indices())
    return lambda residual: cycle(residual.take(order)).take(places)


def _v_cycle(matrix: Matrix) -> LinearMap:
    if matrix.shape[0] <= _COARSEST:
        return coarsest_solver(matrix)[0]
    stored = storage(matrix)
    strong = _strong_couplings(stored, _STRONG)
    owner, count = _aggregates(stored, strong)
    if not count:  # the mass outweighs the stiffness, so smoothing is enough
        owner[0], count = 0, 1
    prolongation = sparse.csr_array(_smoothed(stored, strong, owner, _DAMPING), (len(owner), count))
    level = MultigridLevel(matrix, prolongation, GaussSeidelSweeps(matrix, True))
    return partial(level.cycle, _v_cycle(level.coarse_matrix))


@kernel
def _strong_couplings(matrix: Any, share: float) -> Array:
    """Mark the strong couplings of a CSR matrix: a_ij < share * min(0, min_k a_ik), with j != i."""
    indptr, indices, data = matrix
    strong = np.empty(len(data), np.bool_)
    for row in range(len(indptr) - 1):
        lowest = 0.0
        for k in range(indptr[row], indptr[row + 1]):
            lowest = min(lowest, data[k])
        for k in range(indptr[row], indptr[row + 1]):
            strong[k] = data[k] < share * lowest and indices[k] != row
    return strong


@kernel
def _aggregates(matrix: Any, strong: Array) -> tuple[Array, int]:
    """Group strongly coupled unknowns into aggregates, the unknowns of a coarser multigrid level.

    Return each unknown's aggregate number (-1 if it has none), and the number of aggregates.
    """
    indptr, indices, data = matrix
    size = len(indptr) - 1
    owner, queue = np.full(size, -1, np.int32), np.empty(size, np.uint32)
    is_queued = np.zeros(size, np.bool_)
    count = queued = seed = 0
    for place in range(size):
        if place == queued:
            while is_queued[seed]:
                seed += 1
            queue[queued], is_queued[seed] = seed, True
            queued += 1
        row = queue[place]
        is_free, is_coupled = owner[row] < 0, False
        for k in range(indptr[row], indptr[row + 1]):
            other = indices[k]
            is_coupled |= strong[k]
            is_free &= not strong[k] or owner[other] < 0
            if not is_queued[other]:
                queue[queued], is_queued[other] = other, True
                queued += 1
        if is_free and is_coupled:
            owner[row] = count
            for k in range(indptr[row], indptr[row + 1]):
                if strong[k]:
                    owner[indices[k]] = count
            count += 1
    joined = owner.copy()
    for row in range(size):
        lowest = 0.0
        if owner[row] < 0:
            for k in range(indptr[row], indptr[row + 1]):
                if data[k] < lowest and owner[indices[k]] >= 0:
                    joined[row], lowest = owner[indices[k]], data[k]
    return joined, count


@kernel
def _smoothed(
    matrix: Any, strong: Array, owner: Array, damping: float
) -> tuple[Array, Array, Array]:
    """Return the multigrid prolongation P = (I - damping D^-1 A) T, as (data, indices, indptr).

    T_ij = 1 if unknown i is in the aggregate (group) j = owner[i]. A keeps the `strong` entries of
    `matrix`, and adds the other entries to its diagonal D, so that P stays sparse.
    """
    indptr, indices, data = matrix
    starts = np.zeros(len(indptr), np.int32)
    columns, values = np.empty(len(data), np.int32), np.empty(len(data))
    end = 0
    for row in range(len(owner)):
        first, total, pull = end, 0.0, 0.0
        for k in range(indptr[row], indptr[row + 1]):
            total += data[k]
            pull -= data[k] * strong[k]
        if owner[row] >= 0:
            columns[end], values[end] = owner[row], 1 - damping
            end += 1
        for k in range(indptr[row], indptr[row + 1]):
            column, place = owner[indices[k]], first
            if strong[k] and column >= 0:
                while place < end and columns[place] != column:
                    place += 1
                if place == end:
                    columns[end], values[end] = column, 0.0
                    end += 1
                values[place] -= damping * data[k] / (pull + max(total, 0.0))
        starts[row + 1] = end
    return values[:end].copy(), columns[:end].copy(), starts
