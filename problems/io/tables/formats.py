"""Telling a file's format from its content, and reading it."""

import re
from contextlib import suppress
from pathlib import Path

from meshsweep.problems.io.tables.choice import choose
from meshsweep.problems.io.tables.columns import make_columns
from meshsweep.problems.io.tables.delimited import box_tables, is_rule, text_tables
from meshsweep.problems.io.tables.latex import latex_tables
from meshsweep.problems.io.tables.layout import drop_reprints, fill_labels_down, find_groups, tidy
from meshsweep.problems.io.tables.logs import log_tables
from meshsweep.problems.io.tables.records import json_tables
from meshsweep.problems.io.tables.sections import title_of
from meshsweep.problems.io.tables.size import count_numbers, require_room
from meshsweep.problems.io.tables.table import RawTable, Refusal, Sheet, name_lines
from meshsweep.problems.io.tables.tecplot import tecplot_tables
from meshsweep.problems.io.tables.workbook import is_workbook, workbook_tables
from meshsweep.problems.io.text.decoding import TOO_LARGE, decode, file_error, read_bytes
from meshsweep.problems.io.text.lexer import without_colours
from meshsweep.problems.io.text.printouts import notebook_text, without_brackets
from meshsweep.solvers.common.errors import require
from meshsweep.solvers.common.memory import without_garbage_collection

_JSON_LINE = re.compile(r'(?m)^[ \t]*(?:[][{}]|"[^"\n]*" ?:).*')


@without_garbage_collection()
def read_sheet(
    path: Path, decimal: str | None = None, table: int | None = None, is_judged: bool = True
) -> Sheet:
    """Read a file's table number `table`, or else its likeliest table of results, as columns.

    `decimal` is "point", "comma" or None (guess). With `is_judged`, refuse a table whose
    convergence analysis would not fit in memory.
    """
    require(decimal in (None, "point", "comma"), "judge.decimal", "must be point or comma")
    try:
        with suppress(MemoryError):  # which frees what was read, so that there is room to refuse
            return _sheet(path, decimal, table, is_judged)
    except Refusal as refusal:
        raise file_error(path, refusal.cause, refusal.line) from None
    raise file_error(path, TOO_LARGE)


def _sheet(path: Path, decimal: str | None, table: int | None, is_judged: bool) -> Sheet:
    chosen = choose([tidy(found) for found in _tables(read_bytes(path), is_judged)], table)
    drop_reprints(chosen)
    if is_judged:
        require_room(len(chosen.rows) * len(chosen.header), len(chosen.rows))
    fill_labels_down(chosen)
    groups = find_groups(chosen)
    columns = make_columns(chosen, groups, decimal)
    titles = set(groups)
    skipped = [line.number for line in chosen.skipped if title_of(line) not in titles]
    if skipped:
        chosen.notes.append(f"The text on {name_lines(skipped)} is not read as a row.")
    return Sheet(path, columns, groups, chosen.lines, list(dict.fromkeys(chosen.notes)))


def _tables(data: bytes, is_judged: bool) -> list[RawTable]:
    if is_workbook(data):
        return workbook_tables(data)
    text = decode(data)
    if text is None:
        raise Refusal("has NUL bytes, so is neither text nor an .xlsx workbook; save it as CSV")
    if (outputs := notebook_text(text)) is not None:
        if is_judged:
            require_room(count_numbers(outputs))
        tables = _in_text(_cleaned(outputs))
        for table in tables:
            table.notes.append("Lines are counted in the notebook's Markdown cells and outputs.")
        return tables
    text = _cleaned(text)
    if is_judged:
        require_room(count_numbers(text))
    try:
        records = json_tables(text)
    except Refusal:
        if tables := _beside_json(text):
            return tables
        raise
    return _in_text(text) if records is None else records + _beside_json(text)


def _cleaned(text: str) -> str:
    """Remove a terminal's colours and invisible characters from a text."""
    text = without_colours(text)
    return text if text.isascii() else re.sub("[\u200b\u200e\u200f]", "", text).replace("\xa0", " ")


def _beside_json(text: str) -> list[RawTable]:
    """Find the plain-text tables with a complete header in a text that also has lines of JSON."""
    tables = _in_text(_JSON_LINE.sub("", text))
    return [table for table in tables if all(table.header) and not table.is_log]


def _in_text(text: str) -> list[RawTable]:
    """Find all tables in a text: Tecplot, LaTeX, boxed, delimited, or `name = value` logs."""
    if tables := tecplot_tables(text):
        return tables
    tables, text = latex_tables(text)
    lines = without_brackets(text).split("\n")
    tables += box_tables(lines) if any(bar in text for bar in "|│┃║┆") else []
    if any(rule in text for rule in ("---", "===", "─", "━", "═")):
        # A rule is passed over like a comment. Dashes that each follow a blank are gaps.
        lines = ["#" if is_rule(t) and t.count("-") != t.count(" -") else t for t in lines]
    tables += text_tables(lines)
    if "=" in text or ":" in text:
        rows = {number for table in tables if not table.fault for number in table.lines}
        tables += log_tables(["" if n in rows else line for n, line in enumerate(lines, 1)])
    return sorted(tables, key=lambda found: found.lines[0])
