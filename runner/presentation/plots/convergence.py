"""Errors against the step, and against swept parameters."""

import math
from collections.abc import Iterable, Iterator, Sequence

from meshsweep.problems.interface.quantities import COLUMNS
from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.presentation.common import grouping
from meshsweep.runner.presentation.common.agreement import AGREEMENT
from meshsweep.runner.presentation.plots import labels
from meshsweep.runner.presentation.plots.charts import Drawing, columns_for, draw
from meshsweep.runner.presentation.plots.facets import Member, Palette, facets
from meshsweep.runner.presentation.plots.panels import (
    MOST_MARKED,
    MOST_PANELS,
    MOST_POINTS,
    Curve,
    Panel,
    blown_up,
)
from meshsweep.runner.presentation.plots.sweeps import against_parameter, numeric_key
from meshsweep.runner.results.records import Record, Row, Series
from meshsweep.runner.storage.run import StoredRun
from meshsweep.runner.study.plan import AXIS

Summaries = dict[tuple[str, str], Row]

_STEEPEST = 50  # no triangle is drawn for a higher order, as it would not fit


def errors_of(all_series: Iterable[Series]) -> list[Quantity]:
    """List the quantities of these series that are errors, either exact or estimated."""
    return [q for q in grouping.quantities_of(all_series) if q.kind in ("error", "difference")]


def _size(record: Record, quantity: Quantity) -> float:
    """Return a quantity's absolute value in a record, or zero if it is missing or not finite."""
    size = abs(record.row.get(quantity.name, 0))
    return size if math.isfinite(size) else 0


def drawings(run: StoredRun) -> Iterator[Drawing]:
    summaries, palette = grouping.summaries_of(run), Palette(run)
    levelled = [series for series in run.series if len(series.solved) > 1 and series.resolution]
    levelled = [series for series in levelled if not series.is_semilog]
    with_order = {name for (_, name), row in summaries.items() if "order_mean" in row}
    errors = errors_of(levelled)
    main = [q for q in errors if not q.accompanies]
    companions = [q for q in errors if q.accompanies and q.written in with_order]
    yield from _by_axis([one for one in levelled if one.keys.get(AXIS)], summaries, palette)
    yield from _against_step("error_vs_h", main, levelled, summaries, palette)
    yield from _against_step("nodal_error_vs_h", companions, levelled, summaries, palette)
    if main and len(levelled) > MOST_PANELS and numeric_key([series.keys for series in levelled]):
        fits = [summaries.get((s.label, main[0].written), {}).get("order_fit") for s in levelled]
        points = [(series.keys, fit) for series, fit in zip(levelled, fits, strict=True)]
        ylabel = f"fitted {labels.order_label(main[0])}"
        panels = against_parameter(points, ylabel, palette, log_y=False)
        yield from draw("order_vs_parameter", "The fitted order of each series.", panels)
    singles = [series for series in run.series if len(series.records) == 1 and series.resolution]
    if errors := errors_of(singles):
        points = [(series.keys, _size(series.records[0], errors[0])) for series in singles]
        panels = against_parameter(points, labels.error_label(errors[0]), palette)
        yield from draw("error_vs_parameter", "The error on one mesh, across the sweep.", panels)


def _by_axis(levelled: Sequence[Series], summaries: Summaries, palette: Palette) -> list[Drawing]:
    """Draw a panel for each axis that a study refines, with the main error that is judged on it."""
    panels = []
    for title, members in facets([(one.keys, one) for one in levelled], palette, first=[AXIS]):
        judged = [
            error
            for member in members
            for error in errors_of([member.item])
            if error.is_judged
            and "order_mean" in summaries.get((member.item.label, error.written), {})
        ]
        if judged:
            main = min(
                judged, key=lambda error: (error.kind != "difference", "l2" not in error.norm)
            )
            panels.append(_panel(main, title, members, summaries))
    caption = "The error while one axis is refined and the others are held, or all are refined."
    return draw("error_by_axis", caption + _key_to(panels), panels, columns_for(panels))


def _key_to(panels: Sequence[Panel]) -> str:
    """Return caption sentences that explain shared lines, slope triangles and crossed points."""
    lines, key = [line for panel in panels for line in panel.lines], ""
    if any(line.is_joint for line in lines):
        key += f" Series that agree to {AGREEMENT:.1%} share a line."
    if any(panel.slopes for panel in panels):
        key += " Triangles show the expected order."
    if any(any(line.crossed) for line in lines):
        key += " Crossed points stay out of the verdict."
    return key


def _against_step(
    name: str,
    errors: Sequence[Quantity],
    levelled: Sequence[Series],
    summaries: Summaries,
    palette: Palette,
) -> list[Drawing]:
    """Draw the figure `name` of errors against the step size h, for the series `levelled`."""
    errors = errors[:MOST_PANELS]
    columns = 3 if len(errors) % 3 == 0 or len(errors) > 4 else 2
    if len(levelled) <= 8 * MOST_PANELS:
        panels = [
            _panel(error, title, members, summaries)
            for title, members in facets([(series.keys, series) for series in levelled], palette)
            for error in errors
        ]
        panels = [panel for panel in panels if panel.lines]
        if len(panels) <= MOST_PANELS:
            caption = f"The error against the {labels.step_noun(levelled)}."
            return draw(name, caption + _key_to(panels), panels, columns)
    caption = f"The median and the range of the error over all {len(levelled):,} series."
    return draw(name, caption, [_envelope(error, levelled) for error in errors], columns)


def _agree(first: Series, second: Series, error: Quantity) -> bool:
    """Whether this error is nearly equal in two series at every level. False for a user's data."""
    is_ours = error.name in COLUMNS and not grouping.is_users(first.records[0])
    if not is_ours or len(first.solved) != len(second.solved):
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
    for group in grouping.alike(members, lambda a, b: _agree(a.item, b.item, error)):
        series, style = group[0].item, group[0].style
        records = grouping.spread([r for r in series.solved if _size(r, error)], MOST_POINTS)
        if not records:
            continue
        off_scale = blown_up([_size(record, error) for record in records])
        records = records[off_scale:]
        rows = [member.keys for member in group]
        label = labels.joint_label(rows, list(rows[0])) if len(group) > 1 else group[0].label
        summary = summaries.get((series.label, error.written), {})
        left_out = [error.norm in record.left_out for record in records]
        if (order := summary.get("order_quoted")) is not None:
            label += (": " if label else "") + f"order {order:.2f}".replace("-", "−")
        x, y = [record.h for record in records], [_size(record, error) for record in records]
        marked, is_joint = len(x) <= MOST_MARKED, len(group) > 1
        line = Curve(label, x, y, marked, crossed=left_out, style=style, is_joint=is_joint)
        lines.append(line._replace(bars=grouping.error_bars(records, error), off_scale=off_scale))
        expected = summary.get("order_expected")
        if "order_fit" in summary and expected and left_out.count(False) > 1:
            candidates.append((expected, lines[-1]))
    xlabel = ", or ".join(dict.fromkeys(labels.step_label(member.item) for member in members))
    return Panel(xlabel, labels.error_label(error), lines, title, slopes=_triangles(candidates))


def _triangles(candidates: list[tuple[float, Curve]]) -> list[tuple[float, Curve]]:
    """Choose the (order, curve) pairs to mark with a slope triangle, at most one per order."""
    chosen: dict[float, Curve] = {}
    below = 0.0
    for order, line in sorted(candidates, key=lambda pair: pair[1].y[-1]):
        if order not in chosen and order < _STEEPEST and line.y[-1] > 2 ** (order + 1) * below:
            chosen[order] = line
        below = line.y[-1]
    return list(chosen.items())


def _envelope(error: Quantity, all_series: Sequence[Series]) -> Panel:
    """Make a panel of the median and the range of an error over many series, at each step."""
    records = (record for series in all_series for record in series.solved)
    points = [(float(f"{r.h:.2g}"), size) for r in records if (size := _size(r, error))]
    panel = Panel(labels.step_label(all_series[0]), labels.error_label(error))
    panel.add_range("median", points, marked=True)
    return panel
