"""1D solutions: with the true one, and through time."""

from collections.abc import Iterator, Sequence

import numpy as np

from meshsweep.runner.presentation.common.grouping import alike, spread
from meshsweep.runner.presentation.common.wording import phrase
from meshsweep.runner.presentation.plots.charts import Drawing, columns_for, count_note, draw
from meshsweep.runner.presentation.plots.facets import (
    Member,
    Palette,
    distinct_solutions,
    facets,
    level_members,
)
from meshsweep.runner.presentation.plots.labels import telling_keys
from meshsweep.runner.presentation.plots.panels import Curve, Panel, shade
from meshsweep.runner.results.records import Record, Row
from meshsweep.runner.storage.csv_files import read_columns
from meshsweep.runner.storage.run import StoredRun

Solution = tuple[Row, list[Record]]
Members = list[Member[Record]]

_MOST_PANELS, _MOST_LEVELS, _MOST_MARKED = 6, 6, 25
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
    exact = ", and the exact one, dashed" if has_exact else ""
    caption = f"The computed solutions{exact}.{note}{count_note(len(panels), len(groups))}"
    yield from draw("solutions", caption, panels, columns_for(panels))
    finest = [(keys, levels[-1]) for keys, levels in solutions if "snapshots" in levels[-1].files]
    panels = [_snapshots(run, phrase(keys, telling), r) for keys, r in spread(finest, _MOST_PANELS)]
    level = ", at the finest level" if any(len(levels) > 1 for _, levels in solutions) else ""
    caption = f"The solution through time{level}.{note}"
    yield from draw("snapshots", caption, panels, columns_for(panels))


def _look_alike(run: StoredRun, first: Solution, second: Solution) -> bool:
    """Whether two solutions differ only in the time-stepping method, and look equal in a plot."""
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
) -> list[tuple[str, Members]]:
    """Divide solution curves among plot panels. Return a (title, lines) pair for each panel.

    `telling` names the settings that differ among the solutions, from which titles are made.
    """
    if any(len(records) > 1 for _, records in solutions):
        return [(phrase(k, telling), level_members(r, _MOST_LEVELS)) for k, r in solutions]
    # While they are few, each problem has a panel, or one's oscillations would cover the rest.
    in_title = [n for n in telling if n.startswith("problem") and len(solutions) <= _MOST_PANELS]
    keyed = [(keys, records[0]) for keys, records in solutions]
    return facets(keyed, Palette(run), in_title)


def _profiles(run: StoredRun, title: str, members: Members) -> Panel:
    panel, curves = Panel("x", "u", title=title, log=""), {}
    for member in members:
        solution = read_columns(run.path / member.item.files["solution"])
        x, u, label = solution["x"], solution["u"], member.label or "computed"
        panel.lines.append(Curve(label, x, u, len(x) <= _MOST_MARKED, style=member.style))
        if "exact" in solution:  # of each problem, the finest level's
            problem = [v for k, v in member.keys.items() if k.startswith(("problem", "time.f"))]
            curves[repr(problem)] = member.item, solution
    for index, (record, solution) in enumerate(curves.values()):
        x, y = solution["x"], solution["exact"]
        if "curve" in record.files:
            curve = read_columns(run.path / record.files["curve"])
            x, y = np.append(x, curve["x"]), np.append(y, curve["exact"])
        order = np.argsort(x)
        panel.lines.append(Curve("" if index else "exact", x[order], y[order], reference=True))
    return panel


def _snapshots(run: StoredRun, title: str, record: Record) -> Panel:
    columns = read_columns(run.path / record.files["snapshots"])
    x = columns.pop("x")
    lines = [
        Curve(f"t = {float(name[2:]):.3g}", x, u, marked=False, style=shade(index, len(columns)))
        for index, (name, u) in enumerate(columns.items())
    ]
    return Panel("x", "u", lines, title, log="")
