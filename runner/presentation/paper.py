"""A table as a paper sets it: in words instead of keys, and in parts that fit a page."""

from collections.abc import Iterator
from dataclasses import replace

from meshsweep.runner.presentation.cells import TextTable
from meshsweep.runner.presentation.common.grouping import is_users, quantities_of
from meshsweep.runner.presentation.common.wording import heading, option_name
from meshsweep.runner.presentation.verdict import series_names
from meshsweep.runner.storage.run import StoredRun

_PAGE_CHARACTERS = 112  # across a printed page, at the size of the report's tables
_WIDEST_TEXT = 24  # longer cells wrap


def in_words(table: TextTable, run: StoredRun) -> TextTable:
    """Copy a table with our internal names, in headings and cells, replaced by readable ones."""
    quantities = quantities_of(run.series)
    own = {q.name: q.name for q in quantities if not q.label}
    if any(map(is_users, run.records[:1])):
        own |= {name: name for name in run.records[0].case.level}
    if any(record.case.is_row for record in run.records[:1]):
        own |= {name: name for name in run.manifest["swept"]}
    names = {q.order_column: "order" for q in quantities} | own

    def cell(text: str, column: str, is_text: bool) -> str:
        if column in own or not is_text:
            return text
        if column == "quantity":
            return own.get(text) or heading(text)
        if column == "levels":
            levels = text.split()
            return f"{levels[0]} to {levels[-1]}" if len(levels) > 2 else " and ".join(levels)
        if column == "status" or column.startswith(("n = ", "refine = ")):
            return text.replace("_", " ")
        return ", ".join(option_name(column, part) for part in text.split(", "))

    columns = [names.get(column) or _title(column, run) for column in table.columns]
    rows = [list(map(cell, row, table.columns, table.is_text)) for row in table.rows]
    return replace(table, columns=columns, rows=rows)


def _title(column: str, run: StoredRun) -> str:
    """Return the readable heading for a column, also one named after a series or a level."""
    quantity, _, label = column.removesuffix(")").partition(" (")
    if label and (name := series_names(run, in_words=True).get(label)):
        return f"{quantity} ({name})"
    level = column.removeprefix("refine = ")
    return heading(column) if level == column else f"refined {level}×"


def in_parts(table: TextTable) -> Iterator[TextTable]:
    """Split a table into parts that fit across a page. Each repeats the columns that name a row."""
    widths = []
    for name, *cells in zip(table.columns, *table.rows, strict=True):
        longest = min(max(map(len, cells), default=0), _WIDEST_TEXT)
        widths.append(2 + max([longest, *map(len, name.split())]))  # a heading wraps at its spaces
    naming = list(range(table.naming))
    room = max(_PAGE_CHARACTERS - sum(widths[: table.naming]), _PAGE_CHARACTERS // 3)
    parts: list[list[int]] = [[]]
    for index in range(table.naming, len(widths)):
        # An order stays beside its error.
        is_order = table.columns[index] in ("order", "ratio", "GCI")
        if parts[-1] and not is_order and sum(widths[i] for i in (*parts[-1], index)) > room:
            parts.append([])
        parts[-1].append(index)
    for number, part in enumerate(parts):
        kept = naming + part
        yield replace(
            table,
            title=f"{table.title}, continued" if number else table.title,
            columns=[table.columns[i] for i in kept],
            rows=[[row[i] for i in kept] for row in table.rows],
            is_text=[table.is_text[i] for i in kept],
            note=table.note if number == len(parts) - 1 else "",
        )
