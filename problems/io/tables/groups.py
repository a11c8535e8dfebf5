"""Which blocks of a table are series of their own, and which labels hold for the rows below."""

from difflib import SequenceMatcher
from itertools import pairwise

import numpy as np

from meshsweep.problems.io.tables.names import is_resolution, unique
from meshsweep.problems.io.tables.table import RawTable
from meshsweep.problems.io.text.cells import is_figure, magnitude
from meshsweep.solvers.common.arrays import Array

# The levels are in order if this share of the steps between rows goes one way.
IN_ORDER = 0.75
_ALIKE = 0.5  # the share of characters that titles like "scheme lax" and "scheme roe" have alike


def find_groups(table: RawTable) -> list[str]:
    """Return the title of each row's group, or "" for all if the table has only one."""
    count, starts = len(table.rows), sorted({0, *table.titles})
    if len(starts) > 1:
        starts = _true_starts(table, starts)
    if len(starts) in (1, count):
        return [""] * count
    titles = unique([table.titles.get(start) or f"block {i}" for i, start in enumerate(starts, 1)])
    sizes = np.diff([*starts, count])
    return [title for title, size in zip(titles, sizes, strict=True) for _ in range(size)]


def _true_starts(table: RawTable, starts: list[int]) -> list[int]:
    """Keep those starts of blocks at which a new series begins, as when the levels start again."""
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
    """Return 1 or -1 for each rise or fall from one level to the next, and 0 for no change."""
    with np.errstate(all="ignore"):
        return np.sign(np.diff(levels))


def _direction(steps: Array) -> int:
    """Return 1 if most steps rise, -1 if most fall, and otherwise 0."""
    return next((sign for sign in (1, -1) if np.mean(steps == sign) >= IN_ORDER), 0)


def _levels(table: RawTable, within: Array) -> tuple[int, Array]:
    """Return the index and the values of the column most likely to tell the levels apart."""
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
