"""Telling the levels whose error is the method's from those where it is rounding."""

import math
from collections.abc import Sequence

from meshsweep.runner.judging.slopes import observed_order

# The upper bound on rounding is a worst case. Rounding seldom passes this share of it.
_TYPICAL_SHARE = 1 / 30
# An order that drops or leaps by this much, where rounding is within reach, has met rounding.
_DROP, _LEAP = 0.25, 1.5
# With fewer than two digits printed, rounding alone moves an order visibly.
_FEW_DIGITS = 0.04


def above_rounding(
    steps: Sequence[float],
    errors: Sequence[float],
    bounds: Sequence[Sequence[float]],
    expected: float,
) -> list[bool]:
    """For each level, whether its error is more than rounding.

    `bounds` holds the least and the most that rounding can amount to at each level. Between
    them, an error counts as real only while it keeps falling at the series' rate.
    """
    count = len(errors)
    orders = [observed_order(steps[i : i + 2], errors[i : i + 2]) for i in range(count - 1)]
    certain = [error > most for error, (_, most) in zip(errors, bounds, strict=True)]
    last_certain = max((i for i in range(count) if certain[i]), default=-1)
    real = []
    for index, (error, (least, most)) in enumerate(zip(errors, bounds, strict=True)):
        if index < last_certain:  # a coarse level can be exact by accident, and later ones real
            real.append(error > max(least, _TYPICAL_SHARE * most))
        elif error <= least:
            break
        elif (
            certain[index]
            or (not orders and error > _TYPICAL_SHARE * most)
            or (orders and _keeps_rate(orders, index, expected))
        ):
            real.append(True)
        else:
            break
    while len(real) > 3 and _bent_by_digits(steps, errors, bounds, orders, len(real) - 1):
        real.pop()
    return real + [False] * (count - len(real))


def _keeps_rate(orders: Sequence[float], index: int, expected: float) -> bool:
    order = orders[max(index - 1, 0)]
    rate = orders[index - 2] if index > 1 else expected
    return rate - _DROP <= order <= rate + _LEAP or abs(order - expected) <= 0.1


def _bent_by_digits(
    steps: Sequence[float],
    errors: Sequence[float],
    bounds: Sequence[Sequence[float]],
    orders: Sequence[float],
    index: int,
) -> bool:
    """Whether the order changes at this level, by no more than the lost digits can explain."""
    if min(errors[index - 2 : index + 1]) <= 0 or bounds[index][0] < _FEW_DIGITS * errors[index]:
        return False
    blur = sum(bounds[i][0] / errors[i] for i in (index - 2, index - 1, index - 1, index))
    change = abs(orders[index - 1] - orders[index - 2])
    return 0.1 < change <= 1.5 * blur / math.log(steps[index - 1] / steps[index])


def before_likely_rounding(errors: Sequence[float], orders: Sequence[float], floor: float) -> int:
    """How many leading levels come before a tiny error stops falling at its rate."""
    for index, error in enumerate(errors):
        if error < floor and orders and max(errors[index:]) < 100 * floor:
            pair = orders[max(index - 2, 0) :][:2]
            if min(pair) < 2 * _DROP or pair[-1] < pair[0] - 2 * _DROP:
                return index
    return len(errors)
