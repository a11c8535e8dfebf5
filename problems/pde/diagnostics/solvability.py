"""Whether a steady equation has a solution, and only one, as far as a modest mesh can tell."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from meshsweep.problems.fem.loads import LoadAssembler
from meshsweep.problems.fem.quadrature_values import QuadratureValues
from meshsweep.problems.fem.screening import may_be_unbounded
from meshsweep.problems.fem.space import AXES, Space, describe_point
from meshsweep.problems.formulas.splitting import ONE
from meshsweep.problems.interface.elements import FiniteElements
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.meshes.outline import connected_parts
from meshsweep.problems.meshes.quadrature import gauss
from meshsweep.problems.pde.equation.cells import Piece
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.problems.pde.equation.loads import (
    exact_terms,
    load_terms,
    side_terms,
    source_terms,
    steady_load,
)
from meshsweep.problems.pde.equation.terms import Equation, exact_conduction
from meshsweep.solvers.auto import Auto
from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.common.errors import InputError, require
from meshsweep.solvers.systems.system import LinearSystem

_MOST_CELLS = 20_000
# Source and flux may be out of balance by what quadrature leaves, as a share of their size: of
# smooth data, of piecewise data, and of weights that are themselves computed on the mesh.
_SMOOTH_GAP, _PIECEWISE_GAP, _WEIGHTED_GAP = 1e-7, 1e-3, 1e-2


def require_no_poles(equation: Equation, space: Space, whole: Space) -> None:
    """Raise InputError if a coefficient, or 1 / diffusion, has a pole that cannot be integrated.

    `space` covers the cells where the equation holds, and `whole` covers the whole mesh.
    """
    if len(space.dofs) > _MOST_CELLS:
        return
    tests = dict(equation.coefficients)
    for k in equation.diffusivities:
        tests[ONE / k] = "problem.diffusion must be positive, and its reciprocal"
    for formula, key in tests.items():
        is_suspect = formula.may_have_poles and formula.variables <= {*AXES}
        if is_suspect and may_be_unbounded(space.mesh, formula, np.arange(len(space.dofs))).any():
            on_boundary = np.zeros(space.size, bool)
            on_boundary[whole.facet_dofs(whole.mesh.boundary)] = True
            LoadAssembler(space, ~on_boundary, on_boundary).quadrature(formula, key)


def require_no_kink(pieces: Sequence[Piece], mesh: Mesh, load_by_quadrature: bool) -> None:
    """Raise InputError if the exact solution has a kink that the load vector does not account for.

    A kink (a jump in K grad u) is allowed only with `load_by_quadrature` and no given source.
    """
    equations = [piece.equation for piece in pieces]
    is_derived = load_by_quadrature and not any(one.given_source for one in equations)
    may_kink = len(pieces) > 1 or equations[0].may_have_kinks
    if is_derived or not may_kink or equations[0].exact is None:
        return
    discrete = Discrete(pieces, mesh, FiniteElements())
    size, given = discrete.space.size, source_terms(discrete) + side_terms(discrete)
    missing = steady_load(exact_terms(discrete), size) - steady_load(given, size)
    missing, flux = np.abs(discrete.constrained.difference(discrete.constrained.rows(missing))), 0.0
    for part in discrete.subdomains:
        quadrature = QuadratureValues(part.space, gauss(mesh.shape, 2), slice(None))
        fluxes = quadrature.evaluate(exact_conduction(part.equation.diffusion, part.equation.exact))
        flux = max(flux, np.nanmax(np.abs(fluxes)))
    allowed = flux * (1e-6 if mesh.dimension == 1 else 0.05 * mesh.h ** (mesh.dimension - 1))
    if missing.max() > allowed + sum(loads.uncertainty for loads in discrete.assemblers):
        raise InputError(
            f"problem.exact: its flux jumps near {describe_point(mesh.points[missing.argmax()])}, "
            "a concentrated load that no source formula holds; "
            "leave out problem.source and use fem.load=quadrature"
        )


@lru_cache(maxsize=8)
def _parts(mesh: Mesh) -> Array:
    is_grid = mesh.dimension == 1 or mesh.grid_size
    return np.zeros(len(mesh.points), int) if is_grid else connected_parts(mesh)


def require_solvable(pieces: Sequence[Piece], mesh: Mesh) -> None:
    """Raise InputError if the source is not integrable, or the problem has no unique solution."""
    has_poles = any(piece.equation.source.may_have_poles for piece in pieces)
    is_held = any(side.kind == "dirichlet" for side, _ in pieces[0].equation.sides.on(mesh))
    if is_held and not has_poles and not _parts(mesh).any():
        return
    discrete = Discrete(pieces, mesh, FiniteElements())
    if len(mesh.cells) <= _MOST_CELLS and has_poles:
        steady_load(load_terms(discrete), discrete.space.size)  # refuses one without an integral
    parts = _parts(mesh)
    if parts.any() and all(piece.equation.production.constant == 0 for piece in pieces):
        held = [np.flatnonzero(discrete.fixed), *(one.dofs.ravel() for one in discrete.exchanging)]
        cause = "the mesh has separate parts, and one of them has no Dirichlet side"
        require(len(set(parts[np.concatenate(held)])) > parts.max(), "problem.boundary", cause)
    if discrete.floating:
        cause = "nothing sets the level of u in this nonlinear problem; make a side Dirichlet"
        require(discrete.is_linear, "problem.boundary", f"{cause} or Robin")
        if discrete.equation.exact is None:
            _require_balance(discrete)


def pinned(matrix: Matrix, symmetric: bool) -> Array:
    """Make a singular pure Neumann matrix A invertible by doubling one diagonal entry, in place.

    Return a left null vector w of the original A. If w . b = 0, the solution of the changed system
    also solves A x = b.
    """
    node = int(np.argmin(matrix.diagonal()))
    pull = np.zeros(matrix.shape[0])
    pull[node] = matrix[node, node]
    matrix[node, node] *= 2
    if symmetric:
        return np.ones(len(pull))
    weights = Auto().solve(LinearSystem(matrix.T, pull)).x
    if weights is None:
        raise InputError("problem.boundary: nothing sets the level of u; make a side Dirichlet")
    return weights / np.abs(weights).mean()


def _require_balance(discrete: Discrete) -> None:
    """Refuse a pure Neumann problem whose source and boundary flux do not add up to zero."""
    size, constrained = discrete.space.size, discrete.constrained
    terms = source_terms(discrete), side_terms(discrete)
    source, flux = (constrained.rows(steady_load(some, size)) for some in terms)
    is_rough = any(term.formulas[0].has_branches for some in terms for term in some)
    tolerance, weighted = _PIECEWISE_GAP if is_rough else _SMOOTH_GAP, ""
    if not discrete.is_symmetric:
        zero = np.zeros(size)
        weights = pinned(constrained.assembled(*discrete.jacobian(zero), zero)[0], False)
        source, flux, tolerance = source * weights, flux * weights, _WEIGHTED_GAP
        weighted = ", each weighted by how the flow carries it"
    allowed = tolerance * (np.abs(source).sum() + np.abs(flux).sum())
    if abs(source.sum() + flux.sum()) > allowed + sum(a.uncertainty for a in discrete.assemblers):
        raise InputError(
            "problem.boundary: this pure Neumann problem is incompatible and has no solution. "
            f"The integrals of the source ({source.sum():.6g}) and of the boundary flux "
            f"({flux.sum():.6g}) must add up to zero{weighted}"
        )
