"""Line charts in one style. The other modules say what to draw, and this one how."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from meshsweep.runner.presentation.common.wording import shortened
from meshsweep.runner.presentation.plots.layout import Legend, lay_out, title_width
from meshsweep.runner.presentation.plots.overlap import covering
from meshsweep.runner.presentation.plots.panels import MOST_PANELS, Curve, Panel

# Where we differ from matplotlib's defaults.
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.3,
    "savefig.dpi": 150,
    "pdf.compression": 1,
    "text.parse_math": False,  # a $ in a user's label is a dollar sign
}

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MOST_LAYERS = 5  # of lines on each other, each wider than the one above
_NARROW_RATIO = 2.3  # a logarithmic axis that spans less has long tick labels
_OFFSET_BELOW = 1.5e-5  # values that differ by a smaller share have too many digits for a tick
_GREY = "#555555"


class Drawing(NamedTuple):
    name: str
    caption: str
    figure: Figure


def draw(
    name: str, caption: str, panels: Sequence[Panel], columns: int = 2, same_axes: bool = False
) -> list[Drawing]:
    """Draw the non-empty panels as one figure. Return [drawing], or [] if all are empty."""
    panels = [panel for panel in panels if panel.lines]
    if not panels:
        return []
    if len(panels) > MOST_PANELS:
        caption += f" The first {MOST_PANELS} of {len(panels)} panels."
    panels = panels[:MOST_PANELS]
    columns = min(columns, len(panels))
    same_axes = same_axes and len({(p.xlabel, p.ylabel, p.log) for p in panels}) == 1
    layout = lay_out(panels, columns, same_axes)
    figure = Figure(figsize=layout.size)
    limits = _common_data_limits(panels) if same_axes else None
    handles, has_layers = [], False
    for place, (panel, box) in enumerate(zip(panels, layout.boxes, strict=True)):
        axes = figure.add_axes(tuple(np.divide(box, layout.size * 2)))
        curves = [((), ()) if line.reference else (line.x, line.y) for line in panel.lines]
        layers = [min(layer, _MOST_LAYERS) for layer in covering(curves, panel.log)]
        has_layers |= any(layers)
        handles.append(_draw_lines(axes, panel, layers))
        if limits is not None:
            axes.update_datalim(limits)
        _draw_axes(axes, panel, *box[2:])
        if same_axes and place % columns:
            axes.set_ylabel("")
            axes.tick_params(labelleft=False)
        if same_axes and place + columns < len(panels):
            axes.set_xlabel("")
            axes.tick_params(labelbottom=False)
    for legend in layout.legends:
        _draw_legend(figure, legend, handles)
    if any(any(line.bars) for panel in panels for line in panel.lines):
        caption += " Error bars are 95% intervals of the means."
    if any(line.off_scale for panel in panels for line in panel.lines):
        caption += " Coarse levels that lie far off the scale are left out; the tables have them."
    if has_layers:
        caption += " Where lines coincide, the one beneath is wider."
    return [Drawing(name, caption, figure)]


def columns_for(panels: Sequence[Panel]) -> int:
    """Choose how many of these panels stand side by side."""
    return 2 if len(panels) in (2, 4) else 3


def count_note(shown: int, total: int) -> str:
    """Return a note such as " 6 of 20 panels." for a caption, or "" if all are shown."""
    return f" {shown} of {total:,} panels." if shown < total else ""


def _common_data_limits(panels: Sequence[Panel]) -> Any:
    lines = [line for panel in panels for line in panel.lines if len(line.x)]
    return [(end(line.x), end(line.y)) for line in lines for end in (np.min, np.max)] or None


def _draw_legend(figure: Figure, legend: Legend, handles: Sequence[dict[str, Any]]) -> None:
    # The fullest panel first, as it has the order of the study.
    fullest = sorted((handles[index] for index in legend.panels), key=len, reverse=True)
    entries: dict[str, Any] = {}
    for label, handle in (entry for of_panel in fullest for entry in of_panel.items()):
        if label not in entries or _plainness(handle) > _plainness(entries[label]):
            entries[label] = handle
    if entries:
        figure.legend(
            entries.values(),
            map(shortened, entries),
            loc=legend.side,
            bbox_to_anchor=tuple(legend.anchor / figure.get_size_inches()),
            ncols=legend.columns,
            borderaxespad=0,
            borderpad=0,
            columnspacing=1.2,
            labelspacing=0.45,
        )


def _plainness(handle: Any) -> tuple[bool, float]:
    """Score a line for use in the legend: lines with a marker score higher, then thinner ones."""
    return handle.get_marker() != "None", -handle.get_linewidth()


def _draw_lines(axes: Axes, panel: Panel, layers: Sequence[int]) -> dict[str, Any]:
    """Draw a panel's curves on `axes`, and return the matplotlib lines by their legend labels.

    `layers[i]` is the number of curves that hide curve i, which is drawn wider to stay visible.
    """
    handles = {}
    for index, (line, layer) in enumerate(zip(panel.lines, layers, strict=True)):
        if line.reference:
            (handle,) = axes.plot(line.x, line.y, color="black", linestyle="--", linewidth=0.9)
            handle.set_zorder(2.1)
        else:
            handle = _draw_line(axes, line, layer)
            # Later profiles tend to be the wilder ones, which would hide the rest.
            handle.set_zorder(2 - layer / 20 - (0 if panel.log else index / 1000))
        if line.label:
            handles[line.label] = handle
    if panel.band is not None:
        axes.fill_between(*panel.band, color=panel.lines[0].style.colour, alpha=0.2, linewidth=0)
        if panel.band_note:
            corner = max(panel.band[0]), max(panel.band[2])
            _write_beside(axes, panel.band_note, corner, right=False, above=False)
    for slope, line in panel.slopes:
        _draw_triangle(axes, slope, line)
    return handles


def _draw_axes(axes: Axes, panel: Panel, width: float, height: float) -> None:
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        if name in panel.log:
            _make_logarithmic(axes, name, axis)
    if panel.ticks:
        axes.set_xticks(range(len(panel.ticks)), panel.ticks)
    if panel.from_zero:
        axes.set_xlim(left=0)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        _label_in_full(axes.yaxis)
    if panel.xlabel == "iteration" and "x" not in panel.log:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    title = textwrap.wrap(shortened(panel.title, 100), title_width(width))
    title += [shortened(panel.subtitle, title_width(width))] if panel.subtitle else []
    axes.set_title("\n".join(title), y=1.0)
    axes.set(xlabel=shortened(panel.xlabel), ylabel=shortened(panel.ylabel, int(18 * height)))
    axes.xaxis.set_label_coords(0.5, -0.28 / height)
    low, high = axes.get_ylim()
    has_long_ticks = panel.from_zero or ("y" in panel.log and high < _NARROW_RATIO * low)
    axes.yaxis.set_label_coords((-0.74 if has_long_ticks else -0.6) / width, 0.5)
    axes.grid(color="#dddddd", linewidth=0.5)


def _label_in_full(axis: Any) -> None:
    """Label a plot axis with full numbers like 300.1, not offsets, unless its range is tiny."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.get_major_formatter().set_useOffset(bool(high - low < _OFFSET_BELOW * abs(high)))
    axis.get_major_formatter().set_powerlimits((-3, 6))


def _draw_line(axes: Axes, line: Curve, layer: int) -> Any:
    colour, marker = line.style
    (handle,) = axes.plot(
        line.x,
        line.y,
        color=colour,
        linewidth=1.3 + (min(layer, 1) + layer) * 0.9,
        marker=marker if line.marked else "None",
        markersize=5 + 1.5 * min(2 * layer, 2 + layer / 2),
        fillstyle="none",
    )
    if any(line.bars):
        axes.errorbar(line.x, line.y, line.bars, fmt="none", ecolor=colour, elinewidth=1, capsize=2)
    if any(line.crossed):
        x, y = (np.asarray(values)[np.asarray(line.crossed)] for values in (line.x, line.y))
        axes.plot(x, y, color=colour, marker="x", markersize=9, linestyle="none")
    for index, note in enumerate(line.notes):
        # The line rises to the right, so there is room above its coarse half and below the other.
        is_coarse = index < len(line.notes) // 2
        point = line.x[index], line.y[index]
        _write_beside(axes, note, point, right=not is_coarse, above=is_coarse)
    return handle


def _write_beside(
    axes: Axes, text: str, point: tuple[float, float], right: bool, above: bool
) -> None:
    """Write a text next to a point: to its right or left, and just above or below it."""
    offset = (7 if right else -7, -1 if above else -3)
    ha, va = "left" if right else "right", "bottom" if above else "top"
    axes.annotate(text, point, offset, "data", "offset points", ha=ha, va=va, size=8)


def _draw_triangle(axes: Axes, slope: float, line: Curve) -> None:
    """Draw a triangle that shows `slope` on a log-log plot, below the left end of `line`."""
    kept = [(x, y) for x, y, out in zip(line.x, line.y, line.crossed, strict=True) if not out]
    (left, low), (right, high) = sorted(kept)[:2]
    right = min(right, 2.5 * left)
    rise = (right / left) ** slope
    low = min(low, high / rise) / 2.2
    axes.plot([left, right, right, left], [low, low, low * rise, low], color=_GREY, linewidth=0.8)
    middle = (right, low * math.sqrt(rise))
    axes.annotate(f"{slope:g}", middle, (3, 0), "data", "offset points", va="center", color=_GREY)


def _make_logarithmic(axes: Axes, name: str, axis: Any) -> None:
    axes.set(**{f"{name}scale": "log"})
    low, high = axis.get_view_interval()
    decades = math.log10(high / low) if 0 < low < high else 0
    axis.set_minor_locator(ticker.NullLocator())
    if decades < 2.2:  # the powers of ten alone would be too few ticks
        few, some = (1, 2, 5), (1, 1.5, 2, 3, 5, 7)
        multiples = few if decades > 0.9 else some if decades > 0.35 else range(1, 10)
        axis.set_major_locator(ticker.LogLocator(subs=multiples))
    axis.set_major_formatter(lambda value, _: _tick_label(value, plain=low > 5e-4 and high < 2e4))


def _tick_label(value: float, plain: bool) -> str:
    if plain or not 0 < value < math.inf:
        return f"{value:g}"
    digits, exponent = f"{value:.2e}".split("e")
    factor = "" if float(digits) == 1 else f"{float(digits):g}·"
    return f"{factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
