"""Lines of text with blanks between their cells, perhaps among a program's other output."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import pairwise

from meshsweep.problems.io.tables import short_rows
from meshsweep.problems.io.tables.aligned_names import names_for
from meshsweep.problems.io.tables.aligned_rows import mark_rows
from meshsweep.problems.io.tables.headers import find_header
from meshsweep.problems.io.tables.sections import find_tables
from meshsweep.problems.io.tables.table import RawTable, Refusal, TextLine, name_lines
from meshsweep.problems.io.tables.words import (
    Word,
    column_spans,
    overlaps,
    phrases,
    with_labels_joined,
    words,
)
from meshsweep.problems.io.text.cells import is_figure, is_number, is_word

_ROWS_SAMPLED = 50


def aligned_tables(lines: list[TextLine]) -> list[RawTable]:
    """Find the tables in lines whose cells are separated by blanks."""
    mark_rows(lines)
    return find_tables(lines, _match, _arrange)


def _match(line: TextLine, rows: list[TextLine]) -> list[str] | None:
    """Return a name for each column of the rows, if the line can be their header."""
    sample = rows[:_ROWS_SAMPLED]
    split = _splitter([line], sample)
    return names_for(line.text, [split(row.text) for row in sample])


def _labelled(text: str) -> list[Word]:
    """Split a line at blanks, but keep a label like 'very fine' in one cell."""
    return with_labels_joined(words(text))


def _splitter(lead: list[TextLine], rows: list[TextLine]) -> Callable[[str], list[Word]]:
    """Choose how to split the rows: at every blank, unless cells like 'Grid 1' contain one."""
    counts = {len(row.cells) for row in rows}
    if _has_wide_cells(lead[-3:], rows, counts):
        return phrases
    if len(counts) > 1:
        joined = {len(_labelled(row.text)) for row in rows}
        if max(joined) < max(counts) and len(joined) <= len(counts):
            return _labelled
    return words


def _has_wide_cells(lead: list[TextLine], rows: list[TextLine], counts: set[int]) -> bool:
    """Tell whether two blanks separate the cells, so that one may stand within a cell."""
    wide = [phrases(row.text) for row in rows]
    widths = set(map(len, wide))
    if len(widths) > 1 or widths == counts or min(widths) < 2:
        return False
    if not all(is_number(cell.text) or _is_label(cell.text) for row in wide for cell in row):
        return False
    if len(counts) > 1 or any(re.search(r"\d 0\d\d(?!\S)", row.text) for row in rows):
        return True
    fits_words = any(len(line.cells) in counts and " err" not in line.text for line in lead)
    return any(len(phrases(line.text)) in widths for line in lead) and not fits_words


def _is_label(text: str) -> bool:
    """Tell whether a text can be one cell: a single word, or words with one number at most."""
    parts = text.split()
    return len(parts) == 1 or (is_word(parts[0]) and sum(map(is_figure, parts)) <= 1)


def _arrange(lead: list[TextLine], lines: list[TextLine]) -> tuple[RawTable, list[TextLine]]:
    """Build a table from its rows and the lines above. Also return the header's lines."""
    # Rows of every width must be seen, however long the table.
    sample = lines[:_ROWS_SAMPLED]
    sample += {len(line.cells): line for line in lines[_ROWS_SAMPLED:]}.values()
    split = _splitter(lead, sample)
    rows = [
        line.cells if split is words else [word.text for word in split(line.text)] for line in lines
    ]
    split_sample = [split(line.text) for line in sample]
    header, used = find_header(lead, lines, lambda line, _: names_for(line.text, split_sample))
    width = max(map(len, rows))
    table = RawTable(header or [""] * width, rows, [line.number for line in lines])
    if min(map(len, rows)) < width:
        _fill_short_rows(table, lambda row: split(lines[row].text), split_sample)
    if not header:
        _name_by_words(table)
    return table, used


def _fill_short_rows(
    table: RawTable, words_of: Callable[[int], list[Word]], sample: list[list[Word]]
) -> None:
    """Put the cells of short rows in their columns: by position, as lacking rates, or by size."""
    rows, width, guessed = list(table.rows), len(table.header), []
    full_rows = [row for row in sample if len(row) == width]
    spans = column_spans(full_rows)
    padded = any(b.start > a.end + 1 for row in full_rows for a, b in pairwise(row))
    full_are_few = 2 * Counter(map(len, rows))[width] < len(rows)
    for index, near in enumerate(short_rows.nearest_full(rows, width)):
        cells, full = rows[index], rows[near]
        if len(cells) == width:
            continue
        under = _by_position(words_of(index), spans) if spans else None
        # Without a hole in the row, its cells may stand under the wrong columns by chance.
        if under and under[-1] >= len(cells) and _has_hole(words_of(index)):
            places = under
        elif unrated := short_rows.without_rates(cells, table.header, full):
            places = unrated
        elif under and padded and all(map(short_rows.same_form, cells, (full[i] for i in under))):
            places = under
        else:
            places = short_rows.by_likeness(cells, full) or []
            guessed.append(table.lines[index])
        if full_are_few and not (places and all(table.header)) and _lacks_numbers(places, full):
            cause = f"has {width} cells where most rows have {len(cells)}"
            raise Refusal(f"{cause}; look for a blank inside a number", table.lines[near])
        if not places:
            cause = f"has {len(cells)} cells for {width} columns, and which are missing is unclear"
            raise Refusal(f"{cause}; write - in each gap", table.lines[index])
        table.rows[index] = short_rows.spread(cells, places, width)
    if guessed:
        table.notes.append(
            f"Cells are missing on {name_lines(guessed)}; "
            "the others are put in the columns that they resemble."
        )


def _lacks_numbers(places: list[int], full: list[str]) -> bool:
    """Tell whether a short row lacks more than its leading labels and its remarks."""
    after_labels = range(min(places, default=0), len(full))
    return any(i not in places and not is_word(full[i]) for i in after_labels)


def _has_hole(row: list[Word]) -> bool:
    """Tell whether a row has a run of blanks wide enough for a missing cell."""
    ends = [0, *(word.end for word in row)]
    return any(word.start > end + 2 for word, end in zip(row, ends, strict=False))


def _by_position(row: list[Word], spans: list[tuple[int, int]]) -> list[int] | None:
    """Return the column under which each cell stands, or None unless each has its own."""
    places = []
    for word in row:
        under = [i for i, shared in enumerate(overlaps(word, spans)) if shared > 0]
        if len(under) != 1 or under[0] in places:
            return None
        places += under
    return places


def _name_by_words(table: RawTable) -> None:
    """Take the header from the rows themselves, if they are like `n 16 error 0.01`."""
    first = table.rows[0]
    constant = [
        is_word(cell) and all(row[i] == cell for row in table.rows) for i, cell in enumerate(first)
    ]
    values = [i for i, is_name in enumerate(constant) if not is_name]
    if len(table.rows) > 1 and len(values) > 1 and all(i and constant[i - 1] for i in values):
        starts = [0, *(i + 1 for i in values)]
        table.header = [" ".join(first[a:b]) for a, b in zip(starts, values, strict=False)]
        table.rows = [[row[i] for i in values] for row in table.rows]
