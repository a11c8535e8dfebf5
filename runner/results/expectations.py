"""A study's `expect` entries: read before the run, judged after it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from meshsweep.problems.interface.quantities import COLUMNS
from meshsweep.runner.judging.findings import Finding
from meshsweep.runner.results.records import (
    LEADING_COLUMNS,
    TRAILING_COLUMNS,
    Record,
    Row,
    Series,
    brief,
)
from meshsweep.runner.study.config.catalog import normalised
from meshsweep.runner.study.config.layers import CHOOSERS, SECTIONS, dotted
from meshsweep.runner.study.config.type_hints import convert
from meshsweep.runner.study.plan import Case, Expectation, shown
from meshsweep.solvers.common.errors import InputError, require, suggestion

_SUMMARY_COLUMNS = ("order_mean", "order_fit", "order_last", "limit", "gci", "uncertainty")
_SUMMARY_KEYS = ("norm", "quantity")
_MESH_LEVELS = ("n", "refine", "file")


def read(entries: Sequence[Any], cases: Sequence[Case]) -> list[Expectation]:
    known = {*COLUMNS, *LEADING_COLUMNS, *TRAILING_COLUMNS, *cases[0].labels, *cases[0].level}
    ours = (case for case in cases if entries and "fem" in case.settings)
    for name in {name for case in ours for name in case.settings["problem"].get("probes") or ()}:
        ends = ("", "_extrapolated", "_gci", "_uncertainty")
        known |= {f"order_{name}_estimate", *(name + end for end in ends)}
    # A user's own results have columns of their own. One that they lack fails when it is judged.
    is_open = bool(entries) and any(case.is_row or case.is_own_code for case in cases)
    expectations = []
    for index, entry in enumerate(entries):
        key = f"expect[{index}]"
        one = convert(entry, Expectation, key)
        one = replace(one, where=dotted(one.where), value=_number_if_possible(one.value))
        if not is_open and one.column not in (*known, *_SUMMARY_COLUMNS):
            raise InputError(
                f"{key}.column: unknown column '{one.column}'; {suggestion(one.column, known)}"
            )
        for name in one.where:
            if not (is_open or name in (*known, *_SUMMARY_KEYS) or _is_setting(name)):
                raise InputError(f"{key}.where: unknown key '{name}'; {suggestion(name, known)}")
        has_tolerance = one.atol is not None or one.rtol is not None
        require((one.value, one.min, one.max) != (None,) * 3, key, "needs value, min or max")
        require(
            not has_tolerance or _is_number(one.value), key, "atol and rtol need a numeric value"
        )
        require(min(one.atol or 0, one.rtol or 0) >= 0, key, "a tolerance cannot be negative")
        expectations.append(one)
    return expectations


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _number_if_possible(value: Any) -> Any:
    try:
        return convert(value, float, "value") if isinstance(value, str) else value
    except InputError:
        return value


def _same(actual: Any, wanted: Any) -> bool:
    """A list stands for any of its values."""
    if isinstance(wanted, list):
        return any(_same(actual, one) for one in wanted) or actual == shown(wanted)
    if _is_number(actual) and _is_number(number := _number_if_possible(wanted)):
        return math.isclose(actual, number, rel_tol=1e-9)
    ours, theirs = (normalised(str(value).replace(" ", "")) for value in (actual, wanted))
    return actual is not None and (ours == theirs or theirs.endswith(f"/{ours}"))


def _is_setting(key: str) -> bool:
    return key in _MESH_LEVELS or CHOOSERS.get(key, key).split(".")[0] in SECTIONS


def _of_case(case: Case, key: str) -> Any:
    if key in case.level:
        return case.level.get(key)
    value = case.labels.get(key)
    return case.setting(key) if value is None else value


def could_match(expectation: Expectation, cases: Sequence[Case]) -> bool:
    """Judged by the part of `where` that is known before solving."""
    where = [(k, v) for k, v in expectation.where.items() if _is_setting(k) or k in cases[0].level]
    return any(all(_same(_of_case(case, key), value) for key, value in where) for case in cases)


def depends_on_other_rows(expectation: Expectation) -> bool:
    """An order needs coarser levels, and a filter on results cannot be tried before solving."""
    on_results = any(not _is_setting(key) and key not in _SUMMARY_KEYS for key in expectation.where)
    return on_results or expectation.column.startswith("order_")


def _matches(record: Record, where: Mapping[str, Any]) -> bool:
    def actual(key: str) -> Any:
        return record.row[key] if key in record.row else _of_case(record.case, key)

    return all(
        _same(actual(key), value) for key, value in where.items() if key not in _SUMMARY_KEYS
    )


def judge(
    expectation: Expectation,
    series: Sequence[Series],
    summary: Callable[[Series, str | None], Row],
    excuse: str | None,
) -> list[tuple[Series | None, Finding]]:
    """A verdict for each matching series. `excuse` says why there may be none."""
    column, verdicts = expectation.column, []
    for one in series:
        matching = [record for record in one.records if _matches(record, expectation.where)]
        if not matching:
            continue
        row, place = matching[-1].row, one.level_name(matching[-1])
        if column in _SUMMARY_COLUMNS:
            row = summary(one, expectation.where.get("quantity") or expectation.where.get("norm"))
            place = row.get("quantity", "")
        actual = row.get(column)
        coarsest = one.records[: 2 if column.endswith(("_estimate", "_time")) else 1]
        if excuse and actual is None and column.startswith("order_") and matching[-1] in coarsest:
            continue
        held = actual is not None and _holds(expectation, actual)
        if actual is None:
            status = matching[-1].row["status"]
            found = "has no value" + ("" if status == "ok" else f" (status {status})")
        else:
            found = f"is {actual:.8g}" if isinstance(actual, float) else f"is {actual}"
        where = f" {'of' if column in _SUMMARY_COLUMNS else 'at'} {place}" if place else ""
        message = f"{column}{where} {found}; expected {_wording(expectation)}."
        kind = "expectation_passed" if held else "expectation_failed"
        verdicts.append((one, Finding(kind, "ok" if held else "failure", message)))
    if verdicts:
        return list(verdicts)
    filters = ", ".join(f"{key}={value}" for key, value in expectation.where.items())
    where = f" where {filters}" if filters else ""
    if excuse:
        return [
            (
                None,
                Finding("expectation_skipped", "note", f"{column}{where} was skipped: {excuse}."),
            )
        ]
    return [(None, Finding("expectation_failed", "failure", f"{column}{where} matches no row."))]


def _holds(expectation: Expectation, actual: Any) -> bool:
    value = expectation.value
    if isinstance(value, str) or not _is_number(actual):
        return _same(actual, value)
    if value is not None:
        given = expectation.atol is not None or expectation.rtol is not None
        allowed = (expectation.atol or 0) + (expectation.rtol or (0 if given else 1e-12)) * abs(
            value
        )
        if not abs(actual - value) <= allowed:
            return False
    low, high = expectation.min, expectation.max
    return (low is None or actual >= low) and (high is None or actual <= high)


def _wording(one: Expectation) -> str:
    parts = []
    if one.value is not None:
        margins = [f"{one.atol:g}"] if one.atol else []
        margins += [f"{100 * one.rtol:g}%"] if one.rtol else []
        value = f"{one.value:.9g}" if isinstance(one.value, float) else str(one.value)
        parts.append(" ± ".join([value, *margins]))
    parts += [f"at least {brief(one.min)}"] if one.min is not None else []
    parts += [f"at most {brief(one.max)}"] if one.max is not None else []
    return " and ".join(parts)
