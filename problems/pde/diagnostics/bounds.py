"""Bounds that the data set on a solution in time, before it is computed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from meshsweep.problems.fem.space import by_axis, scattered
from meshsweep.problems.formulas import Formula
from meshsweep.problems.formulas.splitting import ZERO
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.solvers.common.arrays import EPSILON, Array

OFF_GRID = (np.arange(400) + 0.5**0.5) / 400  # points of [0, 1] that are nodes of no mesh
# Distances beyond the range of the data, in units of that range, at which a source is tried.
_BEYOND = np.append(0.0, 2.0 ** np.arange(-10, 40, 0.25))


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

    The bound is the variation of the `initial` values plus that of the Dirichlet data in time. It
    needs an equation with no source, no x in the flux, and no Neumann or Robin boundary flux.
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


def may_blow_up(discrete: Discrete) -> bool:
    """Whether the true solution can become infinite in a finite time, as far as the data tell.

    By the comparison principle, u cannot pass a constant beyond its initial and Dirichlet values at
    which no source or boundary flux drives it further. Without such a constant, blow-up still needs
    a source or flux that grows faster than u does.
    """
    equation, space = discrete.equation, discrete.space
    if equation.exact is not None:  # a pole in time is the higher the closer one looks
        few, many = (history(equation.exact, space.nodes, equation.final, n) for n in (41, 3989))
        return bool(np.ptp(many) > 2 * np.ptp(few))
    data = [space.interpolate(equation.initial)]
    for side, facets in discrete.dirichlet.sides:
        on_side = space.nodes[space.facet_dofs(facets).ravel()]
        data.append(history(side.data, on_side, equation.final).ravel())
    values = np.concatenate(data)
    low, high = values.min(), values.max()
    rounding, unit = 100 * EPSILON * max(-low, high), (high - low) or abs(high) or 1.0
    with np.errstate(all="ignore"):
        return any(
            _runs_away(partial(_push, discrete, sign), start + sign * (unit * _BEYOND - rounding))
            for sign, start in ((1, high), (-1, low))
        )


def _push(discrete: Discrete, sign: int, level: float) -> float:
    """Return the largest value of `sign` times any net source or boundary flux, at u = `level`."""
    gains = [
        (p.equation.forcing - p.equation.production, p.space.dofs) for p in discrete.subdomains
    ]
    gains += [(one.side.forcing - one.side.outflow, one.dofs) for one in discrete.facets]
    times, pushes = np.linspace(0, discrete.equation.final or 0, 11)[:, None], []
    for gain, dofs in gains:
        points = by_axis(discrete.space.nodes[dofs[scattered(len(dofs), 100)].ravel()].T)
        values = sign * gain(**points, t=times, u=level, nx=1, ny=1, nz=1)
        pushes.append(np.max(values, initial=-np.inf, where=~np.isnan(values)))
    return float(max(pushes))


def _runs_away(push: Callable[[float], float], levels: Array) -> bool:
    """Whether u' = push(u) takes u through all `levels`, or into a pole, in a finite time."""
    pushes = np.array([push(level) for level in levels])
    if (pushes > 0).all():
        middle = len(levels) // 2
        slopes = pushes[[middle, -1]] / np.abs(levels[[middle, -1]] - levels[0])
        return bool(slopes[1] > 1.5 * slopes[0] or np.isinf(slopes[1]))
    if not (first := int(np.argmin(pushes > 0))):
        return False
    before, after = levels[first - 1 : first + 1]
    for _ in range(30):  # the push changes sign at a root, or at a pole
        between = (before + after) / 2
        before, after = (between, after) if push(between) > 0 else (before, between)
    return bool(push(before) > 1000 * pushes[first - 1])
