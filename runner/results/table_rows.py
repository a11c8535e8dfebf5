"""The rows of a user's table, judged in memory. Nothing is computed for them, or cached."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter

import numpy as np

from meshsweep.problems.interface.results import Evidence, Quantity
from meshsweep.problems.own.table import Table
from meshsweep.runner.judging.columns.keys import Judge
from meshsweep.runner.judging.columns.layout import GROUP
from meshsweep.runner.judging.interpretation import demands_of, give_kinds, set_resolution
from meshsweep.runner.judging.judgement import Judgement, judge_series
from meshsweep.runner.results.fields import reading_of
from meshsweep.runner.results.judged import along_axis
from meshsweep.runner.results.records import Record, Series
from meshsweep.runner.study.plan import Case
from meshsweep.solvers.common.errors import require

_NO_EVIDENCE = Evidence()


def judge_rows(table: Table, cases: Sequence[Case]) -> Iterator[tuple[list[Record], Judgement]]:
    """Judge the convergence of each series in a table, and yield (its records, its judgement).

    The `cases` are the table's rows, and all have the same `judge` settings.
    """
    keys, declared, demands = Judge(**cases[0].judge), cases[0].judged_columns, None
    cause = "is no longer read as it was in this run; judge it again"
    places = [case.settings["row"]["index"] for case in cases]
    is_same = max(places) < len(table.rows) and set(declared) <= table.columns.keys()
    require(is_same, table.path.name, cause)
    reading_of({}, keys)  # refuses the keys that speak of fields
    measured = [
        (name, column.numbers, column.texts, column.rounding)
        for name, column in table.columns.items()
        if column.numbers and (name in declared or name == keys.size)
    ]

    def records_of(rows: list[Case]) -> Iterator[Record]:
        problem = rows[0].options["problem"]
        shared = {key: value for key, value in rows[0].labels.items() if value not in (None, "")}
        shared |= {"status": "ok", "cached": False}
        for case in rows:
            at, quantities = case.settings["row"]["index"], {}
            row = {"case_id": case.id, "problem": problem, **case.level, **table.rows[at], **shared}
            for name, numbers, texts, rounding in measured:
                if texts[at]:
                    quantities[name] = Quantity(name, numbers[at], "unknown", (rounding[at],) * 2)
            yield Record(case.level, row, quantities, None, _NO_EVIDENCE, case, {}, {})

    for _, rows in groupby(cases, attrgetter("series")):
        series = Series(list(records_of(list(rows))), False, {}, "", declared=declared)
        if keys.samples:
            _average(table, series.records, str(keys.samples))
        set_resolution(series.records, keys)
        demands = demands or along_axis(demands_of(series, keys), cases[0].axis)
        give_kinds(series.records, demands)
        yield series.records, judge_series(series, demands)


def _average(table: Table, records: Sequence[Record], column: str) -> None:
    """Set each record's quantities to their means over the table's samples of that level.

    `column` numbers the samples. Their standard deviations are stored too.
    """
    case, groups = records[0].case, table.sheet.groups
    level = next(iter(case.level))
    shared = [level if level in table.columns else level[:-4], *case.labels]  # n, if it is "n - 1"

    def key_of(place: int) -> tuple[object, ...]:
        return *map(table.rows[place].get, shared), GROUP in case.labels and groups[place]

    repeats: dict[tuple[object, ...], list[int]] = {}
    for place in sorted(range(len(table.rows)), key=lambda i: str(table.rows[i].get(column))):
        repeats.setdefault(key_of(place), []).append(place)
    for record in records:
        places = repeats[key_of(record.case.settings["row"]["index"])]
        record.row.pop(column, None)
        record.row["samples"], record.samples = len(places), {}
        for name in (name for name in case.judged_columns if name in record.quantities):
            numbers = table.columns[name].numbers or []
            drawn = np.array([numbers[i] for i in places if table.columns[name].texts[i]])
            cause = f"{name} has one sample at {level} = {record.parameters[level]}, and needs two"
            require(len(drawn) > 1, "judge.samples", cause)
            record.row |= {name: float(drawn.mean()), f"{name}_spread": float(drawn.std(ddof=1))}
            record.quantities[name] = record.quantities[name]._replace(value=record.row[name])
            record.samples = {**record.samples, name: drawn}
