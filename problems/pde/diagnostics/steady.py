"""What can be held against a solution, from its data and its mesh."""

from collections.abc import Iterator

import numpy as np

from meshsweep.problems.fem.space import values_at
from meshsweep.problems.formulas import Formula
from meshsweep.problems.interface.results import Result
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.pde.diagnostics.missed import (
    missed_by_load,
    missed_by_nodes,
    missed_dirichlet,
    missed_exact,
    missed_reaction,
)
from meshsweep.problems.pde.diagnostics.unseen import (
    aliased,
    averaged,
    jump_inside_cell,
    missed_diffusion,
    missed_in_cells,
)
from meshsweep.problems.pde.equation.cells import Cells
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.problems.pde.equation.terms import STATE
from meshsweep.solvers.common.arrays import Array

_POINTS_SAMPLED = 500
_STRETCHED = 10  # cells this much longer than wide are worth naming when an order is lost


def frozen(formula: Formula, part: Cells, u: Array, time: float = 0.0) -> Formula:
    """A formula in space alone, with the exact solution or a typical value for u."""
    formula = part.equation.at_exact(formula)
    if formula.variables.isdisjoint((*STATE, "t")):
        return formula
    return formula.given(t=time, u=float(u.mean()), **dict.fromkeys(STATE[1:], 0.0))


def missed_coefficients(discrete: Discrete, u: Array, time: float = 0.0) -> Iterator[str | None]:
    """With an exact solution, the errors themselves show what the elements cannot follow."""
    for part in discrete.cells:
        space, equation = part.space, part.equation
        diffusivities = [frozen(k, part, u, time) for k in equation.diffusivities]
        for formula, key in equation.coefficients.items():
            is_diffusivity, formula = (
                formula in equation.diffusivities,
                frozen(formula, part, u, time),
            )
            if formula.constant is not None:
                continue
            if is_diffusivity:
                yield missed_diffusion(space, formula, key, part.rule) or (
                    None if equation.exact else averaged(space, formula, key)
                )
            elif key == "problem.reaction":
                yield missed_reaction(space, formula, diffusivities[0], part.rule)
            elif equation.exact is None:
                yield missed_in_cells(space, formula, key)


def missed_layer(discrete: Discrete) -> str | None:
    """A layer of the exact solution that is not in the load, and so not in u either."""
    for part in discrete.cells if discrete.equation.exact is not None else ():
        key = part.equation.source_key
        if key in part.loads.seen and (clause := missed_by_load(part.loads.seen[key], key)):
            return clause
    return None


def missed_steady_data(discrete: Discrete, u: Array) -> list[str]:
    """A clause for each of the data that this level is shown to miss a part of.

    The load must have been assembled, since its quadrature notes what it saw.
    """
    space, exact = discrete.space, discrete.equation.exact
    clauses = list(missed_coefficients(discrete, u))
    if exact is not None:
        clauses.append(missed_exact(space, exact) or missed_layer(discrete))
        return [clause for clause in clauses if clause]
    for key, seen in (item for loads in discrete.assemblers for item in loads.seen.items()):
        clauses.append(missed_by_load(seen, key) or aliased(seen.space, seen.formula, key))
    for part in discrete.cells:
        if discrete.fem.load != "quadrature":
            source = part.equation.forcing
            clauses.append(missed_by_nodes(part.space, source, "problem.source", False))
        if part.equation.source != part.equation.forcing:
            production = frozen(part.equation.production, part, u)
            clauses.append(missed_in_cells(part.space, production, "problem.source"))
    for side, facets in discrete.dirichlet.sides if space.mesh.dimension > 1 else ():
        if side.data.constant is None:
            clauses.append(missed_dirichlet(space, facets, side.data, side.key))
    return [clause for clause in clauses if clause]


def examine_mesh(result: Result, discrete: Discrete, u: Array, time: float = 0.0) -> None:
    """What about the mesh can lower the order."""
    mesh = discrete.space.mesh
    for part in discrete.cells:
        for k in part.equation.diffusivities:
            if place := jump_inside_cell(part.space, frozen(k, part, u, time)):
                key = part.equation.diffusion_key
                result.suspect(f"{key} jumps inside a cell, at {place}: put a mesh line there")
                break
    if mesh.dimension == 1:
        return
    if (aspect := _typical_aspect(mesh)) > _STRETCHED:
        result.suspect(
            f"the cells are {aspect:.0f} times as long as they are wide, which can put the "
            "asymptotic range out of reach: if the order stays on rounder cells, look for a "
            "singularity instead"
        )
    if not mesh.grid_size:
        perimeter = float(mesh.facet_lengths(mesh.boundary).sum())
        result.facts.update(area=float(discrete.volumes.sum()), perimeter=perimeter)


def examine_resonance(result: Result, discrete: Discrete, u: Array) -> None:
    mesh = discrete.space.mesh
    some = mesh.points[:: 1 + len(mesh.points) // _POINTS_SAMPLED]
    for part in discrete.cells:
        by_u = part.equation.jacobian.get((0, 0))
        if by_u is None or (by_u.constant or -1) > 0:
            continue
        reaction = frozen(part.equation.production.diff("u"), part, u)
        least = np.nanmin(values_at(reaction, some), initial=0)
        if not least < 0:
            continue
        # With one side held, the lowest eigenvalue is about k (pi / 2 L)^2. With none it is zero.
        softest = np.nanmin(values_at(frozen(part.equation.diffusivities[0], part, u), some))
        if -least > softest * (np.pi / 2 / mesh.extent) ** 2 / 2 * discrete.fixed.any():
            result.suspect(
                f"problem.reaction is negative ({least:.4g}), and may be near an eigenvalue, where "
                "the problem resonates: change it by 5%, and see whether the order returns"
                if discrete.is_linear
                else "the source grows with u, so there may be several solutions, and a fold where "
                "they meet: problem.initial chooses where Newton's method starts"
            )
            return


def _typical_aspect(mesh: Mesh) -> float:
    """The median of a cell's longest edge over its shortest."""
    corners = mesh.points[mesh.cells[:: 1 + len(mesh.cells) // _POINTS_SAMPLED]]
    start, end = np.array(mesh.shape.edges).T
    edges = np.linalg.norm(corners[:, start] - corners[:, end], axis=2)
    return float(np.median(edges.max(axis=1) / edges.min(axis=1)))
