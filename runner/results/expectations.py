"""A study's `expect` entries: held against the rows of its run."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from meshsweep.runner.judging.findings import Finding
from meshsweep.runner.results.records import (
    Record,
    Row,
    Series,
    brief,
)
from meshsweep.runner.study.plan import Expectation
from meshsweep.runner.study.planning.expectations import (
    SUMMARY_COLUMNS,
    SUMMARY_KEYS,
    is_number,
    is_same,
    value_in_case,
)


def _matches(record: Record, where: Mapping[str, Any]) -> bool:
    def actual(key: str) -> Any:
        return record.row[key] if key in record.row else value_in_case(record.case, key)

    return all(
        is_same(actual(key), value) for key, value in where.items() if key not in SUMMARY_KEYS
    )


def judge(
    expectation: Expectation,
    series: Sequence[Series],
    summary: Callable[[Series, str | None], Row],
    excuse: str | None,
) -> list[tuple[Series | None, Finding]]:
    """Check an expectation on each matching series, and return (series, finding) pairs.

    If no row matches, that is a failure, unless `excuse` gives a reason to skip the check.
    """
    column, verdicts = expectation.column, []
    for one in series:
        matching = [record for record in one.records if _matches(record, expectation.where)]
        if not matching:
            continue
        row, place = matching[-1].row, one.level_name(matching[-1])
        if column in SUMMARY_COLUMNS:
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
        where = f" {'of' if column in SUMMARY_COLUMNS else 'at'} {place}" if place else ""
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
    if isinstance(value, str) or not is_number(actual):
        return is_same(actual, value)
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
