"""A table as series of levels: its resolution, what parts its rows, and what is to be judged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from meshsweep.problems.io.tables import Column, Sheet
from meshsweep.problems.io.tables.names import role_of
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.own.table import as_written, column_name
from meshsweep.runner.judging.columns.keys import (
    RESOLUTION_KEYS,
    Judge,
    find_column,
    for_each,
    listed,
)
from meshsweep.runner.judging.columns.quantities import Choice, guessed_quantities, named_quantities
from meshsweep.runner.judging.columns.resolution import Ruler, choose_ruler
from meshsweep.solvers.common.errors import require

GROUP = "group"  # the key of a zone's or a block's title

Keys = dict[str, Sequence[Any]]  # the columns that part the rows, by name


@dataclass(frozen=True)
class Layout:
    ruler: Ruler
    keys: Keys
    series: list[list[int]]  # the rows of each, from coarse to fine
    judge: Judge  # with nothing left to guess
    assumptions: list[str]


def lay_out(sheet: Sheet, judge: Judge) -> Layout:
    columns = {column.name: column for column in sheet.columns}
    names = list(columns)
    named = named_quantities(judge, names)
    by = [find_column(name, names, "by") for name in listed(judge.by)]
    ruler, assumed = choose_ruler(sheet, judge, [*named.errors, *named.values, *by])
    _check_levels(sheet, ruler)
    keys = _series_keys(sheet, ruler, [columns[name] for name in by], judge.by is None, named)
    if guessed := [name for name in keys if name not in by and name != GROUP]:
        assumed.append(f"The rows are parted into series by {', '.join(guessed)} (--by).")
    series = _series(keys, ruler)
    choice = named
    if not (named.errors or named.values):
        choice = _guess(sheet, judge, series, [ruler.column.name, *keys])
        assumed.append(choice.in_words())
    for name in (*choice.errors, *choice.values):
        require(columns[name].numbers, f"{sheet.path}", f"the column {name} holds no numbers")
        cause = "is the resolution, so it cannot be judged too"
        require(name != ruler.column.name, f"{sheet.path}", f"the column {name} {cause}")
    if len(keys) == 1 and "series" in keys:
        keys = {GROUP: keys["series"]}
    keys = {column_name(name): cells for name, cells in keys.items()}
    explicit = _explicit(judge, ruler, choice, names)
    return Layout(ruler, keys, series, explicit, [*sheet.notes, *assumed])


def _check_levels(sheet: Sheet, ruler: Ruler) -> None:
    column = ruler.column
    for number, text, line in zip(column.numbers or (), column.texts, sheet.lines, strict=True):
        if not (abs(number) < 1000 if ruler.kind == "halvings" else 0 < number < math.inf):
            cause = f"is {text}, but must be a positive number" if text else "is missing"
            raise file_error(sheet.path, f"the resolution {column.name} {cause}", line)


def _cells(column: Column) -> Sequence[Any]:
    if column.numbers is None:
        return column.texts
    cells = zip(column.numbers, column.texts, strict=True)
    return [text if math.isnan(number) else as_written(number, text) for number, text in cells]


def _groups(keys: Keys, rows: int) -> list[list[int]]:
    groups: dict[tuple[Any, ...], list[int]] = {}
    for row, key in enumerate(zip(*keys.values(), strict=True) if keys else [()] * rows):
        groups.setdefault(key, []).append(row)
    return list(groups.values())


def _series_keys(
    sheet: Sheet, ruler: Ruler, by: Sequence[Column], unasked: bool, named: Choice
) -> Keys:
    levels = ruler.column.numbers or []

    def level_counts(keys: Keys) -> list[int]:
        return [len({levels[row] for row in rows}) for rows in _groups(keys, len(levels))]

    def repeats(keys: Keys) -> bool:
        return sum(level_counts(keys)) < len(levels)

    keys: Keys = {column.name: _cells(column) for column in by}
    if any(sheet.groups) and (unasked or repeats(keys)):
        keys = {GROUP: sheet.groups} | keys
    others = [column for column in sheet.columns if column not in (ruler.column, *by)]
    for column in (column for column in others if column.numbers is None):
        # "Grid 1" names a level and "not converged" remarks on one. Neither names a series.
        before, after = level_counts(keys), level_counts(keys | {column.name: column.texts})
        needed = sum(after) > sum(before) and max(after) > 1
        parts = len(after) > len(before) and min(after) > 1
        if needed or (unasked and parts and _overlap(keys, column, levels)):
            keys[column.name] = column.texts
    if repeats(keys):
        # A parameter keeps its value through a series, as a degree or a Reynolds number does.
        for column in others:
            is_judged = column.name in (*named.errors, *named.values)
            if column.numbers is None or is_judged or role_of(column.name) in ("error", "work"):
                continue
            wider = keys | {column.name: _cells(column)}
            counts = level_counts(wider)
            if min(counts) > 1 and sum(counts) > sum(level_counts(keys)):
                _require_one_resolution(sheet, ruler, column, guessed=unasked)
                keys = wider
    _require_no_repeats(sheet, ruler, keys)
    return keys


def _overlap(keys: Keys, column: Column, levels: Sequence[float]) -> bool:
    """Whether its labels share levels. If one goes on where another ends, it is a remark."""
    for rows in _groups(keys, len(levels)):
        labels = [column.texts[row] for row in sorted(rows, key=levels.__getitem__)]
        if sum(a != b for a, b in pairwise(labels)) >= len(set(labels)):
            return True
    return False


def _require_one_resolution(sheet: Sheet, ruler: Ruler, other: Column, guessed: bool) -> None:
    if guessed and role_of(other.name) in ("size", "count"):
        first = ruler.column.name
        cause = (
            f"{first} and {other.name} are varied independently. Say which is refined, as in "
            f"--{ruler.kind} {first} --by {other.name}"
        )
        raise file_error(sheet.path, cause)


def _require_no_repeats(sheet: Sheet, ruler: Ruler, keys: Keys) -> None:
    level = ruler.column
    for rows in _groups(keys | {"": level.numbers or []}, len(sheet.lines)):
        if len(rows) > 1:
            cause = (
                f"{level.name} = {level.texts[rows[0]]} stands on line {sheet.lines[rows[0]]} too. "
                "Name the column that tells the series apart with --by, or leave one row out"
            )
            raise file_error(sheet.path, cause, sheet.lines[rows[1]])


def _series(keys: Keys, ruler: Ruler) -> list[list[int]]:
    levels = ruler.column.numbers or []
    return [
        sorted(rows, key=levels.__getitem__, reverse=ruler.kind == "size")
        for rows in _groups(keys, len(levels))
    ]


def _guess(sheet: Sheet, judge: Judge, series: list[list[int]], taken: Sequence[str]) -> Choice:
    candidates = {
        column.name: [[column.numbers[row] for row in rows] for rows in series]
        for column in sheet.columns
        if column.numbers is not None and column.name not in taken and any(column.texts)
    }
    names = [column.name for column in sheet.columns]
    unnamed = [column.name for column in sheet.columns if not column.named]
    choice = guessed_quantities(judge, candidates, names, unnamed)
    if not (choice.errors or choice.values):
        cause = "no column looks like an error or a value. Name one with --error or --value"
        raise file_error(sheet.path, f"{cause}. The columns are: {', '.join(names[:30])}")
    return choice


def _explicit(judge: Judge, ruler: Ruler, choice: Choice, names: Sequence[str]) -> Judge:
    settings: dict[str, Any] = dict.fromkeys([*RESOLUTION_KEYS, "by", "decimal", "table"])
    judged = [*choice.errors, *choice.values]
    in_table_order = judged if judge.error or judge.value else [n for n in names if n in judged]
    for key in ("order", "exact", "tolerance"):
        targets = in_table_order if key == "order" else choice.values
        numbers = for_each(getattr(judge, key), targets, names, key)
        for name in numbers:
            what = "judged" if key == "order" else "judged as a value; name it with --value"
            require(name in targets, f"judge.{key}", f"{name} is not {what}")
        settings[key] = {column_name(name): number for name, number in numbers.items()} or None
    settings[ruler.kind] = column_name(ruler.column.name)
    return replace(
        judge,
        dimension=ruler.dimension if ruler.kind == "count" else None,
        error=list(map(column_name, choice.errors)),
        value=list(map(column_name, choice.values)),
        **settings,
    )
