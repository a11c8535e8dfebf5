"""A run's judgements and expectations, as the rows of orders.csv and findings.csv."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from meshsweep.runner.judging.findings import Finding
from meshsweep.runner.judging.judgement import Judgement
from meshsweep.runner.judging.orders.convergence import Convergence, finite
from meshsweep.runner.judging.orders.series import Level
from meshsweep.runner.judging.orders.slopes import fitted_order
from meshsweep.runner.judging.orders.verdicts import Verdict
from meshsweep.runner.results import expectations
from meshsweep.runner.results.axes import join_axes
from meshsweep.runner.results.records import Record, Row, Series, brief, group_series
from meshsweep.runner.results.seeds import about_seeds
from meshsweep.runner.results.work import about_cost
from meshsweep.runner.study.plan import Plan

_MOST_LEVELS_NAMED = 40


@dataclass(frozen=True)
class Analysis:
    records: list[Record]
    orders: list[Row]
    findings: list[Row]
    series: list[Series] | None = None  # if they have been grouped already


def analyse(plan: Plan, records: list[Record], judgements: Mapping[int, Judgement]) -> Analysis:
    """Collect a run's orders and findings, and check its results against the expectations."""
    all_series = group_series(records, plan.swept, plan.in_time)
    orders: dict[tuple[str, str], Row] = {}
    found: list[tuple[Series | None, Finding]] = [
        (None, Finding("assumption", "note", text)) for text in plan.assumptions
    ]
    found += [(None, finding) for finding in about_seeds(all_series)]
    join_axes(all_series, judgements)
    for series in all_series:
        for record in series.records:
            record.row["series"] = series.label
        judgement = judgements[series.records[0].case.series]
        for name, one in judgement.found.items():
            if len(series.records) > 1 and (one.levels or one.at_rounding or one.solver_limited):
                row = _summary(series, one, judgement.verdicts[name])
                orders[series.label, row["quantity"]] = row
        found += [(series, finding) for finding in judgement.findings]
    found += [(None, finding) for finding in about_cost(all_series)]
    by_norm = {(row["series"], row["norm"]): row for row in orders.values()}

    def summary(series: Series, name: str | None) -> Row:
        leading = (q.written for q in series.quantities.values() if q.is_judged)
        key = series.label, name or next(leading, "")
        return orders.get(key) or by_norm.get(key, {})

    # In a run cut short, the finest level so far is not the one that an expectation means.
    if len(records) == len(plan.cases):
        for index, expectation in enumerate(plan.expectations):
            excuse = "an override removed its rows" if index in plan.excused else None
            found += expectations.judge(expectation, all_series, summary, excuse)
    return Analysis(records, list(orders.values()), [_row(*pair) for pair in found], all_series)


def _row(series: Series | None, finding: Finding) -> Row:
    row = {"series": series.label, **series.keys} if series else {}
    row |= {"kind": finding.kind, "severity": finding.severity, "message": finding.message}
    about = finding.about
    return row | ({"norm": about.norm, "quantity": about.written} if about else {})


def _summary(series: Series, one: Convergence, verdict: Verdict) -> Row:
    """Make the row of orders.csv for one quantity of one series."""
    quantity, orders = one.quantity, finite(one.orders)
    numbers = {"order_quoted": verdict.order, "order_expected": quantity.order or math.nan}
    if orders:
        numbers |= {"order_mean": sum(orders) / len(orders), "order_last": one.orders[-1]}
    if orders and one.errors:
        known = [(h, e) for h, e in zip(one.steps, one.errors, strict=False) if 0 < e < math.inf]
        if len(known) > 1:
            numbers["order_fit"] = fitted_order(*zip(*known, strict=True))[0]
    if fit := one.sampling:
        numbers |= {"order_fit": fit.slope, "order_low": fit.low, "order_high": fit.high}
    if (limit := one.extrapolation) and verdict.kind != "diverging":
        numbers |= {"limit": limit.limit, "gci": limit.gci, "uncertainty": limit.uncertainty}
    numbers |= {"ratio": math.exp(-one.rate)} if series.counts_iterations else {"rate": one.rate}
    names = [_level(series, record) for record in one.levels[-_MOST_LEVELS_NAMED:]]
    return {
        "series": series.label,
        **series.keys,
        "norm": quantity.norm,
        "quantity": quantity.written,
        "against": series.resolution.column if series.resolution else "",
        "levels": ("… " if len(names) < len(one.levels) else "") + " ".join(names),
        **{column: number for column, number in numbers.items() if not math.isnan(number)},
    }


def _level(series: Series, level: Level) -> str:
    return brief(level.row["dt"] if series.in_time else next(iter(level.parameters.values()), ""))
