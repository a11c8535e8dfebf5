"""Figures to PNG and PDF files."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import matplotlib
from fontTools.subset import Options  # type: ignore[import-untyped]
from matplotlib.figure import Figure

from meshsweep.runner.presentation.plots import Plot
from meshsweep.runner.presentation.plots.charts import STYLE, Drawing, Line, Panel, draw
from meshsweep.runner.storage.run import StoredRun

# A PDF places each glyph itself and never reads these, but cutting them down is half of its cost.
_LAYOUT_TABLES = ["GSUB", "GPOS", "GDEF", "MATH", "kern"]


def drawings_of(run: StoredRun, subject: str) -> Iterator[Drawing]:
    return import_module(f"{__package__}.{subject}").drawings(run)


def write_subject(run: StoredRun, subject: str) -> list[Plot]:
    plots = []
    with in_style():
        for drawing in drawings_of(run, subject):
            png = run.path / "plots" / f"{drawing.name}.png"
            _save(drawing.figure, png, png.with_suffix(".pdf"))
            plots.append(Plot(png, drawing.caption))
    return plots


def rehearse() -> None:
    """Load the fonts and the modules that the first figure would wait for."""
    with in_style():
        for drawing in draw("", "", [Panel("x", "y", [Line("line", [1, 2], [1, 2])])]):
            _save(drawing.figure, io.BytesIO(), io.BytesIO())


def _save(figure: Figure, png: Any, pdf: Any) -> None:
    figure.savefig(png, format="png", pil_kwargs={"compress_level": 3})
    figure.set_layout_engine(None)  # the PDF keeps the layout that was found for the PNG
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})


@contextmanager
def in_style() -> Iterator[None]:
    # matplotlib passes no options on to fontTools. Without this private list, PDFs are just slower.
    dropped = getattr(Options, "_drop_tables_default", [])
    Options._drop_tables_default = [*dropped, *_LAYOUT_TABLES]
    try:
        with matplotlib.rc_context(STYLE | {"pdf.compression": 1}), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of glyphs that the font lacks, and of empty ranges
            yield
    finally:
        Options._drop_tables_default = dropped
