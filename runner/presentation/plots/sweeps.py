"""One quantity against the swept key that has the most values."""

from collections.abc import Sequence

import numpy as np

from runner.analysis.records import Row
from runner.presentation.plots.charts import MOST_PANELS, Line, Panel
from runner.presentation.plots.grouping import facets, grouped, key_names, numeric_key

Point = tuple[Row, float | None]


def against_parameter(points: Sequence[Point], quantity: str, log_y: bool = True) -> list[Panel]:
    """A line for each combination of the other keys, or their range if they are too many."""
    points = [(keys, y) for keys, y in points if y is not None and (y > 0 or not log_y)]
    along = numeric_key([keys for keys, _ in points])
    if along is None:
        return []
    x = sorted({keys[along] for keys, _ in points})
    log = "x" * (x[0] > 0 and x[-1] >= 10 * x[0]) + "y" * log_y
    others = [name for name in key_names(keys for keys, _ in points) if name != along]
    lines = grouped(
        sorted(points, key=lambda point: point[0][along]), lambda point: point[0], others
    )
    panels = [
        Panel(along, quantity, [_line(label, line, along) for label, line in members], title, log)
        for title, members in facets(
            lines, lambda line: {name: line[0][0].get(name) for name in others}
        )
    ]
    if len(panels) <= MOST_PANELS:
        return panels
    by_x = grouped(
        sorted(points, key=lambda point: point[0][along]), lambda point: point[0], [along]
    )
    low, median, high = np.array([np.quantile([y or 0 for _, y in g], [0, 0.5, 1]) for g in by_x]).T
    line = Line(f"median and range of {len(lines):,} combinations", x, median, len(x) <= 30)
    return [Panel(along, quantity, [line], log=log, band=(x, low, high))]


def _line(label: str, points: Sequence[Point], along: str) -> Line:
    return Line(
        label, [keys[along] for keys, _ in points], [y for _, y in points], len(points) <= 30
    )
