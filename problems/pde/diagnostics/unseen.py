"""Data that a mesh does not see. Each finding names a point that shows it.

Data escape in three ways: a layer or a spike lies between the quadrature points; a wave is in step
with the nodes (aliasing); or a diffusion coefficient varies within cells that feel only its mean.
"""

import numpy as np

from meshsweep.problems.fem.jumps import find_jump
from meshsweep.problems.fem.quadrature_values import QuadratureValues, shared_table
from meshsweep.problems.fem.rules import expected_error, probing_rule
from meshsweep.problems.fem.screening import scattered, suspect_cells
from meshsweep.problems.fem.space import Space, describe_point, values_at
from meshsweep.problems.formulas import Formula, graph
from meshsweep.problems.meshes.reference import Rule, gauss, lagrange
from meshsweep.problems.pde.diagnostics.poles import near_a_pole
from meshsweep.problems.pde.diagnostics.search import (
    MissedPoint,
    SeenValues,
    find_outside,
    most_cells,
    off_centre,
)
from meshsweep.solvers.common.arrays import EPSILON, Array
from meshsweep.solvers.common.memo import kept_with_owner

_SAMPLED_CELLS = 2048
# What is missed matters once it rivals the discretisation error, but within these shares of the
# data: a hundredth matters on any mesh, and a millionth shows in no digit that a report prints.
_LEAST_SHARE, _GREATEST_SHARE = 1e-6, 1e-2
# A wave is aliased if what lies beyond the nodal values is this share of what they show. The
# error that it hides is then about as large as the error that is estimated.
_ALIASED = 0.5
# A wave fills this share of the domain, and more than one cell. Less is a spike or a single bump,
# which the load does reflect.
_WIDESPREAD, _FEWEST_CELLS = 0.05, 1.5
# A coefficient is rough in a cell if a quadratic fit leaves this much of what it explains. A jump
# leaves at least a half, and a wave with two cells to its period a tenth.
_ROUGH = 0.3
# A smaller step, relative to the formula's size, is the rounding of its constants.
_LEAST_JUMP = 1e-6


def missed_in_cells(space: Space, formula: Formula, key: str, positive: bool = False) -> str | None:
    """A clause on what the cells miss of a formula. `positive` marks a diffusion coefficient."""
    if formula.constant is not None:
        return None
    rule = gauss(space.element.shape, space.element.degree + 4)
    if positive:
        return missed_diffusion(space, formula, key, rule) or averaged(space, formula, key)
    return missed_by_rule(space, formula, key, rule) or aliased(space, formula, key)


@kept_with_owner
def _jump_inside_cell(space: Space, formula: Formula) -> str | None:
    point = find_jump(space, formula, _LEAST_JUMP, inside=True)
    return None if point is None else describe_point(point)


def jump_inside_cell(space: Space, formula: Formula) -> str | None:
    """A point strictly inside a cell at which the formula jumps."""
    return _jump_inside_cell(space, formula) if formula.has_branches else None


def share_that_matters(space: Space) -> float:
    return min(max(expected_error(space), _LEAST_SHARE), _GREATEST_SHARE)


def logarithm(coefficient: Formula) -> Formula:
    """A diffusion coefficient acts by its ratios, so its logarithm is what must be resolved."""
    return Formula(graph.simplified("log", coefficient.root))


def _fine_quadrature(space: Space, cells: Array | None = None) -> QuadratureValues:
    if cells is None:
        cells = scattered(len(space.dofs), _SAMPLED_CELLS)
    return QuadratureValues(space, probing_rule(space.element), cells)


def typical_size(space: Space, formula: Formula) -> tuple[float, float]:
    """Roughly, the mean of the formula's absolute value, and the measure of the domain."""
    quadrature = _fine_quadrature(space)
    sizes, weights = np.abs(quadrature.evaluate([formula])[0]), quadrature.weights
    mean = (weights * sizes).sum(where=np.isfinite(sizes)) / weights.sum()
    return float(mean), float(weights.sum() * len(space.dofs) / weights.shape[1])


def _value_at(key: str, formula: Formula, point: Array) -> str:
    return f"{key} is {values_at(formula, point[None])[0]:.4g} at {describe_point(point)}"


def _span(low: float, high: float) -> str:
    first, last = (f"{value + 0.0:.4g}" for value in (low, high))
    return f"all see {first}" if first == last else f"see only {first} to {last}"


def describe_missed(
    key: str, seen: SeenValues, found: MissedPoint | None, points: str = "quadrature points"
) -> str | None:
    if found is None:
        return None
    (low,), (high,) = seen.range_in(np.array([found.cell]))
    return f"{_value_at(key, seen.formula, found.point)}, between {points} that {_span(low, high)}"


def find_missed(
    seen: SeenValues, around: Rule | None, background: float = 0.0
) -> MissedPoint | None:
    """A point of what was missed, if that matters beside the data and a `background` value."""
    if not len(seen.cells):
        return None
    mean, measure = typical_size(seen.space, seen.formula)
    margin = share_that_matters(seen.space) * (mean + background)
    return seen.missed(margin * measure, margin, around)


@kept_with_owner
def missed_by_rule(space: Space, formula: Formula, key: str, rule: Rule) -> str | None:
    seen = SeenValues(space, formula)
    seen.add_rule(rule)
    return describe_missed(key, seen, find_missed(seen, off_centre(space.element.shape)))


@kept_with_owner
def missed_diffusion(space: Space, k: Formula, key: str, rule: Rule) -> str | None:
    """A thin layer conducts by the integral of k along it, and insulates by that of 1 / k."""
    cells = suspect_cells(space.mesh, logarithm(k))
    if not len(cells):
        return None
    seen, resistance = SeenValues(space, k, cells), SeenValues(space, Formula.of(1) / k, cells)
    seen.add_rule(rule)
    resistance.add_rule(rule)
    some = cells[scattered(len(cells), most_cells(space))]
    with np.errstate(all="ignore"):
        found = find_outside(space, k, some, np.zeros(len(some)), np.full(len(some), np.inf), 0.0)
    found = found or find_missed(resistance, None)
    return describe_missed(key, seen, found or find_missed(seen, None))


@kept_with_owner
def aliased(
    space: Space, formula: Formula, key: str, background: float = 0.0, by_values: bool = False
) -> str | None:
    """A wave that goes far beyond its values at the nodes, in much of the domain.

    The error of linear elements grows with a source itself. That of higher degrees, and of data
    that act `by_values`, grows with their change across a cell.
    """
    if not len(suspect_cells(space.mesh, formula)):
        return None
    cells = scattered(len(space.dofs), _SAMPLED_CELLS)
    quadrature = _fine_quadrature(space, cells[~near_a_pole(space.mesh, formula, cells)])
    values, weights = quadrature.evaluate([formula])[0], quadrature.weights
    nodal = values_at(formula, space.nodes[quadrature.dofs.ravel()]).reshape(quadrature.dofs.shape)
    low, high = np.fmin.reduce(nodal, axis=1), np.fmax.reduce(nodal, axis=1)
    beyond = np.fmax(np.fmax(values - high, low - values), 0)
    if not _rounding(formula, quadrature) < beyond.max(initial=0) < np.inf:
        return None
    by_change = by_values or space.element.degree > 1
    shown = high - low if by_change else np.abs(nodal).mean(axis=1)
    hidden, scaled = (weights * beyond).sum(), beyond / beyond.max()
    filled = (weights * scaled).sum() ** 2 / (weights * scaled**2).sum() / weights.sum()
    in_cells = quadrature.rule.weights @ scaled
    whole = np.nansum(weights * (np.abs(values) + background))
    least = max(_ALIASED * np.nansum(weights * shown), share_that_matters(space) * whole)
    if hidden <= least or filled < _WIDESPREAD or in_cells.sum() < _FEWEST_CELLS * in_cells.max():
        return None
    point, cell = np.unravel_index(beyond.argmax(), beyond.shape)
    ends = [0.0 if abs(end) < 1e-9 * beyond.max() else end for end in (low[cell], high[cell])]
    value = _value_at(key, formula, quadrature.x[:, point, cell])
    return f"{value}, between nodes that {_span(*ends)}"


def _rounding(formula: Formula, quadrature: QuadratureValues) -> float:
    """What is left of terms that cancel, as in sin(x)^2 + cos(x)^2 - 1."""
    is_sum = formula.root.operation in ("add", "subtract")
    terms = quadrature.evaluate([Formula(term) for term in formula.root.arguments if is_sum])
    return 100 * EPSILON * float(np.abs(terms).max(initial=0))


@kept_with_owner
def averaged(space: Space, k: Formula, key: str) -> str | None:
    """A diffusion coefficient that varies within cells in a way that refinement has not shown.

    A cell conducts by the mean of k, and the true solution crosses it by the harmonic mean. Where
    k is smooth the gap shrinks with h, as the estimates show. Where it is rough the gap can stay.
    """
    mesh = space.mesh
    suspects = suspect_cells(mesh, logarithm(k))
    if not len(suspects):
        return None
    cells = suspects[scattered(len(suspects), _SAMPLED_CELLS)]
    multiple = len(suspects) / len(cells)
    quadrature, everywhere = (
        _fine_quadrature(space, cells[~near_a_pole(mesh, k, cells)]),
        _fine_quadrature(space),
    )
    with np.errstate(all="ignore"):
        values, gaps, rough = _within_cells(quadrature, k)
        others, other_gaps, other_rough = _within_cells(everywhere, k)
        matters = share_that_matters(space) * (everywhere.weights / others).sum()
        shown = (other_gaps[~other_rough].sum() + matters) * len(space.dofs) / len(other_gaps)
    if not multiple * gaps[rough].sum() > shown:
        return aliased(space, k, key, 0.0, True) if other_gaps.sum() > matters else None
    cell = np.where(rough, gaps, 0).argmax()
    inside, weights = values[:, cell], quadrature.weights[:, cell]
    return (
        f"{_value_at(key, k, quadrature.x[:, inside.argmin(), cell])} and {inside.max():.4g} in "
        f"the same cell, which cannot follow that and acts on the mean, "
        f"{weights @ inside / weights.sum():.4g}"
    )


def _within_cells(quadrature: QuadratureValues, k: Formula) -> tuple[Array, Array, Array]:
    """The values of k, the resistance that its mean leaves out in each cell, and if it is rough."""
    values, weights = quadrature.evaluate([k])[0], quadrature.weights
    sizes = weights.sum(axis=0)
    means = (weights * values).sum(axis=0) / sizes
    gaps = (weights / values).sum(axis=0) - sizes / means
    root = np.sqrt(quadrature.rule.weights)[:, None]
    quadratics = shared_table(lagrange(quadrature.space.element.shape, 2), quadrature.rule)[0].T
    basis, variation = np.linalg.qr(root * quadratics)[0], root * (values / means - 1)
    explained = (np.einsum("qi,qc->ic", basis, variation) ** 2).sum(axis=0)
    return values, gaps, (variation**2).sum(axis=0) - explained > _ROUGH**2 * explained
