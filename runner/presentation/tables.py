"""The tables of a run, as text cells that each output format only has to escape."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from runner.analysis.records import (
    FUNCTIONALS,
    LEVEL_COLUMNS,
    NODAL_NORMS,
    Row,
    brief,
    varying_keys,
)
from runner.config.study import LEVEL_KEYS
from runner.storage.run import StoredRun

_REASONS = (
    "symmetric",
    "diagonally_dominant",
    "spectral_radius",
    "condition",
    "iterations_predicted",
)


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    columns: list[str]
    rows: list[list[str]]
    is_text: list[bool]  # by column: aligned left
    breaks: frozenset[int]  # rows that start a new group
    omitted: int = 0

    def first(self, count: int) -> "Table":
        return replace(self, rows=self.rows[:count], omitted=max(0, len(self.rows) - count))


def cell(column: str, value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if column.startswith(("order_", "ratio_")):
        return f"{value:.3f}"
    if column.startswith("error_"):
        return f"{value:.4e}"
    if column.startswith("time_"):
        return f"{value:.3g}" if value >= 0.001 else f"{value:.6f}"
    if column in ("residual", "condition") or column.endswith("_gci"):
        return f"{value:.2e}"
    if column.startswith(FUNCTIONALS) or column == "spectral_radius":
        return (
            f"{value:.8g}" if abs(value) < 1.01 or column != "spectral_radius" else f"{value:.4g}"
        )
    return brief(value)


def _table(
    name: str, title: str, rows: Sequence[Row], keys: Sequence[str], wanted: Iterable[str]
) -> Table:
    """`keys` name a group of rows, and are written only at its first."""
    columns = [c for c in dict.fromkeys([*keys, *wanted]) if any(c in row for row in rows)]
    cells, breaks, previous = [], set(), None
    for index, row in enumerate(rows):
        group = [row.get(key) for key in keys]
        repeated = group == previous
        breaks |= set() if repeated else {index}
        cells.append(["" if repeated and c in keys else cell(c, row.get(c)) for c in columns])
        previous = group
    is_text = [any(isinstance(row.get(c), str) for row in rows) for c in columns]
    return Table(
        name, title, columns, cells, is_text, frozenset(breaks if len(breaks) < len(rows) else ())
    )


def _with_orders(*norms: str) -> list[str]:
    return [f"{kind}_{norm}" for norm in norms for kind in ("error", "order")]


def run_tables(run: StoredRun) -> list[Table]:
    """The main table comes first."""
    rows = [record.row for series in run.series for record in series.records]
    present = {column for row in rows for column in row}
    names = dict.fromkeys(key for series in run.series for key in series.keys)
    keys = varying_keys([series.keys for series in run.series], names)
    status = ["status"] if any(row["status"] != "ok" for row in rows) else []
    if not any(record.case.level for record in run.records):
        wanted = ["dofs", "status", "iterations", "residual", "error_max", "time_solve", *_REASONS]
        return [_comparison(rows, keys or ["solver"], wanted)] if rows else []
    level = [*LEVEL_COLUMNS, *(["time.dt"] if run.manifest["series_in_time"] else [])]
    in_time = ["error_time_estimate", "order_time"]
    errors = [*_with_orders("l2", "h1", "max", "l2_estimate", "h1_estimate"), *in_time]
    errors = [
        c for c in errors if c != "error_max" or "order_max" in present or "order_l2" not in present
    ]
    work = ["total_variation", "steps", *(["iterations"] if "symmetric" in present else [])]
    tables = [
        _table("convergence", "Convergence", rows, keys, [*level, "dofs", *status, *errors, *work])
    ]
    if run.analysis.orders:
        wanted = ["norm", "order_mean", "order_fit", "order_last", "order_expected", "levels"]
        if orders := [row for row in run.analysis.orders if "order_mean" in row]:
            tables.append(_table("orders", "Orders", orders, keys, wanted))
    if "symmetric" in present and not run.manifest["series_in_time"]:
        tables += _iterations(run, keys)
    if "error_l2_estimate" in present:
        wanted = [c for f in FUNCTIONALS for c in (f, f"{f}_extrapolated", f"{f}_gci")]
        title = "Estimates by Richardson extrapolation"
        tables.append(_table("extrapolation", title, rows, keys, [*level, *wanted]))
    if "error_nodal_l2" in present:
        wanted = [f"{kind}_{norm}" for norm in NODAL_NORMS for kind in ("error", "ratio", "order")]
        tables.append(
            _table(
                "nodal_errors", "Errors at the nodes", _with_ratios(run), keys, [*level, *wanted]
            )
        )
    wanted = [
        *level,
        "dofs",
        "iterations",
        "steps",
        "residual",
        *_REASONS[2:],
        "time_assemble",
        "time_solve",
    ]
    return [*tables, _table("cost", "Cost (times in seconds)", rows, keys, wanted)]


def _comparison(rows: Sequence[Row], keys: Sequence[str], wanted: Sequence[str]) -> Table:
    """The solvers of each system together."""
    system = [key for key in keys if not key.startswith("solver")]
    first_seen: dict[tuple[Any, ...], int] = {}
    ordered = sorted(
        rows, key=lambda r: first_seen.setdefault(tuple(map(r.get, system)), len(first_seen))
    )
    solver = [key for key in keys if key not in system and key not in LEVEL_KEYS]
    return _table(
        "comparison", "Solvers compared (times in seconds)", ordered, system, [*solver, *wanted]
    )


def _iterations(run: StoredRun, keys: Sequence[str]) -> list[Table]:
    """A row for each series and a column for each level."""
    rows: list[Row] = []
    levels: Row = {}
    for series in run.series:
        counted = [
            record for record in series.records if "iterations" in record.row and record.case.level
        ]
        counts = {
            series.level_name(r): r.row["iterations"] if r.is_ok else r.row["status"]
            for r in counted
        }
        levels |= counts
        rows += [series.keys | counts] if counts else []
    return [_table("iterations", "Iterations", rows, keys, levels)] if 0 < len(levels) <= 12 else []


def _with_ratios(run: StoredRun) -> list[Row]:
    rows = []
    for series in run.series:
        previous: Row = {}
        for row in (record.row for record in series.records):
            ratio = {}
            if "order_nodal_l2" in row:
                ratio["ratio_nodal_l2"] = row["error_nodal_l2"] / previous["error_nodal_l2"]
            rows.append(row | ratio)
            previous = row
    return rows
