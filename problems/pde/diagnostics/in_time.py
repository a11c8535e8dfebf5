"""Data that the mesh or the steps of a run in time have missed."""

from collections.abc import Iterator

import numpy as np

from meshsweep.problems.fem.space import AXES, Space, scattered
from meshsweep.problems.formulas import Formula
from meshsweep.problems.interface.results import Result
from meshsweep.problems.meshes.grids import grid
from meshsweep.problems.pde.diagnostics.jumps import ROUNDING_JUMP, find_jump, place_of_jump
from meshsweep.problems.pde.diagnostics.missed import missed_dirichlet, missed_in_cells
from meshsweep.problems.pde.diagnostics.steady import (
    frozen,
    missed_coefficients,
    remark_missed_data,
)
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.solvers.common.arrays import Array

# A jump within a step misplaces up to a step's worth of it. This share of the data matters.
_MISPLACED_SHARE = 1e-3
_TIMES_SEARCHED = 5
_MOST_STEPS_SEARCHED = 100_000


def examine_data(result: Result, discrete: Discrete, u: Array) -> None:
    """Warn in `result` if the problem's formulas have details too fine for the mesh or time step.

    Also note a formula that jumps in time. Nothing is checked if the exact solution is known.
    """
    if discrete.equation.exact is not None:
        return  # the true error then shows whatever was missed
    remark_missed_data(result, _missed_in_space(discrete, u))
    steps, final = result.columns["steps"], discrete.equation.final or 0
    histories = dict(_histories(discrete, u)) if steps <= _MOST_STEPS_SEARCHED else {}
    if not histories:
        return
    # The search in space serves, with the steps for cells.
    line = Space.on(grid([np.linspace(0, final, steps + 1)], "interval"), 1)
    clauses = (_missed_in_time(line, formula, key) for formula, key in histories.items())
    if remark_missed_data(result, clauses, in_time=True):
        return
    if keys := [k for f, k in histories.items() if place_of_jump(line, f, ROUNDING_JUMP, False)]:
        result.suspect(f"{keys[0]} jumps in time, which holds any time method to order 1")


def _missed_in_space(discrete: Discrete, u: Array) -> Iterator[str | None]:
    space, final = discrete.space, discrete.equation.final or 0
    yield from missed_coefficients(discrete, u, final)
    yield missed_in_cells(space, discrete.equation.initial, "problem.initial")
    for part in discrete.subdomains:
        source = part.equation.source
        for time in np.linspace(0, final, _TIMES_SEARCHED if "t" in source.variables else 1):
            yield missed_in_cells(part.space, frozen(source, part, u, time), "problem.source")
    for side, facets in discrete.sides:
        data = side.forcing.given(t=final)
        if space.mesh.dimension == 1 or data.constant is not None:
            continue
        if side.kind == "dirichlet":
            yield missed_dirichlet(space, tuple(facets), data, side.key)
        else:
            yield missed_in_cells(space.trace(facets), data, side.key)


def _histories(discrete: Discrete, u: Array) -> Iterator[tuple[Formula, str]]:
    """Yield each time-dependent coefficient, source or boundary formula as a function of t alone.

    The position is fixed at the centres of a few cells or facets, and the variable u at a nearby
    nodal value from the array `u`. Yield (formula, setting name), with t renamed x so that the
    checks for 1D meshes can test whether the time steps resolve the formula.
    """
    space = discrete.space
    data = [(side.data, side.key, space.facet_dofs(facets)) for side, facets in discrete.sides]
    data += [(one.side.coefficient, one.side.key, one.dofs) for one in discrete.exchanging]
    for part in discrete.subdomains:
        named = {**part.equation.coefficients, part.equation.source: "problem.source"}
        data += [(formula, key, part.space.dofs) for formula, key in named.items()]
    for formula, key, dofs in data:
        if "t" in formula.variables:
            for row in dofs[scattered(len(dofs), _TIMES_SEARCHED + 1)]:
                place = dict(zip(AXES, space.nodes[row].mean(axis=0), strict=False))
                yield formula.given(**place, u=u[row[0]], t=Formula.of("x")), key


def _missed_in_time(line: Space, formula: Formula, key: str) -> str | None:
    if clause := missed_in_cells(line, formula, key):
        return clause.replace("x = ", "t = ").replace("quadrature points", "time steps")
    if (moment := find_jump(line, formula, ROUNDING_JUMP, inside=True)) is None:
        return None
    height = np.ptp(formula(x=moment[0] + 1e-6 * line.mesh.h * np.array([-1, 1])))
    if height > _MISPLACED_SHARE * np.abs(line.interpolate(formula)).sum():
        return f"{key} jumps at t = {moment[0]:.6g}, within a step"
    return None
