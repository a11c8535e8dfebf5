"""A finite element solution in a result: its errors, and the arrays that its files are made of."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from meshsweep.problems.fem.error_maps import map_errors
from meshsweep.problems.fem.fields import Field
from meshsweep.problems.fem.norms import TrueSolution, measure_errors, rounding_levels
from meshsweep.problems.fem.quadrature_values import QuadratureValues
from meshsweep.problems.fem.space import Space
from meshsweep.problems.interface.elements import FiniteElements
from meshsweep.problems.interface.quantities import LevelAccuracy
from meshsweep.problems.interface.results import Result
from meshsweep.problems.meshes.grids import grid
from meshsweep.problems.meshes.reference import INTERVAL, gauss
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.systems.system import norm

_CURVE_POINTS = 240
# With an error above this share of the solution, the mesh does not yet show the solution's shape.
UNRESOLVED = 0.3

_CANDIDATES = (
    "the orders alone do not show why. At a singularity, such as a re-entrant corner, this order "
    "stays on finer meshes and at higher degrees, and grading the mesh towards it helps. Beside a "
    "thin layer or a fast oscillation, the order recovers once the mesh resolves it"
)


def record_solution(
    result: Result,
    space: Space,
    u: Array,
    fixed: Array,
    true: TrueSolution | None,
    solver_errors: Mapping[str, float] | None = None,
) -> LevelAccuracy:
    degree = space.element.degree
    orders = {} if result.evidence.no_theory else {"l2": degree + 1, "h1": degree}
    accuracy = LevelAccuracy(orders, rounding_levels(space, u, fixed), solver_errors or {})
    result.arrays.update(nodes=space.nodes, cells=space.dofs, u=u)
    result.facts.update(corners=space.mesh.cells.shape[1], degree=degree, accuracy=accuracy)
    if true is None:
        return accuracy
    errors = measure_errors(space, u, true)
    result.measure(*(accuracy.error(name, value) for name, value in errors.norms.items()))
    result.note(*errors.notes)
    map_errors(result, space, errors.in_cells)
    result.arrays["exact"] = errors.true_at_nodes
    typical = norm(errors.true_at_nodes) / space.size**0.5
    if errors.root_mean_square > max(UNRESOLVED * typical, accuracy.rounding["max"][1]):
        result.add_evidence(unresolved=True)
        remark_large_error(result, "error", errors.root_mean_square, typical)
    if space.mesh.dimension == 1 and space.size < 2 * _CURVE_POINTS:
        result.arrays["curve"] = _curve(true, space.nodes[0, 0], space.nodes[-1, 0])
    return accuracy


@lru_cache(maxsize=16)
def _curve(true: TrueSolution, left: float, right: float) -> Array:
    """The true solution at enough points to draw it."""
    mesh = grid([np.linspace(left, right, _CURVE_POINTS + 1)], "interval")
    quadrature = QuadratureValues(Space.on(mesh, 1), gauss(INTERVAL, 1), slice(None))
    return np.column_stack([quadrature.x[0, 0], true.in_cells(quadrature)[0][0]])


def field_of(arrays: Mapping[str, Array], facts: Mapping[str, Any]) -> Field | None:
    if "cells" not in arrays:
        return None
    return Field(arrays["nodes"], arrays["cells"], arrays["u"], facts["corners"], facts["degree"])


def remark_large_error(result: Result, what: str, error: float, size: float) -> None:
    how = f"{error / size:.0%} of the solution" if error < size else "larger than the solution"
    detail = f"it is {how}, so this level is of no use whatever its order; refine further"
    result.remark("large_error", "warning", f"The {what} is large", detail, spoils_limits=True)


def remark_missed_data(result: Result, clauses: Sequence[str]) -> None:
    if clauses:
        detail = (
            f"{clauses[0]}. The levels may agree on the solution of another problem, so trust no "
            "order or estimate; refine until that place is resolved, or put mesh lines there"
        )
        claim = "The mesh misses part of the data"
        result.remark("unresolved_data", "warning", claim, detail, spoils_limits=True)


def examine_method(result: Result, fem: FiniteElements) -> None:
    result.add_evidence(candidates=_CANDIDATES)
    if fem.load == "lumped" and fem.degree > 1:
        result.suspect("the lumped load can be too crude for this degree: try fem.load=quadrature")
