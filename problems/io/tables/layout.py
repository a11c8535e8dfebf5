"""Bringing a table to one row for each level: no margins, no summary, not sideways."""

import re

from meshsweep.problems.io.tables.names import is_error, is_resolution
from meshsweep.problems.io.tables.table import RawTable
from meshsweep.problems.io.text.cells import is_figure, is_word

_SUMMARY = re.compile(
    r"\b(?:totals?|sum|mean|average|avg|rates?|orders?|eoc|slope|fit|expected|theor\w+|exact"
    r"|extrap\w*|richardson|reference|limit|elapsed)\b",
    re.I,
)
_TOTAL = re.compile(r"^(?:totals?|sum):?$", re.I)


def tidy(table: RawTable) -> RawTable:
    """Bring a table to one row for each level, without empty margins or summary rows."""
    if table.rows:
        _drop_margins(table)
        if _lies_sideways(table):
            _transpose(table)
        else:
            _drop_summaries(table)
    return table


def _drop_margins(table: RawTable) -> None:
    """Remove the empty columns at the left and the right of a table."""

    def is_empty(index: int) -> bool:
        return not table.header[index] and not any(row[index] for row in table.rows)

    start, end = 0, len(table.header)
    while start < end and is_empty(start):
        start += 1
    while start < end and is_empty(end - 1):
        end -= 1
    if end - start < len(table.header):
        table.header, table.rows = table.header[start:end], [row[start:end] for row in table.rows]


def _lies_sideways(table: RawTable) -> bool:
    """Tell whether the names of a table's quantities run down its first column."""
    if len(table.header) < 3 or len(table.rows) < 2:
        return False
    labels = table.column(0)
    if not all(map(is_word, labels)) or not any(map(is_figure, table.column(1))):
        return False
    if any(is_resolution(name) or is_error(name) for name in table.header[1:]):
        return False
    resolutions = [label for label in labels if is_resolution(label)]
    if resolutions:
        return len(set(resolutions)) == len(resolutions)
    return any(map(is_error, labels)) and not is_error(labels[0]) and not any(table.header)


def _transpose(table: RawTable) -> None:
    """Transpose a table, so that its first column becomes the header."""
    rows, lines = table.rows, table.lines
    if any(table.header[1:]):
        rows, lines = [table.header, *rows], [lines[0], *lines]
    header, *turned = (list(column) for column in zip(*rows, strict=True))
    table.header, table.rows = [name.rstrip(" :=") for name in header], turned
    table.lines, table.column_lines = [table.lines[0]] * len(turned), lines
    table.titles = {0: table.titles.get(0, "")}
    table.notes.append("The table lies sideways: its names are read down the first column.")


def _drop_summaries(table: RawTable) -> None:
    """Remove rows like `order, 2.01, 0.99` from the end of each block of levels."""
    if not table.header:
        return
    # Among labels, "reference" or "exact" may be the name of a series.
    summary = _SUMMARY if is_figure(table.rows[0][0]) else _TOTAL
    dropped: set[int] = set()
    for end in sorted({*table.titles, len(table.rows)}):
        row = end - 1
        while row > 0 and is_word(table.rows[row][0]) and summary.search(table.rows[row][0]):
            dropped.add(row)
            row -= 1
    if not dropped:
        return
    for row in sorted(dropped):
        table.notes.append(
            f"Line {table.lines[row]}, '{table.rows[row][0]}', is left out as a summary."
        )
    kept = [row for row in range(len(table.rows)) if row not in dropped]
    table.titles = {new: table.titles[old] for new, old in enumerate(kept) if old in table.titles}
    table.rows, table.lines = [table.rows[row] for row in kept], [table.lines[row] for row in kept]
