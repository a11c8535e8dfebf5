"""Bringing a table to one row for each level, and finding which rows form each series."""

import re
from difflib import SequenceMatcher
from itertools import pairwise

import numpy as np

from meshsweep.problems.io.tables.names import is_error, is_resolution, unique
from meshsweep.problems.io.tables.table import RawTable
from meshsweep.problems.io.text.numbers import is_figure, is_word, magnitude
from meshsweep.solvers.common.arrays import Array

_SUMMARY = re.compile(
    r"\b(?:totals?|sum|mean|average|avg|rates?|orders?|eoc|slope|fit|expected|theor\w+|exact"
    r"|extrap\w*|richardson|reference|limit|elapsed)\b",
    re.I,
)
_TOTAL = re.compile(r"^(?:totals?|sum):?$", re.I)
# The levels are in order if this share of the steps between rows goes one way.
IN_ORDER = 0.75
_ALIKE = 0.5  # the share of characters that titles like "scheme lax" and "scheme roe" have alike


def tidy(table: RawTable) -> RawTable:
    if table.rows:
        _drop_margins(table)
        if _lies_sideways(table):
            _transpose(table)
        else:
            _drop_summaries(table)
    return table


def _drop_margins(table: RawTable) -> None:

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
    rows, lines = table.rows, table.lines
    if any(table.header[1:]):
        rows, lines = [table.header, *rows], [lines[0], *lines]
    header, *turned = (list(column) for column in zip(*rows, strict=True))
    table.header, table.rows = [name.rstrip(" :=") for name in header], turned
    table.lines, table.column_lines = [table.lines[0]] * len(turned), lines
    table.titles = {0: table.titles.get(0, "")}
    table.notes.append("The table lies sideways: its names are read down the first column.")


def _drop_summaries(table: RawTable) -> None:
    """Remove summary rows like `order, 2.01, 0.99` from the end of each run of rows, in place."""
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
        label = table.rows[row][0]
        table.notes.append(f"Line {table.lines[row]}, '{label}', is left out as a summary.")
    kept = [row for row in range(len(table.rows)) if row not in dropped]
    table.titles = {new: table.titles[old] for new, old in enumerate(kept) if old in table.titles}
    table.rows, table.lines = [table.rows[row] for row in kept], [table.lines[row] for row in kept]


def find_groups(table: RawTable) -> list[str]:
    """Return for each row the title of its refinement series, or "" if there is just one."""
    count, starts = len(table.rows), sorted({0, *table.titles})
    if len(starts) > 1:
        starts = _true_starts(table, starts)
    if len(starts) in (1, count):
        return [""] * count
    titles = unique([table.titles.get(start) or f"block {i}" for i, start in enumerate(starts, 1)])
    sizes = np.diff([*starts, count])
    return [title for title, size in zip(titles, sizes, strict=True) for _ in range(size)]


def _true_starts(table: RawTable, starts: list[int]) -> list[int]:
    """Keep those row indices in `starts` where a new series begins, as when h is coarse again."""
    count = len(table.rows)
    within = np.ones(count - 1, dtype=bool)
    within[np.array(starts[1:]) - 1] = False
    spaced_out = not within.any()  # an empty line after every row
    within |= spaced_out
    levels = _levels(table, within)[1]
    steps = _steps(levels)
    direction = _direction(steps[within])
    kept = [0]
    for start, end in pairwise([*starts[1:], count]):
        title, before = table.titles[start], table.titles.get(kept[-1], "")
        if table.declared and start not in table.undeclared:
            is_new = True
        elif spaced_out and not title:
            is_new = False
        elif title != before and min(start - kept[-1], end - start) > 2 and _alike(title, before):
            is_new = True
        elif direction:
            is_new = steps[start - 1] in (0, -direction)
        else:
            is_new = levels[start] in levels[max(kept[-1], start - 1000) : start]
        if is_new:
            kept.append(start)
    return kept


def _alike(title: str, other: str) -> bool:
    return SequenceMatcher(None, title, other).ratio() >= _ALIKE


def _steps(levels: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.sign(np.diff(levels))


def _direction(steps: Array) -> int:
    """Return 1 if most steps rise, -1 if most fall, and otherwise 0."""
    return next((sign for sign in (1, -1) if np.mean(steps == sign) >= IN_ORDER), 0)


def _levels(table: RawTable, within: Array) -> tuple[int, Array]:
    """Find the column that best tells the refinement levels apart, like h: (index, values)."""
    count = len(table.rows)
    for index in sorted(range(len(table.header)), key=lambda i: not is_resolution(table.header[i])):
        if not is_figure(table.rows[0][index]):
            continue
        values = np.array([magnitude(cell) for cell in table.column(index)])
        varies = np.mean(np.abs(_steps(values)[within]) == 1) > 0.5
        numbers_rows = np.array_equal(values, values[0] + np.arange(count))
        if varies and not numbers_rows:
            return index, values
    return 0, np.arange(count, dtype=float)


def fill_labels_down(table: RawTable) -> None:
    """Copy a label that stands only on the first row of each series to the rows below it."""
    sparse = [
        index
        for index, cell in enumerate(table.rows[0])
        if cell and len(table.rows) > 2 and not table.rows[1][index]
    ]
    if not sparse:
        return
    level_column, levels = _levels(table, np.ones(len(table.rows) - 1, dtype=bool))
    steps = _steps(levels)
    for index in sparse:
        labelled = [row for row, cell in enumerate(table.column(index)) if cell]
        at_restarts = all(steps[row - 1] != steps[0] for row in labelled[1:])
        is_word = not is_figure(table.rows[0][index])
        is_left = index < level_column
        if (is_word and is_left) or (at_restarts and len(labelled) > 1 and (is_word or is_left)):
            for above, row in pairwise(table.rows):
                row[index] = row[index] or above[index]
            name = table.header[index] or f"column {index + 1}"
            table.notes.append(f"Each label in '{name}' is taken to hold for the rows below it.")
