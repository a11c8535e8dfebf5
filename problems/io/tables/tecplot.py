"""Tecplot's text format: `variables = ...`, then zones of numbers."""

import re
from dataclasses import dataclass, field

from meshsweep.problems.io.tables.table import RawTable, Refusal
from meshsweep.problems.io.text.numbers import is_word
from meshsweep.solvers.common.errors import excerpt

_VARIABLES = re.compile(r"^[ \t]*variables[ \t]*=(?![ \t]*\d)", re.I | re.M)
_KEYWORD = re.compile(r"zone\b|[a-z]+\s*=|(?:dataset|var)?auxdata\b|text\b|geometry\b", re.I)


@dataclass
class _Zone:
    names: list[str]
    settings: str = ""
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def tecplot_tables(text: str) -> list[RawTable]:
    """Return a table for each zone of a Tecplot text, and none for any other text."""
    if "=" not in text or not _VARIABLES.search(text):
        return []
    zones = [_Zone([])]
    for number, line in enumerate(text.split("\n"), 1):
        line, zone = line.strip(), zones[-1]
        if not line or line[0] == "#":
            continue
        if start := _VARIABLES.match(line):
            zones.append(_Zone(_names(line[start.end() :])))
        elif line[0] == '"' and not (zone.rows or zone.settings):
            zone.names += _names(line)
        elif re.match(r"zone\b", line, re.I):
            zones.append(_Zone(zone.names, line))
        elif _KEYWORD.match(line):
            zone.settings += f" {line}"
        elif zone.names:
            cells = line.partition("#")[0].replace(",", " ").split()
            if cells and all(map(is_word, cells)):
                cause = f"{excerpt(line)} is not a row of numbers; start a remark with #"
                raise Refusal(cause, number)
            zone.rows.append(cells)
            zone.lines.append(number)
    return [_table(zone) for zone in zones if any(zone.rows)]


def _names(text: str) -> list[str]:
    return [a or b or c for a, b, c in re.findall(r""""([^"]*)"|'([^']*)'|([^\s,]+)""", text)]


def _table(zone: _Zone) -> RawTable:
    title = re.search(r'\bt\s*=\s*(?:"([^"]*)"|([^\s,]+))', zone.settings, re.I)
    settings = re.sub(r'"[^"]*"', "", zone.settings)
    width, rows, lines = len(zone.names), zone.rows, zone.lines
    in_blocks = re.search(r"=\s*block", settings, re.I)
    if in_blocks or any(len(row) != width for row in rows):
        cells = [cell for row in rows for cell in row]
        cell_lines = [line for row, line in zip(rows, lines, strict=True) for _ in row]
        count = len(cells) // width
        stated = re.search(r"\bi\s*=\s*(\d{1,9})", settings, re.I)
        # Rows may run over several lines, but only a stated length shows that no cell is lost.
        if len(cells) % width or not (int(stated[1]) == count if stated else in_blocks):
            odd = next((i for i, row in enumerate(rows) if len(row) != width), 0)
            cause = f"has {len(rows[odd])} numbers for {width} variables"
            raise Refusal(f"{cause}; give each row one number for each variable", lines[odd])
        if in_blocks:
            rows, lines = [cells[i::count] for i in range(count)], cell_lines[:count]
        else:
            rows = [cells[i : i + width] for i in range(0, len(cells), width)]
            lines = cell_lines[::width]
    name = (title[1] or title[2] or "").strip() if title else ""
    return RawTable(list(zone.names), rows, lines, {0: name}, declared=True)
