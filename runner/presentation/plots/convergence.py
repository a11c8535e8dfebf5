"""Errors against the step, and against swept parameters."""

from collections.abc import Iterator, Sequence

import numpy as np

from runner.analysis.findings import NORM_NAMES
from runner.analysis.records import NODAL_NORMS, Row, Series
from runner.presentation.plots.charts import MOST_PANELS, Drawing, Line, Panel, draw
from runner.presentation.plots.grouping import facets, numeric_key
from runner.presentation.plots.sweeps import against_parameter
from runner.storage.run import StoredRun

Summaries = dict[tuple[str, str], Row]

_STEP_NAMES = {"h": "mesh size h", "dt": "time step dt"}


def error_column(norm: str) -> str:
    return "error_time_estimate" if norm == "time" else f"error_{norm}"


def error_label(norm: str) -> str:
    return "estimated error in time" if norm == "time" else f"{NORM_NAMES[norm]} error"


def drawings(run: StoredRun) -> Iterator[Drawing]:
    summaries = {(row["series"], row["norm"]): row for row in run.analysis.orders}
    levelled = [series for series in run.series if len(series.solved) > 1]
    with_order = {norm for (_, norm), row in summaries.items() if "order_mean" in row}
    present = {norm for _, norm in summaries}
    main = [n for n in ("time", "l2", "h1", "l2_estimate", "h1_estimate") if n in present][:2]
    nodal = [n for n in NODAL_NORMS if n in with_order]
    caption = "Triangles show the theoretical order. Crossed points stay out of the fitted slopes."
    for name, norms in (("error_vs_h", main or nodal), ("nodal_error_vs_h", nodal if main else [])):
        if not (norms and levelled):
            continue
        panels = [
            _panel(norm, title, members, summaries)
            for title, members in facets(levelled, lambda series: series.keys)
            for norm in norms
        ]
        if len(panels) <= MOST_PANELS:
            yield from draw(
                name, f"Error against the step. {caption}", panels, len(norms) + (len(norms) == 1)
            )
        else:
            summary = f"The median and the range of the error over all {len(levelled):,} series."
            yield from draw(
                name, summary, [_envelope(norm, levelled) for norm in norms], len(norms)
            )
    if main and len(levelled) > MOST_PANELS and numeric_key([series.keys for series in levelled]):
        points = [
            (s.keys, summaries.get((s.label, main[0]), {}).get("order_fit")) for s in levelled
        ]
        panels = against_parameter(points, f"fitted {NORM_NAMES[main[0]]} order", log_y=False)
        yield from draw("order_vs_parameter", "The fitted order of each series.", panels)
    singles = [s for s in run.series if len(s.records) == 1 and "error_l2" in s.records[0].row]
    panels = against_parameter(
        [(s.keys, s.records[0].row["error_l2"]) for s in singles], "L2 error"
    )
    yield from draw("error_vs_parameter", "The error on one mesh, across the sweep.", panels)


def _panel(
    norm: str, title: str, members: Sequence[tuple[str, Series]], summaries: Summaries
) -> Panel:
    column, step = error_column(norm), members[0][1].step
    lines, candidates = [], []
    for label, series in members:
        records = [record for record in series.solved if record.row.get(column, 0) > 0]
        if not records:
            continue
        summary = summaries.get((series.label, norm), {})
        slope = f"slope {summary['order_fit']:.2f}" if "order_fit" in summary else ""
        x, y = ([record.row[name] for record in records] for name in (series.step, column))
        left_out = [norm in record.facts.get("left_out", ()) for record in records]
        lines.append(Line(": ".join(filter(None, (label, slope))), x, y, left_out=left_out))
        expected = summary.get("order_expected")
        if slope and expected and left_out.count(False) > 1:
            candidates.append((expected, lines[-1]))
    return Panel(_STEP_NAMES[step], error_label(norm), lines, title, slopes=_triangles(candidates))


def _triangles(candidates: list[tuple[float, Line]]) -> list[tuple[float, Line]]:
    """One for each order, below its lowest line, where the line under that leaves room."""
    chosen: dict[float, Line] = {}
    below = 0.0
    for order, line in sorted(candidates, key=lambda pair: pair[1].y[-1]):
        if order not in chosen and line.y[-1] > 2 ** (order + 1) * below:
            chosen[order] = line
        below = line.y[-1]
    return list(chosen.items())


def _envelope(norm: str, all_series: Sequence[Series]) -> Panel:
    by_step: dict[float, list[float]] = {}
    for series in all_series:
        for row in (
            record.row for record in series.solved if record.row.get(error_column(norm), 0) > 0
        ):
            by_step.setdefault(float(f"{row[series.step]:.2g}"), []).append(row[error_column(norm)])
    panel, steps = Panel(_STEP_NAMES[all_series[0].step], error_label(norm)), sorted(by_step)
    if steps:
        low, median, high = np.array([np.quantile(by_step[s], [0, 0.5, 1]) for s in steps]).T
        panel.lines, panel.band = [Line("median", steps, median)], (steps, low, high)
    return panel
