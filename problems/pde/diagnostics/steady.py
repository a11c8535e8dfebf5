"""Checks of a computed solution against its data and its mesh."""

from collections.abc import Iterator

import numpy as np

from meshsweep.problems.fem.space import values_at
from meshsweep.problems.interface.results import Result
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.pde.diagnostics.data import data_of, frozen
from meshsweep.problems.pde.diagnostics.jumps import ROUNDING_JUMP, place_of_jump
from meshsweep.problems.pde.diagnostics.missed import LoadWatch, missed, missed_exact, too_rough
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.solvers.common.arrays import Array

_POINTS_SAMPLED = 500
_STRETCHED = 10  # cells this much longer than wide are worth naming when an order is lost


def missed_steady_data(discrete: Discrete, u: Array, loads: LoadWatch) -> Iterator[str | None]:
    """Check all formulas of a steady problem for details too fine for the mesh.

    Each check yields a warning's text, or None if it finds nothing.
    """
    exact = discrete.equation.exact
    for datum in data_of(discrete, u):
        yield missed(datum)
        if exact is None:  # else the errors show what the elements cannot follow
            yield too_rough(datum)
    if exact is not None:
        yield missed_exact(discrete.space, exact) or loads.missed_layer()


def remark_missed_data(
    result: Result, clauses: Iterator[str | None], in_time: bool = False
) -> bool:
    """Warn in `result` that the mesh (the time steps if `in_time`) misses details of the data.

    `clauses` yields each check's finding, or None. Return True if a finding caused a warning.
    """
    if clause := next(filter(None, clauses), None):
        who, cure = "mesh misses", "refine until that place is resolved, or put mesh lines there"
        if in_time:
            who = "time steps miss"
            cure = "choose a time.dt that resolves that moment, and ends a step at a jump"
        detail = (
            f"{clause}. The levels may agree on the solution of another problem, so trust no "
            f"order or estimate; {cure}"
        )
        claim = f"The {who} part of the data"
        result.remark("unresolved_data", "warning", claim, detail, spoils_limits=True)
    return bool(clause)


def examine_mesh(result: Result, discrete: Discrete, u: Array, time: float = 0.0) -> None:
    """Note in `result` if the diffusion jumps inside a cell, or the cells are very stretched.

    Both can lower the order of convergence. Also record an unstructured mesh's area and perimeter.
    """
    mesh = discrete.space.mesh
    for part in discrete.subdomains:
        for k in part.equation.diffusivities:
            at_end = frozen(k, part.equation, u).given(t=time)
            if place := place_of_jump(part.space, at_end, ROUNDING_JUMP, True):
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


def examine_resonance(result: Result, discrete: Discrete, u: Array) -> bool:
    """Return whether the reaction is negative enough to risk resonance, and note it in `result`.

    Near an eigenvalue of the diffusion operator, the observed order of convergence can be too low.
    """
    mesh = discrete.space.mesh
    some = mesh.points[:: 1 + len(mesh.points) // _POINTS_SAMPLED]
    for part in discrete.subdomains:
        by_u = part.equation.jacobian.get((0, 0))
        if by_u is None or (by_u.constant or -1) > 0:
            continue
        reaction = frozen(part.equation.production.diff("u"), part.equation, u)
        least = np.nanmin(values_at(reaction, some), initial=0)
        if not least < 0:
            continue
        # With one side held, the lowest eigenvalue is about k (pi / 2 L)^2. With none it is zero.
        softest = np.nanmin(
            values_at(frozen(part.equation.diffusivities[0], part.equation, u), some)
        )
        lowest = softest * (np.pi / 2 / mesh.extent) ** 2 if discrete.fixed.any() else 0.0
        if -least > lowest / 2:
            result.suspect(
                f"problem.reaction is negative ({least:.4g}), and may be near an eigenvalue, where "
                "the problem resonates: change it by 5%, and see whether the order returns"
                if discrete.is_linear
                else "the source grows with u, so there may be several solutions, and a fold where "
                "they meet and end: problem.initial chooses where Newton's method starts"
            )
            return True
    return False


def _typical_aspect(mesh: Mesh) -> float:
    """The median of a cell's longest edge over its shortest."""
    corners = mesh.points[mesh.cells[:: 1 + len(mesh.cells) // _POINTS_SAMPLED]]
    start, end = np.array(mesh.shape.edges).T
    edges = np.linalg.norm(corners[:, start] - corners[:, end], axis=2)
    return float(np.median(edges.max(axis=1) / edges.min(axis=1)))
