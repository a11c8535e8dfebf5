"""A table as series of levels: its resolution, what parts its rows, and what is to be judged."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any

from meshsweep.problems.io.tables import Column, Sheet
from meshsweep.problems.io.tables.names import role_of
from meshsweep.problems.io.tables.table import name_lines
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.own.table import as_written, column_name
from meshsweep.runner.judging.columns.cost import is_tolerance
from meshsweep.runner.judging.columns.evidence import Trace
from meshsweep.runner.judging.columns.keys import (
    RESOLUTION_KEYS,
    Judge,
    find_column,
    for_each,
    listed,
)
from meshsweep.runner.judging.columns.quantities import Choice, guessed_quantities, named_quantities
from meshsweep.runner.judging.columns.resolution import (
    Ruler,
    completed,
    exact_column,
    guessed_ruler,
    stated_ruler,
    trace_of,
)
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
    """Work out a table's resolution column, its series of rows, and the columns to judge.

    The `judge` settings are followed where they are given, and the rest is guessed.
    """
    columns = {column.name: column for column in sheet.columns}
    names = list(columns)
    named = named_quantities(judge, names)
    judge = _with_cost(judge, sheet)
    by = [find_column(name, names, "by") for name in listed(judge.by)]
    ruler, keys, series, assumed = _levels(sheet, judge, named, [columns[name] for name in by])
    if guessed := [name for name in keys if name not in by and name != GROUP]:
        assumed.append(f"The rows are parted into series by {', '.join(guessed)} (--by).")
    choice = named
    if not (named.errors or named.values):
        choice = _guess(sheet, judge, ruler, series, keys)
        assumed.append(choice.in_words())
    for name in (*choice.errors, *choice.values):
        why = "".join(f". {note[:-1]}" for note in sheet.notes if note.startswith(f"'{name}' is"))
        require(columns[name].numbers, f"{sheet.path}", f"the column {name} holds no numbers{why}")
        cause = "is the resolution, so it cannot be judged too"
        require(name != ruler.column.name, f"{sheet.path}", f"the column {name} {cause}")
    if len(keys) == 1 and "series" in keys:
        keys = {GROUP: keys["series"]}
    keys = {column_name(name): cells for name, cells in keys.items()}
    explicit = _explicit(judge, ruler, choice, names)
    return Layout(ruler, keys, series, explicit, [*sheet.notes, *assumed])


def _with_cost(judge: Judge, sheet: Sheet) -> Judge:
    """Copy `judge` with its cost column named exactly as in the table.

    If a cost is named but no resolution, a varying tolerance column becomes the resolution.
    """
    if judge.cost is None:
        return judge
    cost = find_column(judge.cost, [column.name for column in sheet.columns], "cost")
    varying = (c.name for c in sheet.columns if c.numbers and len(set(c.numbers)) > 1)
    size = None if judge.resolution or judge.ratio else next(filter(is_tolerance, varying), None)
    return replace(judge, cost=cost, size=judge.size or size)


def _levels(
    sheet: Sheet, judge: Judge, named: Choice, by: Sequence[Column]
) -> tuple[Ruler, Keys, list[list[int]], list[str]]:
    """Find a table's resolution column, and split its rows into series from coarse to fine.

    Return the resolution, the labels that tell series apart, each series' row numbers, and notes on
    what was assumed.
    """
    is_guess = not (judge.resolution or judge.ratio)
    if judge.iteration is not None:
        ruler = iteration_ruler(sheet, judge.iteration)
    elif judge.resolution:
        ruler = stated_ruler(sheet, judge, *judge.resolution)
    elif judge.ratio:
        ruler = Ruler(_numbered_rows(sheet, by), "halvings", ratio=judge.ratio)
    else:
        ruler = guessed_ruler(sheet, judge, [*named.errors, *named.values, *(c.name for c in by)])
    _check_levels(sheet, ruler)
    keys = _series_keys(sheet, ruler, by, judge.by is None, named)
    series, assumed = _without_copies(sheet, ruler, keys)
    if is_guess:
        written, ruler = ruler.column, completed(ruler, sheet, series, judge)
        flags = "--size, --count or --halvings"
        flags += ", and --dimension" if ruler.kind == "count" and not judge.dimension else ""
        points = ""
        if ruler.column not in sheet.columns:
            points = f" It doubles, so {written.name} is taken to count points."
        assumed.insert(0, f"The resolution: {ruler.in_words()}.{points} To choose, use {flags}.")
    elif not judge.resolution:
        assumed.insert(0, f"The resolution: {ruler.in_words()}, where the coarsest row is level 0.")
    levels = ruler.column.numbers or []
    for rows in series:
        rows.sort(key=levels.__getitem__, reverse=ruler.kind == "size")
    return ruler, keys, series, assumed


def iteration_ruler(sheet: Sheet, wanted: str | int) -> Ruler:
    """Use the column `wanted`, which holds iteration numbers k, as the table's resolution.

    Iteration k gets the artificial step size r^-k, with r > 1 small enough to avoid underflow.
    """
    columns = {column.name: column for column in sheet.columns}
    column = columns[find_column(wanted, list(columns), "iteration")]
    are_counts = column.numbers and all(k >= 0 and k % 1 == 0 for k in column.numbers)
    require(are_counts, "judge.iteration", f"{column.name} must hold whole numbers from 0 on")
    return Ruler(column, "halvings", ratio=2 ** (50 / max([50, *(column.numbers or ())])))


def _numbered_rows(sheet: Sheet, by: Sequence[Column]) -> Column:
    """Make a column that numbers the rows of each series 0, 1, 2, ..., from coarse to fine.

    The columns `by` tell the series apart. The first row is coarsest, unless labelled "fine".
    """
    labels = [column.texts for column in sheet.columns if column.numbers is None]
    count = len(sheet.lines)
    # Labels that stand in blocks of two rows or more name series, and the others levels.
    blocks = [texts for texts in labels if all(len([*run]) > 1 for _, run in groupby(texts))]
    keys = dict(enumerate([sheet.groups, *([_cells(column) for column in by] or blocks)]))
    numbers = [0.0] * count
    for rows in _groups(keys, count):
        first, last = (
            " ".join(texts[row] for texts in labels).lower() for row in (rows[0], rows[-1])
        )
        for number, row in enumerate(rows[::-1] if "fine" in first and "coarse" in last else rows):
            numbers[row] = number
    is_free = all(column.name != "level" for column in sheet.columns)
    return exact_column("level" if is_free else "level number", numbers)


def _check_levels(sheet: Sheet, ruler: Ruler) -> None:
    column = ruler.column
    for number, text, line in zip(column.numbers or (), column.texts, sheet.lines, strict=True):
        if not (
            abs(number) * math.log2(min(ruler.ratio, 2)) < 1000
            if ruler.kind == "halvings"
            else 1e-150 < number < 1e150  # so that ratios and powers stay finite
        ):
            need = "must be nearer to 1" if 0 < number < math.inf else "must be a positive number"
            cause = f"is {text}, but {need}" if text else "is missing"
            raise file_error(sheet.path, f"the resolution {column.name} {cause}", line)


def _cells(column: Column) -> Sequence[Any]:
    if column.numbers is None:
        return column.texts
    cells = zip(column.numbers, column.texts, strict=True)
    return [text if math.isnan(number) else as_written(number, text) for number, text in cells]


def _groups(keys: Mapping[Any, Sequence[Any]], rows: int) -> list[list[int]]:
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
        parts = len(after) > len(before) and min(after) > 2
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
    return keys


def _overlap(keys: Keys, column: Column, levels: Sequence[float]) -> bool:
    """Whether the labels in `column` alternate, as in A, B, A, B, with the rows sorted by level.

    Such labels name different series. Only rows with equal `keys` are compared.
    """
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


def _without_copies(sheet: Sheet, ruler: Ruler, keys: Keys) -> tuple[list[list[int]], list[str]]:
    """Group a table's rows into series by `keys`, dropping duplicates. Return (series, notes).

    Raise InputError if a series has two different results for the same level.
    """
    level, series, copies = ruler.column, _groups(keys, len(sheet.lines)), []
    numbers, notes = level.numbers or [], []
    repeating = [rows for rows in series if len({numbers[row] for row in rows}) < len(rows)]
    held = [rows for rows in repeating if len(rows) > 2 and len({numbers[r] for r in rows}) == 1]
    if 0 < len(held) < len(series):  # such as a study of the time step, below one of the mesh
        series, repeating = ([r for r in some if r not in held] for some in (series, repeating))
        lines = name_lines(sorted(sheet.lines[row] for rows in held for row in rows))
        notes.append(f"{level.name} is not refined on {lines}, so they are left out (--size).")
    for rows in repeating:
        first: dict[float, int] = {}
        for row in rows:
            if (twin := first.setdefault(numbers[row], row)) == row:
                continue
            results = (c for c in sheet.columns if c.numbers and role_of(c.name) != "work")
            if any(column.texts[row] != column.texts[twin] for column in results):
                cause = (
                    f"{level.name} = {level.texts[row]} stands on line {sheet.lines[twin]} too. "
                    "Name the column that tells the series apart with --by, or leave one row out"
                )
                raise file_error(sheet.path, cause, sheet.lines[row])
            copies.append(sheet.lines[row])
        rows[:] = first.values()
    if copies:
        notes.append(f"Earlier rows are repeated on {name_lines(copies)}, and count once.")
    return series, notes


def _guess(sheet: Sheet, judge: Judge, ruler: Ruler, series: list[list[int]], keys: Keys) -> Choice:
    """Guess which of a table's remaining numeric columns are errors or values to be judged."""
    candidates = {
        column.name: trace_of(column, series)
        for column in sheet.columns
        if column.numbers and column is not ruler.column and column.name not in keys
        if any(column.texts)
        and column.name != judge.cost
        and ruler.column.name not in (f"{column.name} - 1", f"{column.name} + 1")
    }
    steps = trace_of(ruler.column, series)
    if ruler.kind != "size":
        steps = Trace.exact([list(map(ruler.step, levels)) for levels in steps.series])
    names = [column.name for column in sheet.columns]
    unnamed = [column.name for column in sheet.columns if not column.named]
    choice = guessed_quantities(judge, candidates, steps, names, unnamed)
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
        numbers = for_each(
            judge.powers if key == "order" else getattr(judge, key), targets, names, key
        )
        for name in numbers:
            what = "judged" if key == "order" else "judged as a value; name it with --value"
            require(name in targets, f"judge.{key}", f"{name} is not {what}")
        settings[key] = {column_name(name): number for name, number in numbers.items()} or None
    settings["order"] = judge.order if isinstance(judge.order, str) else settings["order"]
    settings["cost"] = judge.cost and column_name(str(judge.cost))
    if judge.resolution or not judge.ratio:
        settings[ruler.kind if judge.iteration is None else "iteration"] = column_name(
            ruler.column.name
        )
    return replace(
        judge,
        dimension=ruler.dimension if ruler.kind == "count" else None,
        error=list(map(column_name, choice.errors)),
        value=list(map(column_name, choice.values)),
        **settings,
    )
