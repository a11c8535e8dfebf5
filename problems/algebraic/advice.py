"""What to try after a linear solve has failed. A cause is given only with its evidence."""

from meshsweep.problems.interface.results import Result
from meshsweep.solvers.auto import Auto
from meshsweep.solvers.diagnostics import spectra
from meshsweep.solvers.diagnostics.inverse import cheap_inverse
from meshsweep.solvers.direct.driver import DirectSolver
from meshsweep.solvers.direct.thomas import Thomas
from meshsweep.solvers.iterative.driver import IterativeSolver
from meshsweep.solvers.iterative.gmres import GMRES
from meshsweep.solvers.iterative.krylov import KrylovSolver
from meshsweep.solvers.iterative.sor import SOR
from meshsweep.solvers.iterative.stationary import StationarySolver
from meshsweep.solvers.systems.outcome import Solver
from meshsweep.solvers.systems.system import LinearSystem


def remedy(solver: Solver, system: LinearSystem, result: Result) -> str:
    """Suggest what to try after a failed linear solve, other than the solver that failed."""
    if result.status == "not_applicable":
        return ""  # the message says what the method needs
    if not isinstance(solver, IterativeSolver):
        return _after_direct(solver, system, result)
    if "singular" in result.message and _is_regular(system) is not True:
        return "check the matrix"
    if "out of reach" in result.message:
        return "raise solver.tol"
    if "the step fell below" in result.message:
        return "use solver.criterion=residual"
    if result.status == "max_iterations":
        predicted = result.columns.get("iterations_predicted", 0)
        if predicted > solver.max_iterations:
            return f"theory predicts {predicted:,}, so raise solver.max_iterations"
    if isinstance(solver, StationarySolver):
        return _after_stationary(solver, system, result)
    if isinstance(solver, KrylovSolver):
        return _after_krylov(solver, system, result)
    advice = "compare with lu, to tell the method's fault from the matrix's"
    return _more_iterations(result) + advice


def _is_regular(system: LinearSystem) -> bool | None:
    inverse = cheap_inverse(system)
    return None if inverse is None else not inverse.is_singular


def _more_iterations(result: Result) -> str:
    return "raise solver.max_iterations, or " if result.status == "max_iterations" else ""


def _after_direct(solver: Solver, system: LinearSystem, result: Result) -> str:
    regular = _is_regular(system)
    if regular is False:
        return "check the matrix, which a stable factorisation finds singular"
    if isinstance(solver, Thomas):
        return "this method takes each pivot as it comes, however small; try lu, which swaps rows"
    if not isinstance(solver, DirectSolver | Auto):
        return "check the function against lu"
    if regular is None:
        return "check the matrix and the scales of its rows, or try gmres"
    return (
        "a stable factorisation does solve the system, so these pivots let rounding errors grow; "
        "scale the rows alike, or try gmres"
    )


def _after_stationary(solver: StationarySolver, system: LinearSystem, result: Result) -> str:
    radius, dominance = solver.radius(system).value, result.columns["diagonally_dominant"]
    if radius is None:
        return _more_iterations(result) + "try gmres or lu"
    if radius < 1:
        if result.status == "max_iterations":
            return "that is below 1, so raise solver.max_iterations"
        return "that is below 1, but holds only in the long run and without rounding; try lu"
    if isinstance(solver, SOR) and solver.omega > 1:
        unrelaxed = spectra.iteration_radius(system, 1.0)
        if unrelaxed is not None and unrelaxed < 1:
            return f"it must be below 1, and is {unrelaxed:.4g} at omega = 1, so lower solver.omega"
    if dominance == "strict":
        return "it must be below 1; try gmres or lu"
    how = "not" if dominance == "no" else "only weakly"
    return f"it must be below 1, and the matrix is {how} diagonally dominant; try gmres or lu"


def _after_krylov(solver: KrylovSolver, system: LinearSystem, result: Result) -> str:
    if solver.needs_symmetry and not system.is_symmetric:
        reason = "" if "not symmetric" in result.message else "the matrix is not symmetric, so "
        return f"{reason}try gmres with ilu, or lu"
    if "not positive definite" in result.message and not isinstance(solver, GMRES):
        return "try gmres or lu"
    which = "a" if solver.preconditioner == "none" else "another"
    others = f"try {which} preconditioner, or lu"
    iterations = result.columns["iterations"] or 0
    if isinstance(solver, GMRES) and solver.restart < min(system.size, iterations):
        return _more_iterations(result) + (
            f"raise solver.restart, as it forgets its directions every {solver.restart} "
            f"iterations and may need up to {system.size:,}; or {others}"
        )
    return _more_iterations(result) + others
