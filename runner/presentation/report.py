"""A run's plots, tables and report.html."""

from pathlib import Path

from meshsweep.runner.execution.second_process import SecondProcess
from meshsweep.runner.presentation import markup, paper
from meshsweep.runner.presentation.plots.sharing import SharedPlots
from meshsweep.runner.presentation.tables import run_tables
from meshsweep.runner.storage.run import StoredRun
from meshsweep.solvers.common.atomic import atomic_file


def write_report(run: StoredRun, second: SecondProcess) -> Path:
    """Write a run's plots, tables and report.html into its folder. Return the report's path.

    The background process `second` helps to draw the plots.
    """
    shared = SharedPlots(run, second)  # first, so that all below goes on beside the drawing
    from meshsweep.runner.presentation.page import report_page

    (run.path / "tables").mkdir(exist_ok=True)
    for table in run_tables(run):
        _write(run.path / "tables" / f"{table.name}.md", markup.markdown(table))
        _write(run.path / "tables" / f"{table.name}.tex", markup.latex(paper.in_words(table, run)))
    _write(run.path / "report.html", report_page(run, shared.finish))
    return run.path / "report.html"


def _write(path: Path, text: str) -> None:
    with atomic_file(path) as file:
        file.write(text)
