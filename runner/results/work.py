"""Work against precision: each series' errors and costs, and which series is the cheapest."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.judging.columns.cost import TIME, cost_column, cost_of
from meshsweep.runner.judging.findings import Finding
from meshsweep.runner.judging.interpretation import numeric_columns
from meshsweep.runner.results.records import Series
from meshsweep.solvers.common.errors import InputError

_TIE, _TIE_IN_TIME = 1.01, 1.2  # costs within this factor are equal; timings are noisy
_ALIKE = " alike"
_SAMPLES = 400  # errors at which the series are compared


class Work(NamedTuple):
    """The (cost, error) points of one error in one series, as in a work-precision diagram."""

    series: Series
    column: str  # of the cost
    error: Quantity
    points: list[tuple[float, float]]  # (cost, error), from coarse to fine


def work_of(series: Series) -> list[Work]:
    """List the (cost, error) points of each judged error of a series, if `judge.cost` is set."""
    wanted = series.records[0].case.judge.get("cost")
    if wanted is None or not series.solved:
        return []
    try:
        column = cost_column(wanted, numeric_columns(series.solved))
    except InputError:  # the series' judgement says so
        return []
    works = []
    for error in (q for q in series.quantities.values() if q.is_judged and q.kind != "value"):
        every = [(cost_of(r.row, column), abs(r.row.get(error.name, 0))) for r in series.solved]
        if points := [(cost, size) for cost, size in every if cost > 0 and 0 < size < math.inf]:
            works.append(Work(series, column, error, points))
    return works


def about_cost(all_series: Sequence[Series]) -> Iterator[Finding]:
    """Yield findings that say which series reaches each accuracy at the least cost, per problem."""
    rivals: dict[tuple[str, str], list[Work]] = {}
    for series in all_series:
        # A user's method is a key of their problem. Our own problems are compared one by one.
        is_ours = "fem" in series.records[0].case.settings
        problem = [v for k, v in series.keys.items() if is_ours and k.startswith("problem")]
        for work in work_of(series):
            rivals.setdefault((repr(problem), work.error.name), []).append(work)
    for works in (works for works in rivals.values() if len(works) > 1):
        column, error = works[0].column, works[0].error
        message = f"Cheapest in {column}, by {error.noun}: {'; '.join(_ranges(works))}."
        yield Finding("cheapest", "note", message, error)
    if not rivals and any("cost" in s.records[0].case.judge and s.solved for s in all_series):
        message = "judge.cost needs a positive cost, and an error; for a value, give judge.exact."
        yield Finding("cheapest", "warning", message)


def _front(work: Work) -> tuple[list[float], list[float]]:
    """Return the Pareto front of error against cost, as rising log errors and their log costs."""
    errors, costs = list[float](), list[float]()
    for cost, error in sorted(work.points):
        if not errors or math.log(error) < errors[0]:
            errors.insert(0, math.log(error))
            costs.insert(0, math.log(cost))
    return errors, costs


def _ranges(works: Sequence[Work]) -> Iterator[str]:
    """Name the cheapest series for each range of errors, interpolating between the levels."""
    fronts = list(map(_front, works))
    # A series might be cheaper still at errors larger than it was tried for, so those are left out.
    high = min(errors[-1] for errors, _ in fronts)
    low, second = sorted(errors[0] for errors, _ in fronts)[:2]
    tie = math.log(_TIE_IN_TIME if TIME in works[0].column else _TIE)

    def winners(error: float) -> str:
        costs = [np.interp(error, *front, left=math.inf) for front in fronts]
        best = [w for w, cost in zip(works, costs, strict=True) if cost <= min(costs) + tie]
        return " and ".join(w.series.label for w in best) + (_ALIKE if len(best) > 1 else "")

    if second <= high:
        start = high
        for name, run in groupby(np.linspace(high, second, _SAMPLES), winners):
            end = [*run][-1]
            if name.endswith(_ALIKE) and start - end < math.log(2) and end > second:
                continue  # two lines cross here
            if start > end or high == second:
                span = f"from {math.exp(start):.1e} to" if start > end else "at"
                yield f"{name} {span} {math.exp(end):.1e}"
            start = end
    if low < second - math.log(_TIE):
        yield f"only {winners(low)} reaches {math.exp(low):.1e} on these levels"
    elif second > high:
        yield f"{winners(second)} at {math.exp(second):.1e}"
