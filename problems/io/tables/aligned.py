"""Lines of text with blanks between their cells, perhaps among a program's other output."""

import re
from collections import Counter
from collections.abc import Callable

from meshsweep.problems.io.tables.aligned_names import names_for
from meshsweep.problems.io.tables.names import is_familiar
from meshsweep.problems.io.tables.sections import find_tables, sample_of
from meshsweep.problems.io.tables.short_rows import fill_short_rows
from meshsweep.problems.io.tables.table import RawTable, TextLine
from meshsweep.problems.io.tables.words import Word, labelled_words, phrases, words
from meshsweep.problems.io.text.numbers import is_figure, is_number, is_word

# "h = 0.5 0.25 0.125" and "16: 0.1" are rows; "n = 16" is not.
_ROW_WITH_SIGN = re.compile(r"\s*\d+:\s|[^=:]{1,40}[=:](?:\s+[-+.\d]\S*){3}")
_LABELLED_ROW = re.compile(r" *[A-Za-z]\w*(?: +-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?){2,}")
_PROGRESS = re.compile(r"it|iter\w*|step|total|elapsed|cpu|wall|res\w*", re.I)


def aligned_tables(lines: list[TextLine]) -> list[RawTable]:
    mark_rows(lines)
    return find_tables(lines, _match, _arrange)


def _match(line: TextLine, rows: list[TextLine]) -> list[str] | None:
    """Return the column names that `line` gives to `rows`, or None if `line` is not a header."""
    split = _splitter([line], rows)
    return names_for(line.text, [split(row.text) for row in rows])


def _splitter(lead: list[TextLine], rows: list[TextLine]) -> Callable[[str], list[Word]]:
    """Choose and return a function that splits each of a table's `rows` into cells at blanks.

    It keeps cells like 'Grid 1' whole if the rows have such cells. `lead` are the header's lines.
    """
    counts = {len(row.cells) for row in rows}
    if _has_wide_cells(lead, rows, counts):
        return phrases
    if len(counts) > 1:
        joined = {len(labelled_words(row.text)) for row in rows}
        if max(joined) < max(counts) and len(joined) <= len(counts):
            return labelled_words
    return words


def _has_wide_cells(lead: list[TextLine], rows: list[TextLine], counts: set[int]) -> bool:
    """Tell whether the rows' cells contain single blanks and are separated by two or more.

    `lead` are the lines of their header, and `counts` the rows' numbers of words.
    """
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
    parts = text.split()
    return len(parts) == 1 or (is_word(parts[0]) and sum(map(is_figure, parts)) <= 1)


def _arrange(table: RawTable, lines: list[TextLine], header_lines: list[TextLine]) -> None:
    """Fill `table` in place from blank-separated `lines`, giving all rows equally many cells.

    If there are no `header_lines`, column names are taken from rows like `n 16 error 0.01`.
    """
    split = _splitter(header_lines, sample_of(lines))
    if split is not words:
        table.rows = [[word.text for word in split(line.text)] for line in lines]
    width = max(map(len, table.rows))
    table.header = table.header or [""] * width
    if min(map(len, table.rows)) < width:
        fill_short_rows(table, width, lambda row: split(lines[row].text))
    if not header_lines:
        _name_by_words(table)


def _name_by_words(table: RawTable) -> None:
    """Turn rows like `n 16 error 0.01` into `16 0.01` under the header `n error`, in place."""
    first = table.rows[0]
    constant = [
        is_word(cell) and all(row[i] == cell for row in table.rows) for i, cell in enumerate(first)
    ]
    values = [i for i, is_name in enumerate(constant) if not is_name]
    if len(table.rows) > 1 and len(values) > 1 and all(i and constant[i - 1] for i in values):
        starts = [0, *(i + 1 for i in values)]
        table.header = [" ".join(first[a:b]) for a, b in zip(starts, values, strict=False)]
    elif constant[0] and first[0].count(",") + 1 == len(values) == len(first) - 1 > 1:
        table.header = first[0].strip("()[]").split(",")  # (n,error) 16 0.01
    else:
        return
    table.rows = [[row[i] for i in values] for row in table.rows]


def mark_rows(lines: list[TextLine]) -> None:
    """Split each line into its `cells`, and set its `is_data` if it is a data row of a table."""
    shapes = {}
    for index, line in enumerate(lines):
        line.text = line.text.expandtabs().rstrip(";, ")  # as MATLAB ends a row with a semicolon
        if line.is_data or (not line.is_comment and _LABELLED_ROW.fullmatch(line.text)):
            line.cells, line.is_data = line.text.split(), True
            continue
        if _ROW_WITH_SIGN.match(line.text):
            line.text = re.sub("[=:]", " ", line.text, count=1)
        line.cells = [word.text for word in words(line.text)]
        if not line.is_comment:
            shapes[index] = _shape(line.cells)
            line.is_data = _is_row(shapes[index])
    for index in [*shapes, *reversed(shapes)]:
        line = lines[index]
        if not line.is_data and "=" not in shapes[index] and shapes[index].strip("w"):
            nearby = lines[max(index - 1, 0) : index + 2]
            line.is_data = any(_is_like(line, near) for near in nearby if near is not line)
    _unmark_progress(lines)


def _shape(cells: list[str]) -> str:
    """Return a string with one character for the kind of each cell, such as "wnn".

    "n" is a number, "w" a word, "-" a missing or failed value, and "=" a word ending in = or :.
    """
    return "".join(
        "n" if is_figure(cell) else "-" if not is_word(cell) else "=" if cell[-1] in "=:" else "w"
        for cell in cells
    )


def _outline(shape: str) -> str:
    return re.sub("w+", "w", shape).replace("-", "n")


def _is_row(shape: str) -> bool:
    if "=" in shape or "n" not in shape:
        return False
    return "w" not in shape or (shape.count("n") > 1 and len(shape) >= 2 * shape.count("w"))


def _is_like(line: TextLine, neighbour: TextLine) -> bool:
    """Tell whether a line has words and numbers in about the same columns as its neighbour."""
    if neighbour.is_comment:
        return False
    shape, other = _shape(line.cells), _shape(neighbour.cells)
    if "n" not in shape:  # a run that failed, as in `fine failed -`
        follows_row = neighbour.is_data and neighbour.number < line.number
        return follows_row and "w" in shape and _outline(shape) == _outline(other)
    if not neighbour.is_data:
        return shape == other and shape.endswith("nn")
    if _outline(shape) == _outline(other):
        return True
    differences = sum((a == "w") != (b == "w") for a, b in zip(shape, other, strict=False))
    if len(shape) != len(other) or differences > 1:
        return False
    # One cell is mistyped, unless this is a title like "Degree 2" next to a row like "16 0.01".
    return shape != "wn" or not line.cells[1].isdigit() or neighbour.cells[1].isdigit()


def _unmark_progress(lines: list[TextLine]) -> None:
    """Mark a solver's progress lines, like `iter 3 1e-9`, as not being data rows of the table."""
    rows = [line for line in lines if line.is_data]
    labels = Counter(line.cells[0] for line in rows if line.cells[0][:1].isalpha())
    if not labels:
        return
    plain_widths = {len(line.cells) for line in rows if line.cells[0] not in labels}
    width = 0
    for line in lines:
        if not line.is_data:
            if any(map(is_familiar, line.cells[:20])) and all(map(is_word, line.cells)):
                width = max({len(line.cells), len(phrases(line.text))} & plain_widths, default=0)
        elif width and line.cells[0] in labels and is_word(line.cells[0]):
            repeats = labels[line.cells[0]] > 1 and len(line.cells) != width
            if repeats or _PROGRESS.fullmatch(line.cells[0]):
                line.is_data, line.cells = False, []  # without cells it is no header or title
