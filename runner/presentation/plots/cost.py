"""What the solvers did, and what it cost."""

from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from meshsweep.runner.presentation.common.grouping import spread
from meshsweep.runner.presentation.common.wording import phrase, shortened
from meshsweep.runner.presentation.plots.charts import Drawing, draw
from meshsweep.runner.presentation.plots.convergence import errors_of
from meshsweep.runner.presentation.plots.facets import Member, Palette, facets
from meshsweep.runner.presentation.plots.histories import histories
from meshsweep.runner.presentation.plots.labels import error_label, telling_keys
from meshsweep.runner.presentation.plots.panels import MOST_LINES, MOST_PANELS, Curve, Panel
from meshsweep.runner.presentation.plots.sweeps import against_parameter
from meshsweep.runner.results.records import Record, Series, brief
from meshsweep.runner.storage.run import StoredRun

_COSTS = {"iterations": "iterations", "time_solve": "solve time (s)"}
_SIZES = {"dofs": "unknowns", "time": "assembly and solve time (s)"}
_MOST_BARS = 24


def drawings(run: StoredRun) -> Iterator[Drawing]:
    yield from histories(run)
    palette = Palette(run)
    timed = [series for series in run.series if any("time_solve" in r.row for r in series.solved)]
    levelled = [series for series in timed if len(series.solved) > 1 and not series.in_time]
    if not levelled:
        yield from _across_sweep([series for series in timed if len(series.records) == 1], palette)
        return
    keyed = [(series.keys, series) for series in levelled]
    groups, which = facets(keyed, palette), ""
    if 2 * len(groups) > MOST_PANELS:
        groups = facets(spread(keyed, MOST_LINES), palette)
        which = f" {MOST_LINES} of the {len(levelled):,} series, evenly chosen."
    if any("history" in record.files for series in levelled for record in series.records):
        panels = [_panel(*group, "dofs", y, _COSTS[y]) for group in groups for y in _COSTS]
        caption = f"Iterations and solve time against the number of unknowns.{which}"
        yield from draw("iterations_vs_size", caption, panels)
    first = levelled[0].solved[0]
    errors = errors_of(levelled)
    if "cost" in first.case.judge:  # the work-precision plot shows it
        return
    if errors and (first.facts.get("corners", 2) > 2 or "steps" in first.row):
        error, name = errors[0].name, error_label(errors[0])
        panels = [_panel(*group, x, error, name) for group in groups for x in ("dofs", "time")]
        yield from draw("error_vs_cost", f"The error against what it cost.{which}", panels)


def _value(record: Record, column: str) -> float:
    if column == "time":
        return record.row.get("time_assemble", 0) + record.row["time_solve"]
    return record.row.get(column, 0)


def _panel(title: str, members: Sequence[Member[Series]], x: str, y: str, ylabel: str) -> Panel:
    """Make a panel of column `y` against column `x`, without the points that are not positive."""
    panel = Panel(_SIZES[x], ylabel, title=title)
    for member in members:
        every = [(_value(record, x), _value(record, y)) for record in member.item.solved]
        if points := [point for point in every if min(point) > 0]:
            across, up = zip(*points, strict=True)
            panel.lines.append(Curve(member.label, across, up, style=member.style))
    return panel


def _across_sweep(all_series: Sequence[Series], palette: Palette) -> list[Drawing]:
    """Plot solvers' iteration counts and run times against a numeric parameter of the study.

    If no numeric parameter varies, draw a bar chart instead.
    """
    solved = [series for series in all_series if series.solved]
    counts, times = (
        against_parameter([(s.keys, s.solved[0].row.get(column)) for s in solved], name, palette)
        for column, name in _COSTS.items()
    )
    if counts or times:
        caption = _caption(bool(counts), len(solved) < len(palette.rows))
        columns = 3 if len(times) % 3 == 0 else 2
        return draw("cost_vs_parameter", caption, counts + times, columns)
    if not solved:
        return []
    shown = solved[:_MOST_BARS]
    has_counts = any(series.solved[0].row.get("iterations") for series in shown)
    caption = _caption(has_counts, len(solved) < len(palette.rows))
    caption += f" The first {len(shown)} of {len(solved):,}." if len(shown) < len(solved) else ""
    return [Drawing("solver_comparison", caption, _bar_chart(shown, palette, has_counts))]


def _caption(has_counts: bool, has_failures: bool) -> str:
    what = "Iterations and solve time" if has_counts else "Solve time"
    return f"{what} of {'the cases that were solved' if has_failures else 'each case'}."


def _bar_chart(all_series: Sequence[Series], palette: Palette, has_counts: bool) -> Figure:
    telling = telling_keys(palette.rows) or ["solver"]
    labels = [shortened(phrase(series.keys, telling), 44) for series in all_series]
    of_solver = [name for name in telling if name.startswith("solver")] or telling
    colours = [palette.style(series.keys, of_solver).colour for series in all_series]
    columns = list(_COSTS) if has_counts else ["time_solve"]
    width, height = 8.5, 0.7 + max(0.3, min(0.5, 3 / len(labels))) * len(labels)  # inches
    left = 0.3 + 0.075 * max(map(len, labels))
    each = (width - left) / len(columns)
    figure = Figure(figsize=(width, height))
    for place, column in enumerate(columns):
        box = (left + place * each) / width, 0.55 / height, (each - 0.45) / width, 1 - 0.7 / height
        axes = figure.add_axes(box)
        values = [series.solved[0].row.get(column, 0) for series in all_series]
        bars = axes.barh(range(len(labels)), values, color=colours, height=0.6)
        texts = [
            brief(float(f"{v:.3g}")) if isinstance(v, float) else str(v or "–") for v in values
        ]
        axes.bar_label(bars, texts, padding=3)
        axes.set_yticks(range(len(labels)), [""] * len(labels) if place else labels)
        axes.set_xlabel(_COSTS[column])
        axes.margins(x=0.25)
        axes.locator_params("x", nbins=4, integer=column == "iterations")
        axes.invert_yaxis()
    return figure
