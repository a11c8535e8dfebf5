"""Users' functions that return a linear system, or one of our problems."""

from dataclasses import dataclass
from typing import Any

from meshsweep.problems.algebraic.systems import EQUATION, AlgebraicProblem
from meshsweep.problems.interface.problem import Method, Problem, Statement
from meshsweep.problems.interface.results import Result
from meshsweep.problems.own.all_levels import AllLevels, has_all_levels
from meshsweep.problems.own.reported import CONDITION_DIVISOR
from meshsweep.solvers.common.errors import InputError
from meshsweep.solvers.systems.system import LinearSystem


@dataclass(frozen=True, eq=False)
class _GivenSystem(AlgebraicProblem):
    given: LinearSystem

    def check(self, method: Method) -> None:
        """Do nothing: the `LinearSystem` was already validated when it was created."""

    def system(self) -> LinearSystem:
        return self.given

    def statement(self) -> Statement:
        return Statement(EQUATION)


def problem_from(value: Any) -> Problem:
    """Convert what a user's function returned, like (A, b) or (A, b, exact x), to a `Problem`."""
    if has_all_levels(value):
        return AllLevels(value)
    if isinstance(value, tuple) and len(value) in (2, 3):
        value = LinearSystem(*value)
    if isinstance(value, LinearSystem):
        return _GivenSystem(value)
    if isinstance(value, Problem):
        return value
    raise InputError(
        "problem._target_: a function without levels must return (A, b), (A, b, x) or a problem "
        "such as problems.Poisson2D(...), or a list with a mapping for each level, "
        f"not {type(value).__name__}. To refine it, list the values of its parameters under levels:"
    )


def solve_scheme(value: Any, method: Method) -> Result:
    """Solve the linear system that a user's function returned for one level."""
    problem = problem_from(value)
    if not isinstance(problem, _GivenSystem):
        raise InputError("a function of the levels cannot return a problem; give that mesh.n")
    result = problem.solve(method)
    # A second-order operator's condition number, which amplifies rounding, grows as n^2.
    n = method.levels.get("n") or result.columns["dofs"]
    for error in list(result.quantities.values()):
        least = error.rounding[0]
        result.measure(error._replace(rounding=(least, least * (1 + n * n / CONDITION_DIVISOR))))
    return result
