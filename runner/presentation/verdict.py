"""A run's findings, summarised for the terminal and the report."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from meshsweep.runner.presentation.answer import answer_of
from meshsweep.runner.presentation.common.grouping import short_names
from meshsweep.runner.results.records import Row
from meshsweep.runner.storage.run import StoredRun
from meshsweep.runner.study.plan import TOGETHER

_GRAVEST_FIRST = ("failure", "warning", "note", "ok")
_ANSWERING = (
    "cheapest",
    "within_tolerance",
    "order_confirmed",
    "exponential",
    "order_observed",
    "settled",
    "estimate",
)
_SHORT_REMARK = 40  # characters; a shorter one is no burden to repeat
_BEFORE_CAUSE = re.compile(r"(?:\. If it stays low)?: (?=[a-z])")
_LONG_END = re.compile(r"^(.{80,}?\.) [A-Z].{120,}")
_MOST_HIGHLIGHTS, _MOST_LISTED, _MOST_NAMED, _MOST_NOTES = 3, 50, 3, 8


@dataclass(frozen=True)
class Notice:
    """A message for the reader, made of one finding or of several that say the same."""

    severity: str
    kind: str
    series: str
    message: str
    count: int = 1  # of the findings that it stands for


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Headline(NamedTuple):
    severity: str  # "ok", "warning" or "failure"
    words: str  # how the run went, as "Converges as theory predicts". Programs may match these
    answer: str  # the value or the order that was found; or ""
    tally: str  # of cases, expectations and warnings

    def __str__(self) -> str:
        if not self.answer:
            return f"{self.words}: {self.tally}"
        return f"{self.words}: {re.sub('^The ', 'the ', self.answer)}"


def headline(run: StoredRun) -> Headline:
    """Sum up a run: how it went, the answer to its question, and what was counted."""
    findings, total = run.analysis.findings, run.manifest["cases"]
    kinds, severities = (Counter(row[key] for row in findings) for key in ("kind", "severity"))
    solved = sum(record.is_ok for record in run.records)
    facts = [f"{solved:,} of {counted(total, 'case')} solved"]
    if run.records and all(record.case.is_row for record in run.records):
        facts = [f"{counted(total, 'row')} in {len(run.series):,} series"]
    met = kinds["expectation_passed"] + kinds["within_tolerance"]
    if (
        judged := met
        + kinds["expectation_failed"]
        + kinds["outside_tolerance"]
        + kinds["undecided"]
    ):
        facts.append(f"{met:,} of {counted(judged, 'expectation')} met")
    if kinds["undecided"]:
        facts.append(f"{kinds['undecided']:,} undecided")
    if kinds["expectation_skipped"]:
        facts.append(f"{counted(kinds['expectation_skipped'], 'expectation')} skipped")
    if severities["warning"]:
        facts.append(counted(severities["warning"], "warning"))
    if not run.manifest["complete"]:
        severity, word = "failure", "Interrupted"
    elif not run.passed:
        severity, word = "failure", "Failed"
    elif not solved:
        severity, word = "warning", "Nothing was solved"
    elif severities["warning"]:
        severity, word = "warning", "Finished with warnings"
    else:
        severity, word = "ok", _claim(run)
    answer = " ".join(answer_of(run)) if run.manifest["complete"] else ""
    return Headline(severity, word, answer, f"{', '.join(facts)}.")


def _claim(run: StoredRun) -> str:
    """Say in a few words what a run without warnings has shown about convergence."""
    # Where all axes are refined together, no order is expected.
    judged = (series for series in run.series if series.records[0].case.axis != TOGETHER)
    kinds: dict[str, set[str]] = {series.label: set() for series in judged}
    for row in run.analysis.findings:
        kinds.get(row.get("series", ""), set()).add(row["kind"])
    open_ended = {"order_observed", "exponential"}
    confirmed = sum("order_confirmed" in found for found in kinds.values())
    converging = sum(bool(found & {"order_confirmed", *open_ended}) for found in kinds.values())
    if confirmed == len(kinds) and not any(found & open_ended for found in kinds.values()):
        is_theory = not any(series.records[0].case.judge.get("order") for series in run.series)
        return "Converges as theory predicts" if is_theory else "Converges at the expected order"
    good = {row["kind"] for row in run.analysis.findings if row["severity"] == "ok"}
    if not converging and all("settled" in found for found in kinds.values()):
        return "Settled, without an order"
    if (
        not converging
        and "roundoff_floor" in good
        and all("roundoff_floor" in f for f in kinds.values())
    ):
        return "Exact at every level, so there is no order"
    if converging < len(kinds):
        shown = f"; convergence is shown for {converging:,} of {len(kinds):,} series"
        return "Finished" + (shown if converging else "")
    stated = [series.records[0].case.judge.get("order") for series in run.series]
    if all(order == "exponential" for order in stated):
        return "Converges exponentially, as expected"
    if not confirmed and any(stated):
        return "Converges faster than the expected order"
    if confirmed:
        return "Converges; some orders are confirmed, and the others only observed"
    if any(row.get("order_quoted", 0) < 0 for row in run.analysis.orders):
        return "Finished; the orders are observed, and not every error falls"
    return "Converges; the orders are observed, and none was expected"


def in_words(run: StoredRun) -> str:
    """Return a run's verdict as text: the headline, each failure and warning, and the tally."""
    grave = _grave([*notices(run, "expectations", 5), *notices(run, "findings", 5)])
    lines = [(f"{one.series}: " if one.series else "") + one.message for one in grave]
    top = headline(run)
    return "\n".join([str(top), *lines, *([top.tally] if top.answer else [])])


def _grave(found: list[Notice]) -> list[Notice]:
    """Return only the notices that are failures or warnings, with the failures first."""
    return [one for level in ("failure", "warning") for one in found if one.severity == level]


@cache
def _section_of(kind: str) -> str:
    is_expectation = kind.startswith(("expectation", "undecided")) or kind.endswith("_tolerance")
    return "expectations" if is_expectation else kind if kind == "assumption" else "findings"


def notices(
    run: StoredRun, section: str, most_of_a_kind: int = 12, in_words: bool = False
) -> list[Notice]:
    """List the messages for one section of a run's report, the most severe first.

    `section` is "findings", "expectations" or "assumption". Equal messages become one notice. With
    `in_words`, series get readable names instead of `key=value` labels.
    """
    alike: dict[tuple[str, str], dict[str, list[Row]]] = {}
    for row in run.analysis.findings:
        if _section_of(row["kind"]) == section:
            of_kind = alike.setdefault((row["severity"], row["kind"]), {})
            of_kind.setdefault(row["message"], []).append(row)
    result, names = [], series_names(run, in_words) if alike else {}
    for severity, kind in sorted(alike, key=lambda pair: _GRAVEST_FIRST.index(pair[0])):
        messages = list(alike[severity, kind].items())
        for message, rows in messages[:most_of_a_kind]:
            result.append(Notice(severity, kind, _named_series(rows, names), message, len(rows)))
        if more := sum(len(rows) for _, rows in messages[most_of_a_kind:]):
            result.append(Notice(severity, kind, "", f"And {more:,} more, in findings.csv.", more))
    return result


def said_once(found: list[Notice]) -> list[Notice]:
    """Join notices that give the same cause, so that it is said once, after all their claims."""
    alike: dict[tuple[str, str], list[tuple[Notice, str]]] = {}
    for index, one in enumerate(found):
        claim = _BEFORE_CAUSE.split(one.message)[0]
        cause = one.message.removeprefix(claim)
        is_shared = len(cause) > _SHORT_REMARK or (cause and one.severity == "warning")
        alike.setdefault((one.kind, cause if is_shared else str(index)), []).append((one, claim))
    result = []
    for (_, cause), ((first, _), *others) in zip(alike, alike.values(), strict=True):
        if not others:
            result.append(first)
            continue
        claims = [claim for one, claim in alike[first.kind, cause] if one.series == first.series]
        message = "; ".join([claims[0], *(re.sub("^The ", "the ", c) for c in claims[1:])])
        message += cause
        if more := dict.fromkeys(one.series for one, _ in others if one.series != first.series):
            names = list(more)
            message += f" Likewise for {'; '.join(names[:_MOST_NAMED])}"
            message += f", and {len(names) - _MOST_NAMED:,} more." if names[_MOST_NAMED:] else "."
        count = first.count + sum(one.count for one, _ in others)
        result.append(replace(first, message=message, count=count))
    return result


def series_names(run: StoredRun, in_words: bool) -> dict[str, str]:
    """Map each series' label to its display name: the label, or a short phrase if `in_words`."""
    in_words = in_words and not any(record.case.is_row for record in run.records[:1])
    names = short_names(run.series) if in_words else {}
    return {one.label: names.get(one.label) or one.label for one in run.series}


def _named_series(rows: list[Row], known: dict[str, str]) -> str:
    """Name the series that the findings in `rows` concern. `known` maps all labels to names."""
    labels, total = dict.fromkeys(row["series"] for row in rows if "series" in row), len(known)
    names = [known.get(label, label) for label in labels]
    if total == 1 or not names:
        return ""
    if len(names) == total:
        return "every series"
    is_few = len(names) <= _MOST_NAMED
    return "; ".join(names) if is_few else f"{names[0]} and {len(names) - 1:,} more"


def highlights(run: StoredRun) -> list[Notice]:
    """Choose the messages that add to a report's headline: failures and warnings, then results.

    If there are too many failures and warnings to show, a last message counts those left out.
    """
    found = notices(run, "expectations", _MOST_LISTED, in_words=True)
    found += notices(run, "findings", _MOST_LISTED, in_words=True)
    found = _beyond(headline(run).answer, found)
    grave = said_once(_grave(found))
    first_of_kind = {one.kind: one for one in reversed(grave)}.values()
    shown = [*reversed(first_of_kind), *(one for one in grave if one not in first_of_kind)]
    shown = shown[: max(_MOST_HIGHLIGHTS, len(first_of_kind))]
    more = sum(one.count for one in grave) - sum(one.count for one in shown)
    shown = _shortened(shown) + [one for one in found if one.kind == "error_location"][:1]
    if more:
        return [*shown, Notice("warning", "more", "", f"And {more:,} more, listed below.")]
    answers = said_once([one for kind in _ANSWERING for one in found if one.kind == kind])
    return shown + answers[: max(_MOST_HIGHLIGHTS - len(shown), 0)]


def _beyond(answer: str, found: list[Notice]) -> list[Notice]:
    """Drop the messages in `found` that only repeat the order or value in the text `answer`."""

    def is_repeated(one: Notice) -> bool:
        if one.kind == "estimate":
            return bool(answer)
        order = re.match(r"The (?:estimated )?(.*?order.*? is) (-?[\d.]+)[^:;(]*\(", one.message)
        if not order or one.kind not in ("order_confirmed", "order_observed", "order_reduced"):
            return one.count == 1 and one.message.removesuffix(".") in answer
        # Where every order is as it should be, the headline may give only their range.
        is_in_range = one.kind == "order_confirmed" and "(expected" in answer
        return order[1] in answer and (order[2] in answer or is_in_range)

    def rest(one: Notice) -> str:
        """Return the text after the first ")" in a notice about an order, such as its cause."""
        return one.message.partition(")")[2] if one.kind.startswith("order_") else ""

    said = {"", ".", *(rest(one) for one in found if not is_repeated(one))}
    return [one for one in found if not is_repeated(one) or rest(one) not in said]


def _shortened(shown: list[Notice]) -> list[Notice]:
    """Cut long or repeated advice from these notices. The report's Findings section has it all."""
    result, given = [], set()
    for one in shown:
        text, likewise, others = one.message.partition(" Likewise for ")
        text = _LONG_END.sub(r"\1", text)
        start, _, advice = text.rpartition("; ")
        if start and len(advice) > _SHORT_REMARK and advice in given:
            text = f"{start}."
        given.add(advice)
        result.append(replace(one, message=text + likewise + others))
    return result


def notes(run: StoredRun, in_words: bool = False) -> list[Notice]:
    """List the remarks that a run's successfully solved cases reported, without duplicates."""
    alike: dict[str, list[Row]] = {}
    for record in run.records:
        if record.is_ok and "message" in record.row:
            alike.setdefault(record.row["message"], []).append(record.row)
    first, names = list(alike.items())[:_MOST_NOTES], series_names(run, in_words)
    return [Notice("note", "note", _named_series(rows, names), message) for message, rows in first]
