"""A callable in memory as a study: its levels from its parameters, and its calls as cases."""

import inspect
import json
import math
import re
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from meshsweep.problems.interface.problem import Method
from meshsweep.problems.interface.results import Cost, Result
from meshsweep.problems.io.tables.names import role_of
from meshsweep.problems.own.all_levels import AllLevels, has_all_levels
from meshsweep.problems.own.function import (
    MANUFACTURED_PARAMETERS,
    manufactured_arguments,
    result_of_call,
)
from meshsweep.runner.execution.evaluation import OUT_OF_MEMORY
from meshsweep.runner.judging.columns.frames import plain
from meshsweep.runner.judging.columns.keys import RESOLUTION_KEYS, Judge, listed
from meshsweep.runner.judging.findings.causes import PERTURBATIONS
from meshsweep.runner.study.config.layers import TARGET
from meshsweep.runner.study.config.sections import LocalExecutor, Output
from meshsweep.runner.study.plan import IN_MEMORY, Case, OpenLevels, Plan
from meshsweep.runner.study.planning.levels import Level, read_levels, with_resolution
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
        self._lists = self._levels_among(given)
        self._are_kinds_known = False
        self.failures: list[Exception] = []

    def _take_exact(self, equation: Any) -> None:
        """Take out of the keys an exact solution that is a formula, or a vector."""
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

    def _levels_among(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return the lists and formulas that make the levels, and keep the other arguments."""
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
        for name in needed or ([] if lists else optional[:1]):
            cause = f"say which values it takes, as {name}=[8, 16, ...] or {name}=[0.1, 0.05, ...]"
            if name in MANUFACTURED_PARAMETERS:
                cause = "is given only with equation= and a formula as exact="
            first = self._first_levels(name)
            if taken := [other for other in lists if other in given]:
                cause += f". The list for {taken[0]} is taken for levels; if it is data, bind it"
            # Beside another parameter, an eps or a p is as likely to be the problem's.
            is_clear = len(needed) < 2 or role_of(name) in ("size", "count")
            require(first and is_clear and not taken, name, cause)
            lists[name] = [*first, ...]
        if not lists:
            return self._levels_returned({**self._fixed, **given})
        return lists | {name: value for name, value in given.items() if isinstance(value, str)}

    def _levels_returned(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """Call a function that has no parameter to refine. It must return all its levels."""
        returned = self._function(**arguments)
        cause = "needs a parameter such as n or dt to refine, left open or given a list"
        require(has_all_levels(returned), self.name, f"{cause}, or must return a list of mappings")
        loop = AllLevels([dict(entry) for entry in returned])
        self._function, self._fixed, self._parameters = loop.entry, {}, {}
        return dict([loop.levels(self._keys)])

    def _first_levels(self, name: str) -> list[float]:
        named = (kind for kind in RESOLUTION_KEYS if self._keys.get(kind) == name)
        role = next(named, "perturbation" if name in PERTURBATIONS else role_of(name))
        return [] if name == "k" and role == "degree" else _FIRST_LEVELS.get(role, [])

    def plan(self, output: Output) -> Plan:
        """Plan the levels that are given. If their lists are open, the plan can go on."""
        lists = OpenLists.among("levels", self._lists, self._keys)
        levels = read_levels(self._lists | lists.closed())
        self._own_keys, (self._keys, _) = self._keys, with_resolution(dict(self._keys), levels)
        cases = [replace(self._case(level), id=f"c{i:03}") for i, level in enumerate(levels, 1)]

        def case_at(value: float) -> Case:
            (level,) = read_levels(self._lists | lists.closed(value))
            with_resolution(self._keys, [level])
            return self._case(level)

        return Plan(
            name=self.name,
            description=f"{self.name}, verified.",
            command=["verify", self.name],
            config={"name": self.name},
            cases=cases,
            swept=[],
            in_time=frozenset(),
            expectations=[],
            excused=frozenset(),
            inputs={},
            executor=LocalExecutor(),
            output=output,
            open_levels={0: OpenLevels(lists.name, lists.leader, case_at)} if lists.ladders else {},
        )

    def _case(self, level: Level) -> Case:
        settings = self._settings | {"levels": level}
        return Case("", 0, {"problem": self.name}, settings, {}, level, self._keys)

    def evaluate(self, case: Case) -> Result:
        """Call the function at a level. An exception is kept, and becomes the result's status."""
        __tracebackhide__ = True  # for pytest
        arguments, start = {**self._fixed, **case.level}, time.perf_counter()
        by_place = (n for n, one in self._parameters.items() if one.kind is one.POSITIONAL_ONLY)
        first = [arguments.pop(name) for name in by_place if name in arguments]
        self._method.levels = case.level
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # coarse levels may overflow
                returned = self._function(*first, **arguments)
                seconds = time.perf_counter() - start
                result = result_of_call(self._named(returned), seconds, self._method)
        except Exception as failure:
            self.failures.append(failure)
            is_memory = isinstance(failure, MemoryError)
            result = Result("error", OUT_OF_MEMORY if is_memory else describe(failure))
        result.cost = Cost(time.perf_counter() - start, peak_memory())
        if result.status == "ok" and not self._are_kinds_known:
            self._give_kinds(result, case.level)
        return result

    def _named(self, returned: Any) -> Any:
        """Name a bare number, and turn a vector whose limit is known into its largest error."""
        if self._vector is not None and hasattr(returned, "keys"):
            self._keys["exact"], self._vector = self._vector.tolist(), None  # one for each value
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

    def _give_kinds(self, result: Result, level: Mapping[str, Any]) -> None:
        """Complete the keys, which all cases share: a number is an error unless they say not."""
        keys, self._are_kinds_known = self._keys, True
        names = [name for name, one in result.quantities.items() if one.kind == "unknown"]
        sizes = [name for name in names if _is_step(name) and name not in level]
        # A mesh's own h is a better measure than the number that it was asked for.
        is_chosen = self._own_keys.keys() & {*RESOLUTION_KEYS}
        if sizes and not is_chosen and (sizes[0] == "h" or "halvings" in keys):
            for kind in RESOLUTION_KEYS:
                keys.pop(kind, None)
            keys["size"] = sizes[0]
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
    """Reduce an array of errors to the largest, since any other array is taken for a solution."""
    is_errors = np.ndim(returned) and role_of(str(name)) == "error"
    return np.abs(returned).max() if is_errors else returned


def _is_step(name: str) -> bool:
    """Tell whether a reported number is a step, as h and dx are. H and tau are often fields."""
    return role_of(name) == "size" and name not in ("H", "tau")


def _is_count(name: str, number: float) -> bool:
    return role_of(name) in ("count", "total", "halvings") and float(number).is_integer()


def _checked(keys: dict[str, Any]) -> dict[str, Any]:
    """Return the `judge` keys as plain data, or refuse one that is not what it should be."""
    keys = json.loads(json.dumps(keys, default=plain))
    for key in keys.keys() & {"order", "exact", "tolerance", "budget", "dimension", "ratio"}:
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
