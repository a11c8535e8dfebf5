"""A finite element solution in a result: its errors, and the arrays that its files are made of."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from problems.base import Result
from problems.fem.fields import Field
from problems.fem.norms import TrueSolution, measure_errors, rounding_levels
from problems.fem.sampling import Sample
from problems.fem.space import Space
from problems.meshes.grids import grid
from problems.meshes.reference import INTERVAL, gauss
from solvers.arrays import Array
from solvers.system import norm

_CURVE_POINTS = 240


def record_solution(
    result: Result, space: Space, u: Array, fixed: Array, true: TrueSolution | None
) -> None:
    result.arrays.update(nodes=space.nodes, cells=space.dofs, u=u)
    result.facts.update(
        corners=space.mesh.cells.shape[1],
        degree=space.element.degree,
        rounding=rounding_levels(space, u, fixed),
    )
    if true is None:
        return
    errors = measure_errors(space, u, true)
    result.columns.update(errors.norms)
    result.note(*errors.notes)
    result.arrays["exact"] = errors.true_at_nodes
    typical = norm(errors.true_at_nodes) / space.size**0.5
    result.facts["unresolved"] = bool(errors.root_mean_square > 0.3 * typical)
    if space.mesh.dimension == 1 and space.size < 2 * _CURVE_POINTS:
        result.arrays["curve"] = _curve(true, space.nodes[0, 0], space.nodes[-1, 0])


@lru_cache(maxsize=16)
def _curve(true: TrueSolution, left: float, right: float) -> Array:
    """The true solution at enough points to draw it."""
    mesh = grid([np.linspace(left, right, _CURVE_POINTS + 1)], "interval")
    sample = Sample(Space.on(mesh, 1), gauss(INTERVAL, 1), slice(None))
    return np.column_stack([sample.x[0, 0], true.in_cells(sample)[0][0]])


def field_of(arrays: Mapping[str, Array], facts: Mapping[str, Any]) -> Field | None:
    if "cells" not in arrays:
        return None
    return Field(arrays["nodes"], arrays["cells"], arrays["u"], facts["corners"], facts["degree"])


def expected_orders(degree: int, load: str) -> dict[str, Any]:
    """The facts of theory: the orders for a smooth solution, and what in the method limits them."""
    facts: dict[str, Any] = {"orders": {"l2": degree + 1, "h1": degree}}
    if load == "lumped" and degree > 1:
        facts["suspect"] = (
            "the lumped load can be too crude for this degree: try fem.load=quadrature"
        )
    return facts
