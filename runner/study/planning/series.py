"""One combination of a sweep as the levels of a series, each built and ready to check."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from meshsweep.problems.interface.problem import Method
from meshsweep.problems.own.all_levels import AllLevels
from meshsweep.problems.own.command import Command
from meshsweep.runner.judging.refining.ladder import is_open
from meshsweep.runner.study.config.layers import GROUPS, Layer, folders_of
from meshsweep.runner.study.plan import shown
from meshsweep.runner.study.planning.axes import AxisLists, keys_along
from meshsweep.runner.study.planning.levels import (
    Level,
    function_sections,
    our_key,
    our_layers,
    read_levels,
    sample_count,
    with_resolution,
)
from meshsweep.runner.study.planning.merging import Merger, Section
from meshsweep.runner.study.planning.open_lists import OpenLists
from meshsweep.runner.study.plugins.inputs import Inputs
from meshsweep.runner.study.plugins.program_files import program_files
from meshsweep.solvers.common.errors import require

_REMEMBERED = 64  # built objects that later cases may share
_DEFAULTS_RANK = 1  # of the layer that holds a problem's own defaults


@dataclass(frozen=True)
class Built:
    thing: Any
    settings: dict[str, Any]
    identity: str

    @classmethod
    def plain(cls, settings: dict[str, Any]) -> "Built":
        text = json.dumps(settings)
        return cls(settings, json.loads(text), text)


Parts = dict[str, Built]  # by group


@dataclass
class PlannedSeries:
    options: dict[str, str]
    judge: dict[str, Any]
    levels: list[tuple[Parts, Level]] = field(default_factory=list)
    family: str = ""  # what its levels have in common
    in_time: bool = False
    open_lists: OpenLists | None = None
    written: dict[str, Any] = field(default_factory=dict)  # the settings that hold them, by group
    has_auto_samples: bool = False
    axis: str = ""
    is_nested: bool = False  # whether its errors come from comparing nested meshes


@dataclass(kw_only=True)
class AlongAxis(Layer):
    """The layer that gives a series the `levels` along one of the study's axes."""

    axis: str
    lists: AxisLists


class SeriesBuilder:
    def __init__(self, merger: Merger) -> None:
        self._merger = merger
        self.inputs = Inputs()
        self.notes: list[str] = []
        self.assumptions: list[str] = []
        self._built: dict[tuple[Any, ...], Built] = {}

    def size(self, stack: list[Layer]) -> int:
        """Count the refinement levels that these settings give, and mark the settings as used."""
        sections = self._merger.sections(stack)
        _close_lists(sections, None)
        if "levels" in sections:
            return len(read_levels(sections["levels"].values))
        return len(_mesh_levels(sections["mesh"])) if "mesh" in sections else 1

    def series(self, stack: list[Layer]) -> PlannedSeries:
        """Build one series of refinement levels from the layers of settings in `stack`.

        For a list that ends in `...`, only the levels written before the dots are built.
        """
        series = self._without_reference_meshes(stack, None)
        first = series.levels[0][0]
        lacks_exact = "fem" in first and getattr(first["problem"].thing, "exact", "") is None
        if len(series.levels) > 1 and lacks_exact:
            from meshsweep.problems.meshes.settings import reference_ratio

            if ratio := reference_ratio([parts["mesh"].thing for parts, _ in series.levels]):
                ratio = 0.5 if series.open_lists else ratio  # a later level may not halve
                for parts, _ in series.levels:
                    parts["reference_mesh"] = Built.plain({"ratio": ratio})
            series.is_nested = not ratio and not series.in_time
        return series

    def level_at(self, stack: list[Layer], first: Parts, value: float) -> tuple[Parts, Level]:
        """Build one more level, such as n = `value`, of a series with levels like [8, 16, ...].

        Return (its problem, mesh and other objects, its variables such as {"n": 64}). `stack` holds
        the series' settings, and `first` the objects of its first level.
        """
        ((parts, level),) = self._without_reference_meshes(stack, value).levels
        return parts | {group: first[group] for group in first.keys() & {"reference_mesh"}}, level

    def _without_reference_meshes(self, stack: list[Layer], value: float | None) -> PlannedSeries:
        sections = self._merger.sections(stack)
        lists, written = _close_lists(sections, value)
        options = {group: s.option for group, s in sections.items() if group in GROUPS}
        series = PlannedSeries(options, _judge_keys(sections.pop("judge", None)))
        series.open_lists, series.written = lists, written
        if along := next((layer for layer in stack if isinstance(layer, AlongAxis)), None):
            series.axis, series.written = along.axis, {}
            series.judge = keys_along(along.axis, list(along.lists.written), series.judge)
        if samples := sections.get("samples"):
            series.has_auto_samples = samples.values["count"] == "auto"
            samples.values = {"count": sample_count(samples.values["count"])}
            _require_seed(sections["problem"])
        if "levels" not in sections:
            parts, meshes = self._parts(sections), self._meshes(sections.get("mesh"))
            on_meshes = [(parts | {"mesh": mesh}, _level(meshes, mesh)) for mesh in meshes]
            series.levels = on_meshes or [(parts, {})]
            series.family = repr([_family(meshes), *(part.identity for part in parts.values())])
            if isinstance(loop := parts["problem"].thing, AllLevels):
                name, values = loop.levels(series.judge)
                levels = read_levels({name: values})
                series.levels = [(parts | {"levels": Built.plain(one)}, one) for one in levels]
                series.judge, _ = with_resolution(series.judge, levels)
            return series
        levels = read_levels(sections.pop("levels").values)
        problem = sections["problem"].target
        is_own = problem.thing is Command or problem.given
        built = self._of_own_code(sections, levels) if is_own else self._of_ours(stack, levels)
        series.levels = list(zip(built, json.loads(json.dumps(levels)), strict=True))
        series.family = repr([[p.identity for p in parts.values()] for parts, _ in series.levels])
        keys = set() if is_own else set(map(our_key, [series.axis] if series.axis else levels[0]))
        series.in_time = keys == {"time.dt"}
        if not series.in_time and not any(key.startswith("mesh.") for key in keys):
            series.judge, assumption = with_resolution(series.judge, levels)
            if assumption:
                self.assumptions.append(assumption)
        return series

    def _of_own_code(self, sections: dict[str, Section], levels: list[Level]) -> Iterator[Parts]:
        """Yield, for each refinement level, what is needed to run a user's function or program.

        Each item is a dict of built objects, with keys such as "problem" and "levels".
        """
        problem = sections.pop("problem")
        shared = self._parts(sections)
        manufactured = shared["manufactured"].thing if "manufactured" in shared else None
        self.notes += manufactured.warnings if manufactured else []
        if problem.target.thing is not Command:
            numbers = manufactured.numbers if manufactured else {}
            for level, one in zip(levels, function_sections(problem, levels, numbers), strict=True):
                yield {**self._parts({"problem": one}), **shared, "levels": Built.plain(level)}
            return
        command = self._build("problem", problem, problem.values)
        for level in levels:
            method = Method(levels=level, manufactured=manufactured)
            method.samples = shared["samples"].thing if "samples" in shared else {}
            folder = _folder_of(problem.values["run"])
            files, notes = program_files(command.thing, method, folder, self.inputs)
            self.notes += notes
            plain = {"levels": Built.plain(level), "files": Built.plain(files)}
            yield {"problem": command, **shared, **plain}

    def _of_ours(self, stack: list[Layer], levels: list[Level]) -> Iterator[Parts]:
        """Yield for each level its problem, mesh, solver and so on, for a built-in problem."""
        for layer in our_layers(levels):
            sections = self._merger.sections([*stack, layer])
            if unused := [a for a in layer.values if a not in self._merger.applied]:
                raise self._merger.refusal(unused[0])
            parts = self._parts({g: s for g, s in sections.items() if g in GROUPS})
            if mesh := sections.get("mesh"):
                cause = "the mesh lists levels too; move that list here, or give it one value"
                require(not any(map(is_open, mesh.values.values())), "levels", cause)
                meshes = self._meshes(mesh)
                ranks = (mesh.ranks.get(key, 0) for key in mesh.target.thing.level_keys)
                require(len(meshes) == 1 or max(ranks) <= _DEFAULTS_RANK, "levels", cause)
                parts["mesh"] = meshes[0]
            yield parts

    def _parts(self, sections: dict[str, Section]) -> Parts:
        return {
            group: Built.plain(s.values) if group == "samples" else self._build(group, s, s.values)
            for group, s in sections.items()
            if group != "mesh"
        }

    def _build(self, group: str, section: Section, values: dict[str, Any]) -> Built:
        folders = [getattr(value, "folders", None) for value in values.values()]
        key = (section.target, repr(values), *folders)
        if not section.target.is_ours and not {dict, list}.isdisjoint(map(type, values.values())):
            key += tuple(_not_in_repr(values))
        built = self._built.pop(key, None)
        if built is None:
            bound = section.target.bind(values, group)
            thing, settings = bound.checked(group), self.inputs.portable(bound)
            built = Built(thing, settings, json.dumps(settings, sort_keys=True))
            if len(self._built) >= _REMEMBERED:
                del self._built[next(iter(self._built))]
        self._built[key] = built
        return built

    def _meshes(self, section: Section | None) -> list[Built]:
        if section is None:
            return []
        meshes = [self._build("mesh", section, section.values | n) for n in _mesh_levels(section)]
        return sorted(meshes, key=lambda mesh: mesh.thing.fineness())


def _require_seed(problem: Section) -> None:
    target = problem.target
    is_random = target.thing is Command or "samples" in target.given or "seed" in target.keys
    require(is_random, "samples", f"the problem {problem.option} is not random")
    if target.thing is Command:
        cause = "the program needs {seed} in problem.run, or in a template"
        require(
            "{seed" in repr(problem.values) or problem.values.get("templates"), "samples", cause
        )


def _close_lists(
    sections: dict[str, Section], value: float | None
) -> tuple[OpenLists | None, dict[str, Any]]:
    """Remove the `...` from level lists such as [8, 16, ...], changing `sections` in place.

    With `value`, such as 64, the lists hold only that level. Return the original lists, both
    parsed and as written, or (None, {}) if no list ends in `...`.
    """
    group = "levels" if "levels" in sections else "mesh"
    section = sections.get(group)
    if section is None or not any(map(is_open, section.values.values())):
        return None, {}
    values = section.values
    if group == "mesh":
        values = {key: values[key] for key in section.target.thing.level_keys if key in values}
        values = {key: one for key, one in values.items() if is_open(one)}
    lists = OpenLists.among(group, values, _judge_keys(sections.get("judge")))
    if not lists.ladders:
        return None, {}
    section.values = section.values | lists.closed(value)
    return lists, {group: values}


def _not_in_repr(value: Any) -> Iterator[Any]:
    """Yield what `repr` omits from nested settings: key types, and the base folders of paths."""
    if isinstance(value, dict):
        yield from map(type, value)
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _not_in_repr(item)
    else:
        yield getattr(value, "folders", None)


def _judge_keys(section: Section | None) -> dict[str, Any]:
    """Validate the convergence settings (the `judge` section). Return those not None, as a dict."""
    keys = vars(section.target.bind(section.values, "judge")()) if section else {}
    return {key: value for key, value in keys.items() if value is not None}


def _folder_of(value: Any) -> Path:
    """The folder of the file in which a setting was written."""
    while isinstance(value, list) and value:
        value = value[0]
    return folders_of(value)[0]


def _mesh_levels(section: Section) -> list[dict[str, Any]]:
    """List the mesh settings of each refinement level, as [{"n": 8}, {"n": 16}]."""
    given = {k: section.values[k] for k in section.target.thing.level_keys if k in section.values}
    for key, value in given.items():
        require(value != [], f"mesh.{key}", "the list of levels is empty")
    lists = {key: value if isinstance(value, list) else [value] for key, value in given.items()}
    long = [key for key, levels in lists.items() if len(levels) > 1]
    if len(long) > 1:
        cause = f"cannot list levels when mesh.{long[0]} does"
        require(section.ranks[long[0]] > section.ranks[long[1]], f"mesh.{long[1]}", cause)
        lists[long[1]] = [section.target.keys[long[1]].default]
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]


def _family(meshes: list[Built]) -> str:
    """Return text that identifies a sequence of meshes: their settings, except the refinement."""
    if not meshes:
        return ""
    level_keys = meshes[0].thing.level_keys
    paths = sorted({mesh.settings.get("path", "") for mesh in meshes})
    return repr([paths, *(v for k, v in meshes[0].settings.items() if k not in level_keys)])


def _level(meshes: list[Built], mesh: Built) -> Level:
    if len({other.settings.get("path") for other in meshes}) > 1:
        return {"file": shown(mesh.settings["path"])}
    return mesh.thing.level()
