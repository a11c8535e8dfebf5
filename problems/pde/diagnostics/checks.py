"""Checks of an equation on a modest mesh of its domain, before anything is solved."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from meshsweep.problems.fem.quadrature_values import QuadratureValues
from meshsweep.problems.fem.space import AXES, Space, by_axis, describe_point
from meshsweep.problems.formulas import evaluate
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.meshes.quadrature import gauss
from meshsweep.problems.pde.diagnostics import solvability
from meshsweep.problems.pde.diagnostics.jumps import VISIBLE_JUMP, place_of_jump
from meshsweep.problems.pde.equation.cells import Piece, require_sound
from meshsweep.problems.pde.equation.facets import Facets, periodic_axes
from meshsweep.problems.pde.equation.terms import Equation, exact_conduction
from meshsweep.problems.pde.equation.validation import (
    finite_values,
    require_agreement,
    require_sign,
)
from meshsweep.solvers.common.arrays import Array, first_where
from meshsweep.solvers.common.errors import InputError, require
from meshsweep.solvers.common.memo import kept_if_small

_MOST_POINTS = 80_000

Points = dict[str, Array]


def _in_time(points: Points, equation: Equation, count: int = 0) -> Points:
    """Add equally spaced times "t", from 0 to the final time, to the sample coordinates `points`.

    `count` is the number of times; 0 chooses a default. For a steady equation, add nothing.
    """
    if equation.final is None:
        return points
    times = np.linspace(0, equation.final, count or (41 if equation.dimension == 1 else 7))
    return {name: x.ravel() for name, x in points.items()} | {"t": times[:, None]}


@kept_if_small
def _gauss_points(space: Space, times: int) -> Points:
    """Return the coordinates of Gauss points in the cells, as places at which to check formulas.

    `times` is the number of time values to be checked. Cells are skipped to limit points * times.
    """
    rule = gauss(space.mesh.shape, 2)
    step = 1 + len(space.dofs) * len(rule.weights) * times // _MOST_POINTS
    return by_axis(QuadratureValues(space, rule, slice(None, None, step)).x)


def needs_no_source(equation: Equation, mesh: Mesh) -> bool:
    """Whether the source derived from the exact solution cancels to rounding everywhere."""
    if equation.exact is None or equation.given_source:
        return False
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    # Multiples of these fill a box evenly, and in no pattern that data share.
    shares = np.outer(np.sqrt([0.5, 3, 5][: len(low)]), np.arange(1, 400 * len(low) ** 2)) % 1
    points = by_axis(low[:, None] + (high - low)[:, None] * shares)
    values = np.array(evaluate(equation.implied_terms, _in_time(points, equation)))
    return bool(np.abs(values.sum(axis=0)).max() <= 1e-12 * np.abs(values).max())


def check_equation(pieces: Sequence[Piece], mesh: Mesh, load_by_quadrature: bool) -> None:
    """Raise InputError if an equation's data are not finite, conflict, or give no unique solution.

    `pieces` are pairs (cells, their equation). `load_by_quadrature` means fem.load=quadrature.
    """
    if pieces[0].cells is None:
        _check_whole(pieces[0].equation, mesh, load_by_quadrature)
    else:
        _check(pieces, mesh, load_by_quadrature)


@lru_cache(maxsize=64)
def _check_whole(equation: Equation, mesh: Mesh, load_by_quadrature: bool) -> None:
    _check([Piece(None, equation)], mesh, load_by_quadrature)


def _check(pieces: Sequence[Piece], mesh: Mesh, load_by_quadrature: bool) -> None:
    whole = Space.on(mesh, 1)
    for cells, equation in pieces:
        space = whole if cells is None else whole.within(cells)
        inside = _in_time(_gauss_points(space, 7 if equation.final else 1), equation)
        _check_coefficients(equation, space, inside)
        if equation.final is None:
            solvability.require_no_poles(equation, space, whole)
        scales = _check_exact(equation, space, inside)
        finite_values(equation.forcing, inside, equation.source_key)
        for side, facets in equation.sides.on(mesh, cells):
            if side.kind != "periodic" and (side.given or side.kind == "robin" or equation.final):
                _check_side(Facets(whole, equation, side, facets), *scales)
        for axis in periodic_axes(equation.sides.on(mesh)):
            _require_periodic(equation, mesh, inside, axis, scales)
    if pieces[0].equation.final is None:
        solvability.require_no_kink(pieces, mesh, load_by_quadrature)
        solvability.require_solvable(pieces, mesh)


def _check_coefficients(equation: Equation, space: Space, inside: Points) -> None:
    require_sound(equation, inside)
    for k in equation.diffusivities:
        if k.constant is None and k.variables <= {*AXES}:
            vertices = np.flatnonzero(np.bincount(space.dofs.ravel()))
            at_vertices = by_axis(space.nodes[vertices].T)
            values = space.interpolate(k, vertices)
            require_sign(values, at_vertices, equation.diffusion_key, equation.final is not None)
    if equation.final is None:
        return
    require_sign(equation.capacity(**inside), inside, "problem.capacity")
    at_start = inside | {"t": np.zeros(1)}
    key = "problem.initial" if equation.given_initial else "problem.exact"
    states = at_start | {"u": finite_values(equation.initial, at_start, key)}
    require_sound(equation, states)
    for part in equation.flux:
        finite_values(part.diff("u"), states, "problem.flux", "its derivative is")


def _check_exact(equation: Equation, space: Space, inside: Points) -> tuple[float, float]:
    """Raise InputError if the exact solution is invalid, or contradicts the source or initial data.

    Return the sizes of u and its flux at the points `inside`, or zeros if u is not known.
    """
    exact, extent = equation.exact, space.mesh.extent
    if exact is None:
        return 0.0, 0.0
    values = finite_values(exact, inside, "problem.exact")
    require_sound(equation, inside | {"u": values})
    size = float(np.abs(values).max())
    flux = size * np.max(evaluate(equation.diffusivities, inside | {"u": values})) / extent
    if equation.final is None:
        if (node := first_where(~np.isfinite(space.interpolate(exact)))) is not None:
            raise InputError(f"problem.exact: is not finite at {describe_point(space.nodes[node])}")
        if place := place_of_jump(space, exact, VISIBLE_JUMP, False):
            raise InputError(
                f"problem.exact: jumps at {place}. A discontinuous function has "
                "infinite energy and solves no such equation; make its pieces meet"
            )
    elif equation.given_initial:
        start = {name: x for name, x in inside.items() if name != "t"}
        require_agreement(equation.initial, exact.given(t=0.0), start, "problem.initial", size)
    if equation.given_source:
        terms = np.abs(evaluate(equation.implied_terms, inside))
        scale = flux / extent + np.nanmedian(terms.max(axis=0))
        given = equation.at_exact(equation.given_source)
        require_agreement(given, equation.implied_source, inside, "problem.source", scale)
    return size, flux


def _check_side(facets: Facets, size: float, flux: float) -> None:
    side, equation, mesh = facets.side, facets.equation, facets.space.mesh
    count = 401 if mesh.dimension == 1 else 0
    points = _in_time(facets.points, equation, count)
    finite_values(side.forcing, points, side.key)
    if "u" not in side.coefficient.variables:
        finite_values(side.coefficient, points, f"problem.boundary.{side.name}.coefficient")
    if side.given and side.implied:
        if side.kind == "dirichlet":  # a curved side is met only at its vertices
            vertices = mesh.points[facets.dofs.ravel()].T
            points = _in_time(by_axis(vertices), equation, count)
        scale = 100 * (size if side.kind == "dirichlet" else flux)
        given, implied = equation.at_exact(side.given), equation.at_exact(side.implied)
        require_agreement(given, implied, points, side.key, scale)


def _require_periodic(
    equation: Equation, mesh: Mesh, inside: Points, axis: int, scales: tuple[float, float]
) -> None:
    if equation.exact is None:
        return
    name, ends = AXES[axis], (mesh.points[:, axis].min(), mesh.points[:, axis].max())
    formulas = [equation.exact, exact_conduction(equation.diffusion, equation.exact)[axis]]
    low, high = (evaluate(formulas, inside | {name: np.array(end)}) for end in ends)
    for what, first, second, scale in zip(("value", "flux"), low, high, scales, strict=True):
        gap = np.abs(first - second).max()
        cause = f"is not periodic in {name}: its {what} differs by {gap:.3g} between the two sides"
        require(gap <= 1e-7 * (scale + np.abs(first).max()), "problem.exact", cause)
