"""The order, the limit and the shape of a series of values whose limit is not known.

If f(h) = f(0) + C h^p, three levels give p, and then f(0) = f + d / (r^p - 1), where d is the last
change and r the last ratio of steps. The grid convergence index (GCI) is 1.25 |f(0) - f| / |f|.

Celik et al., Procedure for estimation and reporting of uncertainty due to discretization in CFD
applications, Journal of Fluids Engineering 130 (2008), 078001.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from meshsweep.runner.judging import uncertainty
from meshsweep.runner.judging.uncertainty import (
    LEAST_ORDER,
    LEAST_SAFETY,
    MOST_SAFETY,
    Changes,
    remainder,
)

Shape = Literal[
    "too_few", "converging", "unsettled", "exponential", "rounding", "erratic", "diverging"
]

# Two orders that differ by less than this fraction would be quoted as the same.
_SETTLED_WITHIN = 0.15
# Orders that go up and down by more than this, and by half their size, are those of noise.
_SCATTER = 1.0
# Orders this close are one rate, as rounding goes: half the gap between those of usual methods.
_SAME_RATE_WITHIN = 0.5
# A change of exactly one printed unit is rounding, however the subtraction itself was rounded.
_ONE_UNIT = 1.01
# An oscillation grows if each swing is this many times the last. Noise seldom keeps that up.
_GROWING_SWING = 1.05
# The orders of exp(-c N^s) grow like N^s. This admits s = 1/2, slowed by an algebraic factor.
_LEAST_GROWTH = 0.3
# That s is steady, within this factor. It falls if orders level off, and jumps before a zero.
_STEADY_GROWTH = 1.5
# Any method's order may rise at first. So it must pass this, by the number of orders in evidence.
_LEAST_EXPONENTIAL_ORDER = {3: 4.0, 4: 2.5}
# Hardly any method has a fixed order above this, so growth beyond it need not be steady.
_HIGHEST_FIXED_ORDER = 8.0
# Newton's method needs about four steps; the rest is for ratios as unlike as 1.0001 and 1e100.
_NEWTON_STEPS = 60


@dataclass(frozen=True)
class Extrapolation:
    """What a series says of its limit. Lists have an entry for each level, and NaN is "none"."""

    shape: Shape
    orders: list[float]  # from each level and the two before it
    limits: list[float]  # Richardson's limit from the same three
    gcis: list[float]  # the published fine-grid index, as a fraction
    significant: int  # the number of levels before the changes sink into rounding
    limit: float  # of the finest level, if the shape allows one
    gci: float
    uncertainty: float  # the half-width about the finest value that should hold the true limit
    cautious_order: float  # the order at which the uncertainty can be trusted to fall


def extrapolate(
    steps: Sequence[float],
    values: Sequence[float],
    rounding: Sequence[tuple[float, float]],
    expected: float | None = None,
) -> Extrapolation:
    """Judge finite `values` at strictly decreasing `steps`.

    `rounding` has the least and the most that rounding can put into each value. `expected` is an
    order that is claimed. It stands in for the observed one if there are only two levels, and
    otherwise can only widen the uncertainty.

    >>> extrapolate([4, 2, 1], [23, 11, 8], [(0, 0)] * 3).limit
    7.0
    """
    changes = _changes(steps, values, rounding)
    significant = _significant_levels(changes, rounding)
    shape = _shape(steps, changes, significant)
    orders = changes.orders[:significant] + [math.nan] * (len(values) - significant)

    used, safety = orders, LEAST_SAFETY
    if shape == "too_few" and len(values) == 2 and expected is not None:
        used, safety = [math.nan, expected], MOST_SAFETY
    limits, gcis = [math.nan] * len(values), [math.nan] * len(values)
    for level, order in enumerate(used):
        if order > LEAST_ORDER:
            correction = remainder(changes.differences[level], changes.log_ratios[level], order)
            limits[level] = values[level] + correction
            # The index is relative to the value, so a value of zero has none that is finite.
            gcis[level] = safety * abs(correction / values[level]) if values[level] else math.inf
    quoted = shape in ("converging", "unsettled", "too_few")
    limit, gci = (limits[-1], gcis[-1]) if quoted else (math.nan, math.nan)
    band = _band(shape, changes, significant, rounding[-1][1], expected)
    return Extrapolation(shape, orders, limits, gcis, significant, limit, gci, *band)


def order_from_differences(steps: Sequence[float], first: float, second: float) -> float:
    """The signed p for which C h^p changes by `first`, then by `second`, over three steps.

    With the ratios r and s of the steps, p solves (r^p - 1) / (1 - s^-p) = first / second. It is
    negative if the changes grow, and NaN if they differ in sign or one is zero.

    >>> round(order_from_differences([4, 2, 1], -0.05, -0.1), 12)
    -1.0
    """
    if not steps[0] > steps[1] > steps[2] > 0:
        return math.nan
    return _order(_log_ratio(steps[0], steps[1]), _log_ratio(steps[1], steps[2]), first, second)


def is_exponential(steps: Sequence[float], orders: Sequence[float]) -> bool:
    """Whether the `orders`, observed at `steps`, keep growing like a power of 1/h.

    An error exp(-c h^-s) has the local order c s h^-s, so log(order) against log(1/h) is a line
    of slope s. The last three or four orders must lie near such a line, and end high.
    """
    is_rising = len(orders) > 2 and orders[-1] > 1.01 * orders[-2]
    return is_rising and any(_grow_steadily(steps[-count:], orders[-count:]) for count in (3, 4))


def _grow_steadily(steps: Sequence[float], orders: Sequence[float]) -> bool:
    if len(orders) < 3 or not all(0 < order < math.inf for order in orders):
        return False
    if orders[-1] < _LEAST_EXPONENTIAL_ORDER[len(orders)]:
        return False
    if not all(coarse > fine > 0 for coarse, fine in pairwise(steps)):
        return False
    slopes = [
        _log_ratio(orders[i], orders[i - 1]) / _log_ratio(steps[i - 1], steps[i])
        for i in range(1, len(orders))
    ]
    steady = max(slopes) <= _STEADY_GROWTH * min(slopes) or orders[-2] > _HIGHEST_FIXED_ORDER
    return min(slopes) >= _LEAST_GROWTH and steady


def _log_ratio(top: float, bottom: float) -> float:
    """log(top / bottom) of positive numbers, also where the quotient is near 1 or overflows."""
    if top < bottom:
        return -_log_ratio(bottom, top)
    excess = (top - bottom) / bottom
    return math.log1p(excess) if excess < math.inf else math.log(top) - math.log(bottom)


def _order(a: float, b: float, first: float, second: float) -> float:
    """The root p of (e^ap - 1) / (1 - e^-bp) = first / second.

    The logarithm of the left side has a slope between a and b, and bends one way only, so
    Newton's method converges from any start.
    """
    if (first > 0) != (second > 0) or not all(0 < abs(d) < math.inf for d in (first, second)):
        return math.nan
    target = _log_ratio(abs(first), abs(second))
    if a == b:
        return target / a
    target -= math.log(a / b)
    p = 2 * target / (a + b)
    for _ in range(_NEWTON_STEPS):
        (coarse, coarse_slope), (fine, fine_slope) = _log_exprel(a * p), _log_exprel(-b * p)
        step = (coarse - fine - target) / (a * coarse_slope + b * fine_slope)
        p -= step
        if abs(step) <= 1e-9 * max(abs(p), 1):  # the error left is about the step squared
            break
    return p


def _log_exprel(x: float) -> tuple[float, float]:
    """log((e^x - 1) / x) and its derivative, without overflow or cancellation."""
    size = abs(x)
    if size < 1e-3:
        return x / 2 + x**2 / 24 - x**4 / 2880, 1 / 2 + x / 12
    fall = -math.expm1(-size)
    if x > 0:
        return x + math.log(fall / size), 1 / fall - 1 / size
    return math.log(fall / size), 1 / size - math.exp(x) / fall


def _changes(
    steps: Sequence[float], values: Sequence[float], rounding: Sequence[tuple[float, float]]
) -> Changes:
    log_ratios = [math.nan, *(_log_ratio(coarse, fine) for coarse, fine in pairwise(steps))]
    differences = [math.nan, *(float(fine) - float(coarse) for coarse, fine in pairwise(values))]
    noise = [math.nan, *(coarse[0] + fine[0] for coarse, fine in pairwise(rounding))]
    real = [
        difference if abs(difference) > _ONE_UNIT * least else 0.0
        for difference, least in zip(differences, noise, strict=True)
    ]
    orders = [math.nan] + [
        _order(log_ratios[i - 1], log_ratios[i], real[i - 1], real[i])
        for i in range(1, len(values))
    ]
    return Changes(log_ratios, differences, noise, orders)


def _significant_levels(changes: Changes, rounding: Sequence[tuple[float, float]]) -> int:
    """The first level whose change is rounding, and after which no change is surely real."""
    count = start = len(rounding)
    while start > 1:
        most = rounding[start - 2][1] + rounding[start - 1][1]
        if abs(changes.differences[start - 1]) > _ONE_UNIT * most:
            break
        start -= 1
    for level in range(start, count):
        if abs(changes.differences[level]) <= _ONE_UNIT * changes.noise[level]:
            return level
        if not _keeps_rate(changes.orders, level):
            return level
    return count


def _keeps_rate(orders: Sequence[float], level: int) -> bool:
    if level > 2:
        return abs(orders[level] - orders[level - 1]) <= _SAME_RATE_WITHIN
    # The first two changes have no rate to keep. They count if they set one.
    return len(orders) > 2 and orders[2] > _SAME_RATE_WITHIN


def _shape(steps: Sequence[float], changes: Changes, significant: int) -> Shape:
    if significant < len(steps):
        return "rounding"
    if len(steps) < 3:
        return "too_few"
    orders = changes.orders[2:][-3:]
    if math.isnan(orders[-1]):
        return "diverging" if _swings_grow(changes) else "erratic"
    if orders[-1] > LEAST_ORDER:
        if is_exponential(steps[1:-1], changes.orders[2:]):  # an order belongs to its middle level
            return "exponential"
        if len(orders) == 1 or abs(orders[-1] - orders[-2]) <= _SETTLED_WITHIN * orders[-1]:
            return "converging"
    if _scatter(orders) or _turns(changes) > 1:
        return "erratic"
    if orders[-1] > LEAST_ORDER:
        return "unsettled"
    return "diverging" if _keeps_growing(changes) else "erratic"


def _keeps_growing(changes: Changes) -> bool:
    """Whether a last change that did not shrink is more than rounding or a passing bump."""
    if changes.orders[-1] + uncertainty.blur(changes) > _SAME_RATE_WITHIN:
        return False
    if len(changes.orders) == 3 or changes.orders[-2] <= LEAST_ORDER:
        return True
    return abs(changes.differences[-1]) >= max(map(abs, changes.differences[1:-1][-4:]))


def _turns(changes: Changes) -> int:
    """How often the values have turned round, over the last five changes."""
    rising = [change > 0 for change in changes.differences[1:][-5:] if change]
    return sum(before != after for before, after in pairwise(rising))


def _swings_grow(changes: Changes) -> bool:
    sizes = [abs(change) for change in changes.differences[1:][-4:]]
    return len(sizes) > 2 and all(b > _GROWING_SWING * a for a, b in pairwise(sizes))


def _scatter(orders: Sequence[float]) -> bool:
    """Whether the last three orders jump up and then down, or down and then up."""
    if len(orders) < 3:
        return False
    first, second = orders[-2] - orders[-3], orders[-1] - orders[-2]
    return first * second < 0 and min(abs(first), abs(second)) > max(_SCATTER, orders[-1] / 2)


def _band(
    shape: Shape, changes: Changes, significant: int, most: float, expected: float | None
) -> tuple[float, float]:
    if shape in ("converging", "unsettled"):
        return uncertainty.of_monotone(changes, expected)
    if shape == "exponential":
        return uncertainty.of_exponential(changes, expected)
    if shape == "erratic":
        return uncertainty.of_oscillation(changes, expected)
    if shape == "rounding":
        return uncertainty.at_rounding(changes, significant, most)
    if shape == "too_few":
        return uncertainty.of_two_levels(changes, expected)
    return uncertainty.NONE
