"""Which lines of blank-separated text are rows of a table, and which are other output."""

import re
from collections import Counter

from meshsweep.problems.io.tables.names import is_familiar
from meshsweep.problems.io.tables.table import TextLine
from meshsweep.problems.io.tables.words import phrases, words
from meshsweep.problems.io.text.cells import is_figure, is_word

# "h = 0.5 0.25 0.125" and "16: 0.1" are rows; "n = 16" is not.
_ROW_WITH_SIGN = re.compile(r"\s*\d+:\s|[^=:]{1,40}[=:](?:\s+[-+.\d]\S*){3}")
_LABELLED_ROW = re.compile(r" *[A-Za-z]\w*(?: +-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?){2,}")
_PROGRESS = re.compile(r"it|iter\w*|step|total|elapsed|cpu|wall|res\w*", re.I)


def mark_rows(lines: list[TextLine]) -> None:
    """Split each line into words, and mark the lines that are rows of a table."""
    shapes = {}
    for index, line in enumerate(lines):
        line.text = line.text.expandtabs().rstrip("; ")  # MATLAB ends its rows with a semicolon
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
        if not line.is_data and "=" not in shapes[index] and shapes[index].strip("w-"):
            nearby = lines[max(index - 1, 0) : index + 2]
            line.is_data = any(_is_like(line, near) for near in nearby if near is not line)
        elif not line.is_data and index and lines[index - 1].is_data:
            line.is_data = _has_failed(shapes[index], _shape(lines[index - 1].cells))
    _unmark_progress(lines)


def _shape(cells: list[str]) -> str:
    """Give a letter for each cell: n a number, w a word, - a gap or failure, = ends in = or :."""
    return "".join(
        "n" if is_figure(cell) else "-" if not is_word(cell) else "=" if cell[-1] in "=:" else "w"
        for cell in cells
    )


def _outline(shape: str) -> str:
    """Simplify a row's shape: a run of words counts as one, and a gap as a number."""
    return re.sub("w+", "w", shape).replace("-", "n")


def _is_row(shape: str) -> bool:
    """Tell whether a line of this shape is mostly numbers, and so a row by itself."""
    if "=" in shape or "n" not in shape:
        return False
    return "w" not in shape or (shape.count("n") > 1 and len(shape) >= 2 * shape.count("w"))


def _has_failed(shape: str, above: str) -> bool:
    """Tell whether a line like `fine failed -` is a row, by the shape of the row above."""
    return "w" in shape and "-" in shape and _outline(shape) == _outline(above)


def _is_like(line: TextLine, neighbour: TextLine) -> bool:
    """Tell whether a line with many words is still a row, since its neighbour looks the same."""
    if neighbour.is_comment:
        return False
    shape, other = _shape(line.cells), _shape(neighbour.cells)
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
    """Stop counting lines like `iter 3 1e-9` as rows, under a header that plain rows fit."""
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
