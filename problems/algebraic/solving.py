"""A timed linear solve as a row, with the reasons for its outcome."""

from meshsweep.problems.algebraic.advice import remedy
from meshsweep.problems.algebraic.digits import judge_digits
from meshsweep.problems.interface.results import Result
from meshsweep.solvers.auto import Auto
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import clock
from meshsweep.solvers.common.memory import naming_memory
from meshsweep.solvers.diagnostics import spectra
from meshsweep.solvers.direct.driver import DirectSolver
from meshsweep.solvers.iterative.driver import IterativeSolver
from meshsweep.solvers.iterative.stationary import StationarySolver
from meshsweep.solvers.sequence import Sequence
from meshsweep.solvers.systems.outcome import Solver, SolverFailure, timed_solve
from meshsweep.solvers.systems.system import LinearSystem

_NEAR_ONE = 0.01  # a spectral radius this close to 1 needs more digits to show its distance


@naming_memory()
def solve_system(
    solver: Solver, system: LinearSystem, explain: bool
) -> tuple[Result, Array | None]:
    """Solve and time a linear system. Return the `Result`, and x, or None if the solve failed.

    `explain` adds columns: the matrix's symmetry and diagonal dominance, and x's estimated error.
    """
    forecast = solver.predict(system)  # first, so that a solver which consults it is not charged
    outcome, seconds = timed_solve(solver, system)
    result = Result(outcome.status, outcome.message)
    if outcome.status != "not_applicable":
        result.columns.update(
            iterations=outcome.iterations, residual=outcome.residual, time_solve=seconds
        )
    if outcome.history is not None:
        result.arrays["history"] = outcome.history
    if isinstance(solver, IterativeSolver):
        result.facts["criterion"] = solver.criterion
        result.add_evidence(stopping=f"solver.tol = {solver.tol:g}")
    if explain or isinstance(solver, IterativeSolver):
        result.columns["symmetric"] = system.is_symmetric
        result.columns["diagonally_dominant"] = spectra.diagonal_dominance(system)
        result.columns.update(forecast)
    if isinstance(solver, StationarySolver):
        _note_radius(solver, system, result)
    if explain and _missed_singularity(solver, system, result):
        result.status = "breakdown"
        result.note("the matrix is singular to working precision")
    if result.status != "ok":
        result.add_evidence(remedy=remedy(solver, system, result))
        return result, None
    if explain:
        judge_digits(solver, system, outcome, result)
    return result, outcome.x


class InnerSolves:
    """Runs and times the linear solves of Newton or time steps. A failure raises SolverFailure."""

    def __init__(self, solver: Solver, accuracy: float = 1e-10) -> None:
        self._solver, self._accuracy = solver, accuracy  # what `auto` aims for in each correction
        self.is_auto = isinstance(solver, Auto)
        self._seconds, self._iterations = 0.0, 0
        self._note = ""

    def solve(self, system: LinearSystem, when: str, is_repeated: bool = False) -> Array:
        solver, start = self._solver, clock()
        if self.is_auto and is_repeated and self._iterations:
            sequence = system.set_up(Sequence, lambda: Sequence(system))
            outcome = sequence.solve(system, self._accuracy)
        elif isinstance(solver, Auto):
            outcome = solver.solve_within(system, self._accuracy)
        else:
            outcome = solver.solve(system)
        self._seconds += clock() - start
        self._iterations += outcome.iterations or 0
        if outcome.status != "ok" or outcome.x is None:
            raise SolverFailure(outcome, when)
        self._note = self._note or outcome.message
        return outcome.x

    def record(self, result: Result) -> None:
        result.columns["time_solve"] = self._seconds
        if self._iterations:
            result.columns["iterations"] = self._iterations
        result.note(self._note)


def _missed_singularity(solver: Solver, system: LinearSystem, result: Result) -> bool:
    """Tell whether the matrix is singular although an iterative or user's solver did not say so."""
    unchecked = not isinstance(solver, DirectSolver | Auto)
    ran = result.status not in ("not_applicable", "breakdown")
    return unchecked and ran and spectra.is_singular(system)


def _note_radius(solver: StationarySolver, system: LinearSystem, result: Result) -> None:
    radius = solver.radius(system)
    if radius.sensitive:
        result.note("the spectral radius is left out, as its computed value did not settle")
    elif radius.value is not None and result.status in ("diverged", "stagnated", "max_iterations"):
        digits = 4 if abs(radius.value - 1) > _NEAR_ONE else 9
        result.note(f"the iteration matrix has spectral radius {radius.value:.{digits}g}")
