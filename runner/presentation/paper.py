"""A table as a paper sets it: in words instead of keys, and in parts that fit a page."""

from collections.abc import Iterator
from dataclasses import replace

from meshsweep.runner.presentation.cells import Table
from meshsweep.runner.presentation.headings import heading, option_name
from meshsweep.runner.presentation.verdict import series_names
from meshsweep.runner.storage.run import StoredRun

_PAGE_CHARACTERS = 112  # across a printed page, at the size of the report's tables
_WIDEST_TEXT = 24  # longer cells wrap


def in_words(table: Table, run: StoredRun) -> Table:
    quantities = {name: q for series in run.series for name, q in series.quantities.items()}
    own = {name: name for name, q in quantities.items() if not q.label}
    if any(record.case.is_row or record.case.is_own_code for record in run.records[:1]):
        own |= {name: name for name in run.records[0].case.level}
    if any(record.case.is_row for record in run.records[:1]):
        own |= {name: name for name in run.manifest["swept"]}
    names = {q.order_column: "order" for q in quantities.values()} | own

    def cell(column: str, text: str) -> str:
        if column == "quantity":
            return own.get(text) or heading(text)
        if column == "levels":
            return _span(text.split())
        if column == "status" or column.startswith(("n = ", "refine = ")):
            return text.replace("_", " ")
        return ", ".join(option_name(column, part) for part in text.split(", "))

    is_worded = [
        column not in own and is_text
        for column, is_text in zip(table.columns, table.is_text, strict=True)
    ]
    return replace(
        table,
        columns=[names.get(column) or _title(column, run) for column in table.columns],
        rows=[
            [
                cell(c, text) if worded else text
                for c, text, worded in zip(table.columns, row, is_worded, strict=True)
            ]
            for row in table.rows
        ],
    )


def _title(column: str, run: StoredRun) -> str:
    quantity, _, label = column.removesuffix(")").partition(" (")
    if label and (name := series_names(run, in_words=True).get(label)):
        return f"{quantity} ({name})"
    level = column.removeprefix("refine = ")
    return heading(column) if level == column else f"refined {level}×"


def _span(levels: list[str]) -> str:
    return f"{levels[0]} to {levels[-1]}" if len(levels) > 2 else " and ".join(levels)


def in_parts(table: Table) -> Iterator[Table]:
    """Each part repeats the columns that name a row. An order stays beside its error."""
    widths = [
        2
        + max(
            *map(len, name.split() or [""]),
            *(min(len(row[i]), _WIDEST_TEXT) for row in table.rows),
            0,
        )
        for i, name in enumerate(table.columns)
    ]
    naming = list(range(table.naming))
    room = max(_PAGE_CHARACTERS - sum(widths[: table.naming]), _PAGE_CHARACTERS // 3)
    parts: list[list[int]] = [[]]
    for index in range(table.naming, len(widths)):
        is_order = table.columns[index] in ("order", "ratio", "GCI")
        if parts[-1] and not is_order and sum(widths[i] for i in (*parts[-1], index)) > room:
            parts.append([])
        parts[-1].append(index)
    for number, part in enumerate(parts):
        kept = naming + part
        yield replace(
            table,
            title=table.title + ", continued" * bool(number),
            columns=[table.columns[i] for i in kept],
            rows=[[row[i] for i in kept] for row in table.rows],
            is_text=[table.is_text[i] for i in kept],
            note=table.note if number == len(parts) - 1 else "",
        )
