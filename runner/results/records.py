"""Finished cases, and the series that they form."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from meshsweep.problems.interface.quantities import COLUMNS
from meshsweep.problems.interface.results import SAMPLES, Result
from meshsweep.runner.judging.columns.layout import GROUP
from meshsweep.runner.judging.orders.series import Level, Refinement, Row, brief, coarse_to_fine
from meshsweep.runner.study.config.study import is_level_key
from meshsweep.runner.study.plan import LEADING_COLUMNS, TRAILING_COLUMNS, Case


@dataclass(slots=True, eq=False)
class Record(Level):
    """One finished case of a run: its settings, its computed numbers and its saved files."""

    case: Case
    facts: dict[str, Any]
    files: dict[str, str]  # by kind, relative to the run's folder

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
        drawn = (name for name in result.arrays if name.startswith(SAMPLES))
        samples = {name.removeprefix(SAMPLES): result.arrays[name] for name in drawn}
        return cls(case.level, row, *typed, case, result.facts, files, samples=samples)


def has_value(value: Any) -> bool:
    return value is not None and value != "" and value == value  # NaN is not equal to itself


def ordered_columns(records: Sequence[Record], swept: Iterable[str]) -> list[str]:
    """List the columns of all records for the results table: standard ones, then the user's."""
    present = dict.fromkeys(chain(["status", "dofs"], *(record.row for record in records)))
    # An order's column stays, empty, when every level is at rounding.
    quantities = {(q.name, q.kind): q for record in records for q in record.quantities.values()}
    errors = [q for q in quantities.values() if q.kind in ("error", "difference")]
    present |= dict.fromkeys(q.order_column for q in errors if q.name in present)
    known = (column for column in COLUMNS if column in present)
    others = (column for column in present if column not in TRAILING_COLUMNS)
    return list(dict.fromkeys([*LEADING_COLUMNS, *swept, *known, *others, *TRAILING_COLUMNS]))


@dataclass
class Series(Refinement[Record]):
    """The records of a run that differ only in their level, from coarse to fine."""

    in_time: bool  # whether its levels are time steps on one mesh
    keys: Row  # the swept keys that tell it from the others
    label: str

    @property
    def counts_iterations(self) -> bool:
        return "iteration" in self.records[0].case.judge

    @property
    def is_semilog(self) -> bool:
        """Whether the series' errors should fall exponentially, and not like a power of h."""
        return self.counts_iterations or self.records[0].case.judge.get("order") == "exponential"

    def level_name(self, level: Record) -> str:
        if self.in_time:
            return f"dt = {brief(level.row.get('dt', level.case.setting('time.dt')))}"
        return super().level_name(level)


def varying_keys(rows: Sequence[Mapping[str, Any]], keys: Iterable[str]) -> list[str]:
    return [key for key in keys if len({row.get(key) for row in rows}) > 1]


def label_of(row: Mapping[str, Any], keys: Iterable[str]) -> str:
    """Write the row's values for these keys as a label, such as "fem.degree=2, solver=cg"."""
    given = (key for key in keys if row.get(key) is not None)
    return ", ".join(("" if key == GROUP else f"{key}=") + brief(row[key]) for key in given)


def group_series(
    records: Sequence[Record], swept: Sequence[str], in_time: Iterable[int]
) -> list[Series]:
    """Group a run's records into refinement series, each labelled by the settings that differ."""
    members: dict[int, list[Record]] = {}
    for record in records:
        members.setdefault(record.case.series, []).append(record)
    in_time, series = set(in_time), []
    shared = [key for key in swept if not is_level_key(key)]
    for number, group in members.items():
        rows = [record.row for record in group]
        per_level = varying_keys(rows, shared)
        keys = {k: rows[0].get(k) for k in ("problem", "solver", *shared) if k not in per_level}
        series.append(Series(coarse_to_fine(group), number in in_time, keys, ""))
    names = dict.fromkeys(key for one in series for key in one.keys)
    telling, taken = varying_keys([one.keys for one in series], names), set()
    for one in series:
        one.label = label_of(one.keys, telling or ["problem"]) or "unnamed"
        if one.label in taken:
            one.label += f" ({one.records[0].case.id})"
        taken.add(one.label)
    return series
