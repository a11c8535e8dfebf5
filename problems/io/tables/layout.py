"""Bringing a table to one row for each level, and finding which rows form each series."""

import re
from bisect import bisect_left
from collections.abc import Sequence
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
# A column of a table that lies sideways: Coarse, Mesh 2, N=16, or AMReX's e_4h rightarrow 2h.
_LEVEL = re.compile(
    r"(?:very|extra|ultra)?[ _-]?(?:coarse|medium|fine)(?:r|st)?(?: mesh| grid)?(?: ?\(.*\))?"
    r"|(?:mesh|grid|level)[ _]?\d+|(?:n|h|d[xt]) ?= ?[\d./]+|.*\dh? ?(?:rightarrow|→|->|to) ?\d*h?",
    re.I,
)
# The levels are in order if this share of the steps between rows goes one way.
IN_ORDER = 0.75
_ALIKE = 0.5  # the share of characters that titles like "scheme lax" and "scheme roe" have alike


def tidy(table: RawTable) -> RawTable:
    """Rearrange a table in place to have one row for each refinement level, and return it."""
    if table.rows and not table.fault:
        filled = [i for i, name in enumerate(table.header) if name or any(table.column(i))]
        _keep_columns(table, range(filled[0], filled[-1] + 1) if filled else [])
        if _keep_levels_across(table) or _lies_sideways(table):
            _transpose(table)
        elif table.header:
            _drop_summaries(table)
            _stack_repeats(table)
    return table


def _keep_columns(table: RawTable, kept: Sequence[int]) -> None:
    if len(kept) < len(table.header):
        table.header, *table.rows = ([row[i] for i in kept] for row in [table.header, *table.rows])


def _keep_levels_across(table: RawTable) -> bool:
    """Tell whether a table has one column per refinement level, with names like Coarse and Fine.

    If so, also change the table to keep only those columns and its first column, of row labels.
    """
    levels = [i for i, name in enumerate(table.header) if i and _LEVEL.fullmatch(name)]
    labels = table.column(0) if len(levels) > 1 else []
    if not labels or not all(map(is_word, labels)) or any(map(_LEVEL.fullmatch, labels)):
        return False
    if others := [name for name in table.header[1:] if name and not _LEVEL.fullmatch(name)]:
        table.notes.append(f"Only the levels are read, and not {', '.join(others)}.")
    _keep_columns(table, [0, *levels])
    table.header[0] = "level"
    if table.header[1].startswith("e_"):
        table.rows = [[f"{label} error", *cells] for label, *cells in table.rows]
    return True


def _stack_repeats(table: RawTable) -> None:
    """Move side-by-side column blocks, like `n error n error`, one below the other, in place.

    Do nothing if all blocks have the same resolutions n.
    """
    names = [name.rpartition(" ")[2] for name in table.header]
    starts = [i for i, name in enumerate(names) if name == names[0]]
    width = len(names) - starts[-1]
    if len(starts) < 2 or width < 2 or not is_resolution(names[0]):
        return
    # What stands before the first name, as in "P1 n", is the block's title.
    titles = [table.header[i].removesuffix(names[0]) for i in starts]
    headers = [
        [name.removeprefix(title) for name in table.header[i : i + width]]
        for i, title in zip(starts, titles, strict=True)
    ]
    between = [any(table.column(i)) for a, b in pairwise(starts) for i in range(a + width, b)]
    same_levels = all(table.column(i) == table.column(0) for i in starts)
    if same_levels or any(between) or headers[1:] != headers[:-1]:
        return
    rows, lines, above = table.rows, table.lines, table.titles
    table.header, table.rows, table.lines, table.titles = headers[0], [], [], {}
    for start, title in zip(starts, titles, strict=True):
        for index, row in enumerate(rows):
            if any(row[start : start + width]):
                if index in above:
                    table.titles[len(table.rows)] = f"{above[index]} {title}".strip()
                table.rows.append(row[start : start + width])
                table.lines.append(lines[index])
    table.declared |= len(set(titles)) > 1
    table.notes.append("The columns that repeat side by side are read one below the other.")


def _lies_sideways(table: RawTable) -> bool:
    """Tell whether a table is transposed: names like h and error run down its first column."""
    if len(table.header) < 3 or len(table.rows) < 2:
        return False
    if any(is_resolution(name) or is_error(name) for name in table.header[1:]):
        return False
    labels = table.column(0)
    if not all(map(is_word, labels)) or not any(map(is_figure, table.column(1))):
        return False
    resolutions = [
        label for label in labels if is_resolution(label) and not _LEVEL.fullmatch(label)
    ]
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
    """Remove a table's summary rows, like `order, 2.01, 0.99` or a total, in place."""
    # Among labels, "reference" or "exact" may be the name of a series.
    summary = _SUMMARY if is_figure(table.rows[0][0]) else _TOTAL
    labels = table.column(0)
    dropped = set(filter(is_word, filter(summary.search, set(labels[1:]))))
    if not dropped:
        return
    kept = [row for row, label in enumerate(labels) if not row or label not in dropped]
    for row in sorted(set(range(len(labels))).difference(kept)):
        table.notes.append(f"Line {table.lines[row]}, '{labels[row]}', is left out as a summary.")
    table.titles = {bisect_left(kept, row): t for row, t in table.titles.items() if row <= kept[-1]}
    table.rows, table.lines = [table.rows[row] for row in kept], [table.lines[row] for row in kept]


def drop_reprints(table: RawTable) -> None:
    """Remove the earlier, shorter copies of a table that was printed again after each level."""
    ends = [*sorted({0, *table.titles}), len(table.rows)]
    last = table.rows[ends[-2] :]
    blocks = [table.rows[start:end] for start, end in pairwise(ends[:-1])]
    if blocks and all(len(rows) < len(last) and rows == last[: len(rows)] for rows in blocks):
        table.rows, table.lines, table.titles = last, table.lines[ends[-2] :], {}
        table.notes.append("The table is printed again after each level, so the last one is read.")


def find_groups(table: RawTable) -> list[str]:
    """Return for each row the title of its refinement series; all "" if there is one series."""
    count, starts = len(table.rows), sorted({0, *table.titles})
    if len(starts) > 1:
        starts = _true_starts(table, starts)
    if len(starts) in (1, count):
        return [""] * count
    titles = unique([table.titles.get(start) or f"block {i}" for i, start in enumerate(starts, 1)])
    sizes = np.diff([*starts, count])
    return [title for title, size in zip(titles, sizes, strict=True) for _ in range(size)]


def _true_starts(table: RawTable, starts: list[int]) -> list[int]:
    """Return the row indices at which a new refinement series begins, as when h is coarse again.

    The candidates are `starts`, the rows that follow a title or a blank line.
    """
    count = len(table.rows)
    within = np.ones(count - 1, dtype=bool)
    within[np.array(starts[1:]) - 1] = False
    spaced_out = not within.any()  # an empty line after every row
    within |= spaced_out
    _, levels, steps = _levels(table, within)
    direction = next((sign for sign in (1, -1) if np.mean(steps[within] == sign) >= IN_ORDER), 0)
    kept = [0]
    for start, end in pairwise([*starts[1:], count]):
        title, before = table.titles[start], table.titles.get(kept[-1], "")
        is_long = min(start - kept[-1], end - start) > 2
        if table.declared and start not in table.undeclared:
            is_new = True
        elif spaced_out and not title:
            is_new = False
        elif is_long and _ALIKE <= SequenceMatcher(None, title, before).ratio() < 1:
            is_new = True
        elif direction:
            is_new = steps[start - 1] in (0, -direction)
        else:
            is_new = levels[start] in levels[max(kept[-1], start - 1000) : start]
        if is_new:
            kept.append(start)
    return kept


def _levels(table: RawTable, within: Array) -> tuple[int, Array, Array]:
    """Find the column of a table that gives the mesh resolution, such as h or n.

    Return (its index, its values, the signs of their changes). The mask `within` selects the
    row-to-row changes to examine. If no column fits, the row numbers serve as values, with index 0.
    """
    row_numbers = np.arange(len(table.rows), dtype=float)
    for index in sorted(range(len(table.header)), key=lambda i: not is_resolution(table.header[i])):
        if is_figure(table.rows[0][index]):
            values = np.array([magnitude(cell) for cell in table.column(index)])
            with np.errstate(all="ignore"):
                steps = np.sign(np.diff(values))
            if np.mean(abs(steps[within]) == 1) > 0.5 and any(values != values[0] + row_numbers):
                return index, values, steps
    return 0, row_numbers, np.diff(row_numbers)


def fill_labels_down(table: RawTable) -> None:
    """Copy a label that stands only on the first row of each series to the rows below it."""
    sparse = [
        index
        for index, cell in enumerate(table.rows[0])
        if cell and len(table.rows) > 2 and not table.rows[1][index]
    ]
    if not sparse:
        return
    level_column, _, steps = _levels(table, np.ones(len(table.rows) - 1, dtype=bool))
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
