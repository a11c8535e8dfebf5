"""Findings about cases that went wrong, in the words of whatever produced them."""

from collections.abc import Iterator

from meshsweep.problems.interface.results import Remark
from meshsweep.runner.judging.findings.finding import Finding, at_levels
from meshsweep.runner.results.records import Record, Series


def unsolved_cases(series: Series) -> Iterator[Finding]:
    by_status: dict[str, list[Record]] = {}
    for record in series.records:
        by_status.setdefault(record.row["status"], []).append(record)
    by_status.pop("ok", None)
    for status, records in by_status.items():
        first, where = records[0], at_levels(series, records)
        solver = first.evidence.culprit or first.row.get("solver", "the case")
        cause = _first_of(series, records) + first.row.get("message", "no reason was given")
        if status in ("error", "timeout"):
            yield Finding("case_failed", "failure", f"The case ended in {status}{where}: {cause}.")
        elif status == "not_applicable":
            yield Finding("not_applicable", "note", f"{solver} does not apply{where}: {cause}.")
        else:
            advice = "; ".join(filter(None, (cause, first.evidence.remedy)))
            message = f"{solver} ended as {status}{where}: {advice}."
            yield Finding("solver_failed", "warning", message)


def _first_of(series: Series, records: list[Record]) -> str:
    """A figure that one level gave must not pass for that of a range of levels."""
    differ = len({record.row.get("message") for record in records}) > 1
    return f"at {series.level_name(records[0])}, " if differ else ""


def remarks(series: Series) -> Iterator[Finding]:
    """Each once, with the detail of the finest level that has it."""
    alike: dict[tuple[str, str], list[tuple[Record, Remark]]] = {}
    for record in series.solved:
        for remark in record.evidence.remarks:
            if remark.spoils_limits and record is not series.solved[-1]:
                continue  # coarse levels are expected to be poor
            alike.setdefault((remark.kind, remark.claim), []).append((record, remark))
    for pairs in alike.values():
        finest, remark = pairs[-1]
        where = at_levels(series, [record for record, _ in pairs])
        differ = len({one.detail for _, one in pairs}) > 1
        which = f"at {series.level_name(finest)}, " if differ else ""
        yield Finding(
            remark.kind, remark.severity, f"{remark.claim}{where}: {which}{remark.detail}."
        )
