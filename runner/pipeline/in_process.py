"""A callable in memory as a study: its levels from its parameters, and its calls as cases."""

import inspect
import json
import math
import re
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np

from meshsweep.problems.interface.problem import Method
from meshsweep.problems.interface.results import Cost, Result
from meshsweep.problems.io.tables.names import role_of
from meshsweep.problems.own.all_levels import AllLevels, has_all_levels
from meshsweep.problems.own.function import (
    MANUFACTURED_PARAMETERS,
    RANDOM_PARAMETERS,
    averaged_calls,
    manufactured_arguments,
    result_of_call,
)
from meshsweep.runner.execution.evaluation import OUT_OF_MEMORY
from meshsweep.runner.judging.columns.cost import is_tolerance
from meshsweep.runner.judging.columns.frames import plain
from meshsweep.runner.judging.columns.keys import EXPONENTIAL, RESOLUTION_KEYS, Judge, listed
from meshsweep.runner.judging.findings.causes import PERTURBATIONS
from meshsweep.runner.study.config.layers import TARGET
from meshsweep.runner.study.config.sections import LocalExecutor, Output
from meshsweep.runner.study.plan import AXIS, IN_MEMORY, Axes, Case, OpenLevels, Plan
from meshsweep.runner.study.planning.axes import AxisLists, keys_along
from meshsweep.runner.study.planning.levels import Level, read_levels, sample_count, with_resolution
from meshsweep.runner.study.planning.open_lists import OpenLists
from meshsweep.runner.study.plugins.user_code import describe
from meshsweep.solvers.common.errors import InputError, require, suggestion
from meshsweep.solvers.common.memory import peak_memory

_MANUFACTURED = "meshsweep.problems.formulas.manufactured.Manufactured"
_FIRST_LEVELS: dict[str, list[float]] = {
    "count": [8, 16],
    "total": [8, 16],
    "size": [0.1, 0.05],
    "halvings": [0, 1],
    "degree": [1, 2],
    "perturbation": [0.01, 0.005],
}


class CallableStudy:
    """The study of one callable. `given` has the levels and any other arguments, by name."""

    def __init__(
        self,
        function: Callable[..., Any],
        given: Mapping[str, Any],
        keys: Mapping[str, Any],
        equation: Any = None,
        axes: Mapping[str, Any] | None = None,
        samples: int | str | None = None,
    ) -> None:
        require(callable(function), "verify", f"needs a function, not a {type(function).__name__}")
        self._function, self._keys = function, {k: v for k, v in keys.items() if v is not None}
        self.name = _name_of(function)
        self._settings: dict[str, Any] = {"problem": {TARGET: self.name, IN_MEMORY: True}}
        self._method, self._fixed = Method(), dict[str, Any]()
        self._vector: Any = None  # the known limit of a result that is an array
        self._take_exact(equation)
        self._keys = _checked(self._keys)
        self._parameters = _parameters_of(function)
        self._take_samples(samples, given)
        order = self._keys.get("order")
        keyed = list(order) if isinstance(order, dict) else []
        self._axes = [*(axes or ()), *(keyed if self._parameters.keys() >= {*keyed} else ())]
        if self._axes and len(self._parameters.keys() - {*RANDOM_PARAMETERS, *self._fixed}) == 1:
            # Nothing is held, so the error itself must vanish.
            self._keys, self._axes = keys_along(self._axes[0], self._axes[:1], self._keys), []
        self._lists = self._levels_among({**given, **(axes or {})})
        self._series_keys: list[dict[str, Any]] = []
        self._are_kinds_known = False
        self.failures: list[Exception] = []

    def _take_exact(self, equation: Any) -> None:
        """Prepare to compute errors, if the setting `exact` is an array or a formula.

        A formula is used as the manufactured solution of `equation`.
        """
        exact: Any = self._keys.get("exact")
        if equation is not None:
            from meshsweep.problems.formulas.manufactured import Manufactured

            require(exact is not None, "equation", "needs a formula as exact, such as 'sin(x)'")
            stated = {"equation": equation, "exact": self._keys.pop("exact")}
            self._method.manufactured = manufactured = Manufactured(**stated)
            self._settings["manufactured"] = {TARGET: _MANUFACTURED, **stated}
            self._fixed = manufactured_arguments(self._function, manufactured)
        elif isinstance(exact, str) or callable(exact):
            raise InputError("exact: must be a number or an array, or a formula with equation=")
        elif np.ndim(exact) or np.iscomplexobj(exact):
            self._vector = np.asarray(self._keys.pop("exact"))

    def _take_samples(self, samples: int | str | None, given: Mapping[str, Any]) -> None:
        """Set the number of samples: "auto" by default if the function needs an rng or seed."""
        random = [self._parameters[n] for n in RANDOM_PARAMETERS if n in self._parameters]
        is_open = any(
            p.name not in given and (p.name == "rng" or p.default is p.empty) for p in random
        )
        samples = "auto" if samples is None and is_open else samples
        self._has_auto_samples = samples == "auto"
        if samples is not None:
            require(random, "samples", f"{self.name} needs a parameter rng or seed")
            self._settings["samples"] = {"count": sample_count(samples)}
            self._fixed |= dict.fromkeys((one.name for one in random), 0)

    def _levels_among(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return the lists and formulas in `given` that define the levels.

        The other arguments are stored, to be passed unchanged at every level.
        """
        parameters, lists = self._parameters, dict[str, Any]()
        takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
        for name, value in given.items():
            if name not in parameters and not takes_any:
                hint = suggestion(name, [*parameters, *vars(Judge())])
                raise InputError(f"{name}: {self.name} has no such parameter; {hint}")
            if isinstance(value, list | tuple | range) or np.ndim(value) == 1:
                lists[name] = [one.item() if isinstance(one, np.generic) else one for one in value]
            elif not isinstance(value, str):
                self._fixed[name] = value
        free = [
            one
            for name, one in parameters.items()
            if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)
            and name not in (*given, *self._fixed)
        ]
        needed = [one.name for one in free if one.default is one.empty]
        optional = [one.name for one in free if self._first_levels(one.name)]
        needed += [one.name for one in free if one.name in self._axes and one.name not in needed]
        for name in needed or ([] if lists else optional[:1]):
            cause = f"say which values it takes, as {name}=[8, 16, ...] or {name}=[0.1, 0.05, ...]"
            if name in MANUFACTURED_PARAMETERS:
                cause = "is given only with equation= and a formula as exact="
            first = self._first_levels(name)
            if taken := [other for other in lists if other in given]:
                cause += f". The list for {taken[0]} is taken for levels; if it is data, bind it"
            # Beside another parameter, an eps or a p is as likely to be the problem's.
            is_clear = len(needed) < 2 or role_of(name) in ("size", "count")
            is_axis = name in self._axes
            require(first and (is_axis or (is_clear and not taken)), name, cause)
            lists[name] = [*first, ...]
        if not lists:
            return self._levels_returned({**self._fixed, **given})
        return lists | {name: value for name, value in given.items() if isinstance(value, str)}

    def _levels_returned(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """Call a user's function that returns the results of all refinement levels at once.

        Keep the results, and return {name of the refined variable: its values}.
        """
        returned = self._function(**arguments)
        cause = "needs a parameter such as n or dt to refine, left open or given a list"
        require(has_all_levels(returned), self.name, f"{cause}, or must return a list of mappings")
        loop = AllLevels([dict(entry) for entry in returned])
        self._function, self._fixed, self._parameters = loop.entry, {}, {}
        return dict([loop.levels(self._keys)])

    def _first_levels(self, name: str) -> list[float]:
        if name == self._keys.get("iteration"):
            return [0, 1]
        if is_tolerance(name) and "cost" in self._keys:
            return [1e-3, 1e-4]
        named = (kind for kind in RESOLUTION_KEYS if self._keys.get(kind) == name)
        role = next(named, "perturbation" if name in PERTURBATIONS else role_of(name))
        return [] if name == "k" and role == "degree" else _FIRST_LEVELS.get(role, [])

    def plan(self, output: Output) -> Plan:
        """Make the run's plan, with one case for each level that is given."""
        along: dict[str, dict[str, Any]] = {"": self._lists}
        if self._axes:
            names = [name for name, one in self._lists.items() if isinstance(one, list)]
            lists = AxisLists.of({name: self._lists[name] for name in names})
            others = {name: one for name, one in self._lists.items() if name not in names}
            along = {axis: lists.levels_along(axis) | others for axis in names}
        cases, opened = list[Case](), dict[int, OpenLevels]()
        for number, (axis, written) in enumerate(along.items()):
            own, levels = self._series(number, axis, written, list(along))
            cases += own
            opened |= {number: levels} if levels else {}
        axes = []
        if self._axes:
            numbers = {axis: number for number, axis in enumerate(along)}
            axes.append(Axes(numbers, lists.ladders, lists.step, lambda at: {"levels": at}))
        return Plan(
            name=self.name,
            description=f"{self.name}, verified.",
            command=["verify", self.name],
            config={"name": self.name},
            cases=[replace(case, id=f"c{number:03}") for number, case in enumerate(cases, 1)],
            swept=[AXIS] if axes else [],
            in_time=frozenset(),
            expectations=[],
            excused=frozenset(),
            inputs={},
            executor=LocalExecutor(),
            output=output,
            open_levels=opened,
            auto_samples=frozenset(range(len(along)) if self._has_auto_samples else ()),
            axes=tuple(axes),
        )

    def _series(
        self, number: int, axis: str, written: dict[str, Any], axes: list[str]
    ) -> tuple[list[Case], OpenLevels | None]:
        """Make the cases of the series `number`, which refines `axis` through the levels `written`.

        Return the cases, and a rule for adding finer ones if a list ends in `...` (else None).
        """
        lists = OpenLists.among("levels", written, self._keys)
        levels = read_levels(written | lists.closed())
        keys = keys_along(axis, axes, self._keys) if axis else dict(self._keys)
        keys, _ = with_resolution(keys, levels)
        self._series_keys.append(keys)
        options, labels = {"problem": self.name}, {AXIS: axis} if axis else {}

        def case_of(level: Level) -> Case:
            settings = self._settings | {"levels": level}
            return Case("", number, options, settings, labels, level, keys, axis)

        def case_at(value: float) -> Case:
            (level,) = read_levels(written | lists.closed(value))
            with_resolution(keys, [level])
            return case_of(level)

        opened = OpenLevels(lists.name, lists.leader, case_at) if lists.ladders else None
        return list(map(case_of, levels)), opened

    def evaluate(self, case: Case) -> Result:
        """Call the user's function at the refinement level of `case`, and return its `Result`.

        An exception is added to `self.failures`, and gives a result with the status "error".
        """
        __tracebackhide__ = True  # for pytest
        arguments, start = {**self._fixed, **case.level}, time.perf_counter()
        by_place = [n for n, one in self._parameters.items() if one.kind is one.POSITIONAL_ONLY]
        self._method.levels, self._method.samples = case.level, case.settings.get("samples", {})

        @wraps(self._function)
        def call(**named: Any) -> Any:
            first = [named.pop(name) for name in by_place if name in named]
            return self._named(self._function(*first, **named))

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # coarse levels may overflow
                if self._method.samples:
                    result = averaged_calls(call, arguments, self._method)
                else:
                    returned = call(**arguments)
                    result = result_of_call(returned, time.perf_counter() - start, self._method)
        except Exception as failure:
            self.failures.append(failure)
            is_memory = isinstance(failure, MemoryError)
            result = Result("error", OUT_OF_MEMORY if is_memory else describe(failure))
        result.cost = Cost(time.perf_counter() - start, peak_memory())
        if result.status == "ok" and not self._are_kinds_known:
            self._are_kinds_known = True
            for keys in self._series_keys:
                self._give_kinds(keys, result, case)
        return result

    def _named(self, returned: Any) -> Any:
        """Label the result of the user's function as {"error": ...} if it stands for an error.

        A bare number does, unless a setting such as `exact` says that it is a value. Arrays of
        errors are reduced to their maximum norm.
        """
        if self._vector is not None and hasattr(returned, "keys"):
            for keys in (self._keys, *self._series_keys):
                keys["exact"] = self._vector.tolist()  # one for each value
            self._vector = None
        if self._vector is not None:
            cause = f"has the shape {self._vector.shape}, and the result {np.shape(returned)}"
            require(np.shape(returned) == self._vector.shape, "exact", cause)
            return {"error": np.abs(np.asarray(returned) - self._vector).max()}
        is_value = {"exact", "tolerance", "value"} & self._keys.keys()
        if isinstance(returned, dict):
            return {name: _largest(name, one) for name, one in returned.items()}
        is_bare = isinstance(returned, float | int | list) or getattr(returned, "size", 0) == 1
        is_error = (
            is_bare and not has_all_levels(returned) and not (is_value or self._method.manufactured)
        )
        return {"error": _largest("error", returned)} if is_error else returned

    def _give_kinds(self, keys: dict[str, Any], result: Result, case: Case) -> None:
        """Add to the judge settings `keys` which numbers of `result` are errors, values or h."""
        level = case.level
        names = [name for name, one in result.quantities.items() if one.kind == "unknown"]
        sizes = [name for name in names if _is_step(name) and name not in level]
        # A mesh's own h is a better measure than the number that it was asked for.
        is_chosen = self._keys.keys() & {*RESOLUTION_KEYS, "iteration"} or case.axis
        if sizes and not is_chosen and (sizes[0] == "h" or "halvings" in keys):
            for kind in RESOLUTION_KEYS:
                keys.pop(kind, None)
            keys["size"] = sizes[0]
        names = [name for name in names if name not in (keys.get("cost"), keys.get("iteration"))]
        if keys.get("value") is True:
            keys["value"] = [name for name in names if name not in (*level, *sizes)]
            keys["value"] += [n for n, f in result.facts.get("fields", {}).items() if not f["axes"]]
        values = listed(keys.get("value")) + [
            name
            for key in ("exact", "tolerance")
            if isinstance(keys.get(key), dict)
            for name in keys[key]
        ]
        taken = {*level, *values, *listed(keys.get("error")), *map(keys.get, RESOLUTION_KEYS)}
        counts = [name for name in names if _is_count(name, result.columns[name])]
        names = [name for name in names if name not in {*taken, *sizes, *counts}]
        if not values and keys.keys() & {"exact", "tolerance"}:
            values = [name for name in names if role_of(name) != "error"]
        errors = keys.get("error") or [name for name in names if name not in values]
        kinds = {"value": list(dict.fromkeys(values)), "error": errors}
        keys |= {kind: columns for kind, columns in kinds.items() if columns}


def _largest(name: Any, returned: Any) -> Any:
    """Return max |returned| for an array whose `name` means an error, else `returned` unchanged."""
    is_errors = (
        not isinstance(returned, float) and np.ndim(returned) and role_of(str(name)) == "error"
    )
    return np.abs(returned).max() if is_errors else returned


def _is_step(name: str) -> bool:
    """Whether `name` denotes a step size, like "h" or "dx". "H" and "tau" do not count."""
    return role_of(name) == "size" and name not in ("H", "tau")


def _is_count(name: str, number: float) -> bool:
    return role_of(name) in ("count", "total", "halvings") and float(number).is_integer()


def _checked(keys: dict[str, Any]) -> dict[str, Any]:
    """Check the convergence settings (order, exact, ...), and return them as plain JSON data."""
    keys = json.loads(json.dumps(keys, default=plain))
    for key in keys.keys() & {"order", "exact", "tolerance", "budget", "dimension", "ratio"}:
        if (key, keys[key]) == ("order", EXPONENTIAL):
            continue
        numbers = keys[key].values() if isinstance(keys[key], dict) else listed(keys[key])
        cause = f"must be a number, not {keys[key]!r}"
        require(all(type(x) in (int, float) and math.isfinite(x) for x in numbers), key, cause)
    Judge(**keys)
    return keys


def _name_of(function: Any) -> str:
    """Name a callable in a way that is fit for a folder."""
    inner = getattr(function, "func", function)  # of a partial
    return re.sub(r"\W", "", getattr(inner, "__name__", type(inner).__name__))[:80] or "function"


def _parameters_of(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        cause = "cannot see its parameters; wrap it, as in lambda n: f(n)"
        raise InputError(f"{_name_of(function)}: {cause}") from None
