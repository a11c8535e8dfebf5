"""1D solutions: with the true one, and through time."""

from collections.abc import Iterator, Sequence

import numpy as np

from meshsweep.runner.presentation.headings import phrase
from meshsweep.runner.presentation.plots.charts import Drawing, draw
from meshsweep.runner.presentation.plots.grouping import (
    alike,
    distinct_solutions,
    facets,
    palette_of,
    spread,
)
from meshsweep.runner.presentation.plots.labels import level_label, telling_keys
from meshsweep.runner.presentation.plots.panels import Line, Panel
from meshsweep.runner.presentation.plots.styles import Style, shade
from meshsweep.runner.results.records import Record, Row
from meshsweep.runner.storage.csv_files import read_columns
from meshsweep.runner.storage.run import StoredRun

Solution = tuple[Row, list[Record]]
Curve = tuple[str, Style, Row, Record]

_MOST_PANELS = 6
_MOST_LEVELS = 6
_TIME_METHOD = ("time", "time.method")
# Of the largest value. Panels that differ by less look the same.
_SAME_PICTURE = 0.02


def drawings(run: StoredRun) -> Iterator[Drawing]:
    every = distinct_solutions(run.series)
    solutions = [(keys, records) for keys, records in every if records[0].facts["corners"] == 2]
    if not solutions:
        return
    telling, note = telling_keys([keys for keys, _ in every]), ""
    if len(solutions) <= _MOST_PANELS and any(name in telling for name in _TIME_METHOD):
        distinct = [group[0] for group in alike(solutions, lambda a, b: _look_alike(run, a, b))]
        if len(distinct) < len(solutions):
            note = f" Time methods within {_SAME_PICTURE:.0%} of one shown are left out."
        solutions = distinct
    groups = _groups(run, solutions, telling)
    panels = [_profiles(run, title, curves) for title, curves in spread(groups, _MOST_PANELS)]
    has_exact = any(line.reference for panel in panels for line in panel.lines)
    caption = f"The computed solutions{', and the exact one, dashed' * has_exact}.{note}"
    caption += f" {len(panels)} of {len(groups):,} panels." if len(groups) > len(panels) else ""
    yield from draw("solutions", caption, panels, 2 if len(panels) in (2, 4) else 3)
    finest = [
        (keys, records[-1]) for keys, records in solutions if "snapshots" in records[-1].files
    ]
    panels = [_snapshots(run, phrase(keys, telling), r) for keys, r in spread(finest, _MOST_PANELS)]
    level = ", at the finest level" * any(len(records) > 1 for _, records in solutions)
    caption = f"The solution through time{level}.{note}"
    yield from draw("snapshots", caption, panels, 2 if len(panels) in (2, 4) else 3)


def _look_alike(run: StoredRun, first: Solution, second: Solution) -> bool:
    """Whether only the time method differs, and to no visible effect at any level."""
    keys = [{k: v for k, v in one[0].items() if k not in _TIME_METHOD} for one in (first, second)]
    if keys[0] != keys[1] or len(first[1]) != len(second[1]):
        return False
    for pair in zip(first[1], second[1], strict=True):
        a, b = (read_columns(run.path / record.files["solution"])["u"] for record in pair)
        if a.shape != b.shape or np.abs(a - b).max() > _SAME_PICTURE * np.abs(a).max():
            return False
    return True


def _groups(
    run: StoredRun, solutions: Sequence[Solution], telling: Sequence[str]
) -> list[tuple[str, list[Curve]]]:
    """A panel for each series and a line for each level; without levels, a line for each series."""
    if any(len(records) > 1 for _, records in solutions):
        return [(phrase(keys, telling), _levels(keys, records)) for keys, records in solutions]
    # While they are few, each problem has a panel, or one's oscillations would cover the rest.
    in_title = [n for n in telling if n.startswith("problem") and len(solutions) <= _MOST_PANELS]
    return [
        (title, [(m.label, m.style, m.item[0], m.item[1][0]) for m in members])
        for title, members in facets(solutions, lambda one: one[0], palette_of(run), in_title)
    ]


def _levels(keys: Row, records: Sequence[Record]) -> list[Curve]:
    records = spread(records, _MOST_LEVELS)
    return [(level_label(r), shade(i, len(records)), keys, r) for i, r in enumerate(records)]


def _profiles(run: StoredRun, title: str, members: Sequence[Curve]) -> Panel:
    panel, curves = Panel("x", "u", title=title, log=""), {}
    for label, style, keys, record in members:
        solution = read_columns(run.path / record.files["solution"])
        x, u = solution["x"], solution["u"]
        panel.lines.append(Line(label or "computed", x, u, len(x) <= 25, style=style))
        if "exact" in solution:  # of each problem, the finest level's
            problem = repr(
                [value for name, value in keys.items() if name.startswith(("problem", "time.f"))]
            )
            curves[problem] = record, solution
    for index, (record, solution) in enumerate(curves.values()):
        x, y = solution["x"], solution["exact"]
        if "curve" in record.files:
            curve = read_columns(run.path / record.files["curve"])
            x, y = np.append(x, curve["x"]), np.append(y, curve["exact"])
        order = np.argsort(x)
        panel.lines.append(Line("" if index else "exact", x[order], y[order], reference=True))
    return panel


def _snapshots(run: StoredRun, title: str, record: Record) -> Panel:
    columns = read_columns(run.path / record.files["snapshots"])
    x = columns.pop("x")
    lines = [
        Line(f"t = {float(name[2:]):.3g}", x, u, marked=False, style=shade(index, len(columns)))
        for index, (name, u) in enumerate(columns.items())
    ]
    return Panel("x", "u", lines, title, log="")
