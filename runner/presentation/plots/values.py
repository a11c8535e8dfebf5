"""Values against the step: their distance from the limit, and the values with their band."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.judging.findings.values import rounded_to, with_uncertainty
from meshsweep.runner.presentation.common.grouping import error_bars, spread, summaries_of
from meshsweep.runner.presentation.plots.charts import Drawing, columns_for, count_note, draw
from meshsweep.runner.presentation.plots.facets import Palette, facets
from meshsweep.runner.presentation.plots.labels import step_label, step_noun, telling_keys
from meshsweep.runner.presentation.plots.panels import (
    MOST_LINEAR_RATIO,
    MOST_MARKED,
    MOST_PANELS,
    MOST_POINTS,
    Curve,
    Panel,
    Style,
    blown_up,
)
from meshsweep.runner.results.records import Record, Row, Series
from meshsweep.runner.storage.run import StoredRun

_MOST_DISTANCES = 6  # panels; more would be too small for the values that are written in them
_MOST_NOTES = 8  # points of a line that have their value beside them


class _Value(NamedTuple):
    """One quantity of one series, which gets a panel of its own."""

    series: Series
    quantity: Quantity
    summary: Row  # its row of orders.csv
    title: str
    style: Style

    @property
    def records(self) -> list[Record]:
        name = self.quantity.name
        finite = [r for r in self.series.solved if math.isfinite(r.row.get(name, math.nan))]
        return spread(finite, MOST_POINTS)


def drawings(run: StoredRun) -> Iterator[Drawing]:
    summaries = summaries_of(run)
    wanted = [
        (series, quantity)
        for series in run.series
        for quantity in series.quantities.values()
        if quantity.kind == "value" and (series.label, quantity.name) in summaries
        if not series.counts_iterations
    ]
    if not wanted:
        return
    palette = Palette(run)
    telling = telling_keys(palette.rows)

    def choose(pairs: Sequence[tuple[Series, Quantity]], most: int) -> list[_Value]:
        chosen = spread(pairs, most)
        groups = facets([(series.keys, series.label) for series, _ in chosen], palette)
        styles = {member.item: member.style for _, members in groups for member in members}
        return [
            _Value(
                s, q, summaries[s.label, q.name], palette.label(s.keys, telling), styles[s.label]
            )
            for s, q in chosen
        ]

    if judged := [(series, quantity) for series, quantity in wanted if quantity.is_judged]:
        yield from _distances(choose(judged, _MOST_DISTANCES), len(judged))
    yield from _values(choose(wanted, MOST_PANELS if judged else 4), len(wanted))


def _distances(chosen: Sequence[_Value], total: int) -> list[Drawing]:
    """Draw on log axes how the `chosen` values approach their limits. `total` counts all values."""
    panels = [panel for one in chosen if (panel := _distance_panel(one)).lines]
    caption = "How far each level is from the extrapolated limit"
    if not all("limit" in one.summary for one in chosen):
        caption += ", or from the next level where there is no limit"
    caption += ". The slope is the order."
    if any(line.notes for panel in panels for line in panel.lines):
        caption += " Beside each point is its value."
    caption += count_note(len(panels), total)
    return draw("value_convergence", caption, panels, columns_for(panels))


def _distance_panel(one: _Value) -> Panel:
    """Plot against h a value's distance from its limit, or else from the next level's value."""
    records, summary, name = one.records, one.summary, one.quantity.name
    values, band = [record.row[name] for record in records], summary.get("uncertainty", 0)
    if "limit" in summary:
        ylabel, sizes = "distance from the limit", [abs(v - summary["limit"]) for v in values]
    else:
        ylabel, sizes = "change to the next level", [abs(b - a) for a, b in pairwise(values)]
    title = one.quantity.label or name
    if "uncertainty" in summary and values:
        title += f" = {with_uncertainty(values[-1], band)}"
    order = f"order {summary['order_quoted']:.2f}" if "order_quoted" in summary else ""
    subtitle = ": ".join(filter(None, (one.title, _with_minus(order))))
    panel = Panel(step_label(one.series), ylabel, title=_with_minus(title), subtitle=subtitle)
    points = [(r, size) for r, size in zip(records, sizes, strict=False) if 0 < size < math.inf]
    off_scale = blown_up([size for _, size in points])
    if len(points) < 2:
        return panel
    records, sizes = map(list, zip(*points[off_scale:], strict=True))
    h = [record.h for record in records]
    line = Curve("", h, sizes, len(h) <= MOST_MARKED, style=one.style, off_scale=off_scale)
    if len(h) <= _MOST_NOTES:
        texts = (rounded_to(r.row[name], max(size, band))[0] for r, size in points[off_scale:])
        line = line._replace(notes=[_with_minus(text) for text in texts])
    panel.lines.append(line._replace(bars=error_bars(records, one.quantity)))
    if 0 < band < math.inf:
        panel.band = ([h[-1], h[0]], [min(*sizes, band) / 3] * 2, [band] * 2)
        panel.band_note = "uncertainty"
    return panel


def _values(chosen: Sequence[_Value], total: int) -> list[Drawing]:
    """Draw the `chosen` values against the step, on linear axes. `total` counts all values."""
    panels = [_value_panel(one) for one in chosen]
    caption = f"The computed values against the {step_noun([one.series for one in chosen])}."
    if any(line.reference for panel in panels for line in panel.lines):
        caption += " The dashed curve is Richardson's extrapolation to a step of zero."
    if any(panel.band for panel in panels):
        caption += " The band is the uncertainty about the finest value."
    caption += count_note(len(chosen), total)
    return draw("value_vs_h", caption, panels, columns_for(panels))


def _value_panel(one: _Value) -> Panel:
    """Plot a quantity against the step size h, with its extrapolation to h = 0 if there is one."""
    name, summary, records = one.quantity.name, one.summary, one.records
    band = summary.get("uncertainty", 0)
    off_scale = _too_far([record.row[name] for record in records], band)
    records = records[off_scale:]
    h, values = [record.h for record in records], [record.row[name] for record in records]
    ylabel = one.quantity.label or name
    panel = Panel(step_label(one.series), ylabel, title=one.title, log="", from_zero=True)
    line = Curve("", h, values, len(h) <= MOST_MARKED, style=one.style, off_scale=off_scale)
    panel.lines.append(line._replace(bars=error_bars(records, one.quantity)))
    if "limit" in summary:
        limit, order = summary["limit"], summary.get("order_last") or summary["order_expected"]
        x = [h[max(-3, -len(h))] * step / 60 for step in range(61)]
        y = [limit + (values[-1] - limit) * (step / h[-1]) ** order for step in x]
        written, _ = rounded_to(limit, band or abs(limit - values[-1]))
        label = _with_minus(f"limit {written}, order {order:.2f}")
        panel.lines.append(Curve(label, x, y, reference=True))
    if "uncertainty" in summary:
        low, high = values[-1] - band, values[-1] + band
        panel.band = ([0, h[0]], [low, low], [high, high])
    return panel


def _too_far(values: Sequence[float], band: float) -> int:
    """Count the coarse values too far from the finest three to share a linear axis with them."""
    distances = [abs(value - values[-1]) for value in values]
    room = MOST_LINEAR_RATIO * max([*distances[-3:], band])
    return max((i for i, distance in enumerate(distances, 1) if distance > room > 0), default=0)


def _with_minus(text: str) -> str:
    """Replace the hyphen before a number by a minus sign."""
    return f" {text}".replace(" -", " −")[1:]
