"""Where a piecewise formula jumps, found by bisection."""

from functools import lru_cache

import numpy as np

from meshsweep.problems.fem.quadrature_values import QuadratureValues
from meshsweep.problems.fem.rules import probing_rule
from meshsweep.problems.fem.screening import scattered, suspect_cells
from meshsweep.problems.fem.space import AXES, Space, values_at
from meshsweep.problems.formulas import Formula, evaluate
from meshsweep.problems.formulas.graph import in_order
from meshsweep.problems.formulas.operations import STEPS
from meshsweep.solvers.common.arrays import Array

_MOST_CELLS = 2000
_MOST_SOLIDS = 100_000  # a surface still meets thousands of them
_MOST_SEGMENTS = 256
_BISECTIONS = 20  # twice over
# A jump is as high after twenty more bisections. Even x^0.1 has lost three quarters by then.
_KEPT_HEIGHT = 0.9


@lru_cache(maxsize=256)
def switches(formula: Formula) -> tuple[Formula, ...]:
    """The comparisons, signs and floors in a formula. It can jump only where one of them does."""
    return tuple(Formula(node) for node in in_order([formula.root]) if node.operation in STEPS)


def find_jump(space: Space, formula: Formula, share: float, inside: bool) -> Array | None:
    """A point at which the formula jumps by more than a share of its size.

    It lies strictly `inside` a cell if that is asked, and otherwise may lie between two.
    """
    if not switches(formula):
        return None
    mesh = space.mesh
    cells = suspect_cells(mesh, formula) if inside else np.arange(len(mesh.cells))
    cells = cells[scattered(len(cells), _MOST_CELLS)] if inside else cells
    cells = cells[scattered(len(cells), _MOST_SOLIDS)] if mesh.dimension == 3 else cells
    corners = mesh.points[mesh.cells[cells]]
    centres = corners.mean(axis=1, keepdims=True)
    ends = corners
    if inside:
        points = QuadratureValues(space, probing_rule(space.element), cells).x.T
        ends = np.concatenate([corners + 1e-6 * (centres - corners), points], axis=1)
    a, b = (x.reshape(-1, mesh.dimension) for x in np.broadcast_arrays(centres, ends))
    crossing = np.flatnonzero(_are_parted(formula, a, b))
    if not len(crossing):
        return None
    sizes = np.abs(values_at(formula, centres[:, 0]))
    crossing = crossing[scattered(len(crossing), _MOST_SEGMENTS)]
    a, b, earlier = _bisected(formula, a[crossing], b[crossing])
    a, b, height = _bisected(formula, a, b)
    jumps = (height > _KEPT_HEIGHT * earlier) & np.isfinite(height)
    jumps &= height > share * sizes.max(initial=0, where=np.isfinite(sizes))
    if not jumps.any():
        return None
    point = b[np.where(jumps, height, 0).argmax()]
    return np.where(np.abs(point) < 1e-11 * np.abs(corners).max(), 0.0, point)


def _are_parted(formula: Formula, a: Array, b: Array) -> Array:
    """Whether some switch differs between the points of each pair."""
    both = dict(zip(AXES, np.stack([a.T, b.T], axis=1), strict=False))
    return np.any([at[0] != at[1] for at in evaluate(switches(formula), both)], axis=0)


def _bisected(formula: Formula, a: Array, b: Array) -> tuple[Array, Array, Array]:
    """Shorter segments across the same switches, and the formula's change along each."""
    for _ in range(_BISECTIONS):
        middle = (a + b) / 2
        first_half = _are_parted(formula, a, middle)[:, None]
        a, b = np.where(first_half, a, middle), np.where(first_half, middle, b)
    with np.errstate(invalid="ignore"):
        return a, b, np.abs(values_at(formula, a) - values_at(formula, b))
