"""The one classifier: how a sequence that should fall to zero behaves, seen from its orders.

The sequence is an error at each level, or the change of a value from each level to the next.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

from meshsweep.runner.judging.orders.slopes import log_ratio

Trend = Literal[
    "settled",  # falls, and its last two orders agree
    "unsettled",  # falls, at an order that still moves
    "exponential",  # falls faster than any power
    "levelling",  # has fallen, and is ceasing to
    "flat",
    "rebounding",  # has fallen, and rose at the last level
    "growing",
    "erratic",
]

# An order this near zero changes a size by 3% at a halving, which is no convergence at all.
LEAST_ORDER = 0.05
# Two orders that differ by less than this fraction would be quoted as the same.
_SETTLED_WITHIN = 0.15
# Orders that fall below this, to this share of the one before, are on their way to zero.
_FADING, _FADING_SHARE = 0.35, 0.6
# Orders that swing by this much from level to level follow no law, if they do so repeatedly.
_SWING = 0.3
# One swing up and down is enough, if it is larger than this and than half the last order.
_WILD_SWING = 1.0
# An oscillation grows if each swing is this many times the last. Noise seldom keeps that up.
_GROWING_SWING = 1.05
# The orders of exp(-c N^s) grow like N^s. This admits s = 1/2, slowed by an algebraic factor.
_LEAST_GROWTH = 0.3
_MOST_GROWTH = 4.0  # no method has a larger s, but noise on close levels seems to
# That s is steady, within this factor. It falls if orders level off, and jumps before a zero.
_STEADY_GROWTH = 1.5
# Any method's order may rise at first. So it must pass this, by the number of orders in evidence.
_LEAST_EXPONENTIAL_ORDER = {3: 4.0, 4: 2.5}
# Hardly any method has a fixed order above this, so growth beyond it need not be steady.
_HIGHEST_FIXED_ORDER = 8.0
# A term of lower order by 1/2 to 2 multiplies the distance from the expected order by about this
# much at each halving. Rounding and scatter come more suddenly.
_LEAST_GROWING, _MOST_GROWING, _VISIBLE_DISTANCE = 1.3, 4.5, 0.05


def trend_of(steps: Sequence[float], terms: Sequence[float], orders: Sequence[float]) -> Trend:
    """Name the trend of a sequence of errors or changes, such as "settled" or "growing".

    `terms` is the sequence, with its signs, and `orders` are its observed orders at the step sizes
    `steps`. An order is NaN where the sign changes.

    >>> trend_of([4, 2, 1], [64, 16, 4, 1], [2, 2, 2])
    'settled'
    """
    last, sizes = orders[-1], [abs(term) for term in terms[-5:]]
    before = orders[-2] if len(orders) > 1 else last
    if math.isnan(last):
        pairs = pairwise(sizes[-4:])
        is_growing = len(sizes) > 2 and all(b > _GROWING_SWING * a for a, b in pairs)
        return "growing" if is_growing else "erratic"
    if is_exponential(steps, orders):
        return "exponential"
    if agree(before, last):
        return "levelling" if _hovers_after_a_fall(orders) else "settled"
    signs = [term > 0 for term in terms[-5:] if abs(term) > 0]
    if sum(a != b for a, b in pairwise(signs)) > 1:
        return "erratic"
    if max(before, last) < -LEAST_ORDER / 2 and last <= before / 2:
        return "growing"
    if _hovers_after_a_fall(orders):
        return "levelling"
    if _scatters(orders):
        return "erratic"
    if last > LEAST_ORDER:
        return "levelling" if last < min(_FADING, _FADING_SHARE * before) else "unsettled"
    has_just_stopped = not before <= LEAST_ORDER and sizes[-1] < max(sizes[:-1])
    if last < -2 * LEAST_ORDER:
        return "rebounding" if has_just_stopped else "growing"
    return "levelling" if has_just_stopped else "flat"


def agree(before: float, last: float) -> bool:
    """Whether two successive observed orders are positive and nearly equal."""
    return last > LEAST_ORDER and abs(last - before) <= _SETTLED_WITHIN * last


def moves_away(orders: Sequence[float], expected: float) -> bool:
    """Whether the last three observed orders move away from the expected order ever faster.

    That is the sign of an error term of lower order.

    >>> moves_away([1.98, 1.96, 1.92], 2), moves_away([1.92, 1.96, 1.98], 2)
    (True, False)
    """
    if len(orders) < 3:
        return False
    first, second, third = (order - expected for order in orders[-3:])
    is_visible = abs(third) > _VISIBLE_DISTANCE and abs(second) > abs(first) and second != first
    growth = (third - second) / (second - first) if is_visible else 0
    return _LEAST_GROWING < growth < _MOST_GROWING and (third - second) * third > 0


def _hovers_after_a_fall(orders: Sequence[float]) -> bool:
    """Whether an error first fell and then levelled off: its last three orders average near 0."""
    has_fallen = any(order > 2 * _FADING for order in orders[:-3])
    mean = sum(orders[-3:]) / 3
    return has_fallen and abs(mean) < _FADING / 2 and max(map(abs, orders[-3:])) < _WILD_SWING


def _scatters(orders: Sequence[float]) -> bool:
    """Whether the last observed orders go up and down too much to show any trend."""
    recent = orders[-3:]
    if len(recent) < 3 or all(abs(a - b) < _SWING for a in recent for b in recent):
        return False
    is_wild = swings(recent, max(_WILD_SWING, recent[-1] / 2))
    return bool(
        is_wild or swings(orders, _SWING) > 1 or (swings(recent, _SWING) and min(recent) < 0)
    )


def swings(orders: Sequence[float], size: float) -> int:
    """Count the peaks and dips among the last five orders that stand out by more than `size`."""
    drifts = [b - a for a, b in pairwise(orders[-5:])]
    return sum(a * b < 0 and min(abs(a), abs(b)) > size for a, b in pairwise(drifts))


def is_exponential(steps: Sequence[float], orders: Sequence[float]) -> bool:
    """Whether the `orders`, observed at `steps`, keep growing like a power of 1/h.

    An error exp(-c h^-s) has the local order c s h^-s, so log(order) against log(1/h) is a line
    of slope s. The last three or four orders must lie near such a line, and end high.
    """
    is_rising = len(orders) > 2 and orders[-1] > 1.01 * orders[-2]
    return is_rising and any(_grow_steadily(steps[-count:], orders[-count:]) for count in (3, 4))


def _grow_steadily(steps: Sequence[float], orders: Sequence[float]) -> bool:
    """Whether all these orders lie near one rising line in log(order) against log(1/h)."""
    if len(orders) < 3 or not all(0 < order < math.inf for order in orders):
        return False
    if orders[-1] < _LEAST_EXPONENTIAL_ORDER[len(orders)]:
        return False
    if not all(coarse > fine > 0 for coarse, fine in pairwise(steps)):
        return False
    slopes = [
        log_ratio(orders[i], orders[i - 1]) / log_ratio(steps[i - 1], steps[i])
        for i in range(1, len(orders))
    ]
    steady = max(slopes) <= _STEADY_GROWTH * min(slopes) or orders[-2] > _HIGHEST_FIXED_ORDER
    return _LEAST_GROWTH <= min(slopes) <= _MOST_GROWTH and steady
