"""Findings about cases that went wrong, in the words of whatever produced them."""

from collections.abc import Iterator

from meshsweep.problems.interface.results import Remark
from meshsweep.runner.judging.findings.finding import Finding, at_levels
from meshsweep.runner.judging.orders.series import Level, Refinement


def unsolved_cases(series: Refinement) -> Iterator[Finding]:
    """Yield one finding for each failure status among a series' levels, such as "timeout"."""
    by_status: dict[str, list[Level]] = {}
    for level in series.records:
        by_status.setdefault(level.row["status"], []).append(level)
    by_status.pop("ok", None)
    for status, levels in by_status.items():
        first, where = levels[0], at_levels(series, levels)
        solver = first.evidence.culprit or first.row.get("solver", "the case")
        cause = _first_of(series, levels) + first.row.get("message", "no reason was given")
        if status in ("error", "timeout"):
            yield Finding("case_failed", "failure", f"The case ended in {status}{where}: {cause}.")
        elif status == "not_applicable":
            yield Finding("not_applicable", "note", f"{solver} does not apply{where}: {cause}.")
        else:
            advice = "; ".join(filter(None, (cause, first.evidence.remedy)))
            message = f"{solver} ended as {status}{where}: {advice}."
            yield Finding("solver_failed", "warning", message)


def _first_of(series: Refinement, levels: list[Level]) -> str:
    """Return a prefix like "at n = 8, " for the first level if the levels' messages differ."""
    differ = len({level.row.get("message") for level in levels}) > 1
    return f"at {series.level_name(levels[0])}, " if differ else ""


def remarks(series: Refinement) -> Iterator[Finding]:
    """Yield one finding for each distinct note or warning recorded while the levels were solved."""
    alike: dict[tuple[str, str], list[tuple[Level, Remark]]] = {}
    for level in series.solved:
        for remark in level.evidence.remarks:
            if remark.spoils_limits and level is not series.solved[-1]:
                continue  # coarse levels are expected to be poor
            alike.setdefault((remark.kind, remark.claim), []).append((level, remark))
    for pairs in alike.values():
        finest, remark = pairs[-1]
        where = at_levels(series, [level for level, _ in pairs])
        differ = len({one.detail for _, one in pairs}) > 1
        which = f"at {series.level_name(finest)}, " if differ else ""
        yield Finding(
            remark.kind, remark.severity, f"{remark.claim}{where}: {which}{remark.detail}."
        )
