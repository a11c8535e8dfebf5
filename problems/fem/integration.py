"""Integrals over cells that stay right at singularities, jumps and thin layers.

A Gauss rule covers every cell. The cells that contribute most are then checked against the same
rule on their halves, and those that disagree are subdivided. Near a point singularity the
corrections of successive depths form a geometric series, whose remainder is summed in closed form.
"""

from dataclasses import dataclass, replace

import numpy as np

from meshsweep.problems.fem.quadrature_values import QuadratureValues, over_blocks
from meshsweep.problems.fem.rules import cheapest_rule, expected_error
from meshsweep.problems.fem.space import Space, describe_point
from meshsweep.problems.fem.subdivision import Accuracy, Integrand, Subdivision
from meshsweep.problems.meshes.reference import INTERVAL, Rule, gauss
from meshsweep.problems.pde.diagnostics.poles import may_be_unbounded
from meshsweep.solvers.common.arrays import Array

__all__ = ["Accuracy", "Integrals", "Integrand", "accurate_rule", "describe_cell", "integrate"]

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


def _point_counts(space: Space) -> range:
    """The rules worth trying. On few cells the best costs less than the trial."""
    degree, cells = space.element.degree, len(space.dofs)
    if space.element.shape is INTERVAL:
        more = 2 * max(0, degree // 2 - 1)
        return range((8 if cells <= 20_000 else 6) + more, 9 + more, 2)
    if space.element.shape.dimension == 3:
        return range(degree + (3 if cells <= 200 else 1), degree + 4)
    return range(degree + (4 if cells <= 600 else 3 if cells <= 20_000 else 2), degree + 5)


def accurate_rule(space: Space) -> Rule:
    """The rule that loads and norms use, unless a cheaper one gives the same."""
    return gauss(space.element.shape, _point_counts(space)[-1])


def _sufficient_share(space: Space, accuracy: Accuracy) -> float:
    return max(_RULE_SHARE * (expected_error(space) if accuracy.alike else 1), accuracy.relative)


def _sufficient_rule(space: Space, integrand: Integrand, accuracy: Accuracy) -> Rule:
    def by_kind(quadrature: QuadratureValues) -> Array:
        return np.expand_dims(integrand(quadrature), 0 if accuracy.alike else 1)

    relative = _sufficient_share(space, accuracy)
    return cheapest_rule(space, _point_counts(space), by_kind, relative, accuracy.floor)


def integrate(space: Space, integrand: Integrand, components: int, accuracy: Accuracy) -> Integrals:
    rule, count = _sufficient_rule(space, integrand, accuracy), len(space.dofs)
    dimension = space.element.shape.dimension
    values = np.empty((components, count))
    sizes = np.empty((1 if accuracy.alike else components, count))

    def fill(quadrature: QuadratureValues) -> None:
        values[:, quadrature.cells] = block = integrand(quadrature)
        sizes[:, quadrature.cells] = accuracy.size(block)

    list(over_blocks(space, rule, fill))
    with np.errstate(all="ignore"):
        subdivision = at_poles = Subdivision(space, integrand, rule, accuracy, values, sizes)
        if dimension == 3:  # halving is too dear here to chase digits that the rule may drop anyway
            share = _sufficient_share(space, accuracy)
            subdivision, at_poles = (
                Subdivision(
                    space, integrand, rule, replace(accuracy, relative=relative), values, sizes
                )
                for relative in (share, max(_POLE_SHARE * share, accuracy.relative))
            )
        rough = subdivision.rough_cells()
        singular = np.full(len(rough), not accuracy.data)
        for formula in accuracy.data if len(rough) else ():
            singular |= may_be_unbounded(space.mesh, formula, rough)
        uncertainty, tail = np.zeros((2, components, len(rough)))
        batch = _MAX_PARTS[dimension] // (16 if dimension < 3 else 128)
        for start in range(0, len(rough), batch):
            some = slice(start, start + batch)
            most, divider = _MAX_PARTS[dimension], at_poles
            if dimension == 3 and not singular[some].any():
                most, divider = _SHARED_SOLIDS * len(rough[some]) // len(rough), subdivision
            found = divider.run(rough[some], singular[some], most)
            values[:, rough[some]], uncertainty[:, some], tail[:, some] = found
    return Integrals(values, rough, singular, uncertainty, tail)


def describe_cell(space: Space, cell: int) -> str:
    return describe_point(space.mesh.points[space.mesh.cells[cell]].mean(axis=0))
