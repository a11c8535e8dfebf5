"""Tables for a terminal: aligned, and cut down until they fit its width and a few dozen lines."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise

from meshsweep.runner.presentation.cells import TextTable

WIDTH = 100
_SHORT = {"newton_steps": "Newton", "total_variation": "variation", "time_solve": "seconds"}
_SHORT |= {"iterations_predicted": "predicted", "spectral_radius": "radius"}
_MORE = "--verbose shows more columns."
_LEAST_NEEDED = ("symmetric", "diagonally_dominant", "dofs", "order_mean", "order_fit", "levels")


def aligned(table: TextTable) -> list[str]:
    """Return a table's header and rows as lines of text in aligned columns. No cell is cut."""
    rows = [[" ".join(cell.split()) for cell in row] for row in (table.columns, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]

    def line(row: list[str]) -> str:
        cells = zip(row, widths, table.is_text, strict=True)
        return "  ".join(c.ljust(w) if is_text else c.rjust(w) for c, w, is_text in cells).rstrip()

    return list(map(line, rows))


def narrowed(table: TextTable, idle: Collection[str]) -> TextTable:
    """Fit a table into `WIDTH`: drop the redundant columns `idle`, shorten headings, drop more.

    The first two columns of results always stay.
    """
    for smaller in _ever_narrower(_without(table, idle)):
        if max(map(len, aligned(smaller))) <= WIDTH:
            break
    return smaller


def _ever_narrower(table: TextTable) -> Iterator[TextTable]:
    yield table
    yield _with_short_headings(table)
    for name in _LEAST_NEEDED:
        yield _with_short_headings(table := _without(table, [name]))
    while len(table.columns) > table.naming + 2:
        # An order goes together with the column before it, whose order it is.
        is_order = table.name == "convergence" and table.columns[-1].startswith("order_")
        table = _without(table, table.columns[-2 if is_order else -1 :])
        yield _with_short_headings(replace(table, note=f"{table.note} {_MORE}".strip()))


def _without(table: TextTable, names: Collection[str]) -> TextTable:
    kept = [index for index, name in enumerate(table.columns) if name not in names]
    return replace(
        table,
        columns=[table.columns[index] for index in kept],
        is_text=[table.is_text[index] for index in kept],
        rows=[[row[index] for index in kept] for row in table.rows],
        naming=sum(index < table.naming for index in kept),
    )


def _with_short_headings(table: TextTable) -> TextTable:
    def short(index: int, name: str) -> str:
        if index < table.naming:
            return name.rpartition(".")[2]
        if name.startswith("order_"):
            return "order" if table.name == "convergence" else name
        is_estimate = name.startswith("error_") and name.endswith("_estimate")
        return name.removeprefix("error_") if is_estimate else _SHORT.get(name, name)

    return replace(table, columns=[short(*column) for column in enumerate(table.columns)])


def shortened(table: TextTable, most_rows: int) -> TextTable:
    """Keep at most this many rows: the finest levels of each series, or else the first rows."""
    starts = sorted(table.breaks) or [0]
    each = most_rows // len(starts)
    if len(table.rows) <= most_rows or table.name != "convergence" or not each or table.omitted:
        return table.first(most_rows)
    rows = []
    for start, end in pairwise([*starts, len(table.rows)]):
        first, *others = table.rows[max(start, end - each) : end]
        names = zip(first[: table.naming], table.rows[start], strict=False)
        rows += [[own or above for own, above in names] + first[table.naming :], *others]
    return replace(table, rows=rows, omitted=len(table.rows) - len(rows))
