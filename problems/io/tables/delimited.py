"""Lines of text with commas, semicolons, tabs or bars (as in Markdown) between their cells."""

import re

from meshsweep.problems.io.tables.aligned import aligned_tables
from meshsweep.problems.io.tables.grid import grid_line, grid_tables
from meshsweep.problems.io.tables.table import RawTable, TextLine
from meshsweep.problems.io.text.lexer import split_by_delimiter, split_line, uncommented
from meshsweep.problems.io.text.markup import plain
from meshsweep.problems.io.text.numbers import is_figure, is_number

_PLAIN_ROW = re.compile(r"[ \t]*[-+]?\.?\d[-+.\deE \t,;]*")
_BARS = str.maketrans("│┃║┆", "||||")
_RULE = re.compile(r"[-=+:|~_\s\u2500-\u257f]*")


def text_tables(texts: list[str]) -> list[RawTable]:
    """Find the tables in lines of text, whatever separates their cells."""
    parts = split_by_delimiter(texts)
    return [table for delimiter, part in parts.items() for table in _tables(part, delimiter)]


def _tables(texts: list[str], delimiter: str) -> list[RawTable]:
    # Most rows have no blanks, quotes or comments, and end in a number. They need no closer look.
    plain_row = re.compile(rf"(?a)[-+.\w{delimiter}]*{delimiter}-?\d+(?:\.\d*)?(?:e[-+]?\d+)?")
    lines = [
        TextLine(number, text, text.split(delimiter), True)
        if delimiter and plain_row.fullmatch(text)
        else _line(number, text)
        for number, text in enumerate(texts, 1)
    ]
    if not delimiter:
        return aligned_tables(lines)
    _join_quoted_lines(lines, delimiter)
    for line in [line for line in lines if not line.cells]:
        line.cells = split_line(line.text, delimiter)
        line.is_data = line.is_data or (not line.is_comment and any(map(is_figure, line.cells)))
        if not line.is_data:
            line.text = " ".join(filter(None, line.cells))
    if delimiter == "\t":
        _drop_padding(lines)
    return grid_tables(lines)


def _line(number: int, text: str) -> TextLine:
    if _PLAIN_ROW.fullmatch(text):
        return TextLine(number, text, [], True)
    text, is_comment = uncommented(text)
    return TextLine(number, text, [], is_comment=is_comment)


def _join_quoted_lines(lines: list[TextLine], delimiter: str) -> None:
    """Join the lines of a quoted cell that has line breaks in it, as spreadsheets save one."""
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


def _drop_padding(lines: list[TextLine]) -> None:
    """Remove the empty cells that come from using several tabs to line the columns up."""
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


def is_rule(text: str) -> bool:
    return bool(_RULE.fullmatch(text)) and bool(
        re.search(r"[=~_\u2500\u2501\u2550]{2}|---|:-|-:|^\|--", text)
    )


def box_tables(texts: list[str]) -> list[RawTable]:
    """Find the tables whose cells are separated by |, and blank out their lines in `texts`."""
    barred = {
        i: text.translate(_BARS) for i, text in enumerate(texts) if re.search("[|│┃║┆]", text)
    }
    cells = {i: _between_bars(text) for i, text in barred.items() if not is_rule(text)}
    rows = sum(len(row) > 1 and any(map(is_number, row)) for row in cells.values())
    if rows < (2 if len(cells) == len(barred) else 1):  # a rule shows that one row is a table
        return []
    lines: list[TextLine] = []
    for index, text in enumerate(texts):
        if is_rule(text):
            if index - 1 in cells and index - 2 not in barred and lines and not lines[-1].is_data:
                lines[-1].is_header = True  # as Markdown marks one
            continue
        if index in cells and not text.lstrip().startswith("# "):
            lines.append(grid_line(index + 1, cells[index]))
            texts[index] = ""
        else:
            title = plain(text.strip("# "))
            lines.append(TextLine(index + 1, title, [title], is_comment=text.startswith("#")))
    return grid_tables(lines)


def _between_bars(text: str) -> list[str]:
    """Split a line at its bars, except those in formulas like $|u - u_h|$ or ||e||."""
    text = re.sub(
        r"\$[^$]{1,200}\$|(?<=\s)\|\|[^|\s][^|]{0,30}(?<!\s)\|\|",
        lambda m: m[0].replace("|", "\0"),
        text,
    )
    text = text.replace("\\|", "\0").strip().removeprefix("|").removesuffix("|")
    return [plain(cell.replace("\0", "|")) for cell in text.split("|")]
