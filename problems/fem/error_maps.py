"""An error cell by cell, for saying where it lives."""

import numpy as np

from meshsweep.problems.fem.quadrature_values import QuadratureValues, in_all_cells
from meshsweep.problems.fem.space import Space
from meshsweep.problems.interface.quantities import FIELDS
from meshsweep.problems.interface.results import ErrorMap, Result
from meshsweep.problems.meshes.reference import gauss
from meshsweep.solvers.common.arrays import Array

# Of a large mesh, the worst cells are kept, and an even sample of the others.
_WORST, _SAMPLED = 4_000, 12_000


def map_errors(result: Result, space: Space, squares: Array) -> None:
    """`squares` holds each cell's integral of the squared error, then that of its gradient."""
    count, rule = squares.shape[1], gauss(space.element.shape, 1)
    for field, in_cells in zip(FIELDS.values(), squares, strict=False):
        if count > _WORST + _SAMPLED:
            cells, multiple = _chosen(in_cells)
            centres = QuadratureValues(space, rule, cells)
        else:
            centres, multiple = in_all_cells(space, rule), np.ones(1)
        sizes = centres.weights[0]
        with np.errstate(all="ignore"):
            values = np.sqrt(np.abs(in_cells[centres.cells]) / sizes)
        if np.isfinite(values).all():
            weights = sizes * multiple
            result.map_error(field, ErrorMap(centres.x[:, 0].T, weights / weights.sum(), values))


def _chosen(squares: Array) -> tuple[Array, Array]:
    """Some cells, and for how many each stands."""
    count = len(squares)
    # Multiples of the golden ratio fall evenly, and in no pattern that a grid's rows could share.
    sampled = (np.arange(_SAMPLED) * 0.6180339887498949 % 1 * count).astype(int)
    bar = np.quantile(squares[sampled], 1 - _WORST / count)
    worst = np.flatnonzero(squares > bar)
    worst = worst[np.argsort(squares[worst])[-_WORST:]]
    others = np.setdiff1d(sampled, worst)
    shares = [np.ones(len(worst)), np.full(len(others), (count - len(worst)) / len(others))]
    return np.concatenate([worst, others]), np.concatenate(shares)
