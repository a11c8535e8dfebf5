"""Values against the step, each with its limit and its band of uncertainty."""

import math
from collections.abc import Iterator

from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.presentation.common.grouping import error_bars, spread, summaries_of
from meshsweep.runner.presentation.plots.charts import Drawing, columns_for, count_note, draw
from meshsweep.runner.presentation.plots.facets import Palette, facets
from meshsweep.runner.presentation.plots.labels import step_label, step_noun, telling_keys
from meshsweep.runner.presentation.plots.panels import (
    MOST_MARKED,
    MOST_PANELS,
    MOST_POINTS,
    Curve,
    Panel,
    Style,
)
from meshsweep.runner.results.records import Row, Series
from meshsweep.runner.storage.run import StoredRun


def drawings(run: StoredRun) -> Iterator[Drawing]:
    summaries = summaries_of(run)
    wanted = [
        (series, quantity)
        for series in run.series
        for quantity in series.quantities.values()
        if quantity.kind == "value" and (series.label, quantity.name) in summaries
        if not series.counts_iterations
    ]
    chosen = spread(wanted, MOST_PANELS if any(not q.accompanies for _, q in wanted) else 4)
    if not chosen:
        return
    palette = Palette(run)
    telling = telling_keys(palette.rows)
    groups = facets([(series.keys, series.label) for series, _ in chosen], palette)
    styles = {member.item: member.style for _, members in groups for member in members}
    panels = [
        _panel(s, q, summaries[s.label, q.name], palette.label(s.keys, telling), styles[s.label])
        for s, q in chosen
    ]
    caption = f"The computed values against the {step_noun([series for series, _ in chosen])}."
    if any(line.reference for panel in panels for line in panel.lines):
        caption += " The dashed curve is Richardson's extrapolation to a step of zero."
    if any(panel.band for panel in panels):
        caption += " The band is the uncertainty about the finest value."
    caption += count_note(len(chosen), len(wanted))
    yield from draw("value_vs_h", caption, panels, columns_for(panels))


def _panel(series: Series, quantity: Quantity, summary: Row, title: str, style: Style) -> Panel:
    """Plot a quantity against the step size h, with its extrapolation to h = 0 if there is one."""
    name = quantity.name
    records = [r for r in series.solved if math.isfinite(r.row.get(name, math.nan))]
    records = spread(records, MOST_POINTS)
    h, values = [record.h for record in records], [record.row[name] for record in records]
    panel = Panel(step_label(series), quantity.label or name, title=title, log="", from_zero=True)
    bars = error_bars(records, quantity)
    panel.lines.append(Curve("", h, values, marked=len(h) <= MOST_MARKED, style=style, bars=bars))
    if "limit" in summary:
        limit, order = summary["limit"], summary.get("order_last") or summary["order_expected"]
        x = [h[max(-3, -len(h))] * step / 60 for step in range(61)]
        y = [limit + (values[-1] - limit) * (step / h[-1]) ** order for step in x]
        label = f"limit {limit:.7g}, order {order:.2f}".replace(" -", " −")
        panel.lines.append(Curve(label, x, y, reference=True))
    if "uncertainty" in summary:
        low, high = values[-1] - summary["uncertainty"], values[-1] + summary["uncertainty"]
        panel.band = ([0, h[0]], [low, low], [high, high])
    return panel
