"""A run as HTML: the report, and the summary that a notebook shows."""

import base64
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jinja2

from meshsweep.runner.presentation import paper, question, verdict
from meshsweep.runner.presentation.cells import Table
from meshsweep.runner.presentation.plots import Plot
from meshsweep.runner.presentation.statements import settings_summary, stated_problems
from meshsweep.runner.presentation.tables import run_tables
from meshsweep.runner.storage.run import StoredRun

_MOST_ROWS = 120
_ROWS_OF_A_LONG_TABLE = 20


def report_page(run: StoredRun, plots: Callable[[], Sequence[Plot]]) -> str:
    """The plots are asked for last, as another process may still be drawing them."""
    return _template("report.html").render(
        manifest=run.manifest,
        version=run.path.name,
        problems=stated_problems(run),
        settings=settings_summary(run),
        findings=verdict.remarks(run, expectations=False, most_of_a_kind=12, in_words=True),
        expectations=verdict.remarks(run, expectations=True, most_of_a_kind=40, in_words=True),
        notes=verdict.notes(run, in_words=True),
        assumptions=verdict.assumptions(run),
        cached=sum(record.row["cached"] for record in run.records),
        **_verdict_and_tables(run),
        **_figures(run, plots()),
    )


def summary(run: StoredRun, plots: Sequence[Plot]) -> str:
    """The verdict, and the table and the plot that answer the study's question."""
    return _template("summary.html").render(**_verdict_and_tables(run), **_figures(run, plots))


def _verdict_and_tables(run: StoredRun) -> dict[str, Any]:
    tables = run_tables(run, 10 * _MOST_ROWS, once_each=True)
    leading = question.leading_table(run, tables)
    return {
        "headline": verdict.headline(run),
        "highlights": verdict.highlights(run),
        "leading_tables": _parts(leading, run) if leading else [],
        "tables": [part for table in tables if table is not leading for part in _parts(table, run)],
    }


def _figures(run: StoredRun, plots: Sequence[Plot]) -> dict[str, Any]:
    first = question.leading_plot(run, [plot.png.stem for plot in plots])
    figures = [
        {
            "data": base64.b64encode(p.png.read_bytes()).decode(),
            "caption": p.caption,
            "name": p.png.stem,
        }
        for p in plots
    ]
    return {
        "leading_plots": figures[first : first + 1],
        "plots": figures[:first] + figures[first + 1 :],
    }


def _parts(table: Table, run: StoredRun) -> list[Table]:
    shown = table.first(_MOST_ROWS if len(table.rows) <= _MOST_ROWS else _ROWS_OF_A_LONG_TABLE)
    return list(paper.in_parts(paper.in_words(shown, run)))


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template(name)
