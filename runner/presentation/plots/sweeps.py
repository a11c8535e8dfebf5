"""One quantity against the swept key that has the most values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meshsweep.runner.presentation.plots.charts import MOST_PANELS
from meshsweep.runner.presentation.plots.grouping import (
    Member,
    facets,
    grouped,
    key_names,
    numeric_key,
)
from meshsweep.runner.presentation.plots.labels import key_label, telling_keys
from meshsweep.runner.presentation.plots.panels import Line, Panel
from meshsweep.runner.presentation.plots.styles import Palette
from meshsweep.runner.results.records import Row

Point = tuple[Row, float | None]

_MOST_LINEAR_RATIO = 50
_MOST_TICKS = 7
_MOST_PROBLEM_PANELS = 4


def against_parameter(
    points: Sequence[Point], quantity: str, palette: Palette, log_y: bool = True
) -> list[Panel]:
    """A line for each combination of the other keys, or their range if they are too many."""
    points = [(keys, y) for keys, y in points if y is not None and (y > 0 or not log_y)]
    along = _axis([keys for keys, _ in points], palette)
    if along is None:
        return []
    x = sorted({keys[along] for keys, _ in points})
    log = "x" * (x[0] > 0 and x[-1] >= 10 * x[0]) + "y" * log_y
    others = [name for name in key_names(keys for keys, _ in points) if name != along]
    lines: list[list[Point]] = grouped(points, lambda point: point[0], others)

    def other_keys(line: list[Point]) -> Row:
        return {name: line[0][0].get(name) for name in others}

    xlabel = key_label(along)
    panels = [
        Panel(xlabel, quantity, [_line(member, along) for member in members], title, log)
        for title, members in facets(lines, other_keys, palette, _beside_solvers(others, palette))
    ]
    # Zero has no place on a logarithmic axis, and a linear one would heap the small values on it.
    if x[0] == 0 and x[-1] > _MOST_LINEAR_RATIO * x[1] and len(x) <= _MOST_TICKS:
        for panel in panels:
            panel.lines = [replace(one, x=list(map(x.index, one.x))) for one in panel.lines]
            panel.ticks = [f"{value:.3g}" for value in x]
    if len(panels) <= MOST_PANELS:
        return panels
    by_x = grouped(
        sorted(points, key=lambda point: point[0][along]), lambda point: point[0], [along]
    )
    low, median, high = np.array([np.quantile([y or 0 for _, y in g], [0, 0.5, 1]) for g in by_x]).T
    line = Line(f"median and range of {len(lines):,} combinations", x, median, len(x) <= 30)
    return [Panel(xlabel, quantity, [line], log=log, band=(x, low, high))]


def _axis(rows: Sequence[Row], palette: Palette) -> str | None:
    """The run's own where it serves, so that failed cases do not turn one panel round."""
    of_run = numeric_key(palette.rows)
    if of_run and len({row[of_run] for row in rows}) > 1:
        return of_run
    return numeric_key(rows)


def _beside_solvers(names: Sequence[str], palette: Palette) -> list[str]:
    """The keys for the titles where solvers are compared, so that a colour means one solver."""
    rest = [name for name in names if not name.startswith("solver")]
    compares = any(name in names and name not in rest for name in telling_keys(palette.rows))
    return (
        rest if compares and len(grouped(palette.rows, dict, rest)) <= _MOST_PROBLEM_PANELS else []
    )


def _line(member: Member[list[Point]], along: str) -> Line:
    points = sorted(member.item, key=lambda point: point[0][along])
    x, y = [keys[along] for keys, _ in points], [y for _, y in points]
    return Line(member.label, x, y, len(x) <= 30, style=member.style)
