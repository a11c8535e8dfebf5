"""A program's log in which lines like `n = 16, error = 1.2e-3` repeat."""

import re
from bisect import bisect_right
from collections import Counter, defaultdict
from functools import lru_cache
from typing import NamedTuple

from meshsweep.problems.io.tables.cells import is_figure, is_number, is_word
from meshsweep.problems.io.tables.names import unique
from meshsweep.problems.io.tables.table import Table

_CLOCK = re.compile(r"(?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:[.,]\d+)?")
_SEPARATOR = re.compile(r"[=:](?![^()]{0,20}\) ?[=:])")  # not the one in `u(x=1) = 2`
_VALUE = re.compile(r"""\s*['"]?((?:[^\s,;|'"}]|,(?=\d))+(?: [x×] \d[^\s,;]*)?)['"]?""")
_NAMES_TRIED = 40
_LONGEST_LINE = 2000


class Entry(NamedTuple):
    line: int
    value: str


def log_tables(texts: list[str]) -> list[Table]:
    entries: dict[str, list[Entry]] = defaultdict(list)
    for number, text in enumerate(texts, 1):
        if ("=" in text or ":" in text) and len(text) < _LONGEST_LINE and text.lstrip()[0] != "#":
            pairs = _pairs(text)
            for name, (_, value) in zip(unique([name for name, _ in pairs]), pairs, strict=True):
                entries[name].append(Entry(number, value))
    entries = {name: found for name, found in entries.items() if len(found) > 1}
    tables: list[Table] = []
    while len(entries) > 1 and len(tables) < 5:
        most_found = sorted(entries, key=lambda name: -len(entries[name]))[:_NAMES_TRIED]
        leaders = [name for name in entries if name in most_found]
        options = [_fit(leader, entries) for leader in leaders]
        _, leader, members = max(options, key=lambda option: option[0])
        if len(members) < 2:
            break
        tables.append(_table(leader, {name: entries.pop(name) for name in members}, texts))
    return tables


def _pairs(text: str) -> list[tuple[str, str]]:
    parts = _SEPARATOR.split(_CLOCK.sub("", text))
    pairs, before, after_value = [], parts[0], False
    for index, part in enumerate(parts[1:], 2):
        name, found = _name(before, after_value), _VALUE.match(part)
        value, rest = (found[1], part[found.end() :]) if found else ("", part)
        if not is_number(value) or value.endswith("."):
            value = value.rstrip(".)]")
        # A word is a value only if it stands alone: in `INFO: mesh size = 2`, `mesh` is not.
        ends_here = re.match(r"\s*[,;|}]|  ", rest) or (index == len(parts) and not rest.strip())
        alone = ends_here or (not part.startswith(" ") and rest.strip())
        after_value = bool(name and value and (not is_word(value) or alone))
        if after_value:
            pairs.append((name, value))
        before = rest if after_value else part
    return pairs


@lru_cache(maxsize=1024)
def _name(text: str, after_value: bool) -> str:
    """The name at the end of the text between two separators."""
    text = re.split(r"[,;](?![^()]{0,20}\))| \| |->|^\s*\[[^\]]*\]| - (?=\w+ ?$)", text)[-1].strip()
    if after_value:
        text = re.split(r"\s{2}|^(?:m?s|and|with)\s", text)[-1]
    words = text.strip("{'\"*>- ").split()
    counters = [i for i, word in enumerate(words[:-1]) if is_figure(word)]
    name = " ".join(words[counters[-1] + 1 :] if counters else words)
    name = name.lstrip("(") if name.count("(") > name.count(")") else name
    return name if any(map(str.isalpha, name)) else ""


def _fit(leader: str, entries: dict[str, list[Entry]]) -> tuple[tuple[int, ...], str, list[str]]:
    """The names that stand once in most rows if each `leader` starts one, and how well they fit."""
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


def _table(leader: str, members: dict[str, list[Entry]], texts: list[str]) -> Table:
    starts = [entry.line for entry in members[leader]]
    table = Table(list(members), [[""] * len(members) for _ in starts], starts)
    table.notes.append(f"Each '{leader}' in the log starts a row.")
    for column, (name, found) in enumerate(members.items()):
        for entry in found:
            row = bisect_right(starts, entry.line) - 1
            if row >= 0 and not table.rows[row][column]:
                table.rows[row][column] = entry.value
            else:
                table.notes.append(
                    f"The '{name}' on line {entry.line} is in no row, and is left out."
                )
    _add_labels(table, texts)
    used = {entry.line for found in members.values() for entry in found}
    others = {
        n: text for n, text in enumerate(texts, 1) if n not in used and re.search(r"[^\W\d]", text)
    }
    # What is printed for most rows, whatever its numbers, is no title.
    forms = Counter(re.sub(r"[\d\s]+", "", text) for text in others.values())
    table.titles[0] = ""
    for number, text in others.items():
        row = bisect_right(starts, number)
        if row < len(starts) and 2 * forms[re.sub(r"[\d\s]+", "", text)] <= len(starts):
            table.titles[row] = " ".join(text.split()).strip("-=*#: ")
    return table


def _add_labels(table: Table, texts: list[str]) -> None:
    """The word before the colon in `upwind: n = 16`, if it names series."""
    starts = [re.match(r"\s*([^:=]{1,40}):\s+[^\W\d][^:=]*=", texts[n - 1]) for n in table.lines]
    labels = [start[1] for start in starts if start and start[1] not in table.header]
    counts = Counter(labels)
    if len(labels) == len(starts) and len(counts) > 1 and min(counts.values()) > 1:
        table.header = ["", *table.header]
        table.rows = [[label, *row] for label, row in zip(labels, table.rows, strict=True)]
