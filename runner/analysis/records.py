"""Finished cases, and the series that they form."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from problems.base import Result
from runner.config.plan import Case
from runner.config.study import LEVEL_KEYS

NODAL_NORMS = ("max", "nodal_l2", "interp_l2")
NORMS = ("l2", "h1", *NODAL_NORMS)
ESTIMATES = ("l2_estimate", "h1_estimate")
FUNCTIONALS = ("energy", "integral")

LEADING_COLUMNS = ("case_id", "problem", "solver")
LEVEL_COLUMNS = ("n", "refine", "file")
ALWAYS_PRESENT = ("status", "dofs", "message", "cached", "series")
COLUMNS = (
    *LEVEL_COLUMNS,
    *("h", "dofs", "status", "iterations", "residual", "steps", "dt"),
    *(f"{kind}_{norm}" for norm in (*NORMS, *ESTIMATES) for kind in ("error", "order")),
    *("error_time_estimate", "order_time", "total_variation"),
    *(c for f in FUNCTIONALS for c in (f, f"{f}_extrapolated", f"{f}_gci", f"order_{f}_estimate")),
    *("symmetric", "diagonally_dominant", "spectral_radius", "condition", "iterations_predicted"),
    *("time_assemble", "time_solve", "cached", "message", "series"),
)

Row = dict[str, Any]


@dataclass(slots=True, eq=False)
class Record:
    case: Case
    row: Row  # without the columns that do not apply
    facts: dict[str, Any]
    files: dict[str, str]  # by kind, relative to the run's folder

    @classmethod
    def of(cls, case: Case, result: Result, cached: bool, files: dict[str, str]) -> "Record":
        row = {
            "case_id": case.id,
            "problem": case.options["problem"],
            "solver": case.options.get("solver") or case.options.get("time"),
            **{key: value for key, value in case.labels.items() if value is not None},
            **case.level,
            **result.columns,
            "status": result.status,
            "message": result.message,
            "cached": cached,
        }
        return cls(case, {k: v for k, v in row.items() if has_value(v)}, result.facts, files)

    @property
    def is_ok(self) -> bool:
        return self.row["status"] == "ok"


def has_value(value: Any) -> bool:
    return (
        value is not None and value != "" and not (isinstance(value, float) and math.isnan(value))
    )


@dataclass
class Series:
    """Records that differ only in level, from coarse to fine."""

    records: list[Record]
    step: str  # the column that orders are taken against: h, or dt
    keys: Row  # the swept keys that tell it from the others
    label: str

    @property
    def solved(self) -> list[Record]:
        return [record for record in self.records if record.is_ok]

    @property
    def is_1d(self) -> bool:
        return any(record.facts.get("corners") == 2 for record in self.records)

    def level_name(self, record: Record) -> str:
        if self.step == "dt":
            return f"dt = {brief(record.row.get('dt', record.case.setting('time.dt')))}"
        return ", ".join(f"{key} = {value}" for key, value in record.case.level.items())


def brief(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def varying_keys(rows: Sequence[Mapping[str, Any]], keys: Iterable[str]) -> list[str]:
    return [key for key in keys if len({row.get(key) for row in rows}) > 1]


def label_of(row: Mapping[str, Any], keys: Iterable[str]) -> str:
    return ", ".join(f"{key}={brief(row[key])}" for key in keys if row.get(key) is not None)


def group_series(
    records: Sequence[Record], swept: Sequence[str], in_time: Iterable[int]
) -> list[Series]:
    members: dict[int, list[Record]] = {}
    for record in records:
        members.setdefault(record.case.series, []).append(record)
    in_time, series = set(in_time), []
    for number, group in members.items():
        step = "dt" if number in in_time else "h"
        if all(step in record.row for record in group):
            group.sort(key=lambda record: -record.row[step])
        rows = [record.row for record in group]
        per_level = {*LEVEL_KEYS, *varying_keys(rows, swept)}
        keys = dict.fromkeys(key for key in ("problem", "solver", *swept) if key not in per_level)
        series.append(Series(group, step, {key: rows[0].get(key) for key in keys}, ""))
    names = dict.fromkeys(key for one in series for key in one.keys)
    telling, taken = varying_keys([one.keys for one in series], names), set()
    for one in series:
        one.label = label_of(one.keys, telling or ["problem"])
        if one.label in taken:
            one.label += f" ({one.records[0].case.id})"
        taken.add(one.label)
    return series
