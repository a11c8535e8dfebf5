"""Which cells may hold a pole of a formula, or more of it than their quadrature points show.

Interval bounds on a formula and its gradient clear most of the domain at once. They are taken on a
fixed grid of boxes, which serves every mesh of the domain. Only the cells in boxes that are not
cleared are then bounded one by one.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from meshsweep.problems.fem import kernels
from meshsweep.problems.fem.space import GOLDEN, by_axis, values_at
from meshsweep.problems.fem.subcells import SubCells, as_boxes, descend
from meshsweep.problems.formulas import Formula
from meshsweep.problems.formulas.bounds import Boxes, bounds, bounds_of_nodes
from meshsweep.problems.formulas.operations import STEPS
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.memo import kept_with_owner

Point = tuple[float, ...]

_BOXES_PER_SIDE = {1: 64, 2: 16, 3: 8}
_CELLS_AT_ONCE = 16_384

# A wave with four cells or more to its period shows at the nodes. A faster one may not.
_RESOLVED_PHASE = np.pi / 2
# A polynomial of degree p has slope * width <= p^2 * range (Markov). This allows p = 4 on two axes.
_MARKOV = 32
# Variation below this share of a formula's usual size changes no digit that a study reports.
_NEGLIGIBLE = 1e-9
# Bounds that are still infinite on a millionth of a cell, or on so many parts, are taken as a pole.
_MAX_DEPTH = 20
_MOST_PARTS = 2048


def _steepness(formula: Formula, boxes: Boxes, spread: float | Array, size: float) -> Array:
    """Estimate how many subdivisions along each axis each box needs to resolve a formula.

    Changes in the formula are measured against its usual range `spread`, and are ignored if tiny
    compared with its usual magnitude `size`. A box that may contain a jump gets infinity.
    """
    slopes = [formula.diff(axis).root for axis in boxes]
    found = bounds_of_nodes((formula.root, *slopes), boxes)
    change = sum(
        np.where(high > low, np.maximum(-found[slope][0], found[slope][1]) * (high - low), 0.0)
        for slope, (low, high) in zip(slopes, boxes.values(), strict=True)
    )
    steepness = np.asarray(change) / np.maximum(spread, max(_NEGLIGIBLE * size, 1e-300))
    for node, (low, high) in found.items():
        if node.operation in STEPS:
            steepness = np.where(low < high, np.inf, steepness)
        elif node.operation in ("sin", "cos"):
            start, end = found[node.arguments[0]]
            steepness = np.maximum(steepness, (end - start) / _RESOLVED_PHASE)
    low, high = found[formula.root]
    return np.where(high - low <= _NEGLIGIBLE * size, 0.0, np.fmin(steepness, np.inf))


@lru_cache(maxsize=256)
def _grid(first: Point, last: Point) -> tuple[Boxes, Array]:
    """Return equal boxes that fill the box with corners `first` and `last`, and a point in each."""
    count = _BOXES_PER_SIDE[len(first)]
    width = (np.subtract(last, first) / count)[:, None]
    places = np.indices((count,) * len(first)).reshape(len(first), -1)
    low = np.array(first)[:, None] + width * places
    shares = np.arange(1, low.size + 1).reshape(low.shape) * GOLDEN % 1
    return as_boxes(low, low + width), (low + shares * width).T


@lru_cache(maxsize=256)
def _survey(formula: Formula, first: Point, last: Point) -> tuple[Array, float, float]:
    """Measure how fast a formula varies on a grid of boxes between corners `first` and `last`.

    Return the subdivisions per axis that each box needs to resolve the formula, and the formula's
    usual range and magnitude (without its extreme values).
    """
    boxes, points = _grid(first, last)
    values = formula(**by_axis(points.T))
    values = np.sort(values[np.isfinite(values)])
    tenth = len(values) // 10  # the extremes may be the very spike that is sought
    low, high = (values[tenth], values[-1 - tenth]) if len(values) else (0.0, 0.0)
    spread, size = float(high - low), float(max(-low, high))
    return _steepness(formula, boxes, spread, size), spread, size


@kept_with_owner
def _reach(mesh: Mesh) -> tuple[Point, Point, float]:
    """Return two corners of the mesh's bounding box, and the largest cell width relative to it."""
    first, last, widest = kernels.reach(mesh.points, mesh.cells)
    return tuple(first), tuple(last), float((widest / np.maximum(last - first, 1e-300)).max())


@kept_with_owner
def suspect_cells(mesh: Mesh, formula: Formula) -> Array:
    """The cells in which the formula may jump, oscillate, or be steep."""
    if formula.constant is not None:
        return np.empty(0, int)
    first, last, share = _reach(mesh)
    with np.errstate(all="ignore"):
        steepness, spread, size = _survey(formula, first, last)
        steep = steepness * share * _BOXES_PER_SIDE[mesh.dimension] > 1
        if not steep.any():
            return np.empty(0, int)
        near, found = _cells_near(mesh, steep), [np.empty(0, int)]
        for start in range(0, len(near), _CELLS_AT_ONCE):
            cells = near[start : start + _CELLS_AT_ONCE]
            boxes = SubCells.of(mesh, cells).boxes()
            found.append(cells[_steepness(formula, boxes, spread, size) > 1])
    return np.concatenate(found)


def is_smooth(mesh: Mesh, formula: Formula, cells: Array, spread: Array) -> Array:
    """Mark the `cells` in which a formula is no steeper than a polynomial of low degree can be.

    `spread` is the width of the range of values that were seen in each of the cells.
    """
    with np.errstate(all="ignore"):
        return _steepness(formula, SubCells.of(mesh, cells).boxes(), spread, 0.0) <= _MARKOV


def _cells_near(mesh: Mesh, marked: Array) -> Array:
    """List the cells that may overlap a `marked` box of a regular grid laid over the mesh."""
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


def may_be_unbounded(mesh: Mesh, formula: Formula, cells: Array) -> Array:
    """Mark each of the cells in which, or on whose sides, a formula may have a pole."""
    if not (formula.may_have_poles and len(cells)):
        return np.zeros(len(cells), bool)
    return _unbounded(mesh, formula, cells.astype(int).tobytes())


def near_a_pole(mesh: Mesh, formula: Formula, cells: Array) -> Array:
    """Mark each of `cells` that may contain a pole of the formula, or touches such a cell."""
    singular = may_be_unbounded(mesh, formula, cells)
    if not singular.any():
        return singular
    touched = np.zeros(len(mesh.points), bool)
    touched[mesh.cells[cells[singular]]] = True
    return touched[mesh.cells[cells]].max(axis=1)


@kept_with_owner
def _unbounded(mesh: Mesh, formula: Formula, cells: bytes) -> Array:
    def has_no_bound(parts: SubCells) -> Array:
        least, most = bounds(formula, parts.boxes(with_sides=True))
        return np.isinf(least) | np.isinf(most)

    parts = SubCells.of(mesh, np.frombuffer(cells, int))
    singular, parts = np.zeros(len(parts), bool), parts[has_no_bound(parts)]
    at_corners = values_at(formula, parts.corners.reshape(-1, mesh.dimension))
    singular[parts.owner.repeat(mesh.cells.shape[1])[~np.isfinite(at_corners)]] = True
    # In the other cells the bounds may only be loose, as those of 1 / (x^2 - x + 1) are.
    left = descend(parts[~singular[parts.owner]], has_no_bound, _MAX_DEPTH, _MOST_PARTS)
    singular[left.owner] = True
    return singular
