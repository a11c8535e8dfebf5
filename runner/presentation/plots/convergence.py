"""Errors against the step, and against swept parameters."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.presentation.agreement import AGREEMENT
from meshsweep.runner.presentation.plots.charts import MOST_PANELS, Drawing, draw
from meshsweep.runner.presentation.plots.grouping import (
    Member,
    alike,
    facets,
    numeric_key,
    palette_of,
    spread,
)
from meshsweep.runner.presentation.plots.labels import (
    error_label,
    joint_label,
    order_label,
    step_label,
    step_noun,
)
from meshsweep.runner.presentation.plots.panels import Line, Panel
from meshsweep.runner.presentation.plots.styles import Palette
from meshsweep.runner.presentation.plots.sweeps import against_parameter
from meshsweep.runner.results.records import Record, Row, Series
from meshsweep.runner.storage.run import StoredRun

Summaries = dict[tuple[str, str], Row]

_MOST_POINTS = 400


def errors_of(all_series: Iterable[Series]) -> list[Quantity]:
    """The true and the estimated errors that any of the series has."""
    found = {name: q for series in all_series for name, q in series.quantities.items()}
    return [q for q in found.values() if q.kind in ("error", "difference")]


def _size(record: Record, quantity: Quantity) -> float:
    size = abs(record.row.get(quantity.name, 0))
    return size if math.isfinite(size) else 0


def drawings(run: StoredRun) -> Iterator[Drawing]:
    summaries = {(row["series"], row["quantity"]): row for row in run.analysis.orders}
    palette = palette_of(run)
    levelled = [series for series in run.series if len(series.solved) > 1 and series.resolution]
    with_order = {name for (_, name), row in summaries.items() if "order_mean" in row}
    errors = errors_of(levelled)
    main = [q for q in errors if not q.accompanies]
    companions = [q for q in errors if q.accompanies and q.written in with_order]
    yield from _against_step("error_vs_h", main, levelled, summaries, palette)
    yield from _against_step("nodal_error_vs_h", companions, levelled, summaries, palette)
    if main and len(levelled) > MOST_PANELS and numeric_key([series.keys for series in levelled]):
        fits = [summaries.get((s.label, main[0].written), {}).get("order_fit") for s in levelled]
        points = [(series.keys, fit) for series, fit in zip(levelled, fits, strict=True)]
        panels = against_parameter(points, f"fitted {order_label(main[0])}", palette, log_y=False)
        yield from draw("order_vs_parameter", "The fitted order of each series.", panels)
    singles = [series for series in run.series if len(series.records) == 1 and series.resolution]
    if errors := errors_of(singles):
        points = [(series.keys, _size(series.records[0], errors[0])) for series in singles]
        panels = against_parameter(points, error_label(errors[0]), palette)
        yield from draw("error_vs_parameter", "The error on one mesh, across the sweep.", panels)


def _against_step(
    name: str,
    errors: Sequence[Quantity],
    levelled: Sequence[Series],
    summaries: Summaries,
    palette: Palette,
) -> list[Drawing]:
    errors = errors[:MOST_PANELS]
    columns = 3 if len(errors) % 3 == 0 or len(errors) > 4 else 2
    if len(levelled) <= 8 * MOST_PANELS:
        panels = [
            _panel(error, title, members, summaries)
            for title, members in facets(levelled, lambda series: series.keys, palette)
            for error in errors
        ]
        panels = [panel for panel in panels if panel.lines]
        if len(panels) <= MOST_PANELS:
            caption = f"The error against the {step_noun(levelled)}."
            if _any_joined(panels):
                caption += f" Series that agree to {AGREEMENT:.1%} share a line."
            if any(panel.slopes for panel in panels):
                caption += " Triangles show the expected order."
            if any(any(line.crossed) for panel in panels for line in panel.lines):
                caption += " Crossed points stay out of the verdict."
            return draw(name, caption, panels, columns)
    caption = f"The median and the range of the error over all {len(levelled):,} series."
    return draw(name, caption, [_envelope(error, levelled) for error in errors], columns)


def _any_joined(panels: Sequence[Panel]) -> bool:
    return any(line.is_joint for panel in panels for line in panel.lines)


def _agree(first: Series, second: Series, error: Quantity) -> bool:
    """A user's own series never do: that two of their methods agree is for them to see."""
    if not error.label or len(first.solved) != len(second.solved):
        return False
    return all(
        a.h == b.h
        and (error.norm in a.left_out) == (error.norm in b.left_out)
        and math.isclose(_size(a, error), _size(b, error), rel_tol=AGREEMENT)
        for a, b in zip(first.solved, second.solved, strict=True)
    )


def _panel(
    error: Quantity, title: str, members: Sequence[Member[Series]], summaries: Summaries
) -> Panel:
    lines, candidates = [], []
    for group in alike(members, lambda a, b: _agree(a.item, b.item, error)):
        series, style = group[0].item, group[0].style
        records = spread([record for record in series.solved if _size(record, error)], _MOST_POINTS)
        if not records:
            continue
        rows = [member.keys for member in group]
        label = joint_label(rows, list(rows[0])) if len(group) > 1 else group[0].label
        summary = summaries.get((series.label, error.written), {})
        left_out = [error.norm in record.left_out for record in records]
        order = summary.get("order_quoted")
        text = ": ".join(
            filter(None, (label, "" if order is None else f"order {order:.2f}".replace("-", "−")))
        )
        x, y = [record.h for record in records], [_size(record, error) for record in records]
        lines.append(
            Line(text, x, y, len(x) <= 30, crossed=left_out, style=style, is_joint=len(group) > 1)
        )
        expected = summary.get("order_expected")
        if "order_fit" in summary and expected and left_out.count(False) > 1:
            candidates.append((expected, lines[-1]))
    xlabel = step_label(members[0].item)
    return Panel(xlabel, error_label(error), lines, title, slopes=_triangles(candidates))


def _triangles(candidates: list[tuple[float, Line]]) -> list[tuple[float, Line]]:
    """One for each order, below its lowest line, where the line under that leaves room."""
    chosen: dict[float, Line] = {}
    below = 0.0
    for order, line in sorted(candidates, key=lambda pair: pair[1].y[-1]):
        if order not in chosen and order < 50 and line.y[-1] > 2 ** (order + 1) * below:
            chosen[order] = line
        below = line.y[-1]
    return list(chosen.items())


def _envelope(error: Quantity, all_series: Sequence[Series]) -> Panel:
    by_step: dict[float, list[float]] = {}
    for record in (record for series in all_series for record in series.solved):
        if size := _size(record, error):
            by_step.setdefault(float(f"{record.h:.2g}"), []).append(size)
    panel, steps = Panel(step_label(all_series[0]), error_label(error)), sorted(by_step)
    if steps:
        low, median, high = np.array([np.quantile(by_step[s], [0, 0.5, 1]) for s in steps]).T
        panel.lines, panel.band = [Line("median", steps, median)], (steps, low, high)
    return panel
