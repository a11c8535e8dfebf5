"""What one level misses of a datum or of the exact solution. Each answer is a clause, or None."""

import numpy as np

from meshsweep.problems.fem.integration import accurate_rule
from meshsweep.problems.fem.screening import is_smooth, suspect_cells
from meshsweep.problems.fem.space import AXES, Space
from meshsweep.problems.formulas import Formula
from meshsweep.problems.formulas.splitting import summands, total
from meshsweep.problems.meshes.quadrature import Rule
from meshsweep.problems.pde.diagnostics.aliasing import aliased, averaged, logarithm
from meshsweep.problems.pde.diagnostics.data import Datum, at_nodes
from meshsweep.problems.pde.diagnostics.search import (
    SeenValues,
    may_hide,
    off_centre,
    share_that_matters,
    typical_size,
    watch,
)
from meshsweep.solvers.common.memo import kept_with_owner


def missed(datum: Datum, time: float = 0.0, reach: float = 1.0) -> str | None:
    """Return a warning's text if a formula's sample points miss a spike, layer or wave, or None.

    The formula is taken at `time`. `reach` is the share of the domain over which a spike spreads.
    """
    key, formula, scale, space, sampling, is_diffusivity = datum.given(t=time)
    if is_diffusivity:
        return _missed_diffusion(space, formula, key, sampling)
    if not len(suspect_cells(space.mesh, formula)):
        return None
    around: Rule | None = off_centre(space.element.shape)
    is_nodal, clause = sampling is at_nodes(space.element), None
    if isinstance(sampling, Rule):
        if is_nodal:
            around = sampling
        elif space.element.shape.dimension == 1 and "t" not in datum.formula.variables:
            around = None  # the sliver that a rule misses at a jump cancels only along a curve
        clause = _missed_by_rule(space, formula, scale, key, sampling, around, reach)
        clause = clause or aliased(space, formula, scale, key, is_nodal)
        if clause or not is_nodal:
            return clause
        # A slope can hide a ripple between the nodes, so the resolved terms are taken away.
        ripple = total(term for term in summands(formula) if len(suspect_cells(space.mesh, term)))
        return aliased(space, ripple, scale, f"a term of {key}", True)
    if may_hide(space, formula):  # seldom, so the load is integrated again to learn its points
        seen = SeenValues(space, formula)
        sampling(space, watch=lambda *_: seen).quadrature(formula, key)
        clause = seen.describe(key, seen.missed_share(around, scale, reach))
    # A wave in the load may only balance one in a coefficient, as 300 c(x) balances c(x) u.
    is_wave = not clause and aliased(space, scale, scale, key, False)
    return aliased(space, formula, scale, key, False) if is_wave else clause


def too_rough(datum: Datum, time: float = 0.0) -> str | None:
    """Return a warning's text if `datum` is a diffusivity that varies too fast within cells."""
    if not datum.is_diffusivity:
        return None
    return averaged(datum.space, datum.formula.given(t=time), datum.key)


@kept_with_owner
def _missed_by_rule(
    space: Space,
    formula: Formula,
    scale: Formula,
    key: str,
    rule: Rule,
    around: Rule | None,
    reach: float,
) -> str | None:
    seen = SeenValues(space, formula, rule)
    points = "nodes" if rule is at_nodes(space.element) else "quadrature points"
    return seen.describe(key, seen.missed_share(around, scale, reach), points)


@kept_with_owner
def _missed_diffusion(space: Space, k: Formula, key: str, rule: Rule) -> str | None:
    """Return a warning's text if quadrature misses extreme values of the diffusion k, or None.

    Extreme means negative, huge or tiny between the points of `rule`. `key` names k in the text.
    """
    cells = suspect_cells(space.mesh, logarithm(k))
    if not len(cells):
        return None
    seen = SeenValues(space, k, rule, cells=cells)
    zeros = np.zeros(len(seen.cells))
    with np.errstate(all="ignore"):
        found = seen.outside(seen.cells, zeros, zeros + np.inf, 0.0)
    # A thin layer conducts by the integral of k along it, and insulates by that of 1 / k. A smooth
    # minimum, however deep, is no layer: each finer level sees more of it.
    low, high = seen.range_in(cells)
    steep = cells[~is_smooth(space.mesh, k, cells, high - low)]
    resistance = SeenValues(space, Formula.of(1) / k, rule, cells=steep)
    return seen.describe(key, found or resistance.missed_share(None) or seen.missed_share(None))


@kept_with_owner
def missed_exact(space: Space, exact: Formula) -> str | None:
    """Return a warning's text if the error norms miss a spike of the exact solution, or None."""
    seen = SeenValues(space, exact, accurate_rule(space), at_nodes(space.element))
    if not len(seen.cells):
        return None
    margin = share_that_matters(space) * typical_size(space, exact)[0]
    return seen.describe("problem.exact", seen.missed(0.0, margin, at_nodes(space.element)))


class LoadWatch:
    """Records the source at the load's quadrature points, if the exact solution has a thin layer.

    The error shows whatever else the load misses, but such a layer hides from the norms too.
    """

    def __init__(self, exact: Formula | None) -> None:
        self._exact = exact
        self._seen: list[tuple[SeenValues, str]] = []  # each with the key of its datum

    def __call__(self, space: Space, formula: Formula, key: str) -> SeenValues | None:
        is_source = not space.mesh.is_trace and key != "problem.exact"
        if self._exact is None or not (is_source and _has_thin_layer(space, self._exact)):
            return None
        self._seen.append((watch(space, formula), key))
        return self._seen[-1][0]

    def missed_layer(self) -> str | None:
        """Return a warning's text if quadrature of the load vector missed a thin layer, or None."""
        return next(filter(None, (_missed_between(*entry) for entry in self._seen)), None)


def _missed_between(seen: SeenValues, key: str) -> str | None:
    """Return a warning's text if the formula `key` has a spike between the points in `seen`."""
    return seen.describe(key, seen.missed_share(off_centre(seen.space.element.shape)))


@kept_with_owner
def _has_thin_layer(space: Space, exact: Formula) -> bool:
    """Whether the exact gradient has a spike between the points of a fixed Gauss rule."""
    slopes = (exact.diff(axis) for axis in AXES[: space.mesh.dimension])
    hiding = (slope for slope in slopes if may_hide(space, slope))
    return any(_missed_between(SeenValues(space, s, accurate_rule(space)), "") for s in hiding)
