"""The one loop: the judge asks for a series' next level, until its question is answered."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import count
from textwrap import shorten

from meshsweep.problems.interface.results import Result
from meshsweep.runner.judging.judgement import Judgement
from meshsweep.runner.judging.orders.tolerance import relative_error
from meshsweep.runner.pipeline.collecting import Collector
from meshsweep.runner.pipeline.growing import Growing
from meshsweep.runner.presentation.fitting import WIDTH
from meshsweep.runner.results.records import brief, label_of
from meshsweep.runner.study.plan import AXIS, TOGETHER, Axes, Case
from meshsweep.solvers.common.errors import InputError

_MOST_TOGETHER = 4  # levels


class Refiner:
    """Passes results on to a collector, and chooses more cases for the series that may grow."""

    def __init__(self, collector: Collector, show: Callable[[str], None] | None = None) -> None:
        self._collector, self._show, plan = collector, show, collector.plan
        growing = plan.growing
        firsts = {case.series: case for case in reversed(plan.cases) if case.series in growing}
        axes = {number: one for one in plan.axes for number in one.series.values()}
        self._growing = {
            number: Growing(
                firsts[number],
                plan.open_levels.get(number),
                axes.get(number),
                number in plan.auto_samples,
            )
            for number in sorted(growing)
        }
        self._axes = [one for one in plan.axes if len(one.series) > 1]

    def add(self, case: Case, result: Result, cached: bool) -> None:
        self._collector.add(case, result, cached)
        if series := self._growing.get(case.series):
            series.add(case, result)
            if self._show and (series.levels or series.has_auto_samples):
                self._show(_so_far(case, result, self._collector.judged_so_far(case.series)))

    def next_cases(self) -> list[Case]:
        """Return the next cases to run for the series whose convergence is still undecided.

        A series that gets no further case is marked as finished.
        """
        collector, wanted = self._collector, list[Case]()
        members: dict[int, list[Case]] = {}
        for case in collector.plan.cases if self._growing else ():
            members.setdefault(case.series, []).append(case)
        for number, series in list(self._growing.items()):
            cases = series.next_cases(members[number], collector.judged_so_far(number))
            wanted += cases
            if not cases:
                collector.close(number, self._growing.pop(number).ending)
        for axes in [
            one for one in self._axes if self._growing.keys().isdisjoint(one.series.values())
        ]:
            self._axes.remove(axes)
            number = max([*members, *(case.series for case in wanted)]) + 1
            wanted += _together(axes, members, number)
        names = (
            f"c{n:0{len(collector.plan.cases[0].id) - 1}}"
            for n in count(len(collector.plan.cases) + 1)
        )
        wanted = [case if case.id else replace(case, id=next(names)) for case in wanted]
        if wanted:
            collector.extend(wanted)
        return wanted


def _together(axes: Axes, members: Mapping[int, list[Case]], number: int) -> list[Case]:
    """Return the cases of a new series `number` that refines all variables, like n and dt, at once.

    This series shows whether the total error vanishes. It ends at the finest value of each variable
    in the existing series, `members`.
    """
    along = {axis: members[series] for axis, series in axes.series.items()}
    first = next(cases for axis, cases in along.items() if axis != axes.step)[0]
    values = {axis: [case.level[axis] for case in cases] for axis, cases in along.items()}
    if axes.step and axes.step in axes.ladders:
        steps = values[axes.step]
        while steps[-1] > first.level[axes.step] * (1 + 1e-9):
            steps.append(axes.ladders[axes.step].finer(steps[-1]))
    size = min(_MOST_TOGETHER, *map(len, values.values()))
    keys = {key: value for key, value in first.judge.items() if key not in ("order", "tolerance")}
    labels = {**first.labels, AXIS: TOGETHER}
    first = replace(first, id="", series=number, axis=TOGETHER, labels=labels, judge=keys)
    try:
        return [axes.moved(first, {a: values[a][i] for a in values}) for i in range(-size, 0)]
    except InputError:  # it is too large, as a next level may be
        return []


def _so_far(case: Case, result: Result, judgement: Judgement) -> str:
    """Describe in one line a level that has just finished, with the orders so far."""
    keys = {**case.labels, **case.level, "samples": result.columns.get("samples")}
    if result.status != "ok":
        line = f"{label_of(keys, keys)}: {result.status}: {result.message}".removesuffix(": ")
        return shorten(line, WIDTH, placeholder=" ...")
    parts, standing = [], judgement.standing
    for name in standing.orders:
        one, verdict = judgement.found[name], judgement.verdicts[name]
        if verdict.orders and math.isfinite(verdict.orders[-1]):
            parts.append(f"{one.quantity.order_noun} {verdict.orders[-1]:.2f}")
    for name in standing.tolerances:
        one, verdict = judgement.found[name], judgement.verdicts[name]
        if math.isfinite(share := relative_error(one, verdict)):
            parts.append(f"{one.quantity.written} within {brief(float(f'{100 * share:.2g}'))}%")
    return f"{label_of(keys, keys)}: {', '.join(parts) or 'no order yet'}"
