"""Which cells may hold more of a formula than their quadrature points show.

Interval bounds on a formula and its gradient clear most of the domain at once. They are taken on a
fixed grid of boxes, which serves every mesh of the domain. Only the cells in boxes that are not
cleared are then bounded one by one.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from meshsweep.problems.fem import kernels
from meshsweep.problems.fem.space import AXES
from meshsweep.problems.formulas import Formula
from meshsweep.problems.formulas.bounds import Boxes, bounds_of_nodes
from meshsweep.problems.formulas.operations import STEPS
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.solvers.common.arrays import EPSILON, Array
from meshsweep.solvers.common.memo import kept_with_owner

_BOXES_PER_SIDE = {1: 64, 2: 16, 3: 8}
_CELLS_AT_ONCE = 16_384

# A wave with four cells or more to its period shows at the nodes. A faster one may not.
_RESOLVED_PHASE = np.pi / 2
# Variation below this share of a formula's usual size changes no digit that a study reports.
_NEGLIGIBLE = 1e-9
# A jump this close to a cell's side, as a share of the cell, lies on it but for rounding.
_HAIR = 1e-9
_GOLDEN = 0.6180339887498949


def scattered(count: int, most: int) -> Array:
    """At most `most` indices. Multiples of the golden ratio fall in no pattern that data share."""
    if count <= most:
        return np.arange(count)
    return (np.arange(most) * _GOLDEN % 1 * count).astype(int)


def boxes_within(corners: Array) -> Boxes:
    """The bounding boxes of (cell, corner, coordinate), without the sides themselves."""
    low, high = bounding_boxes(corners)
    hair = np.minimum(_HAIR * (high - low) + 4 * EPSILON * np.abs(high), (high - low) / 2)
    return named(low + hair, high - hair)


def bounding_boxes(corners: Array) -> tuple[Array, Array]:
    """The low ends and the high ends, each as (coordinate, cell)."""
    by_corner = np.ascontiguousarray(corners.transpose(1, 2, 0))
    return by_corner.min(axis=0), by_corner.max(axis=0)


def named(low: Array, high: Array) -> Boxes:
    return {axis: (a, b) for axis, a, b in zip(AXES, low, high, strict=False)}


class _Survey(NamedTuple):
    steepness: Array  # of each box of the grid
    spread: float  # between the usual low values and the usual high ones
    size: float


def _steepness(formula: Formula, boxes: Boxes, spread: float, size: float) -> Array:
    """Into how many pieces to cut each box's sides, to be sure that the formula is tame in each.

    Tame is without a jump, without a fast wave, and changing by less than its usual spread.
    """
    slopes = [formula.diff(axis).root for axis in boxes]
    found = bounds_of_nodes((formula.root, *slopes), boxes)
    change = sum(
        np.where(high > low, np.maximum(-found[slope][0], found[slope][1]) * (high - low), 0.0)
        for slope, (low, high) in zip(slopes, boxes.values(), strict=True)
    )
    steepness = np.asarray(change) / max(spread, _NEGLIGIBLE * size, 1e-300)
    for node, (low, high) in found.items():
        if node.operation in STEPS:
            steepness = np.where(low < high, np.inf, steepness)
        elif node.operation in ("sin", "cos"):
            start, end = found[node.arguments[0]]
            steepness = np.maximum(steepness, (end - start) / _RESOLVED_PHASE)
    low, high = found[formula.root]
    return np.where(high - low <= _NEGLIGIBLE * size, 0.0, np.fmin(steepness, np.inf))


@lru_cache(maxsize=256)
def _grid(first: tuple[float, ...], last: tuple[float, ...]) -> tuple[Boxes, Array]:
    """Equal boxes that fill a bounding box, and a point in each, at places that share no period."""
    count = _BOXES_PER_SIDE[len(first)]
    width = (np.subtract(last, first) / count)[:, None]
    low = np.array(first)[:, None] + width * np.indices((count,) * len(first)).reshape(
        len(first), -1
    )
    shares = np.arange(1, low.size + 1).reshape(low.shape) * _GOLDEN % 1
    return named(low, low + width), (low + shares * width).T


@lru_cache(maxsize=256)
def _survey(formula: Formula, first: tuple[float, ...], last: tuple[float, ...]) -> _Survey:
    boxes, points = _grid(first, last)
    values = formula(**dict(zip(AXES, points.T, strict=False)))
    values = np.sort(values[np.isfinite(values)])
    tenth = len(values) // 10  # the extremes may be the very spike that is sought
    low, high = (values[tenth], values[-1 - tenth]) if len(values) else (0.0, 0.0)
    spread, size = float(high - low), float(max(-low, high))
    return _Survey(_steepness(formula, boxes, spread, size), spread, size)


@kept_with_owner
def _reach(mesh: Mesh) -> tuple[tuple[float, ...], tuple[float, ...], float]:
    """The mesh's bounding box, and the largest share of a side of it that one cell spans."""
    first, last, widest = kernels.reach(mesh.points, mesh.cells)
    return tuple(first), tuple(last), float((widest / np.maximum(last - first, 1e-300)).max())


@kept_with_owner
def suspect_cells(mesh: Mesh, formula: Formula) -> Array:
    """The cells in which the formula may jump, oscillate, or be steep."""
    if formula.constant is not None:
        return np.empty(0, int)
    first, last, share = _reach(mesh)
    with np.errstate(all="ignore"):
        survey = _survey(formula, first, last)
        steep = survey.steepness * share * _BOXES_PER_SIDE[mesh.dimension] > 1
        if not steep.any():
            return np.empty(0, int)
        near, found = _cells_near(mesh, steep), [np.empty(0, int)]
        for start in range(0, len(near), _CELLS_AT_ONCE):
            cells = near[start : start + _CELLS_AT_ONCE]
            boxes = boxes_within(mesh.points[mesh.cells[cells]])
            found.append(cells[_steepness(formula, boxes, survey.spread, survey.size) > 1])
    return np.concatenate(found)


def _cells_near(mesh: Mesh, marked: Array) -> Array:
    """The cells that may overlap the marked boxes of the grid."""
    first, last, share = _reach(mesh)
    count = _BOXES_PER_SIDE[mesh.dimension]
    if share * count > 1:
        return np.arange(len(mesh.cells))
    # Each box is cut into tiles no smaller than a cell. A cell that overlaps a tile then has all
    # its vertices in that tile or the next.
    cuts = min(8, int(1 / (share * count)))
    tiles = np.kron(marked.reshape((count,) * len(first)), np.ones((cuts,) * len(first), bool))
    for axis in range(tiles.ndim):
        margin = [(int(axis == other),) * 2 for other in range(tiles.ndim)]
        tiles = sliding_window_view(np.pad(tiles, margin), 3, axis).max(axis=-1)
    places = tuple(
        np.minimum((x - a) * (len(tiles) / max(b - a, 1e-300)), len(tiles) - 1).clip(0).astype(int)
        for x, a, b in zip(mesh.points.T, first, last, strict=True)
    )
    return np.flatnonzero(tiles[places][mesh.cells[:, 0]])
