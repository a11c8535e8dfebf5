"""Which lines of blank-separated text are rows of a table, and which are other output."""

import re
from collections import Counter

from meshsweep.problems.io.tables.cells import is_figure, is_word
from meshsweep.problems.io.tables.names import is_familiar
from meshsweep.problems.io.tables.table import Line
from meshsweep.problems.io.tables.words import phrases, words

# "h = 0.5 0.25 0.125" and "16: 0.1" are rows; "n = 16" is not.
_ROW_WITH_SIGN = re.compile(r"\s*\d+:\s|[^=:]{1,40}[=:](?:\s+[-+.\d]\S*){3}")
_LABELLED_ROW = re.compile(r" *[A-Za-z]\w*(?: +-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?){2,}")
_PROGRESS = re.compile(r"it|iter\w*|step|total|elapsed|cpu|wall|res\w*", re.I)


def mark_rows(lines: list[Line]) -> None:
    """Give each line its words, and mark the rows."""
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
            line.is_data = any(
                _is_like(line, near)
                for near in lines[max(index - 1, 0) : index + 2]
                if near is not line
            )
        elif not line.is_data and index and lines[index - 1].is_data:
            line.is_data = _has_failed(shapes[index], _shape(lines[index - 1].cells))
    _unmark_progress(lines)


def _shape(cells: list[str]) -> str:
    """A letter for each cell: n a number, w a word, - a gap or failure, = part of a statement."""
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


def _has_failed(shape: str, above: str) -> bool:
    """Such as `fine failed -`."""
    return "w" in shape and "-" in shape and _outline(shape) == _outline(above)


def _is_like(line: Line, neighbour: Line) -> bool:
    """Whether a line with many words is a row all the same, by the line next to it."""
    if neighbour.is_comment:
        return False
    shape, other = _shape(line.cells), _shape(neighbour.cells)
    if not neighbour.is_data:
        return shape == other and shape.endswith("nn")
    if _outline(shape) == _outline(other):
        return True
    if (
        len(shape) != len(other)
        or sum((a == "w") != (b == "w") for a, b in zip(shape, other, strict=True)) > 1
    ):
        return False
    # One cell is mistyped, unless this is a title like "Degree 2" next to a row like "16 0.01".
    return shape != "wn" or line.cells[1].isdigit() <= neighbour.cells[1].isdigit()


def _unmark_progress(lines: list[Line]) -> None:
    """Lines like `iter 3 1e-9` are not rows under a header that rows of plain numbers fit."""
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
