"""One quantity against the swept key that has the most values."""

from collections.abc import Sequence

from meshsweep.runner.presentation.common.grouping import differing_keys, grouped, key_names
from meshsweep.runner.presentation.common.wording import heading
from meshsweep.runner.presentation.plots.facets import Member, Palette, facets
from meshsweep.runner.presentation.plots.labels import telling_keys
from meshsweep.runner.presentation.plots.panels import (
    MOST_LINEAR_RATIO,
    MOST_MARKED,
    MOST_PANELS,
    Curve,
    Panel,
)
from meshsweep.runner.results.records import Row

_MOST_TICKS = 7
_MOST_PROBLEM_PANELS = 4


def against_parameter(
    points: Sequence[tuple[Row, float | None]], quantity: str, palette: Palette, log_y: bool = True
) -> list[Panel]:
    """Make plot panels of a result y against a numeric setting that the study varies.

    `points` are pairs (settings, y), and `quantity` labels the y axis. Return [] if no numeric
    setting varies.
    """
    kept = [(keys, y) for keys, y in points if y is not None and (y > 0 or not log_y)]
    # The whole run's key is preferred, so that failed cases do not change the axis of one panel.
    along = numeric_key(palette.rows)
    if not along or len({keys[along] for keys, _ in kept}) < 2:
        along = numeric_key([keys for keys, _ in kept])
    if along is None:
        return []
    x = sorted({keys[along] for keys, _ in kept})
    log = ("x" if x[0] > 0 and x[-1] >= 10 * x[0] else "") + ("y" if log_y else "")
    others = [name for name in key_names(keys for keys, _ in kept) if name != along]
    lines = grouped(((keys, (keys[along], y)) for keys, y in kept), others)
    xlabel = heading(along) if "." in along else along
    panels = [
        Panel(xlabel, quantity, list(map(_line, members)), title, log)
        for title, members in facets(lines, palette, _title_keys(others, palette))
    ]
    if len(panels) > MOST_PANELS:
        panel = Panel(xlabel, quantity, log=log)
        label = f"median and range of {len(lines):,} combinations"
        panel.add_range(label, [(keys[along], y) for keys, y in kept], len(x) <= MOST_MARKED)
        return [panel]
    # Zero has no place on a logarithmic axis, and a linear one would heap the small values on it.
    if x[0] == 0 and x[-1] > MOST_LINEAR_RATIO * x[1] and len(x) <= _MOST_TICKS:
        for panel in panels:
            panel.lines = [line._replace(x=list(map(x.index, line.x))) for line in panel.lines]
            panel.ticks = [f"{value:.3g}" for value in x]
    return panels


def numeric_key(rows: Sequence[Row]) -> str | None:
    """Name the numeric setting with the most distinct values in `rows`, or None if none varies."""
    varying = differing_keys(rows)
    numeric = [n for n in varying if all(isinstance(row.get(n), int | float) for row in rows)]
    return max(numeric, key=lambda name: len({row[name] for row in rows}), default=None)


def _title_keys(names: Sequence[str], palette: Palette) -> list[str]:
    """Return the settings among `names` that get separate panels when solvers are compared."""
    rest = [name for name in names if not name.startswith("solver")]
    compares = any(name in names and name not in rest for name in telling_keys(palette.rows))
    count = len({tuple(map(row.get, rest)) for row in palette.rows})
    return rest if compares and count <= _MOST_PROBLEM_PANELS else []


def _line(member: Member[list[tuple[float, float]]]) -> Curve:
    x, y = zip(*sorted(member.item, key=lambda point: point[0]), strict=True)
    return Curve(member.label, x, y, len(x) <= MOST_MARKED, style=member.style)
