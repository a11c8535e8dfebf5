import math
from collections.abc import Sequence
from typing import NamedTuple

from meshsweep.problems.interface.results import Quantity, Severity
from meshsweep.runner.results.records import Record, Series


class Finding(NamedTuple):
    kind: str
    severity: Severity
    message: str
    about: Quantity | None = None


def at_levels(series: Series, records: Sequence[Record]) -> str:
    """Where in the series, as the middle of a sentence."""
    ends = dict.fromkeys([*records[:1], *records[-1:]])
    names = [name for record in ends if (name := series.level_name(record))]
    if len(names) > 1:
        return f" from {names[0]} to {names[-1]}"
    return f" at {names[0]}" if names else ""


def opening(quantity: Quantity) -> str:
    """The quantity at the start of a sentence. A user's name keeps its letter case."""
    noun = quantity.noun
    return noun if noun == quantity.name else noun[0].upper() + noun[1:]


def last_orders(orders: Sequence[float]) -> str:
    return ", ".join("a turn" if math.isnan(order) else f"{order:.2f}" for order in orders[-3:])
