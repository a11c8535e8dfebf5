"""What one level misses of each of the equation's data."""

import math
from functools import cache

import numpy as np

from meshsweep.problems.fem.integration import accurate_rule
from meshsweep.problems.fem.space import AXES, Space
from meshsweep.problems.formulas import Formula
from meshsweep.problems.meshes.reference import Element, Rule
from meshsweep.problems.pde.diagnostics.search import SeenValues, may_hide, off_centre
from meshsweep.problems.pde.diagnostics.unseen import (
    aliased,
    describe_missed,
    find_missed,
    missed_by_rule,
    share_that_matters,
    typical_size,
)
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.memo import kept_with_owner


@cache
def _at_nodes(element: Element) -> Rule:
    return Rule(element.nodes, np.full(element.size, 1 / element.size))


@kept_with_owner
def missed_reaction(space: Space, c: Formula, k: Formula, rule: Rule) -> str | None:
    """c acts beside k (pi / L)^2, what diffusion does to the smoothest function on the domain."""
    seen, key = SeenValues(space, c), "problem.reaction"
    if not len(seen.cells):
        return None
    seen.add_rule(rule)
    background = (math.pi / space.mesh.extent) ** 2 * typical_size(space, k)[0]
    # Along a curve, the slivers that the rule misses on either side of a jump cancel.
    around = off_centre(space.element.shape) if space.mesh.dimension > 1 else None
    found = find_missed(seen, around, background)
    return describe_missed(key, seen, found) or aliased(space, c, key, background)


@kept_with_owner
def missed_exact(space: Space, exact: Formula) -> str | None:
    """However thin a spike in the solution is, it counts in the largest error and the gradient."""
    seen = SeenValues(space, exact)
    if not len(seen.cells):
        return None
    seen.add_rule(accurate_rule(space))
    seen.add_rule(_at_nodes(space.element))
    margin = share_that_matters(space) * typical_size(space, exact)[0]
    return describe_missed(
        "problem.exact", seen, seen.missed(0.0, margin, _at_nodes(space.element))
    )


@kept_with_owner
def has_thin_layer(space: Space, exact: Formula) -> bool:
    """Whether a part of the gradient lies between the points of a rule that is not adaptive."""
    slopes = (exact.diff(axis) for axis in AXES[: space.mesh.dimension])
    return any(
        missed_by_rule(space, s, "", accurate_rule(space)) for s in slopes if may_hide(space, s)
    )


@kept_with_owner
def missed_by_nodes(space: Space, formula: Formula, key: str, by_values: bool) -> str | None:
    """For data that are only evaluated at the nodes."""
    seen = SeenValues(space, formula)
    seen.add_rule(_at_nodes(space.element))
    found = describe_missed(key, seen, find_missed(seen, _at_nodes(space.element)), "nodes")
    return found or aliased(space, formula, key, 0.0, by_values)


def missed_by_load(seen: SeenValues, key: str) -> str | None:
    """For data whose adaptive quadrature has told `seen` of every value that it met."""
    return describe_missed(key, seen, find_missed(seen, off_centre(seen.space.element.shape)))


def missed_dirichlet(space: Space, facets: Array, data: Formula, key: str) -> str | None:
    return _missed_on_facets(space, facets.tobytes(), facets.dtype, data, key)


@kept_with_owner
def _missed_on_facets(
    space: Space, facets: bytes, kind: np.dtype, data: Formula, key: str
) -> str | None:
    trace = space.trace(np.frombuffer(facets, kind))
    return missed_by_nodes(trace, data, key, True)
