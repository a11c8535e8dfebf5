"""What differs between two runs. Timings, and changes as small as rounding, do not."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from meshsweep.problems.io.tables.names import is_timing
from meshsweep.runner.results.records import LEADING_COLUMNS, TRAILING_COLUMNS, Record
from meshsweep.runner.storage.run import StoredRun
from meshsweep.runner.study.config.layers import TARGET, dotted
from meshsweep.runner.study.plugins.targets import GIVEN, OURS

# Changes below these are put down to rounding.
_RELATIVE = 1e-9
_RELATIVE_IF_MAGNIFIED = 1e-3  # residuals, orders and estimates are differences of near numbers
_RELATIVE_IN_SPECTRUM = 1e-5  # eigenvalues are found by iteration
_SMALLEST_RESIDUAL = 1e-12
_PESSIMISM = 30  # estimates of rounding err on the large side, so they are divided by this
_ESTIMATES = ("_gci", "_extrapolated", "_uncertainty", "step_error")


@dataclass
class Differences:
    settings: list[str] = field(default_factory=list)
    results: list[str] = field(default_factory=list)
    environment: list[str] = field(default_factory=list)  # told, but no difference in itself

    @property
    def found(self) -> bool:
        return bool(self.settings or self.results)


def compare(first: StoredRun, second: StoredRun) -> Differences:
    differences = Differences()
    pairs, unmatched = _paired(first.records, second.records)
    changes = (c for a, b in pairs for c in _changes(_settings(a), _settings(b)))
    differences.settings = list(dict.fromkeys(changes))
    for side, records in zip(("first", "second"), unmatched, strict=True):
        differences.settings += [f"only in the {side} run: {_name(record)}" for record in records]
    # Orders and estimates magnify the rounding in the quantities that they come from.
    exact = all(
        a.row.get(name) == b.row.get(name)
        for a, b in pairs
        for name, quantity in b.quantities.items()
        if quantity.kind != "difference"
    )
    # What only a later format records is no change.
    format_a, format_b = (run.manifest["format_version"] for run in (first, second))
    columns = _compared_columns(first, second)
    is_same_code = first.manifest.get("code") == second.manifest.get("code")
    for a, b in pairs:
        # The method that `auto` chooses may change from version to version.
        is_auto = a.row.get("solver") == b.row.get("solver") == "auto"
        counted = columns - {"iterations"} if is_auto and not is_same_code else columns
        for column in (column for column in a.row | b.row if column in counted):
            old, new = a.row.get(column), b.row.get(column)
            is_new_column = format_a != format_b and (old if format_a < format_b else new) is None
            if old != new and not is_new_column and not _agree(old, new, _slack(b, column, exact)):
                differences.results.append(f"{_name(a)}: {column}: {_text(old)} -> {_text(new)}")
    keys = ("packages", "code", "git", "machine")
    old, new = (dotted({key: run.manifest.get(key) for key in keys}) for run in (first, second))
    differences.environment = list(_changes(old, new))
    return differences


def _compared_columns(first: StoredRun, second: StoredRun) -> set[str]:
    columns = set().union(*(record.row for run in (first, second) for record in run.records))
    columns -= {"solution_error", "digits"}  # estimates of rounding, which varies by machine
    settings = {*LEADING_COLUMNS, *first.manifest["swept"], *second.manifest["swept"]}
    return {column for column in columns - settings - {*TRAILING_COLUMNS} if not is_timing(column)}


def _paired(
    first: list[Record], second: list[Record]
) -> tuple[list[tuple[Record, Record]], tuple[list[Record], list[Record]]]:
    """Pair the cases of two runs that have the same settings, or else the same refinement level.

    Return (pairs, (unpaired cases of `first`, unpaired cases of `second`)).
    """
    pairs = []
    for identity in (
        lambda case: json.dumps([case.options, case.settings, case.level], sort_keys=True),
        lambda case: json.dumps([case.labels, case.level], sort_keys=True),
        lambda case: json.dumps(case.level),
    ):
        waiting: dict[str, list[Record]] = {}
        for record in reversed(second):
            waiting.setdefault(identity(record.case), []).append(record)
        left = []
        for record in first:
            if matches := waiting.get(identity(record.case)):
                pairs.append((record, matches.pop()))
            else:
                left.append(record)
        first = left
        second = sorted((r for group in waiting.values() for r in group), key=lambda r: r.case.id)
    return pairs, (first, second)


def _settings(record: Record) -> dict[str, Any]:
    flat = dotted({**record.case.settings, "judge": record.case.judge})
    flat = {key: flat[key] for key in flat if key != "row.index" and not key.endswith(GIVEN)}
    ours = [key for key, value in flat.items() if key.endswith(TARGET) and value.startswith(OURS)]
    return dict(record.case.options) | {key: flat[key] for key in flat if key not in ours}


def _changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for key in dict.fromkeys([*old, *new]):
        if old.get(key) != new.get(key):
            yield f"{key}: {_text(old.get(key))} -> {_text(new.get(key))}"


def _slack(record: Record, column: str, exact: bool) -> float:
    """Return how much a case's value in `column` may differ between runs by rounding alone.

    `exact` says that the runs' errors and values are identical, so their orders must be too.
    """
    size = abs(value) if isinstance(value := record.row.get(column), float) else 0.0
    quantity = record.quantities.get(column)
    if quantity is not None and not record.case.is_row:
        least, most = quantity.rounding
        return max(least, most / _PESSIMISM, quantity.likely_rounding / _PESSIMISM)
    if column == "residual":
        return max(_SMALLEST_RESIDUAL, _RELATIVE_IF_MAGNIFIED * size)
    if column.startswith("order_") or column.endswith(_ESTIMATES):
        return 0.0 if exact else _RELATIVE_IF_MAGNIFIED * size
    return _RELATIVE_IN_SPECTRUM * size if column in ("condition", "spectral_radius") else 0.0


def _agree(old: Any, new: Any, slack: float) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        absolute = slack if math.isfinite(slack) else 0
        return math.isclose(old, new, rel_tol=_RELATIVE, abs_tol=absolute)
    return old == new


def _name(record: Record) -> str:
    level = "".join(f", {key} = {value}" for key, value in record.case.level.items())
    return f"{record.case.id} ({record.row.get('series', '')}{level})"


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return "none" if value is None else str(value)[:120]
