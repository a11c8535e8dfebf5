"""The answer to a study's question, in a sentence or two: a value and its band, or an order."""

import re
from collections.abc import Iterator, Sequence
from textwrap import shorten

from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.judging.findings.accuracy import BETTER
from meshsweep.runner.judging.findings.values import with_uncertainty
from meshsweep.runner.presentation.common.grouping import (
    differing_keys,
    short_names,
    summaries_of,
)
from meshsweep.runner.presentation.common.wording import phrase
from meshsweep.runner.results.records import Record, Row, Series
from meshsweep.runner.storage.run import StoredRun
from meshsweep.runner.study.plan import AXIS, TOGETHER

Doubts = set[tuple[str | None, str | None]]  # the series and quantities of the warnings

_MOST_VALUES, _MOST_ORDERS = 2, 4
_MOST_SERIES = 200  # beyond which no series is singled out
_LONGEST_GIST = 150  # characters
_ASIDE = re.compile(r" \((?:last |single )?(?:orders|levels)[^()]*\)| \([-\d., aturn]+; [^()]*\)")
_END_OF_CLAUSE = re.compile(r"; (?!expected)|: |, so |\. |\.$")
_WHERE = re.compile(r" (?:at|from) [^:]*:")
_ABOUT_ORDERS = ("order_confirmed", "order_observed", "order_reduced")


def answer_of(run: StoredRun) -> list[str]:
    """List the sentences that answer a run's question, the gravest first. There may be none."""
    findings, names = run.analysis.findings, short_names(run.series[:_MOST_SERIES])
    failures = [row for row in findings if row["severity"] == "failure"]
    warnings = [row for row in findings if row["severity"] == "warning"]
    doubted = {(row.get("series"), row.get("quantity")) for row in warnings}
    if failures:
        failures.sort(key=lambda row: row["kind"] == "undecided")  # the others say why
        alike = (row for row in failures if row["kind"] == failures[0]["kind"])
        first = min(alike, key=lambda row: row.get("norm") != "l2")
        is_of_order = first["kind"] == "expectation_failed" and "norm" in first
        lost = {row.get("series") for row in warnings if row["kind"] == "order_reduced"}
        if is_of_order and first.get(AXIS, TOGETHER) != TOGETHER and first["series"] in lost:
            return list(_orders(run, doubted))
        place = _place(run) if is_of_order else ""
        return [_gist(first, names, with_cause=True).removesuffix(".") + f"{place}."]
    sentences, ranking = list(_values(run, names, doubted)), list(_ranking(run))
    is_asked = any(series.records[0].case.judge.get("order") for series in run.series)
    if is_asked or not sentences or any(row["kind"] == "order_reduced" for row in warnings):
        sentences += _orders(run, doubted)
    said = ("order_reduced", "solver_failed") if ranking else ("order_reduced",)
    sentences += ranking + [_gist(row, names) for row in warnings if row["kind"] not in said][:1]
    without_order = ("exponential", "settled", "roundoff_floor")
    return sentences or [_gist(row, names) for row in findings if row["kind"] in without_order][:1]


def _gist(finding: Row, names: dict[str, str], with_cause: bool = False) -> str:
    """Cut a finding's message down to its claim, and name its series if there are several."""
    message = _ASIDE.sub("", finding["message"])
    claim = (re.split(r"\. |\.$", message) if with_cause else _END_OF_CLAUSE.split(message))[0]
    if len(claim) > _LONGEST_GIST and finding["kind"] == "case_failed":  # why matters, not where
        claim = shorten(_WHERE.sub(":", claim, count=1), _LONGEST_GIST, placeholder=" ...")
    elif len(claim) > _LONGEST_GIST:
        claim = _END_OF_CLAUSE.split(claim)[0][:_LONGEST_GIST]
    name = names.get(finding.get("series", ""))
    return f"{claim} ({name})." if name else f"{claim}."


def _is_doubted(series: Series, quantity: Quantity, doubted: Doubts) -> bool:
    """Whether there is a warning about this quantity, or about its whole series."""
    return not doubted.isdisjoint([(series.label, quantity.written), (series.label, None)])


def _values(run: StoredRun, names: dict[str, str], doubted: Doubts) -> Iterator[str]:
    """Yield a sentence that quotes a few results as value ± uncertainty, if not warned about."""
    summaries, found = summaries_of(run), []
    for series in run.series[:_MOST_SERIES]:
        own = [q for q in series.quantities.values() if q.is_judged]
        # With an error the question is an order. Along one axis, a band lacks the others' error.
        if any(q.kind == "error" for q in own) or series.records[0].case.axis not in ("", TOGETHER):
            continue
        values = [q for q in own if q.kind == "value"]
        values = [q for q in values if not q.label] or values  # the user's own, if there are any
        for one in (q for q in values if not _is_doubted(series, q, doubted)):
            if (band := summaries.get((series.label, one.name), {}).get("uncertainty")) is not None:
                name = re.sub(
                    f"^{AXIS} = {TOGETHER}(, )?|, {AXIS} = {TOGETHER}",
                    "",
                    names.get(series.label, ""),
                )
                where = f" ({name})" if name else ""
                found.append(f"{one.name} = {with_uncertainty(one.value, band)}{where}")
    if found:
        more = f", and {len(found) - _MOST_VALUES:,} more" if found[_MOST_VALUES:] else ""
        is_met = any(row["kind"] == "within_tolerance" for row in run.analysis.findings)
        yield f"{', '.join(found[:_MOST_VALUES])}{more}.{' The tolerance is met.' * is_met}"


def _ranking(run: StoredRun) -> Iterator[str]:
    """Yield a sentence on which series costs least, or on which solvers fail and which is best."""
    for row in run.analysis.findings:
        if row["kind"] == "cheapest" and row["severity"] == "note":
            yield row["message"].partition("; ")[0].removesuffix(".") + "."
            return
    keys = [key for key in differing_keys([s.keys for s in run.series]) if key.startswith("solver")]
    finest: dict[str, list[Record]] = {}  # by solver: its last case of each series
    for series in run.series if keys and "time" not in run.records[0].case.settings else ():
        finest.setdefault(phrase(series.keys, keys), []).append(series.records[-1])
    if len({len(cases) for cases in finest.values()}) != 1:  # they did not meet the same problems
        return
    failures = {name: sum(not case.is_ok for case in cases) for name, cases in finest.items()}
    total = len(run.series) // len(finest)
    if failing := [name for name, count in failures.items() if count]:
        first, *others = failing
        if total == 1:
            yield f"{_listed(failing)} {'fail' if others else 'fails'}."
        else:
            often = [f"{first} fails on {failures[first]} of {total} systems"]
            yield f"{_listed(often + [f'{name} on {failures[name]}' for name in others])}."
    iterations = {
        name: sorted(case.row["iterations"] for case in cases)
        for name, cases in finest.items()
        if not failures[name] and all("history" in case.files for case in cases)
    }
    if len(iterations) > 1:
        least = min(map(sum, iterations.values()))
        best = [name for name, counts in iterations.items() if sum(counts) == least]
        span = _span([f"{count:,}" for count in iterations[best[0]]])
        yield f"The fewest iterations, {span}, are those of {_listed(best)}."


def _orders(run: StoredRun, doubted: Doubts) -> Iterator[str]:
    """Yield a sentence on the order of each series' main quantity, or on those that are too low."""
    kinds = {
        (row.get("series"), row.get("quantity")): row["kind"]
        for row in run.analysis.findings
        if row["kind"] in _ABOUT_ORDERS
    }
    summaries, found = summaries_of(run), list[tuple[Quantity, Row]]()
    is_lost = "order_reduced" in kinds.values()
    for series in run.series:
        for one in _errors_first(series):
            kind, row = kinds.get(key := (series.label, one.written)), summaries.get(key, {})
            # A lost order is told alone, but along axes the sound one is half of the answer.
            is_sound = not ((is_lost and AXIS not in row) or _is_doubted(series, one, doubted))
            if kind and (is_sound or kind == "order_reduced") and "order_quoted" in row:
                found.append((one, row))
                break
    if not found:
        return
    noun = found[0][0].order_noun
    if axes := [row for _, row in found if row.get(AXIS) not in (None, TOGETHER)]:
        yield from _along_axes(axes)
        return
    seen, expected = _orders_in_words([row for one, row in found if one.order_noun == noun])
    sentence = f"The {noun.removeprefix('estimated ')} is {seen}"
    if expected:
        leads = (row["order_quoted"] - row.get("order_expected", 0) for _, row in found)
        is_better = min(leads) >= BETTER
        relation = "better than the expected" if is_better else "expected:"
        sentence += f", not {expected}" if is_lost else f" ({relation} {expected})"
    if len(found) == 1 < len(run.series) <= _MOST_SERIES:
        sentence += f" for {short_names(run.series)[found[0][1]['series']]}"
    elif len(found) < len(run.series):
        sentence += f" in {len(found):,} of {len(run.series):,} series"
    yield f"{sentence}{_place(run) if is_lost else ''}."


def _along_axes(rows: list[Row]) -> Iterator[str]:
    """Yield a sentence like "The order is 2.00 in n and 1.00 in dt", from rows of orders.csv."""
    parts = []
    for axis in dict.fromkeys(row[AXIS] for row in rows):
        seen, expected = _orders_in_words([row for row in rows if row[AXIS] == axis])
        parts.append(f"{seen} in {axis}" + (f" (expected: {expected})" if expected else ""))
    yield f"The order is {_listed(parts)}."


def _orders_in_words(rows: list[Row]) -> tuple[str, str]:
    """Write rows of orders.csv as (observed orders, expected orders); similar ones form a range."""
    is_expected = all("order_expected" in row for row in rows)
    alike: dict[float, list[float]] = {}
    for row in rows:
        key = row["order_expected"] if is_expected else round(2 * row["order_quoted"]) / 2
        alike.setdefault(key, []).append(row["order_quoted"])
    groups, expected = [alike[key] for key in sorted(alike)], [f"{p:g}" for p in sorted(alike)]
    if len(groups) > _MOST_ORDERS:
        groups, expected = [[row["order_quoted"] for row in rows]], [_span(expected)]
    seen = [_span([f"{order:.2f}" for order in sorted(group)]) for group in groups]
    return _listed(seen), _listed(expected) if is_expected else ""


def _errors_first(series: Series) -> list[Quantity]:
    """List a series' judged quantities: first those with an expected order, and the L2 norm."""
    judged = (one for one in series.quantities.values() if one.is_judged)
    return sorted(
        judged, key=lambda one: (not one.order, one.kind == "value", "l2" not in one.norm)
    )


def _place(run: StoredRun) -> str:
    """Return a clause like ": the error peaks at (0.6, 0)", or "" if no one place was found."""
    places = {
        re.split(r", where|, as |, and |;|\.$", row["message"].partition(", ")[2])[0]
        for row in run.analysis.findings
        if row["kind"] == "error_location"
    }
    return f": {places.pop().replace('(x, y) = ', '')}" if len(places) == 1 else ""


def _span(rising: Sequence[str]) -> str:
    return rising[0] if rising[0] == rising[-1] else f"{rising[0]} to {rising[-1]}"


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))
