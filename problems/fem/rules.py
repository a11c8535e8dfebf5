"""The choice of a Gauss rule, from how well the rules agree on a sample of the cells."""

from collections.abc import Callable

import numpy as np

from meshsweep.problems.fem.quadrature_values import QuadratureValues
from meshsweep.problems.fem.space import Space, scattered
from meshsweep.problems.meshes.quadrature import Rule, gauss, product_rule
from meshsweep.problems.meshes.reference import Element
from meshsweep.solvers.common.arrays import EPSILON, Array

FEW_CELLS, FEW_SOLIDS = 600, 200  # in 2D and 3D: so few that the best rule costs next to nothing
_PROBED_CELLS = {1: 512, 2: 512, 3: 128}  # by dimension


def expected_error(space: Space) -> float:
    """Estimate the relative discretisation error of a smooth solution in `space`.

    The estimate is n^-(degree + 1), for a mesh of about n cells along each axis.
    """
    if space.whole and space.whole.element is space.element:
        return expected_error(space.whole)
    cells_per_side = len(space.dofs) ** (1 / space.element.shape.dimension)
    return float(cells_per_side ** -(space.element.degree + 1))


def probing_rule(element: Element) -> Rule:
    """A Gauss rule for rough data, with no point in the middle, where poles often lie."""
    spare = 4 if element.shape.dimension < 3 else 3
    count = max(6 if element.shape.dimension < 3 else 4, (element.degree + spare) // 2 * 2)
    return product_rule(element.shape, count)


def cheapest_rule(
    space: Space,
    counts: range,
    integrals: Callable[[QuadratureValues], Array],
    relative: float,
    floor: float | Array = 0.0,
) -> Rule:
    """Return the Gauss rule with the fewest points that computes `integrals` accurately enough.

    `counts` lists the points per axis to try; the last is the reference. `integrals` returns an
    array (group, component, cell). A group's tolerance is `relative`, plus `floor` for each cell.
    """
    *cheaper, best = [gauss(space.element.shape, count) for count in counts]
    if not cheaper:
        return best
    cells = scattered(len(space.dofs), _PROBED_CELLS[space.element.shape.dimension])
    with np.errstate(all="ignore"):
        wanted = integrals(QuadratureValues(space, best, cells))
        allowed = max(relative, 100 * EPSILON) * np.abs(wanted).sum(axis=(1, 2))
        for rule in cheaper:
            gap = np.abs(integrals(QuadratureValues(space, rule, cells)) - wanted).sum(axis=(1, 2))
            if (gap <= allowed + floor * len(cells)).all():
                return rule
    return best
