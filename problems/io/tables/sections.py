"""Which rows belong to one table, and which lines above them are its header and title."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby, takewhile

from meshsweep.problems.io.tables.names import is_familiar, is_resolution
from meshsweep.problems.io.tables.table import ROWS_SAMPLED, RawTable, TextLine
from meshsweep.problems.io.text.numbers import is_figure, is_word

# Gives the table its cells, in rows of one width, from the data lines and the header's lines.
Arranger = Callable[[RawTable, list[TextLine], list[TextLine]], None]
# One name for each column of the rows, if the line can be their header.
Matcher = Callable[[TextLine, list[TextLine]], list[str] | None]

_LINES_SEARCHED = 8
_BRACKETED = re.compile(r"\[.*\]|\(.*\)")
_UNIT = re.compile(
    r"(?:[kMGmcµμun]?(?:m|s|g|N|Pa|J|W|K|Hz|V|B)|sec|deg|rad|°C?|%|-+|1)(?:\^?-?[23²³])?"
)


@dataclass
class RowBlock:
    """Consecutive rows of a table, and the lines of other text (`lead`) just above them."""

    lead: list[TextLine] = field(default_factory=list)
    rows: list[TextLine] = field(default_factory=list)


def find_tables(lines: list[TextLine], match: Matcher, arrange: Arranger) -> list[RawTable]:
    """Group the lines of a text into tables, and return the tables.

    `match` reads a line as a header and returns its column names, or None if it is no header.
    `arrange` gives all rows of a table the same number of cells.
    """
    sections = _sections(lines)
    after = sections.pop().lead if not sections[-1].rows else []
    runs: list[list[RowBlock]] = []
    for section in sections:
        for run in runs[:-4:-1]:  # a few stray lines of numbers may lie between
            if _continues(run, section, match):
                run.append(section)
                break
        else:
            runs.append([section])
    tables = [_table(run, match, arrange) for run in runs]
    if tables and after and _may_be_row(after[0]):
        tables[-1].skipped.append(after[0])
    return tables


def _sections(lines: list[TextLine]) -> list[RowBlock]:
    sections = [RowBlock()]
    for line in lines:
        if line.is_data:
            sections[-1].rows.append(line)
        elif sections[-1].rows:
            sections.append(RowBlock([line]))
        else:
            sections[-1].lead.append(line)
    return sections


def _continues(run: list[RowBlock], section: RowBlock, match: Matcher) -> bool:
    """Tell whether the block of rows `section` belongs to the same table as the blocks `run`."""
    first, last = run[0], run[-1]
    same_width = len(section.rows[-1].cells) == len(last.rows[-1].cells)
    header, used = _find_header(section.lead, sample_of(section.rows), match)
    if header:
        repeated = any(line.cells == used[-1].cells for line in first.lead[-10:])
        mostly_familiar = 2 * sum(map(is_familiar, header)) > len(list(filter(None, header)))
        familiar = mostly_familiar or any(map(is_resolution, header))
        after_stray_line = len(run) == len(first.rows) == 1 and not first.lead
        is_new = used[-1].is_header and all(set(header).isdisjoint(t.cells) for t in first.lead)
        if repeated or familiar or after_stray_line or is_new or not same_width:
            return False
    if _starts_with_header(section.rows):
        return False
    if same_width:
        return True
    # A lone row may lack cells or have a remark. A sentence has its numbers between words.
    is_lone = min(len(section.rows), len(last.rows)) == 1
    return is_lone and _runs(section.rows[0]) == _runs(last.rows[-1])


def _runs(row: TextLine) -> tuple[bool, int]:
    """Return (whether a row starts with a word, how many groups of numbers its words separate).

    For example, `coarse 16 0.1 rate 2.0` gives (True, 2).
    """
    return is_word(row.cells[0]), [word for word, _ in groupby(row.cells, is_word)].count(False)


def _starts_with_header(rows: list[TextLine]) -> bool:
    """Tell whether the first row names the columns, some by a number, as in `h, 1, 2, 3`."""
    if len(rows) < 2 or len(rows[0].cells) != len(rows[1].cells):
        return False
    first, second = rows[0].cells, rows[1].cells
    if first == ["", *map(str, range(len(first) - 1))] and second[0] == "0":
        return True  # a data frame whose columns were never named
    names = [a for a, b in zip(first, second, strict=True) if is_word(a) and is_figure(b)]
    return any(map(is_familiar, names)) or 2 * len(names) > len(first)


def _table(run: list[RowBlock], match: Matcher, arrange: Arranger) -> RawTable:
    lead, notes = run[0].lead, []
    if _starts_with_header(run[0].rows):
        lead = [*lead, run[0].rows.pop(0)]
        lead[-1].is_data, lead[-1].is_header = False, True
        notes.append(f"Line {lead[-1].number} is read as the header, though it has numbers.")
    rows = [row for section in run for row in section.rows]
    header, used = _find_header(lead, sample_of(rows), match)
    table = RawTable(header, [row.cells for row in rows], [row.number for row in rows])
    arrange(table, rows, used)
    table.notes += notes
    start, top = 0, used[-1].number if used else table.lines[0]
    for section in run:
        others = [line for line in section.lead if line.text and not any(line is u for u in used)]
        table.titles[start] = _title(others)
        table.skipped += [line for line in others if line.number > top and _may_be_row(line)]
        start += len(section.rows)
    return table


def sample_of(rows: list[TextLine]) -> list[TextLine]:
    """Return a sample of a table's rows: the first few, and a later row of each length."""
    return [*rows[:ROWS_SAMPLED], *{len(row.cells): row for row in rows[ROWS_SAMPLED:]}.values()]


def _may_be_row(line: TextLine) -> bool:
    return not line.is_comment and any(map(str.isalnum, line.text))


def title_of(line: TextLine) -> str:
    return " ".join(line.text.split()).strip('-=*#:,;|" ')[:200]


def _title(lines: list[TextLine]) -> str:
    """Pick a table's title from the `lines` above it: the last one with words, or else ""."""
    if len(lines) > 1 and all(
        re.fullmatch(r"[^\W\d]\w*", line.text.strip()) for line in lines[-2:]
    ):
        return " ".join(map(title_of, lines[-2:]))  # as a norm above a variable
    for line in reversed(lines):
        if any(map(str.isalpha, line.text)) and any(map(is_word, line.cells)):
            return title_of(line)
    return ""


def _find_header(
    lead: list[TextLine], rows: list[TextLine], match: Matcher
) -> tuple[list[str], list[TextLine]]:
    """Find the header of `rows` among the lines `lead`. Return its names and lines, or ([], [])."""
    above = [line for line in lead if line.cells and any(map(str.isalnum, line.text))]
    above = above[-_LINES_SEARCHED:]
    # Commented rows may be levels that were put aside. But if they start with a decimal where these
    # rows start with a count, they are a table of their own, and the names above are theirs.
    if all(row.cells[0].isdigit() for row in rows):
        above = list(takewhile(lambda line: not _is_commented_decimals(line), above[::-1]))[::-1]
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
        if not is_remark and (joined := _join_rows(found[upper], found[lower])):
            return joined, above[upper : lower + 1]
    return found[best], [above[best]]


def _is_commented_decimals(line: TextLine) -> bool:
    is_row = len(line.cells) > 1 and all(map(is_figure, line.cells))
    return line.is_comment and is_row and "." in line.cells[0]


def _has_name(line: TextLine, names: list[str]) -> bool:
    """Tell whether `names`, read from `line`, can be column names: not numbers, nor `n = 4`."""
    filled = [name for name in names if name]
    if not line.is_header and any(map(is_figure, filled)):
        return False
    return bool(filled) and not all(" = " in name or name.endswith(":") for name in filled)


def _looks_familiar(names: list[str]) -> bool:
    return 3 * sum(map(is_familiar, names)) > len(list(filter(None, names)))


def _is_unit(text: str) -> bool:
    parts = re.split(r"[/*· ]", text)
    return bool(_BRACKETED.fullmatch(text)) or all(map(_UNIT.fullmatch, parts))


def _join_rows(upper: list[str], lower: list[str]) -> list[str] | None:
    """Merge two header rows into one name per column; return None if they do not belong together.

    For example, "time" above "[s]" gives "time [s]".
    """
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
