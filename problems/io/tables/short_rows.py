"""The columns to which the cells of a short row belong, where their places do not show it."""

import math
from itertools import combinations

from meshsweep.problems.io.tables.names import is_rate
from meshsweep.problems.io.text.numbers import is_figure, is_word, magnitude

# One placing is taken only if every other is further from the next full row by this many decades.
CLEAR_MARGIN = 1.5
_MOST_PLACINGS = 2000
_WORD_TO_NUMBER = 20.0  # decades: further than any two numbers of a table


def spread(cells: list[str], places: list[int], width: int) -> list[str]:
    """Make a row of `width` cells, with the given ones at `places` and the others empty."""
    row = [""] * width
    for cell, place in zip(cells, places, strict=True):
        row[place] = cell
    return row


def is_index(cells: list[str]) -> bool:
    """Tell whether cells number the rows, as R and pandas do in a column without a name."""
    return cells in ([str(first + i) for i in range(len(cells))] for first in (0, 1))


def without_rates(cells: list[str], header: list[str], full: list[str]) -> list[int] | None:
    """Return the column index of each cell of a row that omits its convergence rates.

    `full` is a complete row. Return None if missing rates do not explain why the row is short.
    """
    if is_rate(cells[0]) and len(cells) == len(full) - 1:  # a table that lies sideways
        return [0, *range(2, len(full))]
    places = [i for i, name in enumerate(header) if not is_rate(name) or is_word(full[i])]
    return places if len(places) == len(cells) else None


def by_likeness(cells: list[str], full: list[str]) -> list[int] | None:
    """Guess the column index of each cell of an incomplete row; return None if it is unclear.

    Cells go to the columns where the complete row `full` has the most similar values.
    """
    if len(full) > 60 or math.comb(len(full), len(cells)) > _MOST_PLACINGS:
        return None
    distances = [[distance(cell, other) for other in full] for cell in cells]
    ranked = sorted(
        (sum(row[place] for row, place in zip(distances, places, strict=True)), places)
        for places in combinations(range(len(full)), len(cells))
    )
    return list(ranked[0][1]) if ranked[1][0] - ranked[0][0] >= CLEAR_MARGIN else None


def distance(cell: str, other: str) -> float:
    """Measure how different two table cells are; 0 means alike.

    For numbers a and b this is |log10 |a / b||, plus 1 if their notation differs.
    """
    if is_word(cell) != is_word(other):
        return _WORD_TO_NUMBER
    a, b = abs(magnitude(cell)), abs(magnitude(other))
    if not (0 < a < math.inf and 0 < b < math.inf):
        return 0.0 if is_word(cell) else 1.0
    return abs(math.log10(a) - math.log10(b)) + (not same_form(cell, other))


def same_form(cell: str, other: str) -> bool:
    if not (is_figure(cell) and is_figure(other)):
        return is_word(cell) == is_word(other)
    return ("e" in cell.lower(), cell.isdigit()) == ("e" in other.lower(), other.isdigit())


def nearest_full(rows: list[list[str]], width: int) -> list[int]:
    """Return for each row the index of a complete row (`width` cells) to compare it with.

    That is the first complete row at or below it, or else the table's last complete row.
    """
    nearest = max((i for i, row in enumerate(rows) if len(row) >= width), default=0)
    result = []
    for index in reversed(range(len(rows))):
        nearest = index if len(rows[index]) >= width else nearest
        result.append(nearest)
    return result[::-1]
