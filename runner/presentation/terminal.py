"""What the commands print. Users' text goes in as plain text, never as markup."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from textwrap import fill

from meshsweep.runner.presentation import verdict
from meshsweep.runner.presentation.cells import TextTable
from meshsweep.runner.presentation.common.wording import printable
from meshsweep.runner.presentation.tables import run_tables
from meshsweep.runner.results.records import label_of
from meshsweep.runner.storage.comparison import Differences
from meshsweep.runner.storage.run import StoredRun
from meshsweep.runner.study.plan import Plan

_MOST_ROWS, _MOST_OF_A_KIND, _MOST_VERBOSE = 80, 6, 100_000
_MOST_CASES, _MOST_CHANGES = 1000, 40
_WIDTH = 92  # with what pytest puts before it, a line fits 100 columns
_STYLES = {"ok": "green", "note": "cyan", "warning": "yellow", "failure": "red"}
_ALWAYS_SHOWN = ("convergence", "comparison", "orders", "limits", "iterations")
_ON_REQUEST = ("nodal_errors", "extrapolation")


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


def aligned(table: TextTable) -> list[str]:
    """Return a table's header and rows as lines of text in aligned columns. No cell is cut."""
    rows = [[" ".join(cell.split()) for cell in row] for row in (table.columns, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]

    def line(row: list[str]) -> str:
        cells = zip(row, widths, table.is_text, strict=True)
        return "  ".join(c.ljust(w) if is_text else c.rjust(w) for c, w, is_text in cells).rstrip()

    return list(map(line, rows))


def _show_table(table: TextTable, most_rows: int) -> None:
    table = table.first(most_rows)
    head, *body = aligned(table)
    _print("\n", (table.title, "bold"))
    _print((head, "underline"))
    for line in body:
        _print(line)
    if table.omitted:
        _print(f"... and {table.omitted:,} more rows")
    if table.note:
        _print((table.note, "dim"))


def _show_notices(title: str, notices: list[verdict.Notice]) -> None:
    if notices:
        _print("\n", (title, "bold"))
    for notice in notices:
        kind = (notice.kind.removeprefix("expectation_"), _STYLES[notice.severity])
        _print(kind, f" ({notice.series}): " if notice.series else ": ", notice.message)


def show_run(run: StoredRun, verbose: bool = False) -> None:
    _print((run.manifest["name"], "bold"))
    for assumption in verdict.notices(run, "assumption"):
        _print(("assumed", _STYLES["note"]), ": ", assumption.message)
    for table in run_tables(run, _MOST_VERBOSE) if verbose else _main_tables(run):
        _show_table(table, _MOST_VERBOSE if verbose else _MOST_ROWS)
    _show_notices("Notes", verdict.notes(run))
    most = _MOST_VERBOSE if verbose else _MOST_OF_A_KIND
    _show_notices("Findings", verdict.notices(run, "findings", most))
    expectations = verdict.notices(run, "expectations", max(most, 24))
    unmet = [one for one in expectations if one.kind != "expectation_passed"]
    _show_notices("Expectations", expectations if verbose else unmet)
    severity, headline = verdict.headline(run)
    _print("\n", (headline, f"bold {_STYLES[severity]}"))
    if cached := sum(record.row["cached"] for record in run.records):
        _print(f"{verdict.counted(cached, 'case')} came from the cache.")
    if (run.path / "report.html").exists():
        _print(f"Report:  {run.path / 'report.html'}")
    _print(f"Results: {run.path}")


def as_failure(run: StoredRun) -> str:
    """Return a test's failure message for `run`: its failures, its main table and its warnings."""
    found = [*verdict.notices(run, "expectations"), *verdict.notices(run, "findings")]
    failures, warnings = (
        [fill(one.message, _WIDTH) for one in found if one.severity == severity]
        for severity in ("failure", "warning")
    )
    if any(one.kind == "stalled" for one in found) and "value" not in run.records[0].case.judge:
        warnings.append("If the function returns a value and no error, give exact= or value=True.")
    table = [line for table in run_tables(run)[:1] for line in aligned(table)]
    return "\n\n".join("\n".join(part) for part in (failures, table, warnings) if part)


def _main_tables(run: StoredRun) -> list[TextTable]:
    """Return the result tables to print: the main ones, and those that `expect` entries check."""
    tables = run_tables(run, 10 * _MOST_ROWS, once_each=True)
    expected = {entry["column"] for entry in run.manifest["expect"]}
    asked = expected - {column for table in tables[:1] for column in table.columns}
    if len(run.series) == 1:  # its iterations are a column of the main table
        tables = [table for table in tables if table.name != "iterations"]
    companions = {q.name for s in run.series for q in s.quantities.values() if q.accompanies}
    return [
        _without(table, companions) if table.name == "orders" else table
        for table in tables
        if table.name in _ALWAYS_SHOWN or (table.name in _ON_REQUEST and asked & set(table.columns))
    ]


def _without(orders: TextTable, quantities: set[str]) -> TextTable:
    """Copy the table `orders` without the rows of `quantities`, except each series' first row."""
    place = orders.columns.index("quantity")
    rows = [row for row in orders.rows if row[place] not in quantities or any(row[:place])]
    return replace(orders, rows=rows, note="")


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
