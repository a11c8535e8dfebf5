"""What one level misses of each of the equation's data. Each answer is a clause, or None."""

import math
from functools import cache

import numpy as np

from meshsweep.problems.fem.integration import accurate_rule
from meshsweep.problems.fem.screening import suspect_cells
from meshsweep.problems.fem.space import AXES, Space
from meshsweep.problems.formulas import Formula
from meshsweep.problems.meshes.quadrature import Rule, gauss
from meshsweep.problems.meshes.reference import Element
from meshsweep.problems.pde.diagnostics.aliasing import aliased, logarithm
from meshsweep.problems.pde.diagnostics.search import (
    SeenValues,
    may_hide,
    off_centre,
    share_that_matters,
    typical_size,
    watch,
)
from meshsweep.solvers.common.memo import kept_with_owner


class LoadWatch:
    """Records the values of the source and boundary data at the load's quadrature points."""

    def __init__(self, exact: Formula | None) -> None:
        self._exact = exact
        self.seen: list[tuple[SeenValues, str]] = []  # each with the key of its datum

    def __call__(self, space: Space, formula: Formula, key: str) -> SeenValues | None:
        exact, is_side = self._exact, space.mesh.is_trace
        if exact is None:
            is_wanted = formula.variables <= {*AXES}
        else:  # the error itself shows what is missed, unless a layer hides from the norms too
            is_wanted = not is_side and key != "problem.exact" and _has_thin_layer(space, exact)
        if not is_wanted:
            return None
        self.seen.append(((SeenValues if is_side else watch)(space, formula), key))
        return self.seen[-1][0]

    def missed_layer(self) -> str | None:
        """Return a warning's text if quadrature of the load vector missed a thin layer, or None.

        This is checked only if the exact solution is known, and has such a layer.
        """
        if self._exact is None:
            return None
        return next(filter(None, (missed_between(*entry) for entry in self.seen)), None)


def missed_between(seen: SeenValues, key: str) -> str | None:
    """Return a warning's text if a formula has a spike between its quadrature points, or None.

    `seen` holds the formula and its values at those points. `key` names the formula in the text.
    """
    return seen.describe(key, seen.missed_share(off_centre(seen.space.element.shape)))


@kept_with_owner
def missed_in_cells(space: Space, formula: Formula, key: str) -> str | None:
    """Return a warning's text if a fine Gauss rule misses a spike or wave of a formula, or None."""
    rule = gauss(space.element.shape, space.element.degree + 4)
    return missed_between(SeenValues(space, formula, rule), key) or aliased(space, formula, key)


@kept_with_owner
def missed_diffusion(space: Space, k: Formula, key: str, rule: Rule) -> str | None:
    """Return a warning's text if quadrature misses extreme values of the diffusion k, or None.

    Extreme means negative, huge or tiny between the points of `rule`. `key` names k in the text.
    """
    cells = suspect_cells(space.mesh, logarithm(k))
    if not len(cells):
        return None
    # A thin layer conducts by the integral of k along it, and insulates by that of 1 / k.
    seen, resistance = (SeenValues(space, f, rule, cells=cells) for f in (k, Formula.of(1) / k))
    zeros = np.zeros(len(seen.cells))
    with np.errstate(all="ignore"):
        found = seen.outside(seen.cells, zeros, zeros + np.inf, 0.0)
    return seen.describe(key, found or resistance.missed_share(None) or seen.missed_share(None))


@kept_with_owner
def missed_reaction(space: Space, c: Formula, k: Formula, rule: Rule) -> str | None:
    """Return a warning's text if `rule` misses a spike or wave in the reaction c, or None.

    Details of c that are negligible beside the diffusion k are ignored.
    """
    seen, key = SeenValues(space, c, rule), "problem.reaction"
    if not len(seen.cells):
        return None
    # Diffusion acts on the smoothest function of the domain as a reaction k (pi / L)^2 would.
    background = (math.pi / space.mesh.extent) ** 2 * typical_size(space, k)[0]
    # Along a curve, the slivers that the rule misses on either side of a jump cancel.
    around = off_centre(space.element.shape) if space.mesh.dimension > 1 else None
    found = seen.missed_share(around, background)
    return seen.describe(key, found) or aliased(space, c, key, background)


@kept_with_owner
def missed_exact(space: Space, exact: Formula) -> str | None:
    """Return a warning's text if the error norms miss a spike of the exact solution, or None."""
    seen = SeenValues(space, exact, accurate_rule(space), _at_nodes(space.element))
    if not len(seen.cells):
        return None
    margin = share_that_matters(space) * typical_size(space, exact)[0]
    return seen.describe("problem.exact", seen.missed(0.0, margin, _at_nodes(space.element)))


@kept_with_owner
def missed_by_nodes(space: Space, formula: Formula, key: str, by_values: bool) -> str | None:
    """Return a warning's text if a formula has a spike or wave between the nodes, or None."""
    seen = SeenValues(space, formula, _at_nodes(space.element))
    clause = seen.describe(key, seen.missed_share(_at_nodes(space.element)), "nodes")
    return clause or aliased(space, formula, key, 0.0, by_values)


@kept_with_owner
def missed_dirichlet(space: Space, facets: tuple[int, ...], data: Formula, key: str) -> str | None:
    """Return a warning's text if Dirichlet data have a spike or wave between nodes, or None."""
    return missed_by_nodes(space.trace(np.array(facets)), data, key, True)


@kept_with_owner
def _has_thin_layer(space: Space, exact: Formula) -> bool:
    """Whether the exact gradient has a spike between the points of a fixed Gauss rule."""
    slopes = (exact.diff(axis) for axis in AXES[: space.mesh.dimension])
    hiding = (slope for slope in slopes if may_hide(space, slope))
    return any(missed_between(SeenValues(space, s, accurate_rule(space)), "") for s in hiding)


@cache
def _at_nodes(element: Element) -> Rule:
    return Rule(element.nodes, np.full(element.size, 1 / element.size))
