"""What a line chart shows, apart from how it is drawn: panels of curves, and their styles."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

# Okabe and Ito's palette, safe for colour-blind readers. Markers repeat the distinction.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MARKERS = "os^Dv<>P"
# Levels and times are ordered, and must not be taken for series: they go from light to dark.
_SHADES = ("#F6C445", "#FAA63A", "#F58A47", "#E97158", "#DA5A6A", "#C8427C", "#B12A90", "#8F1FA4")

MOST_PANELS, MOST_LINES = 12, len(_COLOURS)  # of a figure, and of a panel
MOST_POINTS, MOST_MARKED = 400, 30  # of a line; more markers would run into each other
MOST_LINEAR_RATIO = 50  # a linear axis cannot show values further apart than this factor
MOST_ASPECT = 5  # a picture with sides more unlike is stretched, or nothing could be seen in it
_BLOW_UP = 1e6  # no stable method gains this factor in one level and then goes on slowly


class Style(NamedTuple):
    colour: str
    marker: str


def numbered(index: int) -> Style:
    """Return the style of series number `index`. Colours that repeat get other markers."""
    rounds, place = divmod(index, MOST_LINES)
    return Style(_COLOURS[place], _MARKERS[(place + rounds) % MOST_LINES])


def shade(index: int, count: int) -> Style:
    """Return the colour and marker of line `index` among `count` lines shaded light to dark."""
    place = round(index * (len(_SHADES) - 1) / (count - 1)) if count > 1 else -3
    return Style(_SHADES[place], _MARKERS[index % MOST_LINES])


class Curve(NamedTuple):
    label: str
    x: Any
    y: Any
    marked: bool = True
    reference: bool = False  # a true solution: thin, dashed and black
    crossed: Sequence[bool] = ()  # points that no order rests on, or where an iteration failed
    style: Style = numbered(0)
    is_joint: bool = False  # whether it stands for several series that agree
    bars: Sequence[float] = ()  # the half-width of each point's error bar
    notes: Sequence[str] = ()  # a text beside each point
    off_scale: int = 0  # how many coarse levels are not drawn, as they would squash the others


def blown_up(errors: Sequence[float]) -> int:
    """Count the coarse levels that blew up, given the positive errors from coarse to fine.

    The last such level has a huge error, which drops more in one level than over all later levels.
    The later errors must keep falling, or the drop may be an exact method's, to rounding errors.
    """
    for count in range(len(errors) - 2, 0, -1):
        last, rest = errors[count - 1], errors[count:]
        is_huge = last > 1 and last / rest[0] > max(_BLOW_UP, rest[0] / rest[-1])
        if is_huge and all(coarse > fine for coarse, fine in pairwise(rest)):
            return count
    return 0


@dataclass
class Panel:
    xlabel: str
    ylabel: str
    lines: list[Curve] = field(default_factory=list)
    title: str = ""
    log: str = "xy"  # the axes that are logarithmic
    slopes: Sequence[tuple[float, Curve]] = ()  # reference triangles, each below its line
    band: tuple[Any, Any, Any] | None = None  # x, low, high
    subtitle: str = ""  # one more line under the title
    band_note: str = ""  # a text inside the band, at its upper right
    from_zero: bool = False  # whether x starts at zero
    ticks: Sequence[str] = ()  # what x = 0, 1, 2, ... stand for

    def add_range(self, label: str, points: Sequence[tuple[float, float]], marked: bool) -> None:
        """Plot the median y at each x, with markers if `marked`, in a band from min y to max y."""
        at: dict[float, list[float]] = {}
        for x, y in sorted(points):
            at.setdefault(x, []).append(y)
        if at:
            low, median, high = np.array([np.quantile(ys, [0, 0.5, 1]) for ys in at.values()]).T
            self.lines.append(Curve(label, list(at), median, marked))
            self.band = (list(at), low, high)
