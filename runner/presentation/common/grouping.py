"""Grouping and choosing a run's series by their swept keys."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.judging.orders.sampling import mean_half_width
from meshsweep.runner.presentation.common.wording import phrase
from meshsweep.runner.results.records import Record, Row, Series, varying_keys
from meshsweep.runner.storage.run import StoredRun

Item = TypeVar("Item")


def is_users(record: Record) -> bool:
    """Tell whether a record comes from a user's table or code, and not from our own problems."""
    return record.case.is_row or record.case.is_own_code


def quantities_of(all_series: Iterable[Series]) -> list[Quantity]:
    """List the quantities that any of the series has, one of each name."""
    return list({name: q for one in all_series for name, q in one.quantities.items()}.values())


def summaries_of(run: StoredRun) -> dict[tuple[str, str], Row]:
    """Index the rows of orders.csv by the label of the series and the name of the quantity."""
    return {(row["series"], row["quantity"]): row for row in run.analysis.orders}


def key_names(rows: Iterable[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def differing_keys(rows: Sequence[Row]) -> list[str]:
    return varying_keys(rows, key_names(rows))


def needed_keys(rows: Sequence[Row]) -> list[str]:
    """List keys that tell the rows apart, skipping any whose value the earlier keys determine."""
    needed, count = list[str](), 1
    for key in sorted(differing_keys(rows), key=lambda key: key.startswith("judge.")):
        if (more := len({repr([row.get(k) for k in (*needed, key)]) for row in rows})) > count:
            needed, count = [*needed, key], more
    return needed


def short_names(all_series: Sequence[Series]) -> dict[str, str]:
    """Name each series, by its label, in few words like "degree 2"; "" if it is the only one."""
    keys = needed_keys([series.keys for series in all_series])
    return {series.label: phrase(series.keys, keys) for series in all_series}


def grouped(
    keyed: Iterable[tuple[Row, Item]], names: Sequence[str]
) -> list[tuple[Row, list[Item]]]:
    """Group (row, item) pairs by the rows' values of `names`. Return (values, items) per group."""
    groups: dict[tuple[object, ...], list[Item]] = {}
    for keys, item in keyed:
        groups.setdefault(tuple(map(keys.get, names)), []).append(item)
    return [(dict(zip(names, values, strict=True)), items) for values, items in groups.items()]


def alike(items: Iterable[Item], agree: Callable[[Item, Item], bool]) -> list[list[Item]]:
    """Group items: each joins the first group for which `agree(group[0], item)` is true."""
    groups: list[list[Item]] = []
    for item in items:
        if group := next((group for group in groups if agree(group[0], item)), None):
            group.append(item)
        else:
            groups.append([item])
    return groups


def spread(items: Sequence[Item], count: int) -> list[Item]:
    """Choose at most `count` evenly spaced items, among them the first and the last."""
    if len(items) <= count:
        return list(items)
    return [items[round(i * (len(items) - 1) / (count - 1))] for i in range(count)]


def error_bars(records: Sequence[Record], quantity: Quantity) -> list[float]:
    """List each record's error bar: half the 95% confidence interval, or 0 without samples."""
    spread = f"{quantity.written}_spread"
    return [
        mean_half_width(row[spread], row["samples"]) if spread in row and "samples" in row else 0.0
        for row in (record.row for record in records)
    ]
