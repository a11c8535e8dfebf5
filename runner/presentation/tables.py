"""Which tables a run has, and their columns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.judging.findings.values import rounded_to
from meshsweep.runner.presentation.cells import Rounded, TextTable, formats_of, tabulate
from meshsweep.runner.presentation.common import agreement
from meshsweep.runner.presentation.common.grouping import (
    differing_keys,
    grouped,
    is_users,
    quantities_of,
)
from meshsweep.runner.presentation.grid_statement import grid_statements
from meshsweep.runner.results.records import Row
from meshsweep.runner.storage.run import StoredRun
from meshsweep.runner.study.config.study import is_level_key
from meshsweep.runner.study.plan import AXIS

_TRAITS = ("symmetric", "diagonally_dominant")
_PREDICTIONS = ("spectral_radius", "condition", "iterations_predicted")
_MOST_LEVELS_ACROSS = 12
_WORK = ("step_error", "total_variation", "steps", "newton_steps", "peclet")
_ORDERS = ["quantity", "order_mean", "order_fit", "order_low", "order_high", "order_last"]
_ORDERS += ["order_expected", "levels"]
_ALONG_AXES = (
    "Along one axis the other's error stays, so the order is that of the changes between levels. "
    "Both are refined in the rows of axis = all."
)
_LIMITS = ("quantity", "finest", "uncertainty", "order_last", "limit", "gci")


def run_tables(
    run: StoredRun, most_rows: int | None = None, once_each: bool = False
) -> list[TextTable]:
    """Make a run's tables of results as text, with the main table first.

    With `once_each`, series that have equal errors are shown only once.
    """
    tables = _Tables(run, most_rows, once_each)
    if any(record.case.level for record in run.records):
        return list(tables.by_level())
    return [tables.comparison()] if run.records else []


def _rounded(summary: Row, finest: float) -> Row:
    """Return the table cells "finest", "limit" and "uncertainty", rounded to the uncertainty."""
    if (band := summary.get("uncertainty")) is None:
        return {}
    cells = dict(zip(("finest", "uncertainty"), rounded_to(finest, band), strict=True))
    if "limit" in summary:
        cells["limit"] = rounded_to(summary["limit"], band)[0]
    return {column: Rounded(text) for column, text in cells.items()}


class _Tables:
    def __init__(self, run: StoredRun, most_rows: int | None, once_each: bool) -> None:
        self._run, self._most_rows, series = run, most_rows, run.series
        self._rows = [record.row for one in series for record in one.records]
        marked = agreement.once_each(series) if once_each else [(one, False) for one in series]
        self._distinct = [one for one, _ in marked]
        self._joint = {one.label: one.keys for one, is_joint in marked if is_joint}
        self._present = set().union(*self._rows)
        self._keys = differing_keys([one.keys for one in series])
        self._quantities = quantities_of(series)
        self._formats = formats_of(self._quantities, all(is_users(s.records[0]) for s in series))
        self._level = [*dict.fromkeys(key for one in series for key in one.records[0].case.level)]
        self._level += ["time.dt"] if run.manifest["series_in_time"] else []

    def _table(self, name: str, title: str, rows: list[Row], wanted: Iterable[str]) -> TextTable:
        shown = rows[: self._most_rows]
        table = tabulate(name, title, shown, self._keys, wanted, self._formats)
        more = sum(c in (*self._level, "quantity") for c in table.columns[table.naming :])
        return replace(table, omitted=len(rows) - len(shown), naming=table.naming + more)

    def _merged(self, name: str, title: str, rows: list[Row], wanted: Iterable[str]) -> TextTable:
        """Make a table of the `wanted` columns that shows series with equal errors only once."""
        if not self._joint:
            return self._table(name, title, rows, wanted)
        labels = {one.label for one in self._distinct}
        rows = [row | self._joint.get(row["series"], {}) for row in rows if row["series"] in labels]
        table = self._table(name, title, rows, (c for c in wanted if c != "iterations"))
        return replace(table, note=agreement.NOTE)

    def _along_axes(self, table: TextTable, note: str) -> TextTable:
        """Add a note to a table if the study refines its axes, such as n and dt, one at a time."""
        return replace(table, note=f"{table.note} {note}".strip()) if AXIS in self._keys else table

    def by_level(self) -> Iterator[TextTable]:
        """Yield the tables of a study with levels: errors, orders, limits, iterations and cost."""
        rows, level = self._rows, self._level
        judged = [q for q in self._quantities if q.is_judged]
        companions = [q for q in self._quantities if q.accompanies and q.kind == "error"]
        # The first companion stands beside the others if it has an order, or they have none.
        with_order = [q for q in (*companions[:1], *judged) if q.order_column in self._present]
        shown = judged + [q for q in companions[:1] if q in with_order or not with_order]
        status = ["status"] if any(row["status"] != "ok" for row in rows) else []
        wanted = (
            [*status, "samples"] if any(c.endswith("_spread") for c in self._present) else status
        )
        for q in shown:
            wanted += [q.error_of, q.name, f"{q.written}_spread", q.order_column]
        if "time_assemble" in self._present:  # our own finite elements
            wanted = ["dofs", *wanted, *_WORK]
            wanted += ["iterations"] if "symmetric" in self._present else []
        table = self._merged("convergence", "Convergence", rows, [*level, *wanted])
        yield self._along_axes(table, _ALONG_AXES) if with_order else table
        yield from self._summaries()
        yield from self._iterations()
        if values := [q.name for q in self._quantities if q.accompanies and q.kind == "value"]:
            wanted = [c for name in values for c in (name, f"{name}_extrapolated", f"{name}_gci")]
            title = "Estimates by Richardson extrapolation"
            yield self._merged("extrapolation", title, rows, [*level, *wanted])
        if companions:
            wanted = [c for q in companions for c in (q.name, f"ratio_{q.norm}", q.order_column)]
            with_ratios = self._with_ratios(companions)
            yield self._table("nodal_errors", "Errors at the nodes", with_ratios, [*level, *wanted])
        yield from grid_statements(self._run)
        if "time_solve" in self._present:
            wanted = [*level, "dofs", "iterations", "steps", "residual", *_PREDICTIONS]
            wanted += ["time_assemble", "time_solve"]
            yield self._table("cost", "Cost (times in seconds)", rows, wanted)

    def _summaries(self) -> Iterator[TextTable]:
        """Yield the table of convergence orders and that of extrapolated limits, unless empty."""
        by_label = {series.label: series for series in self._run.series}
        errors, values = [], []
        for row in self._run.analysis.orders:
            series, name = by_label.get(row["series"]), row["quantity"]
            quantity = series.quantities.get(name) if series else None
            if series is None or quantity is None or quantity.kind != "value":
                errors += [row] if "order_mean" in row else []
            elif not quantity.accompanies:
                values.append(row | {"finest": quantity.value} | _rounded(row, quantity.value))
        if errors:
            yield self._merged("orders", "Orders", errors, _ORDERS)
        if values:
            table = self._merged("limits", "Limits", values, _LIMITS)
            yield self._along_axes(table, "A row of one axis leaves out the other's error.")

    def _iterations(self) -> Iterator[TextTable]:
        """Yield a table of iteration counts: a row for each series, a column for each level."""
        rows: list[Row] = []
        levels: Row = {}
        for series in self._run.series:
            counted = [r for r in series.records if "history" in r.files and r.case.level]
            counts = {
                series.level_name(r): r.row["iterations"] if r.is_ok else r.row["status"]
                for r in counted
            }
            levels |= counts
            rows += [series.keys | counts] if counts else []
        if 0 < len(levels) <= _MOST_LEVELS_ACROSS:
            yield self._table("iterations", "Iterations", rows, levels)

    def _with_ratios(self, errors: Sequence[Quantity]) -> list[Row]:
        """Return the run's rows, each with its errors divided by those of the level before."""
        rows = []
        for series in self._run.series:
            for previous, row in pairwise([{}, *(record.row for record in series.records)]):
                ratios = {
                    f"ratio_{q.norm}": row[q.name] / previous[q.name]
                    for q in errors
                    if q.order_column in row and previous.get(q.name)
                }
                rows.append(row | ratios)
        return rows

    def comparison(self) -> TextTable:
        """Make the table that compares solvers, with the rows of one linear system together."""
        keys = self._keys or ["solver"]
        system = [key for key in keys if not key.startswith("solver")]
        groups = grouped(((row, row) for row in self._rows), system)
        rows = [row for _, group in groups for row in group]
        wanted = [key for key in keys if key not in system and not is_level_key(key)]
        wanted += ["dofs", "status", "samples", "iterations", "iterations_spread"]
        wanted += ["residual", "digits"]
        wanted += [*(q.name for q in self._quantities), "time_solve", *_TRAITS, *_PREDICTIONS]
        title = "Solvers compared (times in seconds)"
        table = tabulate("comparison", title, rows, system, wanted, self._formats)
        return replace(table, naming=sum(column in keys for column in table.columns))
