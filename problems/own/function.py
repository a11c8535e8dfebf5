"""A user's function of the levels. It may take hours, so only `solve` calls it, and only once."""

import inspect
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from meshsweep.problems.interface.problem import Method, Problem, Statement
from meshsweep.problems.interface.results import Resolution, Result
from meshsweep.problems.own.all_levels import has_all_levels
from meshsweep.problems.own.averaging import Sample, averaged
from meshsweep.problems.own.logs import printing_to
from meshsweep.problems.own.reported import Reported, result_of
from meshsweep.solvers.common.errors import InputError, require

if TYPE_CHECKING:
    from meshsweep.problems.formulas.manufactured import Manufactured

MANUFACTURED_PARAMETERS = ("source", "exact")
RANDOM_PARAMETERS = ("rng", "seed")


@dataclass(frozen=True, eq=False)
class Function(Problem):
    function: Callable[..., Any]
    arguments: Mapping[str, Any]  # the `problem` keys, with the levels among them

    uses = ("solver",)  # for the system that it may return

    def check(self, method: Method) -> None:
        """Do nothing: a user's function cannot be validated before it is called."""

    def solve(self, method: Method) -> Result:
        arguments = dict(self.arguments)
        if method.manufactured is not None:
            arguments |= manufactured_arguments(self.function, method.manufactured)
        with printing_to(method.scratch):
            if method.samples:
                return averaged_calls(self.function, arguments, method)
            start = time.perf_counter()
            returned = self.function(**arguments)
            seconds = time.perf_counter() - start
        return result_of_call(returned, seconds, method)

    def statement(self) -> Statement:
        return Statement("")


class FunctionOfMesh(Function):
    """A user's function whose parameter n is given by `mesh.n`, with h = 1 / n."""

    uses = ("mesh", "solver")  # type: ignore[assignment]

    def check(self, method: Method) -> None:
        from meshsweep.problems.meshes.settings import Uniform

        cause = "a problem that takes n builds its own grid, so it needs mesh=uniform"
        require(type(method.mesh) is Uniform, "mesh", cause)

    def solve(self, method: Method) -> Result:
        method.levels = level = method.mesh.level()
        result = Function(self.function, {**self.arguments, **level}).solve(method)
        result.columns.setdefault("h", 1 / level["n"])
        result.resolution = Resolution(1 / level["n"])
        return result


def manufactured_arguments(
    function: Callable[..., Any], manufactured: "Manufactured"
) -> dict[str, Any]:
    """Return keyword arguments that pass a manufactured solution to the user's `function`.

    They are `source` (the source term) and `exact` (the solution), each only if `function` has a
    parameter of that name.
    """
    wanted = inspect.signature(function).parameters
    given = manufactured.source_callables(), manufactured.exact_callables()
    fed = zip(MANUFACTURED_PARAMETERS, given, strict=True)
    return {name: value for name, value in fed if name in wanted}


def averaged_calls(
    function: Callable[..., Any], arguments: Mapping[str, Any], method: Method
) -> Result:
    """Call a user's random function with several seeds, and return the mean of its results."""
    takes = inspect.signature(function).parameters.keys() & RANDOM_PARAMETERS
    start = time.perf_counter()

    def draw(seed: int, is_first: bool) -> Sample:
        own = {name: np.random.default_rng(seed) if name == "rng" else seed for name in takes}
        returned = function(**{**arguments, **own})
        numbers = returned if isinstance(returned, dict) else {"value": returned}
        if not is_first and all(isinstance(x, float | int) and x == x for x in numbers.values()):
            return numbers
        return result_of_call(returned, 0.0, method)

    result = averaged(draw, method.samples["count"], arguments.get("seed") or 0)
    result.columns["time_solve"] = time.perf_counter() - start
    return result


def result_of_call(returned: Any, seconds: float, method: Method) -> Result:
    """Convert what a user's function returned to a `Result`, the record of one run.

    If it returned a linear system, solve that first. `seconds` is the time that the call took.
    """
    if _is_system(returned):
        from meshsweep.problems.own.systems import solve_scheme

        result = solve_scheme(returned, method)
        result.columns["time_assemble"] = seconds
        return result
    result = result_of(Reported(_as_mapping(returned, method)), method.manufactured)
    result.columns["time_solve"] = seconds
    return result


def _is_system(returned: Any) -> bool:
    """Tell whether a user's function returned something to solve: (A, b) or a `Problem`."""
    if isinstance(returned, tuple) and not hasattr(returned, "_fields"):
        first = next(iter(returned), None)
        is_rows = isinstance(first, list) and all(isinstance(row, list | tuple) for row in first)
        return getattr(first, "ndim", 0) == 2 or is_rows
    return isinstance(returned, Problem) or type(returned).__name__ == "LinearSystem"


def _as_mapping(returned: Any, method: Method) -> Mapping[str, Any]:
    """Convert what a function returned to names and values. A lone array is named u."""
    if hasattr(returned, "_asdict"):
        return returned._asdict()
    if hasattr(returned, "keys"):
        return {str(name): returned[name] for name in returned.keys()}  # noqa: SIM118
    cause = "returned a list of levels, so give each of its parameters one value, and no levels"
    require(not has_all_levels(returned), "the function", cause)
    if returned is None or isinstance(returned, tuple | str):
        what = "nothing" if returned is None else f"a {type(returned).__name__}"
        raise InputError(
            f"the function returned {what}; return a number, or a mapping such as "
            "{'error': e} or {'x': x, 'u': u}"
        )
    is_field = isinstance(returned, list) or getattr(returned, "ndim", 0) > 0
    return {"u" if is_field else "value": returned}
