"""The fine end of an error whose rounding is not known: floors, and a reference that is a level.

Each is a law that departs from e = C h^p only on the finest levels:

    a floor of noise       e = C h^p + noise, which may grow like a small power of 1/h
    a fixed floor          e = C h^p + F, whose differences between levels still have the order p
    a finest reference     e = C (h^p - h_ref^p), which is the same with a negative F
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from meshsweep.runner.judging.orders.slopes import observed_order, order_from_differences
from meshsweep.runner.judging.orders.trends import agree
from meshsweep.runner.judging.orders.uncertainty import remainder

# Rounding in double precision seldom passes the first, for a solution of size one, unless
# differences amplify it. In single precision it lies below the second.
DOUBLE_PRECISION, SINGLE_PRECISION = 1e-10, 1e-4
_CLEAR_FALL = 100  # an error must have fallen by this factor before noise is blamed
_REACH = 30  # noise bends the orders of levels whose error is within this factor of it
# Changes of order that are no bend, a bend, and an end to the old rate.
_STRAIGHT, _BENT, BROKEN = 0.1, 0.25, 0.5
# A second difference amplifies rounding like h^-2. What grows much faster is an instability.
_FASTEST_NOISE, _SLOWEST_GROWTH = -2.5, -0.5
# An error that changes sign dips and rises too, but falls again within two halvings.
_LEAST_SPAN = 3.9
# A constant counts once it is this share of the finest error.
_VISIBLE_SHARE = 0.25


class Offset(NamedTuple):
    """The law e = C h^order + constant."""

    order: float
    constant: float


def levels_above_noise(
    steps: Sequence[float], errors: Sequence[float], orders: Sequence[float], tiny: float
) -> int:
    """Count the levels, from the coarsest, before rounding noise dominates the error.

    An error below `tiny` may be taken for noise even if it never showed a steady order.

    >>> levels_above_noise([8, 4, 2, 1], [1.6e-11, 1e-12, 3e-13, 6e-13], [4, 1.7, -1], 1e-12)
    2
    """
    if not orders:
        return len(errors)
    count = min(_before_double_rounding(errors, orders, tiny), _before_growth(steps, errors))
    return levels_before_bend(errors, orders, count)


def levels_before_bend(errors: Sequence[float], orders: Sequence[float], count: int) -> int:
    """Reduce `count`, the number of usable levels, by those whose order is distorted by noise.

    The `errors` after the first `count` are pure noise, such as rounding, and show its size.
    """
    noise = max(errors[count : count + 2], default=0.0)
    while count > 2 and errors[count - 1] < _REACH * noise:
        if abs(orders[count - 2] - orders[count - 3]) <= _STRAIGHT:
            break
        count -= 1
    return count


def _before_double_rounding(errors: Sequence[float], orders: Sequence[float], tiny: float) -> int:
    """Count the levels before double-precision rounding stops the error falling at its order."""
    start = len(errors)
    while start and errors[start - 1] < DOUBLE_PRECISION:
        start -= 1
    for index in range(start, len(errors)):
        pair = orders[max(index - 2, 0) :][:2]
        # A larger error must have had a steady rate. Else its order may be coming down to one.
        had_rate = index > 2 and agree(orders[index - 3], pair[0])
        is_broken = min(pair) < BROKEN or pair[-1] < pair[0] - BROKEN
        # Rounding does not fall for three levels in a row, as a term of lower order does.
        later = range(max(index - 1, 0), len(orders) - 2)
        if any(min(orders[start : start + 3]) > 2 * BROKEN for start in later):
            continue
        if is_broken and (errors[index] < tiny or (had_rate and errors[0] > DOUBLE_PRECISION)):
            return index
    return len(errors)


def _before_growth(steps: Sequence[float], errors: Sequence[float]) -> int:
    """Count the levels before a small error stops falling and, like noise, wanders or grows."""
    small = min(max(errors) / _CLEAR_FALL, SINGLE_PRECISION)
    turn = next((i for i, (a, b) in enumerate(pairwise(errors)) if a <= b < small), len(errors))
    tail = errors[turn:]
    if (
        len(tail) < 3
        or steps[turn] < _LEAST_SPAN * steps[-1]
        or max(errors[:turn], default=0) < small
    ):
        return len(errors)
    for start in (turn, turn + 1):  # an error that crosses zero and stays there is no noise
        if offset_law(steps, [*errors[:start], *(-error for error in errors[start:])]):
            return len(errors)
    rises = [b > a for a, b in pairwise(tail)]
    is_wandering = sum(a != b for a, b in pairwise(rises)) > 1
    is_growing = observed_order(steps[-2:], tail[-2:]) < _SLOWEST_GROWTH
    overall = observed_order((steps[turn + 1], steps[-1]), (tail[1], tail[-1]))
    is_noise = (is_wandering or is_growing) and _FASTEST_NOISE < overall < BROKEN
    # A constant floor may wander too, in digits that are far below its size.
    return (
        turn if is_noise and max(tail[1:]) > (1 + _VISIBLE_SHARE) * min(tail[1:]) else len(errors)
    )


def orders_of_differences(steps: Sequence[float], errors: Sequence[float]) -> list[float]:
    """Compute an observed order from the two differences of each three successive errors.

    A constant added to all the errors does not change these orders.
    """
    drops = [a - b for a, b in pairwise(errors)]
    return [
        order_from_differences(steps[i : i + 3], *drops[i : i + 2]) for i in range(len(drops) - 1)
    ]


def constant_of(steps: Sequence[float], errors: Sequence[float], order: float) -> float:
    """Find the F for which the last two errors are C h^order + F."""
    return errors[-1] + remainder(errors[-1] - errors[-2], math.log(steps[-2] / steps[-1]), order)


def offset_law(steps: Sequence[float], errors: Sequence[float]) -> Offset | None:
    """Fit error = C h^p + F, with step size h and a constant F, to the last four errors.

    Return the order p and the constant F, or None if the fit is poor or F is negligible.

    >>> offset_law([8, 4, 2, 1], [67, 19, 7, 4])
    Offset(order=2.0, constant=3.0)
    """
    if len(errors) < 4 or errors[-1] >= errors[-2]:
        return None
    before, order = orders_of_differences(steps[-4:], errors[-4:])
    if not (order > BROKEN and abs(order - before) <= _BENT * min(order / 3, 1)):
        return None
    constant = constant_of(steps, errors, order)
    return Offset(order, constant) if abs(constant) > _VISIBLE_SHARE * errors[-1] else None
