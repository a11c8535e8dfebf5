"""Bounds that the data set on a solution in time, before it is computed."""

import numpy as np

from meshsweep.problems.fem.space import by_axis, scattered
from meshsweep.problems.formulas import Formula
from meshsweep.problems.formulas.splitting import ZERO
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.solvers.common.arrays import Array

OFF_GRID = (np.arange(400) + 0.5**0.5) / 400  # points of [0, 1] that are nodes of no mesh


def history(formula: Formula, points: Array, final: float | None, count: int = 41) -> Array:
    """Evaluate a formula over time, at up to 400 of `points`. Return an array (time, point).

    There are `count` times from 0 to `final`. Values that are not finite become zero.
    """
    some = by_axis(points[scattered(len(points), 400)].T)
    values = formula(**some, t=np.linspace(0, final or 0, count)[:, None], u=0.0, nx=1, ny=1, nz=1)
    return np.nan_to_num(values, posinf=0, neginf=0)


def size_bound(discrete: Discrete) -> float:
    """Estimate an upper bound on abs(u) from the initial, boundary and source data.

    The bound follows the maximum principle. If the exact solution is known, use its largest size.
    """
    equation, nodes = discrete.equation, discrete.space.nodes
    final, extent = equation.final or 0.0, discrete.space.mesh.extent

    def largest(formula: Formula, points: Array = nodes) -> float:
        if formula.constant is not None:
            return abs(formula.constant)
        return float(np.abs(history(formula, points, final)).max())

    if equation.exact is not None:
        return largest(equation.exact)
    sizes = [largest(equation.initial)]
    for side, facets in discrete.dirichlet.sides:
        sizes.append(largest(side.data, nodes[discrete.space.facet_dofs(facets).ravel()]))
    gain = final * max(
        largest(p.equation.source / p.equation.capacity) for p in discrete.subdomains
    )
    for one in discrete.facets:
        stored, conducted = largest(one.equation.capacity), largest(one.equation.diffusivities[0])
        inflow = largest(one.side.forcing, nodes[one.dofs.ravel()])
        gain += inflow * (final / extent / stored + extent / (conducted or 1))
    return max(sizes) + gain


def variation_bound(discrete: Discrete, initial: Array) -> float | None:
    """Bound the total variation of u at the end of a 1D run; None if no bound is known.

    The bound is the initial variation plus that of the Dirichlet data in time. There is none with a
    source, a flux that depends on x, or a Neumann or Robin flux through the boundary.
    """
    equation, nodes = discrete.equation, discrete.space.nodes
    if equation.source != ZERO or any("x" in part.variables for part in equation.flux):
        return None
    fine = equation.initial(x=nodes[0] + (nodes[-1] - nodes[0]) * OFF_GRID)
    bound = max(float(np.abs(np.diff(values)).sum()) for values in (initial, fine))
    if "periodic" in equation.sides.kinds:  # the variation round the circle
        bound += abs(fine[-1] - fine[0])
    for one in discrete.facets:
        fluxes = one.side.forcing(**one.points, t=np.linspace(0, equation.final or 0, 401)[:, None])
        if one.side.outflow != ZERO or fluxes.any():
            return None
    for side, facets in discrete.dirichlet.sides:
        ends = nodes[discrete.space.facet_dofs(facets).ravel()]
        bound += float(np.abs(np.diff(history(side.data, ends, equation.final, 401), axis=0)).sum())
    return bound
