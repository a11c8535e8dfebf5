"""What a study comes to: plain, immutable data that says all about each case."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from meshsweep.runner.judging.refining.ladder import Ladder
from meshsweep.runner.study.config.layers import CHOOSERS, TARGET, function_name, looked_up
from meshsweep.runner.study.config.sections import LocalExecutor, Output

INPUTS = "inputs"  # the folder of a run that paths in settings lead into
_INPUT = re.compile(rf"{INPUTS}/[0-9a-f]{{16}}/")

IN_MEMORY = "_in_memory_"  # marks the settings of a callable that was given to `verify`

AXIS, TOGETHER = "axis", "all"  # the key that tells axes' series apart, and its last value
FIRST_SAMPLES = 200  # with `samples: auto`

LEADING_COLUMNS = ("case_id", "problem", "solver")
TRAILING_COLUMNS = ("cached", "message", "series")

Settings = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True, slots=True)
class Case:
    """One row of a study: one level of one series, as plain data."""

    id: str
    series: int
    options: Mapping[str, str]  # the option chosen in each group that the problem uses
    settings: Settings  # all that decides the result
    labels: Mapping[str, Any]  # the swept keys
    level: Mapping[str, Any]  # the columns that name the level
    judge: Mapping[str, Any] = field(default_factory=dict)  # its keys; they change no result
    axis: str = ""  # the one of the study's `axes` that its series refines, or TOGETHER

    @property
    def is_row(self) -> bool:
        """Whether this case is a row of a user's table, which is read and not computed."""
        return "row" in self.settings

    @property
    def is_in_memory(self) -> bool:
        """Whether this case calls a function passed to `verify`, whose source is not stored."""
        return IN_MEMORY in self.settings["problem"]

    @property
    def is_own_code(self) -> bool:
        """Whether this case runs a user's own program or function at a refinement level."""
        is_users = not self.settings["problem"][TARGET].startswith("meshsweep.")
        takes_n = is_users and bool(self.level) and "fem" not in self.settings
        return takes_n or "levels" in self.settings

    @property
    def refines_only_steps(self) -> bool:
        """Whether this case's refinement level sets nothing but the mesh and the time step.

        Always True for a case that does not use the built-in finite elements.
        """
        steps = ("n", "refine", "file", "dt", "mesh.n", "mesh.refine", "mesh.path", "time.dt")
        return "fem" not in self.settings or all(name in steps for name in self.level)

    @property
    def judged_columns(self) -> list[str]:
        return [*self.judge.get("error", ()), *self.judge.get("value", ())] if self.is_row else []

    def setting(self, key: str) -> Any:
        """Return this case's value of a key such as "mesh.n" or "solver", for a table cell."""
        key = CHOOSERS.get(key, key)
        if "." not in key:
            return self.options.get(key)
        return shown(
            looked_up({"levels": self.level, **self.settings, "judge": self.judge}, key.split("."))
        )


def is_input(text: str) -> bool:
    """Whether `text` is the path of an input file's copy inside a run's output folder."""
    return _INPUT.match(text) is not None


def shown(value: Any) -> Any:
    """Format a setting for a table cell, showing a file or a user's function by its name."""
    if isinstance(value, str) and is_input(value):
        return value.rpartition("/")[2]
    if isinstance(value, Mapping):
        given = {key: item for key, item in value.items() if key[:1] != "_" and item is not None}
        items = ", ".join(f"{key}: {shown(item)}" for key, item in given.items())
        if TARGET not in value:
            return f"{{{items}}}"
        name = function_name(value[TARGET])
        return f"{name}({items})" if items else name
    return (
        f"[{', '.join(str(shown(item)) for item in value)}]" if isinstance(value, list) else value
    )


@dataclass(frozen=True, kw_only=True)
class Expectation:
    """One entry of a study's `expect` list."""

    column: str
    where: Mapping[str, Any] = field(default_factory=dict)
    value: float | str | None = None
    atol: float | None = None
    rtol: float | None = None
    min: float | None = None
    max: float | None = None


@dataclass(frozen=True)
class OpenLevels:
    """How to add finer levels to a series whose list of levels ends in `...`."""

    name: str  # of the column of its levels that the ladder is for
    ladder: Ladder
    case_at: Callable[[float], Case]  # builds and checks the case, without an id, for a value
    is_nested: bool = False  # whether its solutions can be compared only on nested meshes


@dataclass(frozen=True)
class Axes:
    """A set of series that each refine one of a study's `axes`, such as n or dt."""

    series: Mapping[str, int]  # by axis
    ladders: Mapping[str, Ladder]  # of the open lists
    step: str | None  # the axis that is a time step
    settings_at: Callable[[Mapping[str, Any]], Settings]  # builds and checks those of any level

    def moved(self, case: Case, change: Mapping[str, Any]) -> Case:
        """Copy a case to another refinement level. `change` has the new values, as {"n": 32}."""
        level = {**case.level, **change}
        return replace(case, level=level, settings={**case.settings, **self.settings_at(level)})


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A checked study: its cases, its input files, and how to run and store them."""

    name: str
    description: str
    command: list[str]
    config: dict[str, Any]
    cases: list[Case]
    swept: list[str]
    in_time: frozenset[int]  # the series whose levels are time steps
    expectations: list[Expectation]
    excused: frozenset[int]  # the expectations whose rows an override may have removed
    inputs: dict[str, bytes]
    origins: Mapping[str, str] = field(default_factory=dict)  # of the code among the inputs
    executor: LocalExecutor
    output: Output
    notes: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)  # what was guessed about a table
    # By series: those that are still open, and for those that were, why they ended undecided or "".
    open_levels: Mapping[int, OpenLevels] = field(default_factory=dict)
    endings: Mapping[int, str] = field(default_factory=dict)
    auto_samples: frozenset[int] = frozenset()  # the series that take samples until they decide
    axes: tuple[Axes, ...] = ()

    @property
    def growing(self) -> set[int]:
        """Return the numbers of the series that may get more levels or samples during the run."""
        along = (number for axes in self.axes for number in axes.series.values())
        return {*self.open_levels, *self.auto_samples, *along}
