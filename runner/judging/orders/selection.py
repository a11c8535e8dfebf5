"""The one choice of levels: which of a falling sequence's terms are the method's, and not rounding.

The terms are errors, or the distances between the solutions or values of neighbouring levels.
"""

import math
from collections.abc import Sequence

# The upper bound on rounding is a worst case. Rounding seldom passes this share of it.
TYPICAL_SHARE = 1 / 30
# An order that drops or leaps by this much, where rounding is within reach, has met rounding.
_DROP, _LEAP = 0.25, 1.5
_SAME_ORDER = 0.1  # orders this close would be quoted as one
# With fewer than two digits printed, rounding alone moves an order visibly.
_FEW_DIGITS = 0.04

Bounds = Sequence[Sequence[float]]  # for each term, the least and the most that rounding can be


def above_rounding(
    sizes: Sequence[float], bounds: Bounds, orders: Sequence[float], expected: float = 2
) -> list[bool]:
    """Say for each error or change in `sizes` whether it is larger than rounding error.

    `bounds` has a low and a high estimate of each one's rounding error. A size between the two
    counts as larger only while the observed `orders` stay steady or near the `expected` order.
    """
    certain = [size > most for size, (_, most) in zip(sizes, bounds, strict=True)]
    last_certain = max((i for i, is_certain in enumerate(certain) if is_certain), default=-1)
    # A coarse level can be exact by accident, and later ones real.
    real = [
        size > max(least, TYPICAL_SHARE * most)
        for size, (least, most) in zip(sizes[: last_certain + 1], bounds, strict=False)
    ]
    for index in range(last_certain + 1, len(sizes)):
        least, most = bounds[index]
        if orders:
            is_real = sizes[index] > least and _keeps_rate(orders, index, expected)
        else:
            is_real = sizes[index] > max(least, TYPICAL_SHARE * most)
        if not is_real:
            break
        real.append(True)
    return real + [False] * (len(sizes) - len(real))


def _keeps_rate(orders: Sequence[float], index: int, expected: float) -> bool:
    """Whether the order observed at level `index` is near the previous or the expected order."""
    order = orders[max(index - 1, 0)]
    rate = orders[index - 2] if index > 1 else expected
    return rate - _DROP <= order <= rate + _LEAP or abs(order - expected) <= _SAME_ORDER


def is_bent_by_digits(
    steps: Sequence[float], sizes: Sequence[float], bounds: Bounds, orders: Sequence[float], at: int
) -> bool:
    """Whether the order's change at index `at` can be explained by too few printed digits."""
    if min(sizes[at - 2 : at + 1]) <= 0 or bounds[at][0] < _FEW_DIGITS * sizes[at]:
        return False
    blur = sum(bounds[i][0] / sizes[i] for i in (at - 2, at - 1, at - 1, at))
    change = abs(orders[at - 1] - orders[at - 2])
    return _SAME_ORDER < change <= 1.5 * blur / math.log(steps[at - 1] / steps[at])
