"""Figures to PNG and PDF files."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from meshsweep.runner.presentation.plots import Plot
from meshsweep.runner.presentation.plots.charts import STYLE, Curve, Drawing, Panel, draw
from meshsweep.runner.storage.run import StoredRun

# The backend draws none of our figures, and matplotlib would not restore it. The font type is the
# user's choice, since 42 (TrueType) takes 0.3 s more for each figure.
_LEFT_TO_THE_USER = ("backend", "pdf.fonttype")
# Settings belong to the whole process. Two threads could each restore those of the other.
_STYLE_LOCK = threading.RLock()


def drawings_of(run: StoredRun, subject: str) -> Iterator[Drawing]:
    return import_module(f"{__package__}.{subject}").drawings(run)


def write_subject(run: StoredRun, subject: str) -> list[Plot]:
    """Draw a run's figures on one topic, `subject`, and save each as PNG and PDF."""
    plots = []
    with in_style():
        for drawing in drawings_of(run, subject):
            png = run.path / "plots" / f"{drawing.name}.png"
            _save(drawing.figure, png, png.with_suffix(".pdf"))
            plots.append(Plot(png, drawing.caption))
    return plots


def warm_up() -> None:
    """Draw a figure in memory, to load the fonts and modules before the first real one."""
    with in_style():
        for drawing in draw("", "", [Panel("x", "y", [Curve("line", [1, 2], [1, 2])])]):
            _save(drawing.figure, io.BytesIO(), io.BytesIO())


def _save(figure: Figure, png: Any, pdf: Any) -> None:
    figure.savefig(png, format="png", pil_kwargs={"compress_level": 3})
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})


@contextmanager
def in_style() -> Iterator[None]:
    """In a `with` block, replace the user's matplotlib settings by ours, and silence warnings."""
    with _STYLE_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of glyphs that the font lacks, and of empty ranges
        defaults = matplotlib.rcParamsDefault
        settings = {key: defaults[key] for key in defaults if key not in _LEFT_TO_THE_USER}
        with matplotlib.rc_context(settings | STYLE):
            yield
