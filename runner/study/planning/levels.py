"""`levels:`, the lists that are refined together."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from meshsweep.problems.formulas import Scope
from meshsweep.problems.io.tables.names import role_of
from meshsweep.runner.judging.columns.keys import RESOLUTION_KEYS
from meshsweep.runner.judging.columns.resolution import require_dimension
from meshsweep.runner.study.config.layers import SECTIONS, Layer
from meshsweep.runner.study.plan import FIRST_SAMPLES
from meshsweep.runner.study.planning.merging import Section
from meshsweep.solvers.common.errors import InputError, require, suggestion

# In a problem of ours, these short names stand for keys.
_OUR_KEYS = {"n": "mesh.n", "refine": "mesh.refine", "dt": "time.dt", "degree": "fem.degree"}

Level = dict[str, Any]


def read_levels(given: Mapping[str, Any]) -> list[Level]:
    """Make a dict per level: {n: [8, 16], dt: "1/n"} gives {n: 8, dt: 1/8}, {n: 16, dt: 1/16}."""
    lengths = {name: len(values) for name, values in given.items() if isinstance(values, list)}
    for name, length in lengths.items():
        require(length, f"levels.{name}", "the list of levels is empty")
    sizes = ", ".join(f"{name} has {length}" for name, length in lengths.items())
    require(len(set(lengths.values())) < 2, "levels", f"the lists go together, but {sizes} values")
    levels: list[Level] = []
    for index in range(max(lengths.values(), default=1)):
        level: Level = {}
        for name, values in given.items():
            written = values[index] if name in lengths else values
            level[name] = level_value(written, level, f"levels.{name}")
        levels += [] if level in levels else [level]
    return levels


def level_value(value: Any, earlier: Level, key: str) -> Any:
    """Evaluate text like "0.1/n" with the variables in `earlier`. Keep other values as given."""
    is_plain = isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
    require(is_plain, key, f"expected numbers or names, not {value}")
    if not isinstance(value, str):
        return value
    numbers = {name: number for name, number in earlier.items() if isinstance(number, int | float)}
    try:
        number = Scope(named=numbers).number(value, key)
    except InputError:
        return value
    return int(number) if number == int(number) and "." not in value and number > 1 else number


def sample_count(setting: Any) -> int:
    """Return how many random samples to start with, given `samples`: a count or "auto"."""
    is_count = isinstance(setting, int | float) and 2 <= setting < 1e9 and setting == int(setting)
    require(is_count or setting == "auto", "samples", "must be auto, or a whole number from 2")
    return int(setting) if is_count else FIRST_SAMPLES


def function_sections(
    problem: Section, levels: Sequence[Level], numbers: Mapping[str, float]
) -> Iterator[Section]:
    """Yield the settings with which to call a user's function at each refinement level.

    The level's variables, such as n, and the constants `numbers` go to parameters of the same name.
    """
    keys = problem.target.keys
    passed = [name for name in levels[0] if name in keys or problem.target.takes_any_key]
    for name in (name for name in levels[0] if name not in passed):
        # One such as h may stand there only to be the resolution.
        is_measure = passed and role_of(name) in ("size", "count", "total")
        cause = f"{problem.option} has no such parameter; {suggestion(name, keys)}"
        require(is_measure, f"levels.{name}", cause)
    shared = {name: number for name, number in numbers.items() if name in keys} | problem.values
    for level in levels:
        yield replace(problem, values=shared | {name: level[name] for name in passed})


def our_layers(levels: Sequence[Level]) -> Iterator[Layer]:
    for level in levels:
        settings: dict[str, Any] = {our_key(name): value for name, value in level.items()}
        yield Layer.of(settings, "levels")


def our_key(name: str) -> str:
    key = _OUR_KEYS.get(name, name)
    cause = f"a problem of ours takes a dotted key, or {suggestion(name, _OUR_KEYS)}"
    require("." in key and key.split(".")[0] in SECTIONS, f"levels.{name}", cause)
    return key


def with_resolution(judge: dict[str, Any], levels: list[Level]) -> tuple[dict[str, Any], str]:
    """Decide which variable of the levels, such as n or dt, defines the step size h.

    Return the convergence settings `judge` with the decision added, as in {"count": "n"}, and a
    note for the user if the variable's meaning was guessed from its name (else "").
    """
    if "iteration" in judge:
        return judge, ""
    named = [(kind, judge[kind]) for kind in RESOLUTION_KEYS if kind in judge]
    varying = (name for name in levels[0] if len({level[name] for level in levels}) > 1)
    kind, name = named[0] if named else ("", next(varying, next(iter(levels[0]))))
    if name not in levels[0]:  # it is a quantity that the code reports
        return judge, ""
    values, assumption = [level[name] for level in levels], ""
    hint = "name the resolution with judge.size, judge.count or judge.halvings"
    is_numeric = all(type(value) in (int, float) for value in values)
    require(is_numeric, f"levels.{name}", f"is not a list of numbers, so {hint}")
    if not kind:
        kind = "count" if all(value == int(value) for value in values) else "size"
        if kind == "count" and role_of(name) in ("size", "halvings"):
            kind = role_of(name)
            meaning = "the step size" if kind == "size" else f"halvings, with h = 2^-{name}"
            assumption = f"By its name, {name} is {meaning}. To choose, {hint}."
    is_positive = kind == "halvings" or min(values) > 0
    require(is_positive, f"levels.{name}", f"a {kind} must be positive; {hint}")
    if kind == "count":
        require_dimension(name, judge.get("dimension"))
    return judge | {kind: name}, assumption
