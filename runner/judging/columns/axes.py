"""A table in which a mesh and a time step vary independently, as a series along each."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import permutations

from meshsweep.problems.io.tables import Column, Sheet
from meshsweep.problems.io.tables.names import is_time_step, role_of
from meshsweep.runner.judging.columns.keys import Judge, listed
from meshsweep.runner.judging.columns.layout import Layout, lay_out

_LEAST_LEVELS = 3  # for the order of their differences


def axes_of(sheet: Sheet, judge: Judge) -> tuple[Column, Column] | None:
    """Find two resolution columns, such as h and dt, each refined while the other is fixed.

    A time step is returned second. Return None if the table has no such pair.
    """
    if judge.resolution or judge.ratio or judge.samples or judge.iteration:
        return None
    named = judge.order if isinstance(judge.order, Mapping) else ()
    columns = [
        column
        for column in sheet.columns
        if column.numbers and column.name not in listed(judge.by)
        if column.name in named or role_of(column.name) in ("size", "count", "total")
    ]
    columns.sort(key=lambda column: (column.name not in named, is_time_step(column.name)))
    pairs = permutations(columns, 2)
    found = next(((a, b) for a, b in pairs if _varies_alone(a, b) and _varies_alone(b, a)), None)
    return found[::-1] if found and is_time_step(found[0].name) else found


def _varies_alone(column: Column, held: Column) -> bool:
    levels: dict[str, set[str]] = {}
    for level, value in zip(column.texts, held.texts, strict=True):
        levels.setdefault(value, set()).add(level)
    return max(map(len, levels.values())) >= _LEAST_LEVELS


def along(sheet: Sheet, judge: Judge, axis: Column, held: Column) -> Layout:
    """Arrange the table as series that refine `axis` while the column `held` is fixed.

    If `held` takes several values, only the rows of the value with the most levels are kept.
    """
    numbers = axis.numbers or []
    is_size = role_of(axis.name) == "size" or any(number % 1 for number in numbers)
    keys = replace(judge, by=[*listed(judge.by), held.name])
    layout = lay_out(
        sheet, replace(keys, size=axis.name) if is_size else replace(keys, count=axis.name)
    )
    others = {name: cells for name, cells in layout.keys.items() if name != held.name}
    values = held.numbers or []
    sign = -1 if role_of(held.name) == "size" else 1  # the finest wins a tie
    longest = {
        tuple(cells[rows[0]] for cells in others.values()): rows
        for rows in sorted(layout.series, key=lambda rows: (len(rows), sign * values[rows[0]]))
    }
    return replace(layout, keys=others, series=list(longest.values()))


def together(first: Layout, second: Layout) -> Layout:
    """Return a layout whose series are the rows where two resolutions are refined at once.

    `first` and `second` each refine one of them, such as h or dt. A series needs three such rows.
    """
    columns = [layout.ruler.column.numbers or [] for layout in (first, second)]
    series = []
    for rows, others in zip(first.series, second.series, strict=False):
        alike = [
            row
            for row in range(len(columns[0]))
            if all(cells[row] == cells[rows[0]] for cells in first.keys.values())
        ]
        at = {(columns[0][row], columns[1][row]): row for row in alike}
        pairs = zip(rows[::-1], others[::-1], strict=False)
        found = [at.get((columns[0][a], columns[1][b])) for a, b in pairs]
        if len(diagonal := [row for row in found[::-1] if row is not None]) >= _LEAST_LEVELS:
            series.append(diagonal)
    return replace(first, series=series, judge=replace(first.judge, order=None, tolerance=None))
