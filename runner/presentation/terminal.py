"""What the commands print. Users' text goes in as plain text, never as markup."""

import sys
from collections.abc import Iterable, Mapping
from textwrap import TextWrapper, fill

from meshsweep.runner.presentation import verdict
from meshsweep.runner.presentation.cells import TextTable
from meshsweep.runner.presentation.common.grouping import differing_keys, needed_keys
from meshsweep.runner.presentation.common.wording import printable
from meshsweep.runner.presentation.fitting import WIDTH, aligned, narrowed, shortened
from meshsweep.runner.presentation.tables import run_tables
from meshsweep.runner.results.records import label_of
from meshsweep.runner.storage.comparison import Differences
from meshsweep.runner.storage.run import StoredRun
from meshsweep.runner.study.plan import Plan

_MOST_READ, _MOST_OF_A_KIND, _MOST_VERBOSE = 800, 6, 100_000
_MOST_CASES, _MOST_CHANGES = 1000, 40
_LINES, _FRAME, _LEAST_ROWS = 37, 3, 12  # before the last lines; around a table's rows; of rows
_IN_PYTEST = 92  # with what pytest puts before it, a line fits 100 columns
_STYLES = {"failure": "red", "warning": "yellow", "note": "cyan", "ok": "green"}
_WRAPPER = TextWrapper(
    WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
)
_ON_REQUEST = ("nodal_errors", "extrapolation")
_IN_THE_TABLES = ("order_confirmed", "order_observed", "expectation_passed")


def _print(*parts: str | tuple[str, str]) -> None:
    """Print one line, made of texts and of pairs (text, style)."""
    pieces = [(printable(p), "") if isinstance(p, str) else (printable(p[0]), p[1]) for p in parts]
    if sys.stdout.isatty():
        from rich.console import Console
        from rich.text import Text

        Console(soft_wrap=True).print(Text.assemble(*pieces))
    else:
        print("".join(text for text, _ in pieces))


def warn(notes: Iterable[str], kind: str = "note") -> None:
    for note in notes:
        print(f"{kind}: {printable(note)}", file=sys.stderr)


def _say(text: str, style: str = "", label: tuple[str, str] = ("", "")) -> int:
    """Print a text after a styled label, wrapped to the width. Return the number of lines."""
    first, *others = _wrapped(label[0] + text)
    _print(label, (first[len(label[0]) :], style))
    for line in others:
        _print((line, style))
    return 1 + len(others)


def _wrapped(text: str) -> list[str]:
    """Break a text into lines, but not within a word, a path, or "value ± uncertainty"."""
    text = printable(text).replace(" ± ", "\0±\0")
    return [line.replace("\0", " ") for line in _WRAPPER.wrap(text)] or [""]


def _show_table(table: TextTable) -> None:
    head, *body = aligned(table)
    _print("\n", (table.title, "bold"))
    _print((head, "underline"))
    for line in body:
        _print(line)
    more = f"... and {table.omitted:,} more rows." if table.omitted else ""
    if remark := f"{more} {table.note}".strip():
        _say(remark, "dim")


def _parts(notice: verdict.Notice) -> tuple[str, str]:
    """Return the label and the text with which a notice is printed."""
    start = f" ({notice.series}): " if notice.series else ": "
    return notice.kind.removeprefix("expectation_"), start + notice.message


def _show_notices(title: str, notices: list[verdict.Notice]) -> None:
    if notices:
        _print("\n", (title, "bold"))
    for notice in notices:
        kind, text = _parts(notice)
        _say(text, label=(kind, _STYLES[notice.severity]))


def show_run(run: StoredRun, verbose: bool = False) -> None:
    """Print a run's answer, then its evidence: all of it if `verbose`, or else about a screen."""
    headline = verdict.headline(run)
    lines = _say(str(headline), f"bold {_STYLES[headline.severity]}")
    for assumption in verdict.notices(run, "assumption"):
        lines += _say(f": {assumption.message}", label=("assumed", _STYLES[assumption.severity]))
    if verbose:
        for table in run_tables(run, _MOST_VERBOSE):
            _show_table(table)
        _show_notices("Notes", verdict.notes(run))
        for section in ("findings", "expectations"):
            _show_notices(section.title(), verdict.notices(run, section, _MOST_VERBOSE))
    else:
        _show_briefly(run, _LINES - lines)
    _print()
    if headline.answer:
        _say(f"{headline.words}: {headline.tally}")
    shared = [r.case.settings for r in run.records if r.case.axis and not r.row["cached"]]
    if cached := sum(r.row["cached"] and r.case.settings not in shared for r in run.records):
        _print(f"{verdict.counted(cached, 'case')} came from the cache.")
    if (run.path / "report.html").exists():
        _print(f"Report:  {run.path / 'report.html'}")
    _print(f"Results: {run.path}")


def _show_briefly(run: StoredRun, lines: int) -> None:
    """Print the main tables, and the findings that they do not show, in about so many lines."""
    found = verdict.notices(run, "expectations", _MOST_OF_A_KIND, in_words=True)
    found += verdict.notices(run, "findings", _MOST_OF_A_KIND, in_words=True)
    tables = _main_tables(run)
    found = _not_repeating(
        found, has_limits=any(t.name in ("limits", "extrapolation") for t in tables)
    )
    found.sort(key=lambda one: list(_STYLES).index(one.severity))
    found = verdict.said_once(found) + verdict.notes(run, in_words=True)
    shown, kinds, room = [], set(), lines // 3
    for one in found:
        needs = len(_wrapped("".join(_parts(one))))
        # Each kind of failure or warning is shown, whatever its length.
        if needs <= room or (one.severity in ("failure", "warning") and one.kind not in kinds):
            shown.append(one)
            kinds.add(one.kind)
            room, lines = room - needs, lines - needs
    keys = [series.keys for series in run.series]
    idle = set(differing_keys(keys)) - set(needed_keys(keys))
    tables = [narrowed(table, idle) for table in tables]
    others = [table.first(_LEAST_ROWS) for table in tables[1:]]
    lines -= sum(len(table.rows) + _FRAME for table in others) + _FRAME + 2 * bool(shown)
    for table in [shortened(first, max(lines, _LEAST_ROWS)) for first in tables[:1]] + others:
        _show_table(table)
    _show_notices("Findings", shown)
    if more := sum(one.count for one in found if one not in shown):
        _print((f"... and {more:,} more, which --verbose shows.", "dim"))


def _not_repeating(found: list[verdict.Notice], has_limits: bool) -> list[verdict.Notice]:
    """Drop the notices that repeat a table, or repeat another notice that also gives the cause."""
    explained = {one.message.partition(",")[0] for one in found if one.kind == "order_reduced"}

    def is_news(one: verdict.Notice) -> bool:
        if one.kind in _IN_THE_TABLES:
            return "better than" in one.message  # which may be too good to be true
        if one.kind == "estimate":
            return not has_limits
        return one.kind != "expectation_failed" or one.message.partition(";")[0] not in explained

    return list(filter(is_news, found))


def as_failure(run: StoredRun) -> str:
    """Return a test's failure message for `run`: its failures, its main table and its warnings."""
    found = [*verdict.notices(run, "expectations"), *verdict.notices(run, "findings")]
    failures, warnings = (
        [fill(one.message, _IN_PYTEST) for one in found if one.severity == severity]
        for severity in ("failure", "warning")
    )
    if any(one.kind == "stalled" for one in found) and "value" not in run.records[0].case.judge:
        warnings.append("If the function returns a value and no error, give exact= or value=True.")
    table = [line for table in run_tables(run)[:1] for line in aligned(table)]
    return "\n\n".join("\n".join(part) for part in (failures, table, warnings) if part)


def _main_tables(run: StoredRun) -> list[TextTable]:
    """Return the tables to print: the main one, and those that say what it does not."""
    if not (tables := run_tables(run, _MOST_READ, once_each=True)):
        return []
    first, *others = tables
    asked = {entry["column"] for entry in run.manifest["expect"]} - set(first.columns)
    wanted = {"limits", "iterations"} - set(first.columns)
    return [first] + [
        table
        for table in others
        if table.name in wanted
        or (table.name in _ON_REQUEST and asked & set(table.columns))
        or "order_low" in table.columns
    ]


def show_plan(plan: Plan) -> None:
    _print(f"{plan.name}: {verdict.counted(len(plan.cases), 'case')}, all checked and none solved")
    for assumption in plan.assumptions:
        _print(assumption)
    for case in plan.cases[:_MOST_CASES]:
        keys = {**case.options, **case.labels, **case.level}
        keys.pop("fem", None)
        _print(f"{case.id}  {label_of(keys, keys)}")
    if len(plan.cases) > _MOST_CASES:
        _print(f"... and {len(plan.cases) - _MOST_CASES:,} more")
    if names := dict.fromkeys(levels.name for levels in plan.open_levels.values()):
        _print(
            f"The list of {' and '.join(names)} is open: {len(plan.open_levels):,} series will go "
            "on until the question is answered, or judge.budget is spent."
        )


def show_options(groups: Mapping[str, Mapping[str, str]]) -> None:
    width = max(len(name) for options in groups.values() for name in options)
    for group, options in groups.items():
        _print((f"{group}=", "bold"))
        for name, summary in options.items():
            _print(f"  {name:{width}}  {summary}")
    _print("\nThe keys of an option show with --cfg job, as in: meshsweep solver=cg --cfg job")


def show_differences(differences: Differences, same: str, different: str) -> None:
    for title, lines in vars(differences).items():
        _print("\n", (f"Changes in the {title}:", "bold"), "" if lines else " none")
        for line in lines[:_MOST_CHANGES]:
            _print(f"  {line}")
        if len(lines) > _MOST_CHANGES:
            _print(f"  ... and {len(lines) - _MOST_CHANGES:,} more")
    _print("\n", (different, "bold red") if differences.found else (same, "bold green"))
