"""Errors against work, and on semilog axes against iterations or the resolution."""

from collections.abc import Iterator, Sequence

from meshsweep.runner.judging.columns.cost import TIME
from meshsweep.runner.judging.orders.rates import sizes_of
from meshsweep.runner.presentation.common.grouping import quantities_of, spread, summaries_of
from meshsweep.runner.presentation.plots.charts import Drawing, draw
from meshsweep.runner.presentation.plots.facets import Palette, facets
from meshsweep.runner.presentation.plots.labels import error_label
from meshsweep.runner.presentation.plots.panels import MOST_MARKED, MOST_POINTS, Curve, Panel
from meshsweep.runner.results.records import Series
from meshsweep.runner.results.work import work_of
from meshsweep.runner.storage.run import StoredRun


def drawings(run: StoredRun) -> Iterator[Drawing]:
    palette = Palette(run)
    yield from _work_precision(run, palette)
    semilog = [one for one in run.series if one.is_semilog and one.resolution]
    iterations = [one for one in semilog if one.counts_iterations]
    panels = _semilog(run, iterations, palette)
    yield from draw("error_vs_iteration", _caption("at each iteration", "linear", panels), panels)
    panels = _semilog(run, [one for one in semilog if not one.counts_iterations], palette)
    caption = _caption("against the resolution", "exponential", panels)
    yield from draw("error_semilog", caption, panels)


def _caption(against: str, law: str, panels: Sequence[Panel]) -> str:
    is_crossed = any(any(line.crossed) for panel in panels for line in panel.lines)
    crossed = " Crossed points stay out of the verdict." if is_crossed else ""
    return f"The error {against}. A straight line is {law} convergence.{crossed}"


def _work_precision(run: StoredRun, palette: Palette) -> list[Drawing]:
    """Draw a work-precision diagram: error against cost, such as time, with a line per series."""
    keyed = [(one.keys, works) for one in run.series if (works := work_of(one))]
    panels: dict[tuple[int, str], Panel] = {}
    for place, (title, members) in enumerate(facets(keyed, palette) if keyed else []):
        for member in members:
            for work in member.item:
                xlabel = "time (s)" if work.column == TIME else work.column
                empty = Panel(xlabel, error_label(work.error), title=title)
                costs, errors = zip(*spread(work.points, MOST_POINTS), strict=True)
                line = Curve(member.label, costs, errors, style=member.style)
                panels.setdefault((place, work.error.name), empty).lines.append(line)
    caption = "Work and precision: at a given error, the line furthest left is the cheapest."
    return draw("work_precision", caption, list(panels.values()))


def _semilog(run: StoredRun, all_series: Sequence[Series], palette: Palette) -> list[Panel]:
    """Make plot panels of errors (log scale) against the iteration number or 1 / step size.

    For a quantity that is not an error, its change from one level to the next is plotted.
    """
    if not all_series:
        return []
    summaries, own, panels = summaries_of(run), all_series[0].resolution, []
    is_counted = all_series[0].counts_iterations
    column = own.column if own and (is_counted or own[2:4] == ("count", 1)) else ""
    for title, members in facets([(one.keys, one) for one in all_series], palette):
        for quantity in (q for q in quantities_of(all_series) if q.is_judged):
            ylabel = ("next change of " if quantity.kind == "value" else "") + error_label(quantity)
            panel = Panel("iteration" if is_counted else column or "1 / h", ylabel, [], title, "y")
            for member in members:
                terms = [term for term in sizes_of(member.item.solved, quantity) if term[1] > 0]
                terms = spread(terms, MOST_POINTS)
                summary = summaries.get((member.item.label, quantity.written), {})
                name = next((n for n in ("ratio", "rate", "order_quoted") if n in summary), "")
                said = f"{name.removesuffix('_quoted')} {summary[name]:.3g}" if name else ""
                label = ": ".join(filter(None, (member.label, said)))
                x = [level.row.get(column, 1 / level.h) for level, _, _ in terms]
                crossed = [quantity.norm in level.left_out for level, _, _ in terms]
                line = Curve(label, x, [term[1] for term in terms], len(x) <= MOST_MARKED)
                panel.lines += [line._replace(crossed=crossed, style=member.style)] if x else []
            panels.append(panel)
    return panels
