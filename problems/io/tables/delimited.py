"""Lines of text with commas, semicolons or tabs between their cells."""

import csv
import re

from meshsweep.problems.io.tables import aligned
from meshsweep.problems.io.tables.cells import is_figure, is_number
from meshsweep.problems.io.tables.grid import grid_tables
from meshsweep.problems.io.tables.table import Line, Refusal, Table

_MARK = re.compile(r'\s*"?(?:#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])|%|!|//)[#%!/]*')
_TRAILING = re.compile(
    r"(?<=[\d.\"])[ \t]*(?:#(?!N/A|[A-Z/0]+[!?]|#|\d|IN[DF]|QNAN)|!|//|(?<=\s)%(?= ?[a-z]))", re.I
)
_PLAIN_ROW = re.compile(r"[ \t]*[-+]?\.?\d[-+.\deE \t,;]*")
_LINES_SAMPLED = 600


def text_tables(texts: list[str]) -> list[Table]:
    """The tables in lines of text, whatever parts their cells."""
    lines = [_line(number, text) for number, text in enumerate(texts, 1)]
    delimiter = _delimiter(lines)
    if not delimiter:
        return aligned.aligned_tables(lines)
    _join_quoted_lines(lines, delimiter)
    for line in lines:
        line.cells = _split(line, delimiter)
        line.is_data = line.is_data or (not line.is_comment and any(map(is_figure, line.cells)))
        if not line.is_data:
            line.text = " ".join(filter(None, line.cells))
    if delimiter == "\t":
        _drop_padding(lines)
    return grid_tables(lines)


def _line(number: int, text: str) -> Line:
    if _PLAIN_ROW.fullmatch(text):
        return Line(number, text, [], True)
    if mark := _MARK.match(text):
        blanked = re.sub(r'[^\t"]', " ", mark[0])
        return Line(number, (blanked + text[mark.end() :]).rstrip(" "), [], is_comment=True)
    comment = _TRAILING.search(text)
    before = text[: comment.start()] if comment else ""
    if before.count('"') % 2 == 0 and is_number(re.split(r"[\s,;]", before)[-1].strip('"')):
        text = before
    return Line(number, text if text.strip() else "", [])


def _delimiter(lines: list[Line]) -> str:
    """The mark that parts most lines into numbers; "" for blanks."""
    sample = [
        line
        for line in lines
        if line.is_data or (not line.is_comment and any(map(str.isdigit, line.text)))
    ]
    sample = sample[:: len(sample) // _LINES_SAMPLED + 1]
    counts = {mark: sum(_is_parted(line, mark) for line in sample) for mark in ";\t,"}
    counts[""] = sum(aligned.has_only_numbers(line.text) for line in sample)
    most = max(counts.values())
    # Blanks also follow commas, and commas also mark decimals, so the order matters.
    return next(mark for mark, count in counts.items() if 2 * count > most) if most else ""


def _is_parted(line: Line, delimiter: str) -> bool:
    if delimiter not in line.text.strip().rstrip(delimiter):
        return False
    cells = _split(line, delimiter)[:50]
    for cell in cells:
        words = cell.split()[-2:]
        # With commas, "16 125,5" is two numbers; "18 000,5" is a count with a blank in it.
        is_whole = is_number(cell) and (
            delimiter != "," or not re.fullmatch(r"\d+ [1-9]\d\d", cell)
        )
        if len(words) == 2 and all(map(is_number, words)) and not is_whole:
            return False
    return any(map(is_number, cells))


def _split(line: Line, delimiter: str) -> list[str]:
    text = line.text
    if '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            raise Refusal("has a cell too long to be a number or a name", line.number) from None
        if text.count('"') % 2 == 0:
            return [cell.strip() for cell in cells]
        text = text.replace('"', "")
    cells = text.split(delimiter)
    return (
        cells
        if line.is_data and " " not in text and "\t" not in text
        else [c.strip() for c in cells]
    )


def _join_quoted_lines(lines: list[Line], delimiter: str) -> None:
    """A spreadsheet saves a cell with line breaks in quotes."""
    opening = re.compile(f'(?:^|{delimiter})"[^"]*$')
    for index, line in enumerate(lines):
        if line.text.count('"') % 2 and not line.is_comment and opening.search(line.text):
            for end, last in enumerate(lines[index + 1 : index + 6], index + 1):
                if last.is_data:
                    break
                if '"' in last.text:
                    if re.match(f'[^"{delimiter}]*"(?:{delimiter}|$)', last.text):
                        line.text = " ".join(part.text for part in lines[index : end + 1])
                        del lines[index + 1 : end + 1]
                    break


def _drop_padding(lines: list[Line]) -> None:
    """Several tabs in a row may only line the columns up. Then rows differ in their empty cells."""
    rows = [line.cells for line in lines if line.is_data]
    filled = {len(row) - row.count("") for row in rows}
    if len(filled) != 1:
        return
    width = filled.pop()
    full = [line for line in lines if len(line.cells) - line.cells.count("") == width]
    has_wider_header = any(len(line.cells) - line.cells.count("") > width for line in lines)
    if not has_wider_header and len({len(line.cells) for line in full}) > 1:
        for line in full:
            line.cells = list(filter(None, line.cells))
