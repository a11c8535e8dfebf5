"""A finding, and the phrases that findings share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from meshsweep.problems.interface.results import Quantity, Severity
from meshsweep.runner.judging.orders.series import Level, Refinement


class Finding(NamedTuple):
    kind: str
    severity: Severity
    message: str
    about: Quantity | None = None


NOTHING_TO_JUDGE = Finding("undecided", "failure", "Nothing that can converge was reported.")


def at_levels(series: Refinement, levels: Sequence[Level]) -> str:
    """Name a range of levels for the middle of a sentence, as " from n = 8 to n = 32"."""
    ends = dict.fromkeys([*levels[:1], *levels[-1:]])
    names = [name for level in ends if (name := series.level_name(level))]
    if len(names) > 1:
        return f" from {names[0]} to {names[-1]}"
    return f" at {names[0]}" if names else ""


def opening(quantity: Quantity) -> str:
    """Name a quantity at the start of a sentence. A user's name keeps its letter case."""
    noun = quantity.noun
    return noun if noun == quantity.name else noun[0].upper() + noun[1:]


def last_orders(orders: Sequence[float]) -> str:
    return ", ".join("a turn" if math.isnan(order) else f"{order:.2f}" for order in orders[-3:])


def orders_seen(orders: Sequence[float]) -> str:
    """Format the last observed orders as " (last orders: ...)", or "" if there are none."""
    return f" (last orders: {last_orders(orders)})" if orders else ""
