"""Tables whose cells are already apart: CSV, Markdown, LaTeX, worksheets."""

import itertools
import re
from collections import Counter

from meshsweep.problems.io.tables.sections import find_tables
from meshsweep.problems.io.tables.short_rows import fill_short_rows, is_index
from meshsweep.problems.io.tables.table import ROWS_SAMPLED, RawTable, Refusal, TextLine
from meshsweep.problems.io.text.numbers import is_failure, is_figure, is_gap, is_word


def grid_line(number: int, cells: list[str]) -> TextLine:
    return TextLine(number, " ".join(filter(None, cells)), cells, any(map(is_figure, cells)))


def grid_tables(lines: list[TextLine]) -> list[RawTable]:
    """Find the tables in lines that have already been split into cells."""
    first = next((index for index, line in enumerate(lines) if line.is_data), 0)
    if first and _is_under_spanning_name(lines[first].cells, lines[first - 1].cells):
        lines[first].is_data, lines[first].is_header = False, True
    for before, line in itertools.pairwise(lines):
        if before.is_data and not (line.is_data or line.is_comment) and line.text:
            line.is_data = _is_row_without_numbers(line.cells, before.cells)
    return find_tables(lines, _match, _arrange)


def _is_under_spanning_name(cells: list[str], above: list[str]) -> bool:
    """Tell whether `cells` are a second header row, below a name that spans several columns.

    For example, `cells` is the CSV row `,1,2` and `above` is `h,degree,`: "degree" spans 1 and 2.
    """
    names = [name for cell, name in zip(cells, above, strict=False) if cell]
    is_wide = "" in names and not any(map(all, itertools.pairwise(names)))
    return is_wide and not cells[0] and bool(above[0] and names[0])


def _is_row_without_numbers(cells: list[str], before: list[str]) -> bool:
    """Tell whether cells like `fine, failed, -` are a table row, given the row `before` them."""
    pairs = zip(cells, before, strict=False)
    below_numbers = [cell for cell, above in pairs if not is_word(above)]
    if any(map(is_word, below_numbers)):
        return False
    return any(map(is_failure, cells)) or (any(below_numbers) and not all(map(is_gap, cells)))


def _filled_width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def _match(line: TextLine, rows: list[TextLine]) -> list[str] | None:
    """Read `line` as the header of `rows`: return its column names, or None if it is no header."""
    sample = rows[:ROWS_SAMPLED]
    width = max(_filled_width(row.cells) for row in sample)
    names = line.cells
    if len(names) == 1 and len(line.text.split()) == width:
        names = line.text.split()  # numpy.savetxt writes its header as given
    filled = [index for index, name in enumerate(names) if name]
    first = min(next((i for i, cell in enumerate(row.cells) if cell), 0) for row in sample)
    if not filled or (filled[-1] <= first < width - 1 and len(filled) == 1):
        # A lone name over the first column is a title, unless it heads a data frame's index.
        return None
    if line.is_comment and not width <= len(names) <= max(len(row.cells) for row in sample):
        return None
    return [re.sub(r"^Unnamed: \d+$", "", name) for name in names]


def _arrange(table: RawTable, lines: list[TextLine], _: list[TextLine]) -> None:
    """Pad or trim the header and rows of `table` in place, so that all have equally many cells.

    If a row in `lines` has a number beyond the last column, store an error in `table.fault`.
    """
    header, rows = table.header, table.rows
    widths = Counter(map(len, rows))
    if header and set(widths) == {len(header) + 1} and is_index(table.column(0)) and rows[-1][-1]:
        table.header = ["", *header]
    width = len(table.header) or max(widths, key=lambda width: (widths[width], width))
    longer = [line for line in lines if len(line.cells) > width] if max(widths) > width else []
    # Beyond the columns, a remark may stand, but no number.
    if wrong := next((line for line in longer if any(map(is_figure, line.cells[width:]))), None):
        cause = f"has {_filled_width(wrong.cells)} cells where the table has {width} columns"
        remedy = "name every column, and put quotes round a number that has a comma in it"
        table.fault = Refusal(f"{cause}; {remedy}", wrong.number)
    with_remarks = max([width, *(_filled_width(line.cells) for line in longer)])
    table.header += [""] * (with_remarks - len(table.header))
    if set(widths) != {with_remarks}:
        table.rows = [row[:with_remarks] for row in rows]
        fill_short_rows(table, width)
