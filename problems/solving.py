"""A timed linear solve as a row, with the reasons for its outcome."""

from problems.base import Result
from solvers import spectra
from solvers.arrays import Array
from solvers.iterative.driver import IterativeSolver
from solvers.outcome import Solver, timed_solve
from solvers.system import LinearSystem


def solve_system(
    solver: Solver, system: LinearSystem, explain: bool
) -> tuple[Result, Array | None]:
    """The row so far, and the solution if there is one. `explain` adds the matrix's traits."""
    outcome, seconds = timed_solve(solver, system)
    result = Result(outcome.status, outcome.message)
    if outcome.status != "not_applicable":
        result.columns.update(
            iterations=outcome.iterations, residual=outcome.residual, time_solve=seconds
        )
    if outcome.history is not None:
        result.arrays["history"] = outcome.history
    if isinstance(solver, IterativeSolver):
        result.facts.update(tol=solver.tol, criterion=solver.criterion)
    if explain or isinstance(solver, IterativeSolver):
        result.columns["symmetric"] = system.is_symmetric
        result.columns["diagonally_dominant"] = spectra.diagonal_dominance(system)
        result.columns.update(solver.predict(system))
    radius = result.columns.get("spectral_radius")
    if radius is not None and outcome.status in ("diverged", "stagnated", "max_iterations"):
        result.note(f"the iteration matrix has spectral radius {_telling_digits(radius)}")
    return result, outcome.x if outcome.status == "ok" else None


def _telling_digits(radius: float) -> str:
    return f"{radius:.4g}" if abs(radius - 1) > 0.01 else f"{radius:.9g}"
