"""A finite element solution in a result: the function itself, and where its error lies."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from meshsweep.problems.fem.fields import Field
from meshsweep.problems.fem.quadrature_values import QuadratureValues, in_all_cells
from meshsweep.problems.fem.space import Space, scattered
from meshsweep.problems.interface.quantities import FIELDS
from meshsweep.problems.interface.results import ErrorMap, Result
from meshsweep.problems.meshes.quadrature import gauss
from meshsweep.solvers.common.arrays import Array

# Of a large mesh, the worst cells are kept, and an even sample of the others.
_WORST, _SAMPLED = 4_000, 12_000
# With an error above this share of the solution, the mesh does not yet show the solution's shape.
UNRESOLVED = 0.3


def field_of(arrays: Mapping[str, Array], facts: Mapping[str, Any]) -> Field | None:
    if "cells" not in arrays:
        return None
    return Field(arrays["nodes"], arrays["cells"], arrays["u"], facts["corners"], facts["degree"])


def remark_large_error(result: Result, what: str, error: float, size: float) -> None:
    how = f"{error / size:.0%} of the solution" if error < size else "larger than the solution"
    detail = f"it is {how}, so this level is of no use whatever its order; refine further"
    result.remark("large_error", "warning", f"The {what} is large", detail, spoils_limits=True)


def map_errors(result: Result, space: Space, squares: Array) -> None:
    """Store in `result` the root mean square error of u and of grad u in each cell, for plots.

    `squares` has the integrals of both squared errors over each cell. A large mesh is sampled.
    """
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
    """Choose the cells that a map of the error shows, when a mesh has too many to show all.

    `squares` is each cell's squared error. Return the indices of the worst cells and of a sample of
    the others, and the number of cells for which each chosen cell stands.
    """
    count, sampled = len(squares), scattered(len(squares), _SAMPLED)
    bar = np.quantile(squares[sampled], 1 - _WORST / count)
    worst = np.flatnonzero(squares > bar)
    worst = worst[np.argsort(squares[worst])[-_WORST:]]
    others = np.setdiff1d(sampled, worst)
    shares = [np.ones(len(worst)), np.full(len(others), (count - len(worst)) / len(others))]
    return np.concatenate([worst, others]), np.concatenate(shares)
