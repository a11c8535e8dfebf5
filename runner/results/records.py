"""Finished cases, and the series that they form."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from meshsweep.problems.interface.quantities import COLUMNS
from meshsweep.problems.interface.results import Evidence, Quantity, Resolution, Result
from meshsweep.runner.judging.columns.layout import GROUP
from meshsweep.runner.study.config.study import is_level_key
from meshsweep.runner.study.plan import Case

LEADING_COLUMNS = ("case_id", "problem", "solver")
TRAILING_COLUMNS = ("cached", "message", "series")

Row = dict[str, Any]


@dataclass(slots=True, eq=False)
class Record:
    case: Case
    row: Row  # without the columns that do not apply
    facts: dict[str, Any]
    files: dict[str, str]  # by kind, relative to the run's folder
    quantities: dict[str, Quantity]
    resolution: Resolution | None
    evidence: Evidence
    left_out: list[str] = field(default_factory=list)  # the norms whose orders do not rest on it

    @classmethod
    def of(cls, case: Case, result: Result, cached: bool, files: dict[str, str]) -> "Record":
        row = {
            "case_id": case.id,
            "problem": case.options["problem"],
            "solver": case.options.get("solver") or case.options.get("time"),
            **case.level,
            **result.columns,
            **{key: value for key, value in case.labels.items() if value is not None},
            "status": result.status,
            "message": result.message,
            "cached": cached,
        }
        row = {column: value for column, value in row.items() if has_value(value)}
        typed = result.quantities, result.resolution, result.evidence
        return cls(case, row, result.facts, files, *typed)

    @property
    def is_ok(self) -> bool:
        return self.row["status"] == "ok"

    @property
    def h(self) -> float:
        return self.resolution.h if self.resolution else math.nan

    def derive(self, column: str, value: float) -> None:
        if not math.isnan(value):
            self.row[column] = value


def has_value(value: Any) -> bool:
    return value is not None and value != "" and value == value  # NaN is not equal to itself


def ordered_columns(records: Sequence[Record], swept: Iterable[str]) -> list[str]:
    """Every column that any row has: ours in their usual order, then the user's in theirs."""
    present = dict.fromkeys(["status", "dofs", *(c for record in records for c in record.row)])
    # An order's column stays, empty, when every level is at rounding.
    errors = (
        q for r in records for q in r.quantities.values() if q.kind in ("error", "difference")
    )
    present |= dict.fromkeys(q.order_column for q in errors if q.name in present)
    known = (column for column in COLUMNS if column in present)
    others = (column for column in present if column not in TRAILING_COLUMNS)
    return list(dict.fromkeys([*LEADING_COLUMNS, *swept, *known, *others, *TRAILING_COLUMNS]))


@dataclass
class Series:
    """Records that differ only in level, from coarse to fine."""

    records: list[Record]
    in_time: bool  # whether its levels are time steps on one mesh
    keys: Row  # the swept keys that tell it from the others
    label: str

    @cached_property
    def solved(self) -> list[Record]:
        return [record for record in self.records if record.is_ok]

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        """Each that any level has, as the finest of those has it."""
        return {name: q for record in self.solved for name, q in record.quantities.items()}

    @cached_property
    def resolution(self) -> Resolution | None:
        """That of the finest level. A series of linear systems has none."""
        return next((r.resolution for r in reversed(self.solved) if r.resolution), None)

    def level_name(self, record: Record) -> str:
        if self.in_time:
            return f"dt = {brief(record.row.get('dt', record.case.setting('time.dt')))}"
        return ", ".join(f"{key} = {brief(value)}" for key, value in record.case.level.items())


def brief(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def varying_keys(rows: Sequence[Mapping[str, Any]], keys: Iterable[str]) -> list[str]:
    return [key for key in keys if len({row.get(key) for row in rows}) > 1]


def label_of(row: Mapping[str, Any], keys: Iterable[str]) -> str:
    given = (key for key in keys if row.get(key) is not None)
    return ", ".join(("" if key == GROUP else f"{key}=") + brief(row[key]) for key in given)


def coarse_to_fine(records: list[Record]) -> list[Record]:
    """Where a case failed before it had a resolution, the planned order stands."""
    if all(record.resolution for record in records):
        return sorted(records, key=lambda record: -record.h)
    return records


def group_series(
    records: Sequence[Record], swept: Sequence[str], in_time: Iterable[int]
) -> list[Series]:
    members: dict[int, list[Record]] = {}
    for record in records:
        members.setdefault(record.case.series, []).append(record)
    in_time, series = set(in_time), []
    for number, group in members.items():
        rows = [record.row for record in group]
        per_level = {*filter(is_level_key, swept), *varying_keys(rows, swept)}
        keys = {k: rows[0].get(k) for k in ("problem", "solver", *swept) if k not in per_level}
        series.append(Series(coarse_to_fine(group), number in in_time, keys, ""))
    names = dict.fromkeys(key for one in series for key in one.keys)
    telling, taken = varying_keys([one.keys for one in series], names), set()
    for one in series:
        one.label = label_of(one.keys, telling or ["problem"]) or "unnamed"
        if one.label in taken:
            one.label += f" ({one.records[0].case.id})"
        taken.add(one.label)
    return series
