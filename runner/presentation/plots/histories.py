"""The history of each iterative solve: its residual or its step against the iteration."""

from collections.abc import Sequence

from meshsweep.runner.presentation.common.grouping import spread
from meshsweep.runner.presentation.common.wording import phrase
from meshsweep.runner.presentation.plots.charts import Drawing, columns_for, count_note, draw
from meshsweep.runner.presentation.plots.facets import Member, Palette, facets, level_members
from meshsweep.runner.presentation.plots.labels import telling_keys
from meshsweep.runner.presentation.plots.panels import (
    MOST_LINEAR_RATIO,
    MOST_LINES,
    MOST_PANELS,
    Curve,
    Panel,
)
from meshsweep.runner.results.records import Record
from meshsweep.runner.storage.csv_files import read_columns
from meshsweep.runner.storage.run import StoredRun

_CRITERIA = {"residual": "relative residual", "step": "relative step"}
_MOST_MARKED, _MOST_COLUMNS = 16, 4
_LARGEST_SHOWN = 1e100  # of a diverging iteration; the axis would overflow


def histories(run: StoredRun) -> list[Drawing]:
    """Plot how iterative solvers converge per iteration, with a line per level or per solver."""
    iterated = [s for s in run.series if any("history" in r.files for r in s.records)]
    if not iterated:
        return []
    rows = [series.keys for series in iterated]
    has_levels = any(len(series.records) > 1 for series in iterated)
    in_title, groups = telling_keys(rows), []
    if has_levels:
        for series in iterated:
            levels = level_members(series.records, MOST_LINES)
            members = [one for one in levels if "history" in one.item.files]
            groups.append((phrase(series.keys, in_title), members))
    else:
        compares = any(name.startswith("solver") for name in in_title)
        in_title = [name for name in in_title if compares and not name.startswith("solver")]
        groups = facets([(s.keys, s.records[0]) for s in iterated], Palette(run), in_title)
    shown = spread(groups, MOST_PANELS)
    counts = [member.item.row["iterations"] for _, members in shown for member in members]
    is_log = not has_levels and max(counts) > MOST_LINEAR_RATIO * max(min(counts), 1)
    panels = [_panel(run, title, members, is_log) for title, members in shown]
    quantities = {panel.ylabel for panel in panels}
    caption = f"The {' or '.join(sorted(quantities))} against the iteration."
    if any(any(line.crossed) for panel in panels for line in panel.lines):
        caption += " A cross ends an iteration that did not converge."
    caption += count_note(len(panels), len(groups))
    columns = columns_for(panels)
    if len(in_title) == 2:  # where two keys make a grid, each value of the second has a column
        down, across = (len({row.get(name) for row in rows}) for name in in_title)
        if down * across == len(panels) and across <= _MOST_COLUMNS:
            columns = across
    return draw("iteration_histories", caption, panels, columns, same_axes=not has_levels)


def _panel(run: StoredRun, title: str, members: Sequence[Member[Record]], is_log: bool) -> Panel:
    criteria = {member.item.facts["criterion"] for member in members}
    criterion = criteria.pop() if len(criteria) == 1 else "residual"
    panel = Panel("iteration", _CRITERIA[criterion], title=title, log="xy" if is_log else "y")
    for member in members:
        record, label, style = member.item, member.label, member.style
        history = read_columns(run.path / record.files["history"])
        x, y = history["iteration"], history[criterion]
        shown = (y > 0) & (y < _LARGEST_SHOWN) & (x >= is_log)
        x, y = x[shown], y[shown]
        if not len(x):  # solved exactly from the start
            continue
        failed = [] if record.is_ok else [False] * (len(x) - 1) + [True]
        panel.lines.append(Curve(label, x, y, len(x) < _MOST_MARKED, crossed=failed, style=style))
    return panel
