"""The judge: one series in, its orders, limits and findings out, whatever produced it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from meshsweep.problems.interface.results import Result
from meshsweep.problems.series import compare_levels, error_location
from meshsweep.runner.judging import estimates, findings
from meshsweep.runner.judging.columns.keys import Judge
from meshsweep.runner.judging.findings import Finding
from meshsweep.runner.judging.findings.demands import about_demands
from meshsweep.runner.judging.interpretation import (
    Demands,
    interpret,
    is_judged,
    require_quantities,
    set_resolution,
)
from meshsweep.runner.judging.orders import Convergence, error_convergence
from meshsweep.runner.judging.verdicts import Verdict, verdict_of
from meshsweep.runner.results.records import Record, Series, coarse_to_fine
from meshsweep.solvers.common.errors import InputError

_ORDER_IS_LOST = ("order_reduced", "stalled", "diverging", "pre_asymptotic")
_LEVELS_LOCATED = 3


@dataclass
class Judgement:
    found: dict[str, Convergence] = field(default_factory=dict)  # by the quantity's column
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    located: list[tuple[Record, str]] = field(default_factory=list)  # whose error maps to keep


def judge_series(
    records: list[Record], results: Mapping[Record, Result], in_time: bool, is_whole: bool
) -> Judgement:
    """`results` has the levels that come with solutions. Derived columns are added to the rows."""
    keys, judgement, demands = Judge(**records[0].case.judge), Judgement(), Demands()
    require_quantities(records, keys)
    series = Series(records, in_time, {}, "")
    try:
        set_resolution(records, keys)
        series.records = coarse_to_fine(records)
        _compare(series, results)
        demands = interpret(series, keys)
    except InputError as refusal:  # what a user's code reports is known only now
        judgement.findings.append(Finding("expectation_failed", "failure", f"{refusal}."))
    if demands.assumption:
        judgement.findings.append(Finding("assumption", "note", demands.assumption))
    found = judgement.found = _convergences(series)
    verdicts = judgement.verdicts = {name: verdict_of(one) for name, one in found.items()}
    if series.solved and series.solved[-1].evidence.no_theory:
        verdicts |= _merely_observed(found, verdicts, demands)
    places = _locate(judgement, results) if results else {}
    judgement.findings += findings.about_series(series, found, verdicts, places)
    if is_whole:  # or the finest level so far is not the one that is meant
        judgement.findings += about_demands(series, demands, found, verdicts)
    return judgement


def _compare(series: Series, results: Mapping[Record, Result]) -> None:
    levels = [record for record in series.solved if record in results and record.resolution]
    levels.sort(key=lambda record: -record.h)
    compare_levels([results[record] for record in levels], series.in_time)
    for record in levels:
        record.quantities, record.evidence = results[record].quantities, results[record].evidence


def _convergences(series: Series) -> dict[str, Convergence]:
    found: dict[str, Convergence] = {}
    for name, quantity in series.quantities.items() if series.resolution else ():
        if quantity.kind == "difference":
            found[name] = estimates.difference_convergence(series, quantity)
        elif quantity.kind == "error":
            found[name] = error_convergence(series, quantity)
        elif quantity.kind == "value":
            of_solution = (one for one in found.values() if one.quantity.label)
            spoiled = {record for one in of_solution for record in one.solver_limited}
            found[name] = estimates.value_convergence(series, quantity, spoiled)
    for one in found.values():
        used = set(one.levels[: len(one.levels) - one.likely_rounding])
        for record in (record for record in series.solved if record not in used):
            record.left_out.append(one.quantity.norm)
    return found


def _merely_observed(
    found: dict[str, Convergence], verdicts: dict[str, Verdict], demands: Demands
) -> dict[str, Verdict]:
    """Where each level solves another equation, all that must hold is that the first norm falls."""
    judged = [name for name, one in found.items() if is_judged(one.quantity) and one.orders]
    failing = [name for name in judged[:1] if verdicts[name].kind in ("diverging", "stalled")]
    return {
        name: Verdict("order_observed", found[name].orders, found[name].orders[-1])
        for name in judged
        if name not in failing and name not in demands.orders
    }


def _locate(judgement: Judgement, results: Mapping[Record, Result]) -> dict[str, str]:
    """For each field whose error has lost its order, where that error lives."""
    lost: dict[str, Convergence] = {}
    for name, one in judgement.found.items():
        verdict, expected = judgement.verdicts[name], one.quantity.order
        is_short = bool(verdict.orders) and verdict.orders[-1] < (expected or 0.5)
        if (
            is_judged(one.quantity)
            and one.quantity.field
            and verdict.kind in _ORDER_IS_LOST
            and is_short
        ):
            lost.setdefault(one.quantity.field, one)
    # An orthogonal error stays where it is made, while the others spread from there.
    local = {name: one for name, one in lost.items() if one.quantity.orthogonal}
    places = {}
    for name, one in (local or lost).items():
        mapped = [r for r in one.levels if r in results and results[r].error_map(name)]
        mapped = mapped[-_LEVELS_LOCATED:]
        judgement.located += [(record, name) for record in mapped]
        steps = [record.h for record in mapped]
        if sentence := error_location([results[record] for record in mapped], steps, one.quantity):
            places[one.quantity.name] = sentence
    return places
