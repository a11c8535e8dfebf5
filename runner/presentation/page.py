"""A run as HTML: the report, and the summary that a notebook shows."""

import base64
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jinja2

from meshsweep.runner.presentation import paper, verdict
from meshsweep.runner.presentation.cells import TextTable
from meshsweep.runner.presentation.common.grouping import differing_keys
from meshsweep.runner.presentation.plots import Plot
from meshsweep.runner.presentation.statements import settings_summary, stated_problems
from meshsweep.runner.presentation.tables import run_tables
from meshsweep.runner.storage.run import StoredRun
from meshsweep.runner.study.plan import AXIS

_MOST_ROWS = 120
_ROWS_OF_A_LONG_TABLE = 20
# By the question that a study asks: the tables, and the plots, that answer it best.
_ANSWERS = {
    "solvers": ("iterations", "comparison", "iterations_vs_size", "solver_comparison"),
    "value": ("limits", "value_convergence", "value_vs_h"),
    "axes": ("orders", "error_by_axis", "error_vs_h"),
    "parameter": ("convergence", "solutions", "error_vs_parameter"),
    "order": ("convergence",),
}


def report_page(run: StoredRun, plots: Callable[[], Sequence[Plot]]) -> str:
    """Render report.html. `plots` is called last, as another process may still be drawing."""
    return _template("report.html").render(
        manifest=run.manifest,
        version=run.path.name,
        problems=stated_problems(run),
        settings=settings_summary(run),
        findings=verdict.said_once(verdict.notices(run, "findings", in_words=True)),
        expectations=verdict.notices(run, "expectations", most_of_a_kind=40, in_words=True),
        notes=verdict.notes(run, in_words=True),
        assumptions=verdict.notices(run, "assumption"),
        cached=sum(record.row["cached"] for record in run.records),
        **_shared_content(run, plots),
    )


def summary(run: StoredRun, plots: Sequence[Plot]) -> str:
    """Render as HTML a run's verdict, its main table and its main plot."""
    return _template("summary.html").render(_shared_content(run, lambda: plots))


def leading(run: StoredRun, names: Sequence[str]) -> int:
    """Return the index in `names` of the table or plot to show first for this run, by default 0."""
    return next((names.index(name) for name in _ANSWERS[_question(run)] if name in names), 0)


def _question(run: StoredRun) -> str:
    """Classify a study by its subject, as one of the keys of `_ANSWERS`."""
    varying = differing_keys([series.keys for series in run.series])
    has_counts = any("history" in record.files for record in run.records)
    compares = has_counts and varying and all(key.startswith("solver") for key in varying)
    if compares or not any(record.case.level for record in run.records):
        return "solvers"
    if all(len(series.records) == 1 for series in run.series):
        return "parameter"
    kinds = {q.kind for series in run.series for q in series.quantities.values() if q.is_judged}
    if "value" in kinds and "error" not in kinds:
        return "value"
    return "axes" if AXIS in varying else "order"


def _shared_content(run: StoredRun, plots: Callable[[], Sequence[Plot]]) -> dict[str, Any]:
    """Collect the verdict, tables and plots for the HTML of both the report and the summary."""
    tables = run_tables(run, 10 * _MOST_ROWS, once_each=True)
    parts = [_parts(table, run) for table in tables]
    content = {
        "headline": verdict.headline(run),
        "highlights": verdict.highlights(run),
        "leading_tables": parts.pop(leading(run, [t.name for t in tables])) if tables else [],
        "tables": [part for of_table in parts for part in of_table],
    }
    drawn = list(plots())
    first = [drawn.pop(leading(run, [plot.png.stem for plot in drawn]))] if drawn else []
    return content | {"leading_plots": first, "plots": drawn}


def _parts(table: TextTable, run: StoredRun) -> list[TextTable]:
    """Return a table ready for the page: shortened, with readable headings, and split if wide."""
    shown = table.first(_MOST_ROWS if len(table.rows) <= _MOST_ROWS else _ROWS_OF_A_LONG_TABLE)
    return list(paper.in_parts(paper.in_words(shown, run)))


def _pixels_across(png: Path) -> int:
    """Read a PNG file's width from its header."""
    with png.open("rb") as file:
        return int.from_bytes(file.read(20)[16:], "big")


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: "unknown" if value is None else value,
    )
    environment.filters["base64"] = lambda path: base64.b64encode(path.read_bytes()).decode()
    environment.filters["pixels_across"] = _pixels_across
    return environment.get_template(name)
