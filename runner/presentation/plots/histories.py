"""How each iteration went: its stopping quantity against the iteration."""

from collections.abc import Sequence

from meshsweep.runner.presentation.headings import phrase
from meshsweep.runner.presentation.plots.charts import MOST_PANELS, Drawing, draw
from meshsweep.runner.presentation.plots.grouping import facets, key_names, palette_of, spread
from meshsweep.runner.presentation.plots.labels import level_label, telling_keys
from meshsweep.runner.presentation.plots.panels import Line, Panel
from meshsweep.runner.presentation.plots.styles import MOST_LINES, Style, shade
from meshsweep.runner.results.records import Record, Row
from meshsweep.runner.storage.csv_files import read_columns
from meshsweep.runner.storage.run import StoredRun

Member = tuple[str, Style, Record]
Group = tuple[str, list[Member]]

_CRITERIA = {"residual": "relative residual", "step": "relative step"}
_MOST_MARKED = 16
# Iteration counts further apart than this factor need a logarithmic axis.
_MOST_LINEAR_RATIO = 50


def histories(run: StoredRun) -> list[Drawing]:
    """A panel for each series and a line for each level; without levels, a line for each solver."""
    iterated = [s for s in run.series if any("history" in r.files for r in s.records)]
    if not iterated:
        return []
    rows = [series.keys for series in iterated]
    has_levels = any(len(series.records) > 1 for series in iterated)
    groups: list[Group]
    if has_levels:
        in_title = telling_keys(rows)
        groups = [(phrase(s.keys, in_title), _levels(s.records)) for s in iterated]
    else:
        compares = any(name.startswith("solver") for name in telling_keys(rows))
        in_title = [n for n in telling_keys(rows) if compares and not n.startswith("solver")]
        groups = [
            (title, [(m.label, m.style, m.item.records[0]) for m in members])
            for title, members in facets(iterated, lambda s: s.keys, palette_of(run), in_title)
        ]
    shown = spread(groups, MOST_PANELS)
    counts = [record.row["iterations"] for _, members in shown for *_, record in members]
    is_log = not has_levels and max(counts) > _MOST_LINEAR_RATIO * max(min(counts), 1)
    panels = [_panel(run, title, members, is_log) for title, members in shown]
    quantities = {panel.ylabel for panel in panels}
    caption = f"The {' or '.join(sorted(quantities))} against the iteration."
    if any(any(line.crossed) for panel in panels for line in panel.lines):
        caption += " A cross ends an iteration that did not converge."
    caption += f" {len(panels)} of {len(groups):,} panels." if len(groups) > len(panels) else ""
    columns = _columns([{name: row.get(name) for name in in_title} for row in rows], len(panels))
    return draw("iteration_histories", caption, panels, columns, same_axes=not has_levels)


def _levels(records: Sequence[Record]) -> list[Member]:
    records = spread(records, MOST_LINES)
    return [
        (level_label(record), shade(index, len(records)), record)
        for index, record in enumerate(records)
        if "history" in record.files
    ]


def _columns(titles: Sequence[Row], count: int) -> int:
    """Where two keys make a grid, each value of the second has a column."""
    names = key_names(titles)
    if len(names) == 2:
        down, across = (len({title[name] for title in titles}) for name in names)
        if down * across == count and across <= 4:
            return across
    return 2 if count in (2, 4) else 3


def _panel(run: StoredRun, title: str, members: Sequence[Member], is_log: bool) -> Panel:
    criteria = {record.facts["criterion"] for *_, record in members}
    criterion = criteria.pop() if len(criteria) == 1 else "residual"
    panel = Panel("iteration", _CRITERIA[criterion], title=title, log="xy" if is_log else "y")
    for label, style, record in members:
        history = read_columns(run.path / record.files["history"])
        x, y = history["iteration"], history[criterion]
        shown = (y > 0) & (y < 1e100) & (x >= is_log)
        x, y = x[shown], y[shown]
        if not len(x):  # solved exactly from the start
            continue
        failed = [] if record.is_ok else [False] * (len(x) - 1) + [True]
        panel.lines.append(Line(label, x, y, len(x) < _MOST_MARKED, crossed=failed, style=style))
    return panel
