"""The `judge` keys that speak of a user's arrays, applied to the results of a series."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from meshsweep.problems.interface.results import Quantity, Resolution, Result
from meshsweep.problems.own.comparing import Reading
from meshsweep.runner.judging.columns.keys import Judge, find_column, listed
from meshsweep.runner.judging.columns.resolution import shift_to_intervals
from meshsweep.runner.judging.findings import Finding
from meshsweep.runner.results.records import Record
from meshsweep.solvers.common.errors import require

_MOST_ENTRIES = 100  # each gets its own columns, findings and plot
_NORM = re.compile(r"(error_(?:l1|l2|max))(?:_estimate)?(_.+)?")


def split_arrays(results: Mapping[Record, Result], keys: Judge) -> Judge:
    """Split each array `a` that `judge.value` names into scalar quantities a_1, a_2, ...

    Return the judge's settings with the new names. Arrays with coordinates are not split, and
    entries that only some levels have are left out.
    """
    solved = {record: result for record, result in results.items() if record.is_ok}
    entries: dict[Any, list[str]] = {}
    for name in listed(keys.value):
        arrays = [result.arrays.get(f"values:{name}") for result in solved.values()]
        sizes = [0 if array is None else len(array) for array in arrays]
        is_field = any(
            r.arrays.keys() & {f"points:{name}", f"exact:{name}"} for r in solved.values()
        )
        if is_field or not min(sizes, default=0):
            continue
        cause = f"{name} has {min(sizes)} entries; report at most {_MOST_ENTRIES} as values"
        require(min(sizes) <= _MOST_ENTRIES, "judge.value", cause)
        entries[name] = [f"{name}_{index + 1}" for index in range(min(sizes))]
        for record, result in solved.items():
            others = dict(result.facts["fields"])
            digits = others.pop(name)["digits"]
            result.facts = result.facts | {"fields": others}
            for entry, value in zip(entries[name], result.arrays[f"values:{name}"], strict=False):
                rounding = max(digits[0], digits[1] * abs(float(value)))
                result.measure(Quantity(entry, float(value), "unknown", (rounding, rounding)))
                record.row[entry] = float(value)
            record.quantities = result.quantities
    return _renamed(keys, entries)


def _renamed(keys: Judge, names: Mapping[Any, list[str]]) -> Judge:
    """Copy the judge's settings, with each column name in `names` replaced by its new names."""
    changed: dict[str, Any] = {}
    for key in ("error", "value", "order", "exact", "tolerance") if names else ():
        setting = getattr(keys, key)
        if isinstance(setting, Mapping):
            changed[key] = {new: x for old, x in setting.items() for new in names.get(old, [old])}
        elif setting and key in ("error", "value"):
            changed[key] = [new for old in listed(setting) for new in names.get(old, [old])]
    return replace(keys, **changed) if changed else keys


def reading_of(results: Mapping[Record, Result], keys: Judge) -> tuple[Reading, Judge]:
    """Return the options for comparing a user's solution arrays, and updated judge settings.

    If a setting names an error that is not reported, like error_l1, it gets error_l1_estimate.
    """
    solved = [(r, result) for r, result in results.items() if r.is_ok and "fields" in result.facts]
    record, result = solved[-1] if solved else (None, Result("ok"))
    # A single number has no cells, and nothing would be left of it without its mean.
    fields = [n for n in result.facts.get("fields", ()) if len(result.arrays[f"values:{n}"]) > 1]
    named: dict[str, list[str]] = {}
    for key in ("averages", "up_to_constant"):
        if setting := getattr(keys, key):
            cause = "is for the fields that your own code reports, and there are none"
            require(fields, f"judge.{key}", cause)
            names = fields if setting is True else listed(setting)
            named[key] = [find_column(name, fields, key) for name in names]
    if record is None:
        return Reading(), keys
    asked = [*listed(keys.error), *(name for _, name in keys.names_in_mappings())]
    estimates = {
        name: [f"{match[1]}_estimate{match[2] or ''}"]
        for name in asked
        if name not in result.columns and (match := _NORM.fullmatch(str(name)))
    }

    @cache
    def exact() -> Mapping[str, Any]:
        from meshsweep.problems.formulas.manufactured import Manufactured

        settings = record.case.settings["manufactured"]
        return Manufactured(**{k: v for k, v in settings.items() if k[:1] != "_"}).solutions

    columns = [column for (column,) in estimates.values()]
    return Reading(**named, estimates=columns, exact=exact), _renamed(keys, estimates)


def count_intervals(records: Sequence[Record], is_open: bool) -> list[Finding]:
    """Correct the records' step sizes if n seems to count grid points, and return a note if so.

    n = 3, 5, 9 gives h = 1/(n - 1), and n = 3, 7, 15 gives h = 1/(n + 1). If levels are added
    automatically (`is_open`), the first three decide.
    """
    own = records[0].resolution
    if (
        not own
        or (own.kind, own.dimension) != ("count", 1)
        or own.column not in records[0].parameters
    ):
        return []
    given = sorted(records, key=lambda r: (len(r.case.id), r.case.id))[: 3 if is_open else None]
    shift = shift_to_intervals(sorted(record.parameters[own.column] for record in given))
    if not shift or any(record.parameters[own.column] + shift <= 0 for record in records):
        return []
    column = f"{own.column} {'+' if shift > 0 else '-'} 1"
    for record in records:
        record.row[column] = record.parameters[own.column] + shift
        record.resolution = Resolution.of(record.row[column], column, "count")
    message = (
        f"{column} doubles, so {own.column} is taken to count points, with "
        f"h = 1/({column}). To choose, report h and name it with judge.size."
    )
    return [Finding("assumption", "note", message)]
