"""A program's log in which lines like `n = 16, error = 1.2e-3` repeat."""

import re
from bisect import bisect_right
from collections import Counter, defaultdict
from typing import NamedTuple

from meshsweep.problems.io.tables.names import unique
from meshsweep.problems.io.tables.table import RawTable
from meshsweep.problems.io.text.pairs import find_pairs

_NAMES_TRIED, _MOST_TABLES = 40, 5
_LONGEST_LINE = 2000
_GRID_FIRST = re.compile(r"\b(\d+) *x *(\d+(?: ?x ?\d+)?) (grid|mesh):")  # on 17 x 17 grid: ...
_MORE_OF_A_LIST = re.compile(r"(?:\s+[-+]?\.?\d[-+.\deE]*){2,}\s*$")  # its first number is no value


class LogValue(NamedTuple):
    line: int
    value: str


def log_tables(texts: list[str]) -> list[RawTable]:
    """Build tables from a log's repeated `name = value` entries, with a column for each name."""
    texts = [_GRID_FIRST.sub(r", \3 = \1x\2,", t) if "x" in t and ":" in t else t for t in texts]
    entries: dict[str, list[LogValue]] = defaultdict(list)
    for number, text in enumerate(texts, 1):
        if ("=" in text or ":" in text) and len(text) < _LONGEST_LINE and text.lstrip()[0] != "#":
            pairs = [pair for pair in find_pairs(text) if not _MORE_OF_A_LIST.match(pair.rest)]
            names = [pair.name.lstrip("(") if pair.is_aside else pair.name for pair in pairs]
            for name, pair in zip(unique(names), pairs, strict=True):
                entries[name].append(LogValue(number, pair.value))
    entries = {name: found for name, found in entries.items() if len(found) > 1}
    tables: list[RawTable] = []
    while len(entries) > 1 and len(tables) < _MOST_TABLES:
        most_found = sorted(entries, key=lambda name: -len(entries[name]))[:_NAMES_TRIED]
        leaders = [name for name in entries if name in most_found]
        options = [_fit(leader, entries) for leader in leaders]
        _, leader, members = max(options, key=lambda option: option[0])
        if len(members) < 2:
            break
        tables.append(_table(leader, {name: entries.pop(name) for name in members}, texts))
    return tables


def _fit(leader: str, entries: dict[str, list[LogValue]]) -> tuple[tuple[int, ...], str, list[str]]:
    """Score how well a log's `name = value` entries form a table if `leader` starts each row.

    Return (score, leader, the names that fit as columns). A higher score is better.
    """
    starts = [entry.line for entry in entries[leader]]
    members, misfits, cut_off = [], 0, 0
    for name, found in entries.items():
        if not len(starts) <= 2 * len(found) <= 4 * len(starts):
            continue
        rows = [row for entry in found if (row := bisect_right(starts, entry.line))]
        shares_line = set(starts) >= {entry.line for entry in found}
        if len(set(rows)) == len(rows) and (2 * len(rows) > len(starts) or shares_line):
            members.append(name)
            misfits += (len(starts) - len(rows)) + (len(found) - len(rows))
            cut_off += len(starts) not in rows
        elif len(set(rows)) == len(rows) - 1 == len(starts) and rows[-2] == rows[-1] > 2:
            members.append(name)  # said once more in a summary at the end
            misfits += 1
    # A crash cuts the last row off. Mending that by another leader would shift every row.
    return (len(members), cut_off - misfits, -cut_off), leader, members


def _table(leader: str, members: dict[str, list[LogValue]], texts: list[str]) -> RawTable:
    """Build a table from a log's `name = value` entries, with a column for each name.

    Each entry named `leader` starts a new row.
    """
    starts = [entry.line for entry in members[leader]]
    table = RawTable(list(members), [[""] * len(members) for _ in starts], starts, is_log=True)
    table.notes.append(f"Each '{leader}' in the log starts a row.")
    for column, (name, found) in enumerate(members.items()):
        for entry in found:
            row = bisect_right(starts, entry.line) - 1
            if row >= 0 and not table.rows[row][column]:
                table.rows[row][column] = entry.value
            else:
                where = f"The '{name}' on line {entry.line}"
                table.notes.append(f"{where} is in no row, and is left out.")
    _add_labels(table, texts)
    used = {entry.line for found in members.values() for entry in found}
    others = {n: t for n, t in enumerate(texts, 1) if n not in used and re.search(r"[^\W\d]", t)}
    # What is printed for most rows, whatever its numbers, is no title.
    forms = Counter(re.sub(r"[\d\s]+", "", text) for text in others.values())
    table.titles[0] = ""
    for number, text in others.items():
        row = bisect_right(starts, number)
        if row < len(starts) and 2 * forms[re.sub(r"[\d\s]+", "", text)] <= len(starts):
            table.titles[row] = " ".join(text.split()).strip("-=*#: ")
    return table


def _add_labels(table: RawTable, texts: list[str]) -> None:
    """Add a column of labels to a log's table, if its rows start like `upwind: n = 16`.

    `texts` are all the lines of the log. Each label, here "upwind", must occur more than once.
    """
    starts = [re.match(r"\s*([^:=]{1,40}):\s+[^\W\d][^:=]*=", texts[n - 1]) for n in table.lines]
    labels = [start[1] for start in starts if start and start[1] not in table.header]
    counts = Counter(labels)
    if len(labels) == len(starts) and len(counts) > 1 and min(counts.values()) > 1:
        table.header = ["", *table.header]
        table.rows = [[label, *row] for label, row in zip(labels, table.rows, strict=True)]
