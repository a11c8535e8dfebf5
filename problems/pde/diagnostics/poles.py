"""Which cells are proved to hold no pole of a formula."""

from itertools import product

import numpy as np

from meshsweep.problems.fem.screening import bounding_boxes, named
from meshsweep.problems.fem.space import values_at
from meshsweep.problems.formulas import Formula
from meshsweep.problems.formulas.bounds import bounds
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.solvers.common.arrays import EPSILON, Array
from meshsweep.solvers.common.memo import kept_with_owner

# Bounds that are still infinite on a millionth of a cell, or on so many parts, are taken as a pole.
_MAX_DEPTH = 20
_MOST_BOXES = 2048


def may_be_unbounded(mesh: Mesh, formula: Formula, cells: Array) -> Array:
    """For each cell, whether interval bounds fail to rule out a pole in it or on its sides."""
    if not (formula.may_have_poles and len(cells)):
        return np.zeros(len(cells), bool)
    return _unbounded(mesh, formula, cells.astype(int).tobytes())


def near_a_pole(mesh: Mesh, formula: Formula, cells: Array) -> Array:
    """For each cell, whether it touches one of these cells that may hold a pole."""
    singular = may_be_unbounded(mesh, formula, cells)
    if not singular.any():
        return singular
    touched = np.zeros(len(mesh.points), bool)
    touched[mesh.cells[cells[singular]]] = True
    return touched[mesh.cells[cells]].max(axis=1)


@kept_with_owner
def _unbounded(mesh: Mesh, formula: Formula, cells: bytes) -> Array:
    corners = mesh.points[mesh.cells[np.frombuffer(cells, int)]]
    low, high = bounding_boxes(corners)
    low, high = low - 4 * EPSILON * np.abs(low), high + 4 * EPSILON * np.abs(high)
    owner = np.flatnonzero(_are_infinite(formula, low, high))
    at_corners = values_at(formula, corners[owner].reshape(-1, mesh.dimension))
    singular = np.zeros(len(corners), bool)
    singular[np.repeat(owner, corners.shape[1])[~np.isfinite(at_corners)]] = True
    owner = owner[~singular[owner]]
    low, high = low[:, owner], high[:, owner]
    for _ in range(_MAX_DEPTH):  # the bounds may only be loose, as those of x^2 - x + 1 are
        if not 0 < len(owner) <= _MOST_BOXES:
            break
        low, high = _halves(low, high)
        infinite = _are_infinite(formula, low, high)
        owner = np.tile(owner, 2**mesh.dimension)[infinite]
        low, high = low[:, infinite], high[:, infinite]
    singular[owner] = True
    return singular


def _are_infinite(formula: Formula, low: Array, high: Array) -> Array:
    least, most = bounds(formula, named(low, high))
    return np.isinf(least) | np.isinf(most)


def _halves(low: Array, high: Array) -> tuple[Array, Array]:
    middle = (low + high) / 2
    choices = np.array(list(product((False, True), repeat=len(low))))[:, :, None]
    return (
        np.hstack([np.where(upper, middle, low) for upper in choices]),
        np.hstack([np.where(upper, high, middle) for upper in choices]),
    )
