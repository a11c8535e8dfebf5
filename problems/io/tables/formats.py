"""Telling a file's format from its content, and reading it."""

import re
from pathlib import Path

from meshsweep.problems.io.tables.choice import choose
from meshsweep.problems.io.tables.columns import make_columns
from meshsweep.problems.io.tables.delimited import box_tables, is_rule, text_tables
from meshsweep.problems.io.tables.latex import is_latex, latex_tables
from meshsweep.problems.io.tables.layout import fill_labels_down, find_groups, tidy
from meshsweep.problems.io.tables.logs import log_tables
from meshsweep.problems.io.tables.records import json_tables
from meshsweep.problems.io.tables.sections import title_of
from meshsweep.problems.io.tables.table import RawTable, Refusal, Sheet, name_lines
from meshsweep.problems.io.tables.tecplot import is_tecplot, tecplot_tables
from meshsweep.problems.io.tables.workbook import is_workbook, workbook_tables
from meshsweep.problems.io.text.decoding import decode, file_error, read_bytes
from meshsweep.problems.io.text.lexer import without_colours
from meshsweep.solvers.common.errors import require

_LIST = re.compile(r"^([^=:\n]{1,40})[=:] *\[([^\[\]\n]*)\];? *$", re.M)


def read_sheet(path: Path, decimal: str | None = None, table: int | None = None) -> Sheet:
    """Find the tables in a file, choose one, and turn its cells into columns."""
    require(decimal in (None, "point", "comma"), "judge.decimal", "must be point or comma")
    try:
        chosen = choose([tidy(found) for found in _tables(read_bytes(path))], table)
        fill_labels_down(chosen)
        groups = find_groups(chosen)
        columns = make_columns(chosen, groups, decimal)
    except Refusal as refusal:
        raise file_error(path, refusal.cause, refusal.line) from None
    titles = set(groups)
    skipped = [line.number for line in chosen.skipped if title_of(line) not in titles]
    if skipped:
        chosen.notes.append(f"The text on {name_lines(skipped)} is not read as a row.")
    return Sheet(path, columns, groups, chosen.lines, list(dict.fromkeys(chosen.notes)))


def _tables(data: bytes) -> list[RawTable]:
    if is_workbook(data):
        return workbook_tables(data)
    text = decode(data)
    if text is None:
        raise Refusal("has NUL bytes, so is neither text nor an .xlsx workbook; save it as CSV")
    text = without_colours(text)
    if not text.isascii():
        text = re.sub("[\u200b\u200e\u200f]", "", text).replace("\xa0", " ")
    if (tables := json_tables(text)) is not None:
        return tables
    if is_latex(text):
        return latex_tables(text)
    if is_tecplot(text) and (tables := tecplot_tables(text)):
        return tables
    lines = _without_brackets(text).split("\n")
    tables = box_tables(lines) if any(bar in text for bar in "|│┃║┆") else []
    if any(rule in text for rule in ("---", "===", "─", "━", "═")):
        # A rule is passed over like a comment. Dashes that each follow a blank are gaps.
        lines = ["#" if is_rule(t) and t.count("-") != t.count(" -") else t for t in lines]
    tables += text_tables(lines)
    if "=" in text or ":" in text:
        rows = {number for table in tables for number in table.lines}
        tables += log_tables(["" if n in rows else line for n, line in enumerate(lines, 1)])
    return sorted(tables, key=lambda found: found.lines[0])


def _without_brackets(text: str) -> str:
    """Rewrite arrays and lists, as Python and MATLAB print them, as plain rows."""
    text = re.sub(r"np\.(?:float|int)\d\d\(([^()]{1,40})\)", r"\1", text)
    if text.lstrip().startswith("[["):
        return re.sub(r"[\[\]]", " ", text)
    if "]" not in text:
        return text
    return _LIST.sub(lambda row: f"{row[1]} {row[2].replace(',', ' ')}", text)
