"""The one loop: the judge asks for a series' next level, until its question is answered."""

import math
from collections.abc import Callable
from dataclasses import replace

from meshsweep.problems.interface.results import Result
from meshsweep.runner.execution.evaluation import OUT_OF_MEMORY
from meshsweep.runner.judging.judgement import Judgement
from meshsweep.runner.judging.orders.tolerance import relative_error
from meshsweep.runner.judging.refining.search import DEFAULT_BUDGET, Search
from meshsweep.runner.pipeline.collecting import Collector
from meshsweep.runner.results.records import brief, label_of
from meshsweep.runner.study.plan import Case, OpenLevels
from meshsweep.solvers.common.errors import InputError


class Refiner:
    """Passes results on to a collector, and chooses more cases for the series with open levels."""

    def __init__(self, collector: Collector, show: Callable[[str], None] | None = None) -> None:
        self._collector, self._show, plan = collector, show, collector.plan
        self._firsts = {case.series: case for case in reversed(plan.cases) if plan.open_levels}
        self._searches = {
            number: _search(levels, self._firsts[number].judge.get("budget", DEFAULT_BUDGET))
            for number, levels in plan.open_levels.items()
        }

    def add(self, case: Case, result: Result, cached: bool) -> None:
        self._collector.add(case, result, cached)
        if search := self._searches.get(case.series):
            is_finite = not any(math.isinf(one.value) for one in result.quantities.values())
            is_exhausted = result.status == "timeout" or OUT_OF_MEMORY in result.message
            works = result.status == "ok" and is_finite
            search.add(case.level[search.name], result.cost, works, is_exhausted)
            if self._show:
                self._show(_so_far(case, result, self._collector.judged_so_far(case.series)))

    def next_cases(self) -> list[Case]:
        """Plan the next level of each series that is still undecided, and close the others."""
        plan, added = self._collector.plan, list[Case]()
        for number, search in list(self._searches.items()):
            value = search.next_value(self._collector.judged_so_far(number))
            if value is None:
                self._collector.close(number, self._searches.pop(number).ending)
                continue
            name = f"c{len(plan.cases) + len(added) + 1:0{len(plan.cases[0].id) - 1}}"
            added.append(replace(plan.open_levels[number].case_at(value), id=name))
        if added:
            self._collector.extend(added)
        return added


def _search(levels: OpenLevels, budget: float) -> Search:
    def refusal_of(value: float) -> str:
        try:
            levels.case_at(value)
        except InputError as refusal:
            return str(refusal)
        return ""

    return Search(levels.name, levels.ladder, budget, levels.is_nested, refusal_of)


def _so_far(case: Case, result: Result, judgement: Judgement) -> str:
    """Describe in one line a level that has just finished, with the orders so far."""
    keys = {**case.labels, **case.level}
    if result.status != "ok":
        return f"{label_of(keys, keys)}: {result.status}"
    parts, standing = [], judgement.standing
    for name in {**standing.orders, **standing.tolerances}:
        one, verdict = judgement.found[name], judgement.verdicts[name]
        if verdict.orders and math.isfinite(verdict.orders[-1]):
            parts.append(f"{one.quantity.order_noun} {verdict.orders[-1]:.2f}")
        if name in standing.tolerances and math.isfinite(share := relative_error(one, verdict)):
            parts.append(f"known to {brief(float(f'{100 * share:.2g}'))}%")
    return f"{label_of(keys, keys)}: {', '.join(parts) or 'no order yet'}"
