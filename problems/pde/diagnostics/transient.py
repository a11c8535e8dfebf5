"""Checks of a solution in time: of its steps, and for data that they or the mesh missed."""

from collections.abc import Callable, Iterator

import numpy as np

from meshsweep.problems.fem.norms import l2_norm
from meshsweep.problems.fem.space import AXES, Space, scattered
from meshsweep.problems.formulas import Formula
from meshsweep.problems.interface.quantities import STEP_ERROR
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
from meshsweep.problems.pde.equation.terms import Equation
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.iterative.driver import IterativeSolver
from meshsweep.solvers.stepping.driver import Trajectory
from meshsweep.solvers.systems.outcome import Solver

_LOOSE_TOLERANCE = 1e-7
# With this share of the error, the time steps visibly bend the order in space.
_STEP_SHARE = 0.2
# With fewer steps than this, fewer still are too far from the asymptotic range to compare with.
_STEPS_TO_HALVE = 64
# The golden ratio: data that keep time with one run's steps do not with the other's.
_STEP_RATIO = 1.618
_SHORTENED = 0.01  # a step shortened by this share moves an order by a few hundredths
# A jump within a step misplaces up to a step's worth of it. This share of the data matters.
_MISPLACED_SHARE = 1e-3
_TIMES_SEARCHED = 5
_MOST_STEPS_SEARCHED = 100_000


def remedy(path: Trajectory, dt: float | None, equation: Equation) -> str:
    """Return advice on what to change, such as "try a smaller time.dt", if time stepping fails."""
    if path.status != "diverged":
        return "try solver=auto"
    if dt and dt > path.stability_limit:
        return "try time.dt=auto or time.method=sdirk2"
    tries = ["a smaller time.dt"] if dt or "Newton" in path.message else []
    if any("u" in part.variables for part in equation.flux):
        is_burgers = equation.diffusion_key == "problem.epsilon"
        tries.append(
            "more viscosity, such as problem.epsilon=h/2" if is_burgers else "more viscosity"
        )
    if equation.production.constant != 0:
        tries.append("an earlier time.final, as the true solution may blow up")
    return "try " + ", or ".join(tries) if tries else "check the data"


def measure_step_error(
    result: Result,
    space: Space,
    path: Trajectory,
    order: int,
    march_with: Callable[[float], Trajectory],
) -> Array | None:
    """Estimate the time-stepping error of the run `path` at each node, by Richardson extrapolation.

    `march_with(dt)` repeats the run with another step; return None if that fails. `order` is the
    time method's order. The error's L2 norm is stored in `result`.
    """
    dt = path.time / path.steps
    is_cheap = path.steps >= _STEPS_TO_HALVE and 1.1 * _STEP_RATIO * dt < path.stability_limit
    other = march_with(dt * _STEP_RATIO if is_cheap else dt / _STEP_RATIO)
    if other.status != "ok":
        return None
    at_nodes = (other.u - path.u) / ((path.steps / other.steps) ** order - 1)
    result.columns[STEP_ERROR] = error = l2_norm(space, at_nodes)
    total = result.columns.get("error_l2")
    if total and error > _STEP_SHARE * total:
        result.suspect(
            f"the time steps alone make an error of {error:.1e}, where the whole is {total:.1e}: "
            f"make time.dt smaller, and let it fall as h^{(space.element.degree + 1) / order:g}"
        )
    return at_nodes


def examine_steps(result: Result, path: Trajectory, wanted: float | None, solver: Solver) -> None:
    """Warn in `result` of unstable time steps, and of settings that can spoil the observed order.

    `path` is the finished run in time, and `wanted` is the step that the user asked for, if any.
    """
    taken = result.columns["dt"]
    if taken > path.stability_limit and (wanted or not path.stability_limit):
        advice = f"{path.message}; try time.dt=auto"
        if not path.stability_limit:
            advice = "without diffusion, no step of this method is stable; try time.method=rk4"
        result.remark("unstable_step", "warning", "The steps were unstable", advice)
    if path.growth_per_step > 1:
        detail = (
            f"the source alone would multiply u by exp({path.growth_per_step:.3g}) in one step, so "
            "a step can land on an unstable solution; try time.dt=auto"
        )
        claim = "The steps are too long"
        result.remark("unstable_step", "warning", claim, detail, spoils_limits=True)
    if isinstance(solver, IterativeSolver) and solver.tol > _LOOSE_TOLERANCE:
        result.suspect(f"each step is solved only to solver.tol = {solver.tol:g}: lower that")
    if wanted and taken < (1 - _SHORTENED) * wanted:
        result.suspect(
            f"landing on time.final shortens the step from {wanted:.3g} to {taken:.3g}, so it does "
            "not fall evenly from level to level: choose a time.dt that divides time.final"
        )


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
