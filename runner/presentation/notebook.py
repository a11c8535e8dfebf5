"""What a notebook shows of a run: its verdict, and the table and plot that answer its question."""

import tempfile
from contextlib import suppress
from pathlib import Path

from meshsweep.runner.presentation import page
from meshsweep.runner.presentation.plots import Plot
from meshsweep.runner.presentation.plots.charts import Drawing
from meshsweep.runner.presentation.plots.saving import drawings_of, in_style
from meshsweep.runner.storage.run import StoredRun
from meshsweep.solvers.common.errors import InputError

_LINE_CHARTS = ("convergence", "values", "profiles", "cost")


def as_html(run: StoredRun) -> str:
    """Summarise a run in HTML. The plot is drawn anew, since the run may have no report."""
    drawings: list[Drawing] = []
    with in_style(), tempfile.TemporaryDirectory() as folder:
        for subject in _LINE_CHARTS:
            with suppress(OSError, InputError):
                drawings += drawings_of(run, subject)
        if not drawings:
            return page.summary(run, [])
        leading = drawings[page.leading(run, [drawing.name for drawing in drawings])]
        png = Path(folder, f"{leading.name}.png")
        leading.figure.savefig(png, dpi=100)
        return page.summary(run, [Plot(png, leading.caption)])
