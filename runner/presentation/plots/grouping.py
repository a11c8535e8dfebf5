"""Deciding which lines share a panel, and what their legend must say."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from runner.analysis.records import Record, Row, Series, label_of, varying_keys
from runner.presentation.plots.charts import MOST_LINES

Item = TypeVar("Item")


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
    items: Sequence[Item], keys_of: Callable[[Item], Row], first: Sequence[str] = ()
) -> list[tuple[str, list[tuple[str, Item]]]]:
    """Titled panels of labelled items. Keys move to the titles until the lines are few enough."""
    rows = [keys_of(item) for item in items]
    varying = varying_keys(rows, key_names(rows))
    in_title = [name for name in varying if name in first]
    spare = sorted(set(varying) - set(in_title), key=lambda n: (len({r.get(n) for r in rows}), n))
    while len(spare) > 1 and max(map(len, grouped(items, keys_of, in_title))) > MOST_LINES:
        in_title.append(spare.pop(0))
    in_legend = [name for name in varying if name not in in_title]
    return [
        (
            label_of(keys_of(group[0]), in_title),
            [
                (label_of(keys_of(item), in_legend), item)
                for item in group[start : start + MOST_LINES]
            ],
        )
        for group in grouped(items, keys_of, in_title)
        for start in range(0, len(group), MOST_LINES)
    ]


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
