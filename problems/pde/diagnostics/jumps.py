"""Where a piecewise formula jumps, found by bisection."""

from functools import lru_cache

import numpy as np

from meshsweep.problems.fem.quadrature_values import QuadratureValues
from meshsweep.problems.fem.rules import probing_rule
from meshsweep.problems.fem.screening import suspect_cells
from meshsweep.problems.fem.space import Space, by_axis, describe_point, scattered, values_at
from meshsweep.problems.fem.subcells import SubCells, descend
from meshsweep.problems.formulas import Formula, evaluate
from meshsweep.problems.formulas.graph import in_order
from meshsweep.problems.formulas.operations import STEPS
from meshsweep.problems.meshes.reference import INTERVAL
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.memo import kept_with_owner

_MOST_CELLS = 2000
_MOST_SOLIDS = 100_000  # a surface still meets thousands of them
_MOST_SEGMENTS = 256
_BISECTIONS = 20  # twice over
# A jump is as high after twenty more bisections. Even x^0.1 has lost three quarters by then.
_KEPT_HEIGHT = 0.9
ROUNDING_JUMP = 1e-6  # a smaller jump, as a share of a formula's size, is its constants' rounding
VISIBLE_JUMP = 1e-3  # pieces whose constants are given to four digits meet within this share


@lru_cache(maxsize=256)
def _switches(formula: Formula) -> tuple[Formula, ...]:
    """List the comparisons, signs and floors in a formula: the only parts that can make it jump."""
    return tuple(Formula(node) for node in in_order([formula.root]) if node.operation in STEPS)


def find_jump(space: Space, formula: Formula, share: float, inside: bool) -> Array | None:
    """Return a point at which a formula jumps by more than `share` times its size, or None.

    With `inside`, only jumps strictly inside a cell count, and not those between two cells.
    """
    if not _switches(formula):
        return None
    mesh = space.mesh
    cells = suspect_cells(mesh, formula) if inside else np.arange(len(mesh.cells))
    if inside or mesh.dimension == 3:
        cells = cells[scattered(len(cells), _MOST_CELLS if inside else _MOST_SOLIDS)]
    corners = mesh.points[mesh.cells[cells]]
    centres = corners.mean(axis=1, keepdims=True)
    ends = corners
    if inside:
        points = QuadratureValues(space, probing_rule(space.element), cells).x.T
        ends = np.concatenate([corners + 1e-6 * (centres - corners), points], axis=1)
    pairs = np.stack(np.broadcast_arrays(centres, ends), axis=2).reshape(-1, 2, mesh.dimension)
    pairs = pairs[_are_parted(formula, pairs)]
    if not len(pairs):
        return None
    sizes = np.abs(values_at(formula, centres[:, 0]))
    chosen = scattered(len(pairs), _MOST_SEGMENTS)
    segments, earlier = _bisected(formula, SubCells(INTERVAL, pairs[chosen], chosen))
    segments, height = _bisected(formula, segments)
    jumps = (height > _KEPT_HEIGHT * earlier) & np.isfinite(height)
    jumps &= height > share * sizes.max(initial=0, where=np.isfinite(sizes))
    if not jumps.any():
        return None
    point = segments.corners[np.where(jumps, height, 0).argmax(), 1]
    return np.where(np.abs(point) < 1e-11 * np.abs(corners).max(), 0.0, point)


@kept_with_owner
def place_of_jump(space: Space, formula: Formula, share: float, inside: bool) -> str | None:
    """Return as text a point where a formula jumps by over `share` times its size, or None.

    With `inside`, jumps between two cells do not count.
    """
    point = find_jump(space, formula, share, inside)
    return None if point is None else describe_point(point)


def _are_parted(formula: Formula, segments: Array) -> Array:
    """Mark the segments on which a comparison, sign or floor may make the formula jump."""
    states = evaluate(_switches(formula), by_axis(np.ascontiguousarray(segments.T)))
    return np.any([at[0] != at[1] for at in states], axis=0)


def _bisected(formula: Formula, segments: SubCells) -> tuple[SubCells, Array]:
    """Narrow each segment down to a possible jump of the formula, by bisection.

    Return the short segments, and the formula's absolute change across each.
    """

    def crossing(halves: SubCells) -> Array:
        return np.arange(0, len(halves), 2) + ~_are_parted(formula, halves.corners[::2])

    segments = descend(segments, crossing, _BISECTIONS)
    start, end = (values_at(formula, ends) for ends in segments.corners.swapaxes(0, 1))
    with np.errstate(invalid="ignore"):
        return segments, np.abs(start - end)
