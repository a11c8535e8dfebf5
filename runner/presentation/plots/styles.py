"""Colours and markers. A series has the same ones in every figure of a run."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from meshsweep.runner.presentation.headings import phrase
from meshsweep.runner.results.records import Row

Wording = Callable[[Row, Sequence[str]], str]

# Okabe and Ito's palette, safe for colour-blind readers. Markers repeat the distinction.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = "os^Dv<>P"
MOST_LINES = len(COLOURS)
# Levels and times are ordered, and must not be taken for series: they go from light to dark.
_SHADES = ("#F6C445", "#FAA63A", "#F58A47", "#E97158", "#DA5A6A", "#C8427C", "#B12A90", "#8F1FA4")


class Style(NamedTuple):
    colour: str
    marker: str


def numbered(index: int) -> Style:
    """When the colours come round again, they do so with other markers."""
    rounds, place = divmod(index, MOST_LINES)
    return Style(COLOURS[place], MARKERS[(place + rounds) % MOST_LINES])


def shade(index: int, count: int) -> Style:
    place = round(index * (len(_SHADES) - 1) / (count - 1)) if count > 1 else -3
    return Style(_SHADES[place], MARKERS[index % MOST_LINES])


class Palette:
    """How a run's series look and are named. All of them decide it, not those in one panel."""

    def __init__(self, rows: Sequence[Row], label: Wording = phrase) -> None:
        self.rows, self.label = rows, label
        self._places: dict[tuple[str, ...], dict[tuple[object, ...], int]] = {}

    def style(self, keys: Row, in_legend: Sequence[str]) -> Style:
        places = self._places.setdefault(tuple(in_legend), {})
        if not places:
            # While each series can have its own colour, a line for several takes the first one's.
            is_few = len(self.rows) <= MOST_LINES
            for index, row in enumerate(self.rows):
                places.setdefault(tuple(map(row.get, in_legend)), index if is_few else len(places))
        return numbered(places.setdefault(tuple(map(keys.get, in_legend)), len(places)))
