"""The header among the lines above a table. It may take two lines, or stand in a comment."""

import re
from collections.abc import Callable

from meshsweep.problems.io.tables.names import is_familiar
from meshsweep.problems.io.tables.table import TextLine
from meshsweep.problems.io.text.cells import is_figure

# One name for each column of the rows, if the line can be their header.
Matcher = Callable[[TextLine, list[TextLine]], list[str] | None]

_LINES_SEARCHED = 8
_BRACKETED = re.compile(r"\[.*\]|\(.*\)")
_UNIT = re.compile(
    r"(?:[kMGmcµμun]?(?:m|s|g|N|Pa|J|W|K|Hz|V|B)|sec|deg|rad|°C?|%|-+|1)(?:\^?-?[23²³])?"
)


def find_header(
    lead: list[TextLine], rows: list[TextLine], match: Matcher
) -> tuple[list[str], list[TextLine]]:
    """Find the header above some rows. Return its names and its lines, both empty if none."""
    above = [line for line in lead if line.cells and any(map(str.isalnum, line.text))]
    above = above[-_LINES_SEARCHED:]
    found = {
        index: names
        for index, line in enumerate(above)
        if (names := match(line, rows)) and _has_name(line, names)
    }
    if not found:
        return [], []
    # Titles and remarks can have as many words as there are columns, so familiar names go first.
    best = max(found, key=lambda i: (_looks_familiar(found[i]), not above[i].is_comment, i))
    between = [line for line in above[best + 1 :] if not line.is_comment]
    if len(between) > 1 and not _looks_familiar(found[best]):
        return [], []  # more than the title of a first block parts it from the rows
    for upper, lower in (best, best + 1), (best - 1, best):
        if upper not in found or lower not in found:
            continue
        is_remark = above[upper].is_comment and not above[lower].is_comment
        if not is_remark and (joined := join_rows(found[upper], found[lower])):
            return joined, above[upper : lower + 1]
    return found[best], [above[best]]


def _has_name(line: TextLine, names: list[str]) -> bool:
    """Tell whether a line's cells are names, and not numbers or statements like `n = 4`."""
    filled = [name for name in names if name]
    if not line.is_header and any(map(is_figure, filled)):
        return False
    return bool(filled) and not all(" = " in name or name.endswith(":") for name in filled)


def _looks_familiar(names: list[str]) -> bool:
    """Tell whether over a third of the names are usual in tables of results."""
    return 3 * sum(map(is_familiar, names)) > len(list(filter(None, names)))


def _is_unit(text: str) -> bool:
    parts = re.split(r"[/*· ]", text)
    return bool(_BRACKETED.fullmatch(text)) or all(map(_UNIT.fullmatch, parts))


def join_rows(upper: list[str], lower: list[str]) -> list[str] | None:
    """Join two header rows if the lower has units or is incomplete. Otherwise return None."""
    if len(upper) != len(lower):
        return None
    filled = [name for name in lower if name]
    if all(map(_is_unit, filled)):
        units = [unit if _BRACKETED.fullmatch(unit) else f"[{unit}]" for unit in lower]
        return [
            f"{name} {unit}" if name and unit.strip("[]()-") else name
            for name, unit in zip(upper, units, strict=True)
        ]
    completes = any(above and not below for above, below in zip(upper, lower, strict=True))
    if not (completes or len(set(filled)) < len(filled)) or not any(upper[1:]):
        return None
    joined, spanning = [], ""
    for above, below in zip(upper, lower, strict=True):
        # A name that spans columns stands in the first of them.
        spanning = (above or spanning) if below else ""
        joined.append(f"{above or spanning} {below}".strip() if above != below else above or "")
    return joined
