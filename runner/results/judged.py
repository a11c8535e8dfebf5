"""A series of finished cases, made ready for the judge: their solutions are compared first."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from meshsweep.problems.interface.results import BAD_SETUP, Quantity, Result
from meshsweep.problems.io.tables.names import role_of
from meshsweep.problems.own.comparing import Reading, better_reading
from meshsweep.problems.series import compare_levels, error_location
from meshsweep.runner.judging.columns.keys import Judge, find_column, listed
from meshsweep.runner.judging.findings import Finding
from meshsweep.runner.judging.interpretation import (
    Demands,
    demands_of,
    give_kinds,
    numeric_columns,
    set_resolution,
)
from meshsweep.runner.judging.judgement import Judgement, judge_series
from meshsweep.runner.judging.orders.series import coarse_to_fine, without_too_coarse
from meshsweep.runner.results.fields import count_intervals, reading_of, split_arrays
from meshsweep.runner.results.records import Record, Series
from meshsweep.runner.study.plan import TOGETHER
from meshsweep.solvers.common.errors import InputError

_LEVELS_LOCATED = 3


def judge_records(
    records: list[Record],
    results: Mapping[Record, Result],
    in_time: bool,
    is_whole: bool,
    ending: str | None = None,
) -> tuple[Judgement, list[tuple[Record, str]]]:
    """Judge the convergence of one refinement series, in space or `in_time`.

    Return the judgement, and the (record, field) pairs that show where the error is large. A series
    that was cut short is not `is_whole`. `ending` says why automatic refinement stopped undecided;
    it is "" if there is no such reason, and None for a fixed list of levels.
    """
    case, located = records[0].case, list[tuple[Record, str]]()
    keys, reading = Judge(**case.judge), Reading()

    def locate(levels: Sequence[Any], error: Quantity) -> str:
        mapped = [r for r in levels if r in results and results[r].error_map(error.field)]
        mapped = mapped[-_LEVELS_LOCATED:]
        located.extend((record, error.field) for record in mapped)
        if len(mapped) > 1 and "fields" in mapped[-1].facts:
            finest, ratio = [results[r] for r in mapped], mapped[-2].h / mapped[-1].h
            if advice := better_reading(finest, ratio, error.field, reading):
                results[mapped[-1]].suspect(advice)
                series.solved[-1].evidence = series.solved[-1].evidence._replace(
                    suspect=results[mapped[-1]].evidence.suspect
                )
                return ""
        return error_location([results[r] for r in mapped], [r.h for r in mapped], error)

    if case.is_own_code:
        _require_quantities([record for record in records if record.is_ok], keys)
    series = Series(records, in_time, {}, "", needs_levels=case.is_own_code, ending=ending)
    demands, refusals, notes = Demands(), [], []
    try:
        set_resolution(records, keys)
        notes = count_intervals(records, ending is not None) if case.is_own_code else []
        if any(record.is_ok for record in records):
            reading, keys = reading_of(results, split_arrays(results, keys))
        series.records = coarse_to_fine(records)
        if ending is not None:
            series.records, series.stepped_past = without_too_coarse(series.records)
        holds_others = case.axis not in ("", TOGETHER)
        if holds_others:
            _forget_exact_fields(results.values(), in_time)
        if results:
            _compare(series, results, reading, holds_others)
        if not case.refines_only_steps:
            _drop_theory(series.solved)
        demands = demands_of(series, keys)
    except InputError as refusal:  # what a user's code reports is known only now
        refusals.append(Finding("expectation_failed", "failure", f"{refusal}."))
    demands.must_converge = case.is_in_memory and not refusals and case.axis != TOGETHER
    if not in_time:  # our own steps are compared with each other already
        demands = along_axis(demands, case.axis)
    give_kinds([record for record in records if record.is_ok], demands)
    judgement = judge_series(series, demands, locate if results else None, is_whole)
    judgement.findings[:0] = [*refusals, *notes]
    judgement.is_refused = bool(refusals) or BAD_SETUP in records[-1].facts
    return judgement, located


def along_axis(demands: Demands, axis: str) -> Demands:
    """Return the `demands` for a series that refines only `axis`, such as h with dt held fixed.

    The exact values are dropped, since the error of the fixed dt keeps results from reaching them.
    """
    return demands if axis in ("", TOGETHER) else replace(demands, axis=axis, exact={})


def _forget_exact_fields(results: Iterable[Result], in_time: bool) -> None:
    """Drop exact solutions and errors from `results`, so that levels are compared with each other.

    That cancels the error of a fixed h or dt. Built-in problems keep theirs if refined `in_time`.
    """
    for result in results:
        if "fields" in result.facts or ("time_order" in result.facts and not in_time):
            result.arrays = {k: v for k, v in result.arrays.items() if k.split(":")[0] != "exact"}
            own = result.quantities.items()
            result.quantities = {name: q for name, q in own if not (q.field or q.accompanies)}


def _drop_theory(records: Sequence[Record]) -> None:
    """Clear the theoretically expected order of every quantity in `records`.

    Those orders do not hold if the degree or the problem's data change with the mesh size.
    """
    for record in records:
        record.quantities = {n: q._replace(order=None) for n, q in record.quantities.items()}


def _require_quantities(solved: Sequence[Record], keys: Judge) -> None:
    """Mark as failed each case of a user's code that did not report a number that is needed.

    Needed are the errors that other levels report, and all columns that the `judge` keys name.
    """
    if not solved:
        return
    names = numeric_columns(solved)
    wanted = [name for name in names if role_of(name) == "error"]
    asked = [*listed(keys.error), *listed(keys.value), *(keys.resolution or ())[1:]]
    for name in [*asked, *(name for _, name in keys.names_in_mappings())]:
        try:
            wanted.append(find_column(name, names, ""))
        except InputError:
            if "fields" not in solved[0].facts:  # or the comparison of levels may yet give it
                wanted.append(str(name))
    for record in solved:
        reported = {*record.row, *record.facts.get("fields", ())}
        if missing := [name for name in wanted if name not in reported]:
            cause = f"it reported no {missing[0]}, only {', '.join(record.quantities) or 'fields'}"
            record.row["status"] = "error"
            record.row["message"] = "; ".join(filter(None, (cause, record.evidence.log_end)))


def _compare(
    series: Series, results: Mapping[Record, Result], reading: Reading, holds_step: bool
) -> None:
    """Estimate each level's error from the differences between the solutions of a series.

    The estimates are added to the records. `holds_step` says that another series refines dt.
    """
    levels = [record for record in series.solved if record in results and record.resolution]
    levels.sort(key=lambda record: -record.h)
    compare_levels([results[record] for record in levels], series.in_time, reading, holds_step)
    for record in levels:
        record.row |= {
            q.name: q.value
            for q in results[record].quantities.values()
            if q.field in (*reading.averages, *reading.up_to_constant) and q.kind == "error"
        }
        record.quantities, record.evidence = results[record].quantities, results[record].evidence
