"""Data that vary too fast for a mesh. Each finding names a point that shows it.

A wave may be in step with the nodes (aliasing), or a diffusion coefficient may vary within cells
that feel only its mean.
"""

import numpy as np

from meshsweep.problems.fem.quadrature_values import QuadratureValues, shared_table
from meshsweep.problems.fem.screening import near_a_pole, suspect_cells
from meshsweep.problems.fem.space import Space, by_axis, scattered
from meshsweep.problems.formulas import Formula, evaluate, graph
from meshsweep.problems.meshes.reference import lagrange
from meshsweep.problems.pde.diagnostics.search import (
    SAMPLED_CELLS,
    describe_range,
    describe_value,
    fine_quadrature,
    share_that_matters,
)
from meshsweep.solvers.common.arrays import EPSILON, Array
from meshsweep.solvers.common.memo import kept_with_owner

# A wave is aliased if what lies beyond the nodal values is this share of what they show. The
# error that it hides is then about as large as the error that is estimated.
_ALIASED = 0.5
# A wave fills this share of the domain, and more than one cell. Less is a spike or a single bump,
# which the load does reflect.
_WIDESPREAD, _FEWEST_CELLS = 0.05, 1.5
# A coefficient is rough in a cell if a quadratic fit leaves this much of what it explains. A jump
# leaves at least a half, and a wave with two cells to its period a tenth.
_ROUGH = 0.3


def logarithm(coefficient: Formula) -> Formula:
    """Return the formula log(coefficient). For diffusion, ratios matter and not differences."""
    return Formula(graph.simplified("log", coefficient.root))


@kept_with_owner
def aliased(
    space: Space, formula: Formula, scale: Formula, key: str, by_values: bool
) -> str | None:
    """Return a warning's text if the formula oscillates between the nodes in many cells, or None.

    `key` names the formula in the text. An oscillation is how far the formula leaves the range of
    a cell's nodal values. It counts if it is large compared with both of these:
    - abs(`scale`) at the nodes, or the nodal values' spread if `by_values` or the degree exceeds 1;
    - the accuracy needed of the formula, a small fraction of abs(`scale`).
    """
    if not len(suspect_cells(space.mesh, formula)):
        return None
    cells = scattered(len(space.dofs), SAMPLED_CELLS)
    quadrature = fine_quadrature(space, cells[~near_a_pole(space.mesh, formula, cells)])
    (values, sizes), weights = quadrature.evaluate([formula, scale]), quadrature.weights
    nodal, nodal_sizes = evaluate(
        [formula, scale], by_axis(np.moveaxis(space.nodes[quadrature.dofs], -1, 0))
    )
    low, high = np.fmin.reduce(nodal, axis=1), np.fmax.reduce(nodal, axis=1)
    beyond = np.fmax(np.fmax(values - high, low - values), 0)
    if not _rounding(formula, quadrature) < beyond.max(initial=0) < np.inf:
        return None
    by_change = by_values or space.element.degree > 1
    shown = high - low if by_change else np.abs(nodal_sizes).mean(axis=1)
    hidden, scaled = (weights * beyond).sum(), beyond / beyond.max()
    filled = (weights * scaled).sum() ** 2 / (weights * scaled**2).sum() / weights.sum()
    in_cells = quadrature.rule.weights @ scaled
    whole = np.nansum(weights * np.abs(sizes))
    least = max(_ALIASED * np.nansum(weights * shown), share_that_matters(space) * whole)
    if hidden <= least or filled < _WIDESPREAD or in_cells.sum() < _FEWEST_CELLS * in_cells.max():
        return None
    point, cell = np.unravel_index(beyond.argmax(), beyond.shape)
    ends = [0.0 if abs(end) < 1e-9 * beyond.max() else end for end in (low[cell], high[cell])]
    value = describe_value(key, formula, quadrature.x[:, point, cell])
    return f"{value}, between nodes that {describe_range(*ends)}"


def _rounding(formula: Formula, quadrature: QuadratureValues) -> float:
    """Estimate the rounding left by terms that cancel, as in sin(x)^2 + cos(x)^2 - 1."""
    is_sum = formula.root.operation in ("add", "subtract")
    terms = quadrature.evaluate([Formula(term) for term in formula.root.arguments if is_sum])
    return 100 * EPSILON * float(np.abs(terms).max(initial=0))


@kept_with_owner
def averaged(space: Space, k: Formula, key: str) -> str | None:
    """Return a warning's text if the diffusion k, named `key`, is too rough in a cell, or None.

    Finite elements use the mean of k in a cell, but the true solution depends on its harmonic mean.
    For a smooth k the two means converge as h shrinks. For a rough k they may not.
    """
    mesh = space.mesh
    suspects = suspect_cells(mesh, logarithm(k))
    if not len(suspects):
        return None
    cells = suspects[scattered(len(suspects), SAMPLED_CELLS)]
    multiple = len(suspects) / len(cells)
    quadrature = fine_quadrature(space, cells[~near_a_pole(mesh, k, cells)])
    everywhere = fine_quadrature(space)
    with np.errstate(all="ignore"):
        values, gaps, rough = _within_cells(quadrature, k)
        others, other_gaps, other_rough = _within_cells(everywhere, k)
        matters = share_that_matters(space) * (everywhere.weights / others).sum()
        shown = (other_gaps[~other_rough].sum() + matters) * len(space.dofs) / len(other_gaps)
    if not multiple * gaps[rough].sum() > shown:
        return aliased(space, k, k, key, True) if other_gaps.sum() > matters else None
    cell = np.where(rough, gaps, 0).argmax()
    inside, weights = values[:, cell], quadrature.weights[:, cell]
    least = describe_value(key, k, quadrature.x[:, inside.argmin(), cell])
    return (
        f"{least} and {inside.max():.4g} in the same cell, which cannot follow that and acts on "
        f"the mean, {weights @ inside / weights.sum():.4g}"
    )


def _within_cells(quadrature: QuadratureValues, k: Formula) -> tuple[Array, Array, Array]:
    """Measure how the diffusion k varies inside each cell, to tell if the mesh resolves it.

    Return three arrays: k at the quadrature points, each cell's integral of 1/k - 1/mean(k), and a
    mask of the cells in which a quadratic polynomial fits k badly.
    """
    values, weights = quadrature.evaluate([k])[0], quadrature.weights
    sizes = weights.sum(axis=0)
    means = (weights * values).sum(axis=0) / sizes
    gaps = (weights / values).sum(axis=0) - sizes / means
    root = np.sqrt(quadrature.rule.weights)[:, None]
    quadratics = shared_table(lagrange(quadrature.space.element.shape, 2), quadrature.rule)[0].T
    basis, variation = np.linalg.qr(root * quadratics)[0], root * (values / means - 1)
    explained = (np.einsum("qi,qc->ic", basis, variation) ** 2).sum(axis=0)
    return values, gaps, (variation**2).sum(axis=0) - explained > _ROUGH**2 * explained
