"""A user's table as cases: one for each row, in a series for each group of rows."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from meshsweep.problems.io.tables import Sheet
from meshsweep.problems.own.table import Table, as_written, column_name
from meshsweep.runner.judging.columns.axes import along, axes_of, together
from meshsweep.runner.judging.columns.keys import ColumnName, Judge, find_column, listed
from meshsweep.runner.judging.columns.layout import Layout, lay_out
from meshsweep.runner.study.plan import TOGETHER, Case
from meshsweep.runner.study.planning.axes import keys_along


def table_layouts(table: Table, judge: Judge) -> tuple[dict[str, Layout], dict[str, Any]]:
    """Work out which columns of a user's table are step sizes, errors, values and labels.

    Return the layouts by axis name (or "" if only one variable is refined), and the
    settings for reading the file, such as its decimal sign.
    """
    reading: dict[str, Any] = {"decimal": judge.decimal, "table": judge.table}
    reading = {key: value for key, value in reading.items() if value is not None}
    sheet = (replace(table, **reading) if reading else table).sheet
    if judge.samples:
        return {"": _of_means(sheet, judge, judge.samples)}, reading
    if (axes := axes_of(sheet, judge)) is None:
        return {"": lay_out(sheet, judge)}, reading
    names, layouts = [column.name for column in axes], {}
    for axis, held in (axes, axes[::-1]):
        layout = along(sheet, Judge(**keys_along(axis.name, names, vars(judge))), axis, held)
        judge = replace(judge, error=layout.judge.error or None, value=layout.judge.value or None)
        note = f"{' and '.join(names)} vary independently, so each is judged with the other held."
        layouts[axis.name] = replace(layout, assumptions=[note, *layout.assumptions])
    return layouts | {TOGETHER: together(*layouts.values())}, reading


def _of_means(sheet: Sheet, judge: Judge, wanted: ColumnName) -> Layout:
    """Group a table of random samples into series, each with one row per refinement level.

    `wanted` names the column that tells the samples of a level apart, such as a seed.
    """
    name = find_column(wanted, [column.name for column in sheet.columns], "samples")
    layout = lay_out(sheet, replace(judge, by=[*listed(judge.by), name], samples=name))
    keys = {key: cells for key, cells in layout.keys.items() if key != column_name(name)}
    levels, firsts = layout.ruler.column.numbers or [], dict[Any, dict[float, int]]()
    for row in (row for rows in layout.series for row in rows):
        firsts.setdefault(tuple(cells[row] for cells in keys.values()), {}).setdefault(
            levels[row], row
        )
    is_size = layout.ruler.kind == "size"
    series = [[rows[level] for level in sorted(rows, reverse=is_size)] for rows in firsts.values()]
    return replace(layout, keys=keys, series=series)


def row_cases(
    whole: Case, layout: Layout, reading: dict[str, Any], first_series: int
) -> Iterator[Case]:
    """Yield a `Case` for each row of a user's table, with the row's level and series number.

    `whole` supplies the settings shared by all rows, and `reading` says how to read the file.
    """
    problem = {**whole.settings["problem"], **reading}
    judge = {key: value for key, value in vars(layout.judge).items() if value not in (None, [])}
    ruler = layout.ruler.column
    name, levels = column_name(ruler.name), ruler.numbers or []
    for number, rows in enumerate(layout.series, first_series):
        labels = {**whole.labels, **{key: cells[rows[0]] for key, cells in layout.keys.items()}}
        for row in rows:
            settings = {"problem": problem, "row": {"index": row}}
            level = {name: as_written(levels[row], ruler.texts[row])}
            yield Case("", number, whole.options, settings, labels, level, judge, whole.axis)
