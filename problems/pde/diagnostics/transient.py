"""Checks of the steps of a run in time."""

from meshsweep.problems.interface.results import Result
from meshsweep.problems.pde.diagnostics.bounds import may_blow_up
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.solvers.iterative.driver import IterativeSolver
from meshsweep.solvers.stepping.driver import Trajectory
from meshsweep.solvers.systems.outcome import Solver

_LOOSE_TOLERANCE = 1e-7
_SHORTENED = 0.01  # a step shortened by this share moves an order by a few hundredths


def remedy(path: Trajectory, dt: float | None, discrete: Discrete) -> str:
    """Return advice on what to change, such as "try a smaller time.dt", if time stepping fails."""
    if path.status != "diverged":
        return "try solver=auto"
    if dt and dt > path.stability_limit:
        return "try time.dt=auto or time.method=sdirk2"
    equation = discrete.equation
    tries = ["a smaller time.dt"] if dt or "Newton" in path.message else []
    if any("u" in part.variables for part in equation.flux):
        is_burgers = equation.diffusion_key == "problem.epsilon"
        tries.append(
            "more viscosity, such as problem.epsilon=h/2" if is_burgers else "more viscosity"
        )
    if may_blow_up(discrete):
        tries.append("an earlier time.final, as the true solution may blow up")
    elif any("u" in part.equation.production.diff("u").variables for part in discrete.subdomains):
        tries.append("a finer mesh, as a coarse one can overshoot to where the source runs away")
    elif equation.production.constant != 0:
        tries.append("an earlier time.final")
    return "try " + ", or ".join(tries) if tries else "check the data"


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
