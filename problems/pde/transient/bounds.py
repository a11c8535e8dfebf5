"""What the data allow of a solution in time, before it is computed."""

from collections.abc import Sequence

import numpy as np

from meshsweep.problems.fem.screening import scattered
from meshsweep.problems.fem.space import AXES
from meshsweep.problems.formulas import Formula, evaluate
from meshsweep.problems.formulas.splitting import ZERO
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.pde.equation.cells import Piece
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.problems.pde.equation.terms import Equation
from meshsweep.problems.pde.transient.spectrum import DIFFUSION_EIGENVALUE
from meshsweep.solvers.common.arrays import Array


def history(formula: Formula, points: Array, final: float | None, count: int = 41) -> Array:
    """Values as (time, point) at some of the points, which are (point, coordinate)."""
    some = dict(zip(AXES, points[scattered(len(points), 400)].T, strict=False))
    values = formula(**some, t=np.linspace(0, final or 0, count)[:, None], u=0.0, nx=1, ny=1, nz=1)
    return np.nan_to_num(values, posinf=0, neginf=0)


def fastest_decay(pieces: Sequence[Piece], mesh: Mesh, degree: int) -> float:
    """k / (capacity h^2) times the element's factor: a bound in 1D, and else an estimate."""
    rates = []
    for cells, equation in pieces:
        chosen = mesh.cells if cells is None else mesh.cells[cells]
        corners = mesh.points[
            chosen if mesh.dimension == 1 else chosen[scattered(len(chosen), 5000)]
        ]
        places = np.concatenate([corners, corners.mean(axis=1, keepdims=True)], axis=1)
        points = dict(zip(AXES, places.T, strict=False))
        ratios = [
            k.given(t=0.0, u=equation.initial) / equation.capacity for k in equation.diffusivities
        ]
        with np.errstate(all="ignore"):
            largest = np.fmax.reduce(np.concatenate(evaluate(ratios, points)))
            rates.append(np.nanmax(largest / np.ptp(corners, axis=1).min(axis=1) ** 2))
    return DIFFUSION_EIGENVALUE[degree] * mesh.dimension * float(max(rates))


def size_bound(discrete: Discrete) -> float:
    """How large the data can make the solution: the maximum principle, roughly."""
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
    gain = final * max(largest(p.equation.source / p.equation.capacity) for p in discrete.cells)
    for one in discrete.facets:
        stored, conducted = largest(one.equation.capacity), largest(one.equation.diffusivities[0])
        inflow = largest(one.side.forcing, nodes[one.dofs.ravel()])
        gain += inflow * (final / extent / stored + extent / (conducted or 1))
    return max(sizes) + gain


def variation_bound(discrete: Discrete, initial: Array) -> float | None:
    """The total variation that theory allows at the end in 1D, or None if it may grow freely.

    Only the boundary can add to it, unless there is a source or the flux varies in space.
    """
    equation: Equation = discrete.equation
    nodes = discrete.space.nodes
    if equation.source != ZERO or any("x" in part.variables for part in equation.flux):
        return None
    fine = equation.initial(x=nodes[0] + (nodes[-1] - nodes[0]) * (np.arange(400) + 0.5**0.5) / 400)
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
