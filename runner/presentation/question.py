"""Which table and which plot answer a study's question, and so come first."""

from collections.abc import Sequence

from meshsweep.runner.judging.interpretation import is_judged
from meshsweep.runner.presentation.cells import Table
from meshsweep.runner.results.records import varying_keys
from meshsweep.runner.storage.run import StoredRun

# By what a study asks: its tables, and then its plots, each from the most telling.
_ANSWERS = {
    "solvers": (("iterations", "comparison"), ("iterations_vs_size", "solver_comparison")),
    "value": (("limits",), ("value_vs_h",)),
    "parameter": (("convergence",), ("solutions", "error_vs_parameter")),
    "order": (("convergence",), ()),
}


def _question(run: StoredRun) -> str:
    rows = [series.keys for series in run.series]
    varying = varying_keys(rows, {key for row in rows for key in row})
    of_solvers = [key for key in varying if key.startswith("solver")]
    has_counts = any("history" in record.files for record in run.records)
    if not any(record.case.level for record in run.records) or (
        has_counts and of_solvers == varying != []
    ):
        return "solvers"
    if all(len(series.records) == 1 for series in run.series):
        return "parameter"
    judged = [q for series in run.series for q in series.quantities.values() if is_judged(q)]
    kinds = {quantity.kind for quantity in judged}
    return "value" if "value" in kinds and "error" not in kinds else "order"


def leading_table(run: StoredRun, tables: Sequence[Table]) -> Table | None:
    return tables[_first([t.name for t in tables], _ANSWERS[_question(run)][0])] if tables else None


def leading_plot(run: StoredRun, names: Sequence[str]) -> int:
    """Its place among these, which are in the order that they were drawn in."""
    return _first(names, _ANSWERS[_question(run)][1])


def _first(names: Sequence[str], wanted: Sequence[str]) -> int:
    return next((names.index(name) for name in wanted if name in names), 0)
