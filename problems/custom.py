"""Users' functions as problems."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from problems.algebraic.systems import EQUATION, AlgebraicProblem
from problems.base import Method, Problem, Result, Statement
from problems.meshes.settings import Uniform
from solvers.arrays import EPSILON
from solvers.errors import InputError, require
from solvers.system import LinearSystem


def _as_system(value: Any) -> LinearSystem:
    if isinstance(value, tuple) and len(value) in (2, 3):
        return LinearSystem(*value)
    if isinstance(value, LinearSystem):
        return value
    raise InputError(
        "problem._target_: the function must return (A, b), (A, b, x) or a problem such as "
        f"problems.Poisson2D(...), not {type(value).__name__}"
    )


@dataclass(frozen=True, eq=False)
class _CustomSystem(AlgebraicProblem):
    build: Callable[[], Any]

    def check(self, method: Method) -> None:
        self.system()

    def system(self) -> LinearSystem:
        return _as_system(self.build())

    def statement(self) -> Statement:
        return Statement(EQUATION)


@dataclass(frozen=True, eq=False)
class CustomDiscretisation(Problem):
    """`function(n=...)` returns the system of a user's own scheme on n cells, where h = 1 / n."""

    function: Callable[..., Any]

    uses = ("mesh", "solver")

    def _at(self, method: Method) -> tuple[_CustomSystem, int]:
        cause = "a problem that takes n builds its own grid, so it needs mesh=uniform"
        require(type(method.mesh) is Uniform, "mesh", cause)
        n = method.mesh.level()["n"]
        return _CustomSystem(partial(self.function, n=n)), n

    def check(self, method: Method) -> None:
        self._at(method)

    def solve(self, method: Method) -> Result:
        problem, n = self._at(method)
        result = problem.solve(method)
        result.columns["h"] = 1 / n
        if "u" in result.arrays:
            unit = EPSILON * float(np.abs(result.arrays["u"]).max())
            result.facts["rounding"] = {"max": [100 * unit, (100 + 2 * n * n) * unit]}
        return result

    def statement(self) -> Statement:
        return Statement(EQUATION)


def problem_from(value: Any) -> Problem:
    """What a user's function returned, as a problem."""
    if isinstance(value, Problem):
        return value
    system = _as_system(value)
    return _CustomSystem(lambda: system)
