"""How many digits a solution has, and a warning if they are few."""

import math

import numpy as np

from meshsweep.problems.interface.results import Result
from meshsweep.solvers.accuracy import Accuracy, accuracy_of, rowwise_backward_error
from meshsweep.solvers.common.arrays import EPSILON, Array
from meshsweep.solvers.diagnostics.inverse import STABLE_BACKWARD_ERROR
from meshsweep.solvers.iterative.driver import IterativeSolver
from meshsweep.solvers.iterative.krylov import KrylovSolver
from meshsweep.solvers.preconditioners import Name
from meshsweep.solvers.systems.outcome import Outcome, Solver
from meshsweep.solvers.systems.system import LinearSystem

ENOUGH = 1e-6  # six digits: as many as tables print, and more than most data have
ENOUGH_IF_UNSTABLE = 1e-8  # half of all digits is too much to lose through the method's own fault
ORDINARY_LOSS = 1e4  # error / tol, which the condition number of an everyday matrix allows
NEGLIGIBLE_SHARE = 0.1  # of a scheme's own error: the solver then changes no conclusion
UNEVEN_ROWS = 100.0  # a row this much worse off than the residual shows is hidden by the others
ROUNDING_ONLY = 10 * EPSILON  # more iterations cannot lower a backward error this small


def judge_digits(solver: Solver, system: LinearSystem, outcome: Outcome, result: Result) -> None:
    """Add the estimated error and correct digits of a solution to `result`; warn if too few."""
    x = outcome.x
    assert x is not None
    accuracy = accuracy_of(system, outcome, _preconditioner(solver, outcome))
    result.columns.update(solution_error=accuracy.error, digits=accuracy.digits)
    if not accuracy.settled:
        result.note("the estimate of the error did not settle, so x may have fewer digits")
    if accuracy.error <= ENOUGH_IF_UNSTABLE or _is_negligible(accuracy.error, system, x):
        return
    backward = rowwise_backward_error(system, x)
    if accuracy.error <= _allowed_error(solver, outcome, backward):
        return
    if math.isinf(accuracy.error):
        detail = "the matrix is singular to working precision, so x is one of many; check it"
    else:
        cause = _cause(solver, system, outcome, accuracy.error, backward)
        detail = f"{_in_words(accuracy)} at a residual of {outcome.residual:.1e}; {cause}"
    result.remark("inaccurate", "warning", "The solution has few correct digits", detail)


def _preconditioner(solver: Solver, outcome: Outcome) -> Name:
    """Choose the preconditioner for solving A e = b - A x, which estimates the error e of x."""
    if isinstance(solver, KrylovSolver):
        return "none" if callable(solver.preconditioner) else solver.preconditioner
    is_auto_by_amg = not isinstance(solver, IterativeSolver) and outcome.iterations
    return "amg" if is_auto_by_amg else "none"


def _allowed_error(solver: Solver, outcome: Outcome, backward: float) -> float:
    """Return the largest relative error accepted without warning, given the `backward` error."""
    if isinstance(solver, IterativeSolver):  # it may lose four digits of `tol`, but at most half
        return max(ENOUGH, min(ORDINARY_LOSS * solver.tol, math.sqrt(solver.tol)))
    is_unstable = outcome.iterations is None and backward > STABLE_BACKWARD_ERROR
    return ENOUGH_IF_UNSTABLE if is_unstable else ENOUGH


def _is_negligible(error: float, system: LinearSystem, x: Array) -> bool:
    """Tell whether the solver's error is small beside the discretisation error, x - exact."""
    if system.exact is None:
        return False
    size = max(np.abs(system.exact).max(), np.abs(x).max())
    return bool(error * size < NEGLIGIBLE_SHARE * np.abs(x - system.exact).max())


def _in_words(accuracy: Accuracy) -> str:
    count = {0: "no digit", 1: "1 digit"}.get(accuracy.digits, f"{accuracy.digits} digits")
    how = "about" if accuracy.settled else "at least"
    return f"its relative error is {how} {accuracy.error:.1e} ({count})"


def _cause(
    solver: Solver, system: LinearSystem, outcome: Outcome, error: float, backward: float
) -> str:
    """Explain why a solution has few correct digits, and what to do about it."""
    if backward > STABLE_BACKWARD_ERROR:
        spread = system.row_sizes.max() / system.row_sizes.min()
        is_hidden = spread > UNEVEN_ROWS and backward > UNEVEN_ROWS * outcome.residual
        if is_hidden and error <= ORDINARY_LOSS * backward:
            return (
                f"the rows differ in size by a factor of {spread:.0e}, and the large ones hide "
                f"that another is off by {backward:.1e}; divide each equation by its largest entry"
            )
        if outcome.iterations is None:
            return (
                f"x misses an equation by {backward:.1e}, where a stable method leaves about "
                "1e-16; compare with another solver"
            )
    on_step = isinstance(solver, IterativeSolver) and solver.criterion == "step"
    if on_step and outcome.residual > NEGLIGIBLE_SHARE * error:
        return "the steps became small long before the error did; use solver.criterion=residual"
    factor = error / max(backward, EPSILON)
    magnified = f"the matrix magnifies errors in the equations {factor:.0e} times"
    if isinstance(solver, IterativeSolver) and backward > ROUNDING_ONLY:
        return f"{magnified}; lower solver.tol, or try lu"
    return f"{magnified}, so rounding alone does this; rescale the unknowns or restate the problem"
