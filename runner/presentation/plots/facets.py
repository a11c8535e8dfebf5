"""Deciding which lines share a panel, how they look, and what their legend must say."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Generic

from meshsweep.runner.presentation.common.grouping import Item, grouped, key_names, spread
from meshsweep.runner.presentation.common.wording import phrase
from meshsweep.runner.presentation.plots.labels import as_written, level_label, telling_keys
from meshsweep.runner.presentation.plots.panels import MOST_LINES, Style, numbered, shade
from meshsweep.runner.results.records import Record, Row, Series
from meshsweep.runner.storage.run import StoredRun


@dataclass(frozen=True)
class Member(Generic[Item]):
    """An item that becomes one line of a panel, with that line's label and style."""

    item: Item
    keys: Row  # those that the legend names
    label: str
    style: Style


class Palette:
    """The styles and labels of a run's series, which are the same in all of its figures."""

    def __init__(self, run: StoredRun) -> None:
        self.rows = [series.keys for series in run.series]
        self.label = as_written if any(record.case.is_row for record in run.records) else phrase
        self._places: dict[tuple[str, ...], dict[tuple[object, ...], int]] = {}

    def style(self, keys: Row, in_legend: Sequence[str]) -> Style:
        places = self._places.setdefault(tuple(in_legend), {})
        if not places:
            # While each series can have its own colour, a line for several takes the first one's.
            is_few = len(self.rows) <= MOST_LINES
            for index, row in enumerate(self.rows):
                places.setdefault(tuple(map(row.get, in_legend)), index if is_few else len(places))
        return numbered(places.setdefault(tuple(map(keys.get, in_legend)), len(places)))


def facets(
    keyed: Sequence[tuple[Row, Item]], palette: Palette, first: Sequence[str] = ()
) -> list[tuple[str, list[Member[Item]]]]:
    """Divide a figure's curves among panels. Return a (title, curves) pair for each panel.

    `keyed` holds a pair (settings, data) per curve. Curves that differ in a setting named in
    `first` go into separate panels. Panels with too many curves are split further.
    """
    names = key_names(keys for keys, _ in keyed)
    rows = [keys for keys, _ in grouped(((row, row) for row in palette.rows), names)]
    varying = telling_keys(rows)
    in_title = [name for name in varying if name in first]
    for name in sorted({*varying} - {*first}, key=lambda n: (len({r[n] for r in rows}), n))[:-1]:
        if max(Counter(tuple(map(row.get, in_title)) for row in rows).values()) > MOST_LINES:
            in_title.append(name)
    in_legend = [name for name in varying if name not in in_title]

    def member(row: Row, item: Item) -> Member[Item]:
        keys = {name: row.get(name) for name in in_legend}
        return Member(item, keys, palette.label(keys, in_legend), palette.style(keys, in_legend))

    return [
        (palette.label(keys, in_title), members[start : start + MOST_LINES])
        for keys, members in grouped(((row, member(row, item)) for row, item in keyed), in_title)
        for start in range(0, len(members), MOST_LINES)
    ]


def level_members(records: Sequence[Record], most: int) -> list[Member[Record]]:
    """Choose at most `most` refinement levels to plot, as labelled lines from light to dark."""
    records = spread(records, most)
    return [Member(r, {}, level_label(r), shade(i, len(records))) for i, r in enumerate(records)]


def distinct_solutions(all_series: Iterable[Series]) -> list[tuple[Row, list[Record]]]:
    """List (settings, solved cases) for each finite element series with a solution of its own.

    Of series that give the same solution, as with two linear solvers, only the longest is kept.
    """
    keyed = []
    for series in all_series:
        if any("degree" in record.facts for record in series.solved):
            steps_in_time = "steps" in series.records[0].row
            ignored = ("fem.form",) if steps_in_time else ("solver", "fem.form", "fem.dirichlet")
            keys = {k: value for k, value in series.keys.items() if not k.startswith(ignored)}
            keyed.append((keys, (keys, series.solved)))
    groups = grouped(keyed, key_names(keys for keys, _ in keyed))
    return [max(group, key=lambda solution: len(solution[1])) for _, group in groups]
