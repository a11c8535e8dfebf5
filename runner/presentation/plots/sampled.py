"""A user's own fields, and maps of the errors that converge too slowly."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from meshsweep.problems.interface.results import ERROR_MAP
from meshsweep.runner.presentation.common.grouping import spread
from meshsweep.runner.presentation.common.wording import phrase, shortened
from meshsweep.runner.presentation.plots.charts import Drawing, draw
from meshsweep.runner.presentation.plots.labels import level_label, telling_keys
from meshsweep.runner.presentation.plots.panels import MOST_ASPECT, Curve, Panel, shade
from meshsweep.runner.results.records import Record
from meshsweep.runner.storage.case_files import read_table
from meshsweep.runner.storage.run import StoredRun
from meshsweep.solvers.common.arrays import Array

_MOST_PANELS, _MOST_POINTS, _MOST_MARKED = 6, 20_000, 40
_DECADES_SHOWN = 4
_AXES = ("x", "y", "z", "t", "index")
_FIGURES = (
    ("error_map", ERROR_MAP, "Where the error lives: its size at the finest levels."),
    ("fields", "field:", "The fields."),
)

Columns = Mapping[str, Array]


def drawings(run: StoredRun) -> Iterator[Drawing]:
    telling = telling_keys([series.keys for series in run.series])
    for name, prefix, caption in _FIGURES:
        wanted = [
            (series, kind)
            for series in run.series
            if series.solved
            for kind in series.solved[-1].files
            if kind.startswith(prefix)
        ]
        profiles, pictures = [], []
        for series, kind in spread(wanted, _MOST_PANELS):
            records = [record for record in series.solved if kind in record.files]
            finest = read_table(run.path / records[-1].files[kind])
            field = kind.removeprefix(prefix)
            label = f"|error| of {field}" if prefix == ERROR_MAP else field
            title = phrase(series.keys, telling)
            if len(_axes(finest)) == 1:
                profiles.append(_profile(run, spread(records, 3), kind, label, title))
            else:
                parts = (label, title, level_label(records[-1]))
                pictures.append((", ".join(filter(None, parts)), finest))
        yield from draw(name, caption, profiles)
        if pictures:
            yield Drawing(f"{name}_2d" if profiles else name, caption, _pictures(pictures))


def _axes(table: Columns) -> list[str]:
    """List the coordinate columns, such as x or t, that vary in `table`, or else column 0."""
    varying = [axis for axis in _AXES if axis in table and np.ptp(table[axis]) > 0]
    return varying or [next(iter(table))]


def _values(table: Columns) -> Array:
    """Return what to plot at each point: an error's size, a scalar, or a vector's length."""
    if "error" in table or "value" in table:
        return np.abs(table["error"]) if "error" in table else table["value"]
    components = [column for name, column in table.items() if name.startswith("value")]
    return np.linalg.norm(components, axis=0)


def _profile(run: StoredRun, records: Sequence[Record], kind: str, label: str, title: str) -> Panel:
    is_error, lines = kind.startswith(ERROR_MAP), []
    for index, record in enumerate(records):
        table = read_table(run.path / record.files[kind])
        axis, values = _axes(table)[0], _values(table)
        order = np.argsort(table[axis])
        if is_error:  # where it crosses zero, it would drag the axis down
            values = np.where(values > 10.0 ** (-2 * _DECADES_SHOWN) * values.max(), values, np.nan)
        x, y, style = table[axis][order], values[order], shade(index, len(records))
        lines.append(Curve(level_label(record), x, y, len(x) < _MOST_MARKED, style=style))
    if "exact" in table:
        lines.append(Curve("exact", table[axis][order], table["exact"][order], reference=True))
    return Panel(axis, label, lines, title, log="y" if is_error else "")


def _pictures(pictures: Sequence[tuple[str, Columns]]) -> Figure:
    """Draw each (title, sampled field) as coloured dots. In 3D, slice through the largest value."""
    columns = min(len(pictures), 2 if len(pictures) <= 4 else 3)
    rows = -(-len(pictures) // columns)
    figure = Figure(figsize=(4.3 * columns, 3.4 * rows))
    for place, (title, table) in enumerate(pictures):
        row, column = divmod(place, columns)
        left, bottom = (column + 0.18) / columns, (rows - row - 0.85) / rows
        axes = figure.add_axes((left, bottom, 0.6 / columns, 0.74 / rows))
        scale = figure.add_axes((left + 0.63 / columns, bottom, 0.03 / columns, 0.74 / rows))
        values, (across, up, *depth) = _values(table), _axes(table)
        shown = np.ones(len(values), bool)
        if depth:  # the layer through the largest value
            level = table[depth[0]][np.abs(values).argmax()]
            gaps = np.abs(table[depth[0]] - level)
            shown = gaps <= np.quantile(gaps, 0.5 * len(gaps) ** (-1 / 3))
            title += f", {depth[0]} = {level:.3g}"
        x, y, values = table[across][shown], table[up][shown], values[shown]
        kept = np.argsort(np.abs(values))  # the largest are drawn last, and are never left out
        small, large = kept[: -_MOST_POINTS // 4], kept[-_MOST_POINTS // 4 :]
        kept = np.concatenate([small[:: 1 + len(kept) // _MOST_POINTS], large])
        style: dict[str, Any] = {"s": max(3.0, 60_000 / len(kept)), "marker": "s", "linewidths": 0}
        if "error" in table and values.max() > 0:
            floor = max(values.min(), 10.0**-_DECADES_SHOWN * values.max()) / 1.01
            style |= {"norm": LogNorm(floor, values.max()), "cmap": "magma_r"}
            values = np.maximum(values, floor)
        dots = axes.scatter(x[kept], y[kept], c=values[kept], rasterized=True, **style)
        bar = figure.colorbar(dots, scale, format="{x:.3g}")
        if "norm" in style and values.max() < 100 * floor:  # too few powers of ten to label it
            ticks = np.geomspace(floor, values.max(), 4)
            bar.set_ticks(list(ticks))
        bar.ax.minorticks_off()
        axes.set(xlabel=across, ylabel=up, title=shortened(title, 52))
        axes.margins(0.01)
        if 1 / MOST_ASPECT < np.ptp(x) / (np.ptp(y) or 1) < MOST_ASPECT:
            axes.set_aspect("equal")
    return figure
