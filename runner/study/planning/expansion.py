"""From a study's sweep to its cases: every combination, at every mesh level, each once."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

from meshsweep.problems.interface.problem import Method
from meshsweep.problems.own.table import Table
from meshsweep.runner.judging.columns.keys import Judge
from meshsweep.runner.study.config.layers import CHOOSERS, GROUPS, Layer, dotted
from meshsweep.runner.study.config.overrides import MAX_CASES
from meshsweep.runner.study.config.references import names
from meshsweep.runner.study.config.study import Axis, Study, is_level_key
from meshsweep.runner.study.plan import AXIS, Axes, Case, OpenLevels, Settings, shown
from meshsweep.runner.study.planning.axes import AxisLists
from meshsweep.runner.study.planning.levels import Level
from meshsweep.runner.study.planning.merging import TOP_KEYS, Merger
from meshsweep.runner.study.planning.open_lists import OpenLists
from meshsweep.runner.study.planning.rows import row_cases, table_layouts
from meshsweep.runner.study.planning.series import AlongAxis, Parts, PlannedSeries, SeriesBuilder
from meshsweep.runner.study.plugins.user_code import describe
from meshsweep.solvers.common.errors import InputError, require

_CHECKED_AT_ONCE = 32  # cases; the code that checks them then stays in the processor's cache


def _layers(axis: Axis) -> list[Layer]:
    """List the alternative settings of a swept key: one `Layer` of settings for each value.

    Refinement levels, such as those of `mesh.n`, stay together in a single `Layer`.
    """
    values = axis.values
    if is_level_key(axis.key):
        values = [[level for v in values for level in (v if isinstance(v, list) else [v])]]
    return [Layer.of({axis.key: value}, axis.origin, axis.prefix) for value in values]


def _require_few(count: int) -> None:
    cause = f"{count:,} cases pass the limit of {MAX_CASES:,} in a sweep"
    require(count <= MAX_CASES, "sweep", cause)


class Expansion:
    def __init__(self, study: Study) -> None:
        self.study = study
        typed = study.swept_overrides
        overridden = {*study.overrides.names(), *(CHOOSERS.get(key, key) for key in typed)}
        every = study.sweep | typed
        kept = (key for key in every if key in typed or CHOOSERS.get(key, key) not in overridden)
        self.axes = {key: every[key] for key in kept}
        sizes = [len(axis.values) for key, axis in self.axes.items() if not is_level_key(key)]
        _require_few(max(len(study.cases), 1) * math.prod(sizes))
        self._axis_layers = {key: _layers(axis) for key, axis in self.axes.items()}
        self.swept = list(dict.fromkeys([*(k for la in study.cases for k in la.names()), *every]))
        for key in self.swept:
            require(not key.startswith(("executor", "output")), key, "is the same for a whole run")
        self.layers = [study.body, *study.cases, study.overrides]
        self.layers += [layer for layers in self._axis_layers.values() for layer in layers]
        # An override may name an option that the sweep it replaces defines.
        defining = [la for g in study.sweep.keys() & {*GROUPS} for la in _layers(study.sweep[g])]
        choices = (choice for layer in self.layers + defining for choice in layer.choices.values())
        self.merger = Merger(study, choices)
        texts = study.text + repr([study.name, study.expect, study.sweep, self.layers])
        self.merger.variables = {name for name in TOP_KEYS if names(texts, name)}
        self.auto_samples: set[int] = set()
        self.axes_of_series: list[Axes] = []
        self.builder = SeriesBuilder(self.merger)
        self.open_levels: dict[int, OpenLevels] = {}  # by series
        self.open_settings: dict[str, Any] = {}  # of the first of those, as written

    def stacks(self) -> Iterator[list[Layer]]:
        """Yield, for each combination of swept values, its layers of settings. Later ones win."""
        study = self.study
        is_typed = [key in study.swept_overrides for key in self.axes]
        for entry in study.cases or [Layer()]:
            for chosen in product(*self._axis_layers.values()):
                own = [layer for layer, typed in zip(chosen, is_typed, strict=True) if not typed]
                swept = [layer for layer, typed in zip(chosen, is_typed, strict=True) if typed]
                stack = [study.body, *own, entry, study.overrides, *swept]
                if (written := self.merger.top_value("axes", stack)) is None:
                    yield stack
                    continue
                lists = AxisLists.of(dotted(written) if isinstance(written, dict) else written)
                self.swept += [] if AXIS in self.swept else [AXIS]
                for axis in lists.written:
                    levels = Layer.of({"levels": lists.levels_along(axis)}, "axes").values
                    yield [*stack, AlongAxis(values=levels, axis=axis, lists=lists)]

    def survey(self) -> None:
        """Refuse a sweep with too many cases, and record which settings its cases use."""
        count = 0
        for stack in self.stacks():
            count += self.builder.size(stack)
            _require_few(count)

    def cases(self, check: bool) -> tuple[list[Case], frozenset[int]]:
        """Build all cases of the study. With `check`, refuse any that cannot be solved as set.

        Return (cases, the numbers of the series that refine the time step).
        """
        cases: list[Case] = []
        numbers: dict[tuple[str, ...], int] = {}
        seen: set[tuple[Any, ...]] = set()
        along: dict[str, int] = {}
        count, in_time, unchecked = 0, set[int](), deque[tuple[Parts, Case]]()
        for stack in self.stacks():
            series = self.builder.series(stack)
            family = (*series.options.values(), series.family, repr(series.judge), series.axis)
            number = numbers.setdefault(family, count)
            count = max(count, number + 1)
            if series.in_time:
                in_time.add(number)
            if series.has_auto_samples:
                self.auto_samples.add(number)
            if isinstance(layer := stack[-1], AlongAxis):
                along[layer.axis] = number
                if len(along) == len(layer.lists.written):
                    self.axes_of_series.append(self._axes(stack[:-1], layer.lists, along))
                    along = {}
            if series.open_lists and number not in self.open_levels:
                self.open_levels[number] = self._opened(stack, series, series.open_lists, number)
                self.open_settings = self.open_settings or series.written
            for parts, level in series.levels:
                if (key := (number, *(part.identity for part in parts.values()))) in seen:
                    continue
                seen.add(key)
                case = self._case(stack, series, number, parts, level)
                if isinstance(problem := parts["problem"].thing, Table):
                    cases += self._rows(case, problem)
                    count = cases[-1].series + 1
                    continue
                cases.append(case)
                if check:
                    unchecked.append((parts, case))
            if len(unchecked) >= _CHECKED_AT_ONCE:
                _check_all(unchecked)
        _check_all(unchecked)
        _number(cases)
        cases, joined = _joined_in_time(cases)
        return cases, joined | in_time

    def _case(
        self, stack: list[Layer], series: PlannedSeries, number: int, parts: Parts, level: Level
    ) -> Case:
        settings = {group: parts[group].settings for group in (*series.options, *parts)}
        case = Case("", number, series.options, settings, {}, level, series.judge, series.axis)
        return replace(
            case, labels=self._labels(case, stack) | ({AXIS: case.axis} if case.axis else {})
        )

    def _axes(self, stack: list[Layer], lists: AxisLists, numbers: dict[str, int]) -> Axes:
        """Return the plan for refining several variables, such as n and dt, one at a time.

        `stack` holds the other settings, and `numbers` maps each variable to its series' number.
        """

        def settings_at(level: Mapping[str, Any]) -> Settings:
            at = [*stack, Layer.of({"levels": dict(level)}, "axes")]
            series = self.builder.series(at)
            ((parts, built),) = series.levels
            case = self._case(at, series, 0, parts, built)
            _check_all(deque([(parts, case)]))
            return case.settings

        return Axes(numbers, lists.ladders, lists.step, settings_at)

    def _opened(
        self, stack: list[Layer], series: PlannedSeries, lists: OpenLists, number: int
    ) -> OpenLevels:
        """Return an object that builds finer cases for a series with levels like [8, 16, ...]."""

        @cache
        def case_at(value: float) -> Case:
            parts, level = self.builder.level_at(stack, series.levels[0][0], value)
            case = self._case(stack, series, number, parts, level)
            _check_all(deque([(parts, case)]))
            return case

        return OpenLevels(lists.name, lists.leader, case_at, series.is_nested)

    def _rows(self, whole: Case, table: Table) -> Iterator[Case]:
        layouts, reading = table_layouts(table, Judge(**whole.judge))
        first = whole.series
        for axis, layout in layouts.items():
            keys = [*layout.keys, AXIS] if axis else layout.keys
            self.swept += [key for key in keys if key not in self.swept]
            self.builder.assumptions += layout.assumptions
            labels = {**whole.labels, AXIS: axis} if axis else whole.labels
            yield from row_cases(replace(whole, axis=axis, labels=labels), layout, reading, first)
            first += len(layout.series)

    def _labels(self, case: Case, stack: list[Layer]) -> dict[str, Any]:
        labels = {key: case.setting(key) for key in self.swept}
        for assignment in (a for layer in stack for a in layer.values if a.key in labels):
            value, label = assignment.value, labels[assignment.key]
            is_file = isinstance(value, str) and value.endswith(f"/{label}")
            if is_file or (assignment.prefix and label is None) or assignment.is_free:
                labels[assignment.key] = shown(value)  # as written: names may repeat
        return {key: str(v) if isinstance(v, str) else v for key, v in labels.items()}


def _number(cases: list[Case]) -> None:
    """Give new cases their ids, c001 and so on, whose width is known only once all are built."""
    pattern = f"c%0{max(3, len(str(len(cases))))}d"
    for number, case in enumerate(cases, 1):
        # Frozen, but not yet in use, and copying each row of a large table is slow.
        object.__setattr__(case, "id", pattern % number)


def _check_all(waiting: deque[tuple[Parts, Case]]) -> None:
    """Check that each queued case can be solved as set, or raise InputError. Empty the queue."""
    while waiting:
        parts, case = waiting.popleft()
        method = Method(**{group: p.thing for group, p in parts.items() if group != "problem"})
        try:
            parts["problem"].thing.check(method)
        except Exception as failure:
            labels = ", ".join(f"{key}={v}" for key, v in case.labels.items() if v is not None)
            where = f" (in the case {labels[:200]})" if labels else ""
            raise InputError(describe(failure) + where) from None


def _joined_in_time(cases: list[Case]) -> tuple[list[Case], frozenset[int]]:
    """Group cases that differ only in their time step into series.

    Return all cases, and the numbers of the series that were formed.
    """
    sizes = Counter(case.series for case in cases)
    families: dict[str, list[Case]] = {}
    for case in (case for case in cases if sizes[case.series] == 1):
        time = dict(case.settings.get("time", {}))
        if str(time.pop("dt", "auto")).lower() != "auto":
            family = repr([case.options, {**case.settings, "time": time}])
            families.setdefault(family, []).append(case)
    joined = {c.id: group[0].series for group in families.values() if len(group) > 1 for c in group}
    cases = [replace(case, series=joined[case.id]) if case.id in joined else case for case in cases]
    return cases, frozenset(joined.values())
