"""A user's table as cases: one for each row, in a series for each group of rows."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from meshsweep.problems.own.table import Table, as_written, column_name
from meshsweep.runner.judging.columns.keys import Judge
from meshsweep.runner.judging.columns.layout import Layout, lay_out
from meshsweep.runner.study.plan import Case


def table_layout(table: Table, judge: Judge) -> tuple[Layout, dict[str, Any]]:
    """Find the roles of a table's columns. Also return the keys that say how to read its file."""
    reading: dict[str, Any] = {"decimal": judge.decimal, "table": judge.table}
    reading = {key: value for key, value in reading.items() if value is not None}
    return lay_out((replace(table, **reading) if reading else table).sheet, judge), reading


def row_cases(
    whole: Case, layout: Layout, reading: dict[str, Any], first_series: int
) -> Iterator[Case]:
    """Make a case of each row, from the `whole` file's case. They share all that they can."""
    problem = {**whole.settings["problem"], **reading}
    judge = {key: value for key, value in vars(layout.judge).items() if value not in (None, [])}
    ruler = layout.ruler.column
    name, levels = column_name(ruler.name), ruler.numbers or []
    for number, rows in enumerate(layout.series, first_series):
        labels = {**whole.labels, **{key: cells[rows[0]] for key, cells in layout.keys.items()}}
        for row in rows:
            settings = {"problem": problem, "row": {"index": row}}
            level = {name: as_written(levels[row], ruler.texts[row])}
            yield Case("", number, whole.options, settings, labels, level, judge)
