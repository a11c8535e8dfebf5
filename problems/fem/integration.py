"""Integrals over cells that stay right at singularities, jumps and thin layers.

A Gauss rule covers every cell. The cells that contribute most are then checked against the same
rule on their halves, and those that disagree are subdivided. Near a point singularity the
corrections of successive depths form a geometric series, whose remainder is summed in closed form.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from meshsweep.problems.fem.quadrature_values import QuadratureValues, over_blocks
from meshsweep.problems.fem.rules import FEW_CELLS, FEW_SOLIDS, cheapest_rule, expected_error
from meshsweep.problems.fem.screening import may_be_unbounded
from meshsweep.problems.fem.space import Space
from meshsweep.problems.fem.subdivision import IntegralTolerance, Integrand, Subdivision
from meshsweep.problems.meshes.quadrature import Rule, gauss
from meshsweep.problems.meshes.reference import INTERVAL
from meshsweep.solvers.common.arrays import Array

_MANY_CELLS = 20_000  # on more than these, even the cheapest rules are tried
_MAX_PARTS = {1: 8192, 2: 4096, 3: 4096}
# In space a jump fills a surface, whose parts grow fourfold with each depth. All the cells
# without a pole share this many, so that the cost stays bounded on any mesh.
_SHARED_SOLIDS = 16_384
# A cheaper rule may change a load by this share of the discretisation error, and a norm by this
# share of itself. Neither moves an order in its second decimal, even between close levels.
_RULE_SHARE = 1e-3
_POLE_SHARE = 1e-3  # at a pole the terms must be followed further, until they show their ratio


@dataclass(frozen=True)
class Integrals:
    values: Array  # (component, cell); not finite where the integral does not exist
    rough: Array  # the cells that were subdivided
    singular: Array  # for each of those, whether it may hold a pole
    uncertainty: Array  # (component, rough cell): the last correction, where they did not settle
    tail: Array  # likewise, what may lie deeper at a pole; infinite if that does not shrink


class Observer(Protocol):
    """Records a function's values at quadrature points, to find peaks that lie between them."""

    def add(self, quadrature: QuadratureValues, values: Array) -> None: ...

    def missed_peak(self, square: float, measure: float) -> Array | None: ...


def _point_counts(space: Space) -> range:
    """List the numbers of Gauss points per axis to try for integrals over the cells, rising."""
    degree, is_large = space.element.degree, len(space.dofs) > _MANY_CELLS
    if space.element.shape is INTERVAL:
        more = 2 * max(0, degree // 2 - 1)
        return range((6 if is_large else 8) + more, 9 + more, 2)
    if space.element.shape.dimension == 3:
        return range(degree + (3 if len(space.dofs) <= FEW_SOLIDS else 1), degree + 4)
    return range(degree + (4 if len(space.dofs) <= FEW_CELLS else 2 if is_large else 3), degree + 5)


def accurate_rule(space: Space) -> Rule:
    """Return the finest Gauss rule that is tried for load vectors and error norms."""
    return gauss(space.element.shape, _point_counts(space)[-1])


def integrate(
    space: Space, integrand: Integrand, components: int, goal: IntegralTolerance
) -> Integrals:
    """Integrate each component of `integrand` over each cell, to the tolerance `goal`.

    Cells where one Gauss rule is not accurate enough are subdivided.
    """

    def by_kind(quadrature: QuadratureValues) -> Array:
        return np.expand_dims(integrand(quadrature), 0 if goal.alike else 1)

    def fill(quadrature: QuadratureValues) -> None:
        values[:, quadrature.cells] = block = integrand(quadrature)
        sizes[:, quadrature.cells] = goal.size(block)

    share = max(_RULE_SHARE * (expected_error(space) if goal.alike else 1), goal.relative)
    rule = cheapest_rule(space, _point_counts(space), by_kind, share, goal.floor)
    dimension, values = space.element.shape.dimension, np.empty((components, len(space.dofs)))
    sizes = np.empty((1 if goal.alike else components, len(space.dofs)))
    list(over_blocks(space, rule, fill))
    # In 3D, halving costs too much to chase digits that the choice of the rule may drop anyway.
    if dimension < 3:
        share = goal.relative
    with np.errstate(all="ignore"):
        subdivision = Subdivision(space, integrand, rule, goal, (values, sizes))
        rough = subdivision.rough_cells(share)
        singular = np.full(len(rough), not goal.data)
        for formula in goal.data:
            singular |= may_be_unbounded(space.mesh, formula, rough)
        uncertainty, tail = np.zeros((2, components, len(rough)))
        batch = _MAX_PARTS[dimension] // (16 if dimension < 3 else 128)
        for start in range(0, len(rough), batch):
            some = slice(start, start + batch)
            most, relative = _MAX_PARTS[dimension], max(_POLE_SHARE * share, goal.relative)
            if dimension == 3 and not singular[some].any():
                most, relative = _SHARED_SOLIDS * len(rough[some]) // len(rough), share
            found = subdivision.run(rough[some], singular[some], relative, most)
            values[:, rough[some]], uncertainty[:, some], tail[:, some] = found
    return Integrals(values, rough, singular, uncertainty, tail)
