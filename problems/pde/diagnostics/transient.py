"""Checks of the steps of a run in time."""

from collections.abc import Callable

from meshsweep.problems.fem.norms import l2_norm
from meshsweep.problems.fem.space import Space
from meshsweep.problems.interface.quantities import STEP_ERROR
from meshsweep.problems.interface.results import Result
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
