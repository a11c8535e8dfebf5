"""Refinement in the polynomial degree, judged two degrees at a time.

If the solution is nearly even or odd in a cell, every second degree adds next to nothing. So the
error falls in stairs, and the orders from one degree to the next swing widely.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from meshsweep.problems.io.tables.names import role_of
from meshsweep.runner.judging.orders.series import Level
from meshsweep.runner.judging.orders.slopes import observed_order

# Over two degrees. Changes must fall faster than errors, for the last ones to bound all the rest.
_LEAST_FALL, _LEAST_FALL_OF_CHANGES = 2, 3


class Stairs(NamedTuple):
    """How an error, or the change of a result, falls over pairs of degrees."""

    orders: list[float]
    per_degree: float  # the factor by which it last fell, on average
    last: float  # the last error, or the sum of the last two changes
    is_exponential: bool


def stairs_of(levels: Sequence[Level], terms: Sequence[float], are_changes: bool) -> Stairs | None:
    """Measure how `terms` fall per two polynomial degrees; None without a clear fall in degree.

    Each level has a term: its error, or if `are_changes` its change from the level before.
    """
    own = levels[-1].resolution if levels else None
    if not (own and own.kind == "count" and role_of(own.column.rpartition(".")[2]) == "degree"):
        return None
    picked = range(len(levels))[::-2][::-1]
    steps, sizes = [levels[i].h for i in picked], [abs(terms[i]) for i in picked]
    if are_changes:  # two changes together show the error of the level before them
        steps = [levels[max(i - 2, 0)].h for i in picked if i]
        sizes = [sum(map(abs, terms[max(i - 1, 1) : i + 1])) for i in picked if i]
    falls = [coarse / fine for coarse, fine in pairwise(sizes) if fine > 0]
    least = _LEAST_FALL_OF_CHANGES if are_changes else _LEAST_FALL
    if len(falls) < max(len(sizes) - 1, 1) or falls[-1] < least:
        return None
    if not are_changes and abs(terms[-1]) > _LEAST_FALL * abs(terms[-2]):
        return None  # it has turned, as it does at a floor
    orders = list(map(observed_order, pairwise(steps), pairwise(sizes)))
    # The order of exp(-c p) grows like p, and that of a power not at all. Ask for halfway.
    growth = math.sqrt(steps[-2] / steps[-1])
    has_two_orders = len(picked) - are_changes > 2  # of whole pairs
    is_exponential = has_two_orders and orders[-1] > max(growth, 4 / 3) * orders[-2] > 0
    degrees = 1 / levels[-1].h - 1 / levels[-3].h
    return Stairs(orders, falls[-1] ** (1 / degrees), sizes[-1], is_exponential)
