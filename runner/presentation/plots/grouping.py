"""Deciding which lines share a panel, and what their legend must say."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from meshsweep.runner.presentation.plots.labels import as_written, telling_keys
from meshsweep.runner.presentation.plots.styles import MOST_LINES, Palette, Style
from meshsweep.runner.results.records import Record, Row, Series, varying_keys
from meshsweep.runner.storage.run import StoredRun

Item = TypeVar("Item")


@dataclass(frozen=True)
class Member(Generic[Item]):
    """What becomes one line of a panel."""

    item: Item
    keys: Row  # those that the legend names
    label: str
    style: Style


def palette_of(run: StoredRun) -> Palette:
    rows = [series.keys for series in run.series]
    is_table = any(record.case.is_row for record in run.records)
    return Palette(rows, as_written) if is_table else Palette(rows)


def key_names(rows: Iterable[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def grouped(
    items: Iterable[Item], keys_of: Callable[[Item], Row], names: Sequence[str]
) -> list[list[Item]]:
    groups: dict[tuple[object, ...], list[Item]] = {}
    for item in items:
        groups.setdefault(tuple(map(keys_of(item).get, names)), []).append(item)
    return list(groups.values())


def facets(
    items: Sequence[Item],
    keys_of: Callable[[Item], Row],
    palette: Palette,
    first: Sequence[str] = (),
) -> list[tuple[str, list[Member[Item]]]]:
    """Titled panels of lines. Keys move to the titles until the lines are few enough.

    All of the run's series decide that, so that its figures are divided and coloured alike.
    """
    names = key_names(map(keys_of, items))
    distinct = dict.fromkeys(tuple(map(row.get, names)) for row in palette.rows)
    rows = [dict(zip(names, values, strict=True)) for values in distinct]
    varying = telling_keys(rows)
    in_title = [name for name in varying if name in first]
    spare = sorted(set(varying) - set(in_title), key=lambda n: (len({r[n] for r in rows}), n))
    while len(spare) > 1 and max(map(len, grouped(rows, dict, in_title))) > MOST_LINES:
        in_title.append(spare.pop(0))
    in_legend = [name for name in varying if name not in in_title]

    def member(item: Item) -> Member[Item]:
        keys = {name: keys_of(item).get(name) for name in in_legend}
        return Member(item, keys, palette.label(keys, in_legend), palette.style(keys, in_legend))

    return [
        (
            palette.label(keys_of(group[0]), in_title),
            list(map(member, group[start : start + MOST_LINES])),
        )
        for group in grouped(items, keys_of, in_title)
        for start in range(0, len(group), MOST_LINES)
    ]


def alike(items: Iterable[Item], agree: Callable[[Item, Item], bool]) -> list[list[Item]]:
    """Groups whose items all agree with their first."""
    groups: list[list[Item]] = []
    for item in items:
        if group := next((group for group in groups if agree(group[0], item)), None):
            group.append(item)
        else:
            groups.append([item])
    return groups


def distinct_solutions(all_series: Iterable[Series]) -> list[tuple[Row, list[Record]]]:
    """Solved levels with their keys. Series that differ only in the way to one solution are one."""

    def keys_of(series: Series) -> Row:
        steps_in_time = "steps" in series.records[0].row
        ignored = ("fem.form",) if steps_in_time else ("solver", "fem.form", "fem.dirichlet")
        return {name: value for name, value in series.keys.items() if not name.startswith(ignored)}

    solved = [series for series in all_series if any("degree" in r.facts for r in series.solved)]
    groups = grouped(solved, keys_of, key_names(map(keys_of, solved)))
    best = (max(group, key=lambda series: len(series.solved)) for group in groups)
    return [(keys_of(series), series.solved) for series in best]


def spread(items: Sequence[Item], count: int) -> list[Item]:
    """At most `count` items, evenly chosen, with the first and the last."""
    if len(items) <= count:
        return list(items)
    return [items[round(i * (len(items) - 1) / (count - 1))] for i in range(count)]


def numeric_key(rows: Sequence[Row]) -> str | None:
    """The key with the most values among those that are numbers throughout."""
    varying = varying_keys(rows, key_names(rows))
    numeric = [n for n in varying if all(isinstance(row.get(n), int | float) for row in rows)]
    return max(numeric, key=lambda name: len({row[name] for row in rows}), default=None)
