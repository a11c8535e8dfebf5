"""LaTeX's tabular and its relatives, alone or within a document."""

import re
from collections.abc import Iterator

from meshsweep.problems.io.tables.grid import grid_line, grid_tables
from meshsweep.problems.io.tables.table import RawTable, Refusal, TextLine
from meshsweep.problems.io.text.markup import plain
from meshsweep.problems.io.text.numbers import is_figure

_NAMES = r"\{(tabular[*xy]?|longtable|tblr|array)\}"
_BRACES = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]{0,200}\}){0,200}\}){0,400}\}"
_OPTION = r"(?:\[[^\]]{0,80}\])?"
_BEGIN = re.compile(
    rf"\\begin{_NAMES}(?:\{{[^{{}}]{{0,30}}(?:width|cm|mm|pt|in)\}})?{_OPTION}\s*{_BRACES}"
)
_EDGE = re.compile(rf"\\(begin|end){_NAMES}")
_RULES = re.compile(
    rf"\\(?:hline|hdashline|(?:top|mid|bottom)rule|addlinespace|end(?:first)?head|end(?:last)?foot){_OPTION}"
    rf"|\\(?:cline|cmidrule|hhline|noalign|rowcolor|caption|label){_OPTION}(?:\([lr]*\))?{_BRACES}"
)
_MARKS = re.compile(
    r"\\\\\*?(?:\[[-\d.]+ ?[a-z]+\])?|\\tabularnewline|\\(?:begin|end)(?=\{)|\\.|[&{}]"
)
_MULTICOLUMN = re.compile(rf"\\multicolumn\s*\{{(\d{{1,2}})\}}\s*{_BRACES}")
_MULTIROW = re.compile(
    rf"\\multirow{_OPTION}\s*\{{(-?\d{{1,3}})\}}{_OPTION}\s*(?:{_BRACES}|\*){_OPTION}"
)


def latex_tables(text: str) -> tuple[list[RawTable], str]:
    """Find the LaTeX tables in a text. Return them, and the lines that may hold other tables."""
    if "\\" not in text or not (_EDGE.search(text) or len(re.findall(r"&[^&\n]*\\\\", text)) > 1):
        return [], text
    source, tables = re.sub(r"(?<!\\)%.*", "", text), []
    for start, end in _bodies(source):
        line = source.count("\n", 0, start) + 1
        for table in grid_tables(_lines(source[start:end], line)):
            table.titles[0] = table.titles[0] or _caption(source, start)
            if start and not source[end:].strip():
                table.fault = Refusal("this tabular has no \\end; is the file complete?", line)
            tables.append(table)
    return tables, "" if "\\begin{document}" in text else re.sub(r"(?m)^.*[&\\].*", "", text)


def _bodies(text: str) -> Iterator[tuple[int, int]]:
    """Yield where the rows of each outermost tabular start and end."""
    if "\\begin{tab" not in text and not _EDGE.search(text):
        yield 0, len(text)  # rows kept for \input
    depth = start = 0
    for edge in _EDGE.finditer(text):
        if edge[1] == "begin":
            if depth == 0:
                start = (_BEGIN.match(text, edge.start()) or edge).end()
            depth += 1
        elif depth:
            depth -= 1
            if depth == 0:
                yield start, edge.start()
    if depth:  # an excerpt, which ends with its paragraph
        yield start, f"{text}\n\n".index("\n\n", start)


def _caption(text: str, place: int) -> str:
    start, end = text.rfind("\\begin{table", 0, place), text.find("\\end{table", place)
    caption = re.search(rf"\\caption{_OPTION}({_BRACES})", text[start:end]) if start >= 0 else None
    return plain(caption[1]) if caption else ""


def _rows(body: str) -> Iterator[tuple[int, list[str]]]:
    """Yield (start index in `body`, cell texts) for each row of a LaTeX tabular's body.

    A cell or row separator inside braces or an inner environment is ignored.
    """
    cells: list[str] = []
    depth = row_start = cell_start = 0
    for mark in _MARKS.finditer(body):
        depth += (mark[0] in ("{", "\\begin")) - (mark[0] in ("}", "\\end"))
        ends_row = mark[0].startswith(("\\\\", "\\tabularnewline"))
        if depth == 0 and (ends_row or mark[0] == "&"):
            cells.append(body[cell_start : mark.start()])
            cell_start = mark.end()
            if ends_row:
                yield row_start, cells
                cells, row_start = [], mark.end()
    yield row_start, [*cells, body[cell_start:]] if depth == 0 else []


def _lines(body: str, number: int) -> list[TextLine]:
    """Convert a tabular's body, which starts on line `number`, to lines of plain cells."""
    body = _RULES.sub(lambda rule: re.sub(r"[^\n]", " ", rule[0]), body)
    lines: list[TextLine] = []
    spanning: dict[int, tuple[str, int]] = {}  # for a column, a \multirow's text and its rows left
    counted = 0
    for offset, written in _rows(body):
        offset += len(written[0]) - len(written[0].lstrip()) if written else 0
        number, counted = number + body.count("\n", counted, offset), offset
        if not written:
            raise Refusal("the braces from this row on do not match", number)
        cells: list[str] = []
        for cell in written:
            across, down = _MULTICOLUMN.search(cell), _MULTIROW.search(cell)
            text = _MULTIROW.sub("", _MULTICOLUMN.sub("", cell))
            text = " ".join(plain(_EDGE.sub("", _BEGIN.sub("", text))).split())
            if down:
                spanning[len(cells)] = (text, int(down[1]))
            cells += [text] + [""] * (int(across[1]) - 1 if across else 0)
        line = grid_line(number, cells)
        for column, (text, left) in list(spanning.items()):
            # A label holds for all its rows. A number may be a rate that stands between two.
            if line.is_data and left > 0 and column < len(cells) and not is_figure(text):
                cells[column] = cells[column] or text
            spanning[column] = (text, left - 1)
        lines.append(line)
    return lines
