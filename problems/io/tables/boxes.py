"""Markdown tables, and those drawn with ASCII or Unicode lines."""

import re

from meshsweep.problems.io.tables.grid import grid_line, grid_tables
from meshsweep.problems.io.tables.table import RawTable, TextLine
from meshsweep.problems.io.text.cells import is_number
from meshsweep.problems.io.text.markup import plain

_BARS = str.maketrans("│┃║┆", "||||")
_RULE = re.compile(r"[-=+:|~_\s\u2500-\u257f]*")


def is_rule(text: str) -> bool:
    """Tell whether a line is only a horizontal rule, such as `|---|---|`."""
    return bool(_RULE.fullmatch(text)) and bool(
        re.search(r"[=~_\u2500\u2501\u2550]{2}|---|:-|-:|^\|--", text)
    )


def box_tables(texts: list[str]) -> list[RawTable]:
    """Find the tables drawn with bars, and empty their lines in `texts`."""
    barred = {
        i: text.translate(_BARS) for i, text in enumerate(texts) if re.search("[|│┃║┆]", text)
    }
    cells = {i: _cells(text) for i, text in barred.items() if not is_rule(text)}
    if sum(len(row) > 1 and any(map(is_number, row)) for row in cells.values()) < 2:
        return []
    lines = []
    for index, text in enumerate(texts):
        if is_rule(text):
            continue
        if index in cells and not text.lstrip().startswith("# "):
            lines.append(grid_line(index + 1, cells[index]))
            texts[index] = ""
        else:
            title = plain(text.strip("# "))
            lines.append(TextLine(index + 1, title, [title], is_comment=text.startswith("#")))
    return grid_tables(lines)


def _cells(text: str) -> list[str]:
    """Split a line at its bars, except those in formulas like $|u - u_h|$ or ||e||."""
    text = re.sub(
        r"\$[^$]{1,200}\$|(?<=\s)\|\|[^|\s][^|]{0,30}(?<!\s)\|\|",
        lambda m: m[0].replace("|", "\0"),
        text,
    )
    text = text.replace("\\|", "\0").strip().removeprefix("|").removesuffix("|")
    return [plain(cell.replace("\0", "|")) for cell in text.split("|")]
