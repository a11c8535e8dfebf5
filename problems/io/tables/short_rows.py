"""The columns to which the cells of a short row belong."""

import math
from bisect import bisect_left
from collections.abc import Callable
from itertools import combinations, pairwise

from meshsweep.problems.io.tables.names import is_rate
from meshsweep.problems.io.tables.table import ROWS_SAMPLED, RawTable, Refusal, name_lines
from meshsweep.problems.io.tables.words import Word, column_spans, overlaps
from meshsweep.problems.io.text.numbers import is_figure, is_word, magnitude

# One placing is taken only if every other is further from the next full row by this many decades.
CLEAR_MARGIN = 1.5
_MOST_PLACINGS = 2000
_WORD_TO_NUMBER = 20.0  # decades: further than any two numbers of a table
_LIKENESS = "Cells are missing on {}; the others are put in the columns that they resemble."
_RATES = "The cells missing on {} are taken to be the rates."
_LAST = "The cells missing on {} are taken to be the last."


def spread(cells: list[str], places: list[int], width: int) -> list[str]:
    """Make a row of `width` cells, with the given ones at `places` and the others empty."""
    row = [""] * width
    for cell, place in zip(cells, places, strict=True):
        row[place] = cell
    return row


def is_index(cells: list[str]) -> bool:
    """Tell whether cells number the rows, as R and pandas do in a column without a name."""
    return cells in ([str(first + i) for i in range(len(cells))] for first in (0, 1))


def fill_short_rows(
    table: RawTable, width: int, words_of: Callable[[int], list[Word]] | None = None
) -> None:
    """Insert empty cells where values seem to be missing, until all rows have `width` cells.

    `table` is changed in place; if the gaps are unclear, an error is stored in `table.fault`.
    `words_of(i)` gives the words of row i with their positions, and is None for files like CSV.
    """
    rows = list(table.rows)
    complete = [index for index, row in enumerate(rows) if len(row) >= width]
    lined_up = [words_of(index) for index in complete[:ROWS_SAMPLED]] if words_of else []
    spans = column_spans(lined_up)
    padded = any(b.start > a.end + 1 for row in lined_up for a, b in pairwise(row))
    guesses: dict[str, list[int]] = {}
    for index, cells in enumerate(rows):
        if len(cells) >= width or not complete:
            continue
        near = complete[min(bisect_left(complete, index), len(complete) - 1)]
        full, in_order, guess = rows[near][:width], list(range(len(cells))), ""
        places = _without_rates(cells, table.header[:width], full)
        if words_of:
            under, is_sure = _by_position(words_of(index), spans)
            is_alike = padded and all(map(_same_form, cells, (full[i] for i in under)))
            places = under if is_sure or (is_alike and not places) else places
            if not places:
                places, guess = _by_likeness(cells, full), _LIKENESS
        elif places != in_order:
            likely = _by_likeness(cells, full)
            if likely == in_order or not (places or likely):
                places, guess = in_order, _LAST
            else:
                guess = _RATES
        if words_of and 2 * len(complete) < len(rows) and _has_stray_number(places, full, table):
            cause = f"has {width} cells where most rows have {len(cells)}"
            table.fault = Refusal(f"{cause}; look for a blank inside a number", table.lines[near])
        elif not places:
            cause = f"has {len(cells)} cells for {width} columns, and which are missing is unclear"
            table.fault = Refusal(f"{cause}; write - in each gap", table.lines[index])
        if table.fault:
            break
        table.rows[index] = spread(cells, places, width)
        if guess:
            guesses.setdefault(guess, []).append(table.lines[index])
    table.rows = [row + [""] * (len(table.header) - len(row)) for row in table.rows]
    table.notes += [note.format(name_lines(lines)) for note, lines in guesses.items()]


def _has_stray_number(places: list[int], full: list[str], table: RawTable) -> bool:
    """Tell whether the row `full` has a number too many, as when a blank splits a number in two.

    `places` are the columns that a shorter row of `table` fills.
    """
    others = set(range(min(places, default=0), len(full))).difference(places)
    return not (places and all(table.header)) and not all(is_word(full[i]) for i in others)


def _by_position(row: list[Word], spans: list[tuple[int, int]]) -> tuple[list[int], bool]:
    """Find the column in which each word of `row` stands, given the columns' (start, end) `spans`.

    Return (the column indices, or [] if the words do not line up; whether the match is certain).
    """
    under = [[i for i, shared in enumerate(overlaps(word, spans)) if shared > 0] for word in row]
    places = sorted({columns[0] for columns in under if len(columns) == 1})
    if len(places) < len(row):
        return [], False
    has_hole = row[0].start > 2 or any(b.start > a.end + 2 for a, b in pairwise(row))
    return places, has_hole and places[-1] >= len(row)


def _without_rates(cells: list[str], header: list[str], full: list[str]) -> list[int]:
    """Return the column index of each of a short row's `cells`, if only its rates are missing.

    Return [] if missing convergence rates do not explain the row. `full` is a complete row.
    """
    if is_rate(cells[0]) and len(cells) == len(full) - 1:  # a table that lies sideways
        places = [0, *range(2, len(full))]
    else:
        places = [i for i, name in enumerate(header) if not is_rate(name) or is_word(full[i])]
    return places if len(places) == len(cells) and all(cells) else []


def _by_likeness(cells: list[str], full: list[str]) -> list[int]:
    """Return the column index of each of a short row's `cells`, or [] if the choice is unclear.

    Choose the columns in which the complete row `full` has the most similar cells.
    """
    if len(full) > 60 or math.comb(len(full), len(cells)) > _MOST_PLACINGS or not all(cells):
        return []
    distances = [[_distance(cell, other) for other in full] for cell in cells]
    ranked = sorted(
        (sum(row[place] for row, place in zip(distances, places, strict=True)), places)
        for places in combinations(range(len(full)), len(cells))
    )
    return list(ranked[0][1]) if ranked[1][0] - ranked[0][0] >= CLEAR_MARGIN else []


def _distance(cell: str, other: str) -> float:
    """Measure how different two table cells are; 0 means alike.

    For numbers a and b this is |log10 |a / b||, plus 1 if their notation differs.
    """
    if is_word(cell) != is_word(other):
        return _WORD_TO_NUMBER
    a, b = abs(magnitude(cell)), abs(magnitude(other))
    if not (0 < a < math.inf and 0 < b < math.inf):
        return 0.0 if is_word(cell) else 1.0
    return abs(math.log10(a) - math.log10(b)) + (not _same_form(cell, other))


def _same_form(cell: str, other: str) -> bool:
    if not (is_figure(cell) and is_figure(other)):
        return is_word(cell) == is_word(other)
    return ("e" in cell.lower(), cell.isdigit()) == ("e" in other.lower(), other.isdigit())
