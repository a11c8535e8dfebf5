"""Observed orders: slopes of log error against log step."""

import math
from collections.abc import Sequence
from operator import mul

# Between levels closer than this, small disturbances swamp an order, so wider pairs are used.
_CLOSE_RATIO, _WIDE_RATIO = 1.1, 1.4
# Newton's method needs about four steps; the rest is for ratios as unlike as 1.0001 and 1e100.
_NEWTON_STEPS = 60


def observed_order(steps: Sequence[float], errors: Sequence[float]) -> float:
    """Compute the order log(e1 / e2) / log(h1 / h2) of an error between two levels."""
    (h1, h2), (e1, e2) = steps, errors
    if e1 <= 0 or e2 <= 0 or h1 == h2:
        return math.nan
    return (math.log(e1) - math.log(e2)) / math.log(h1 / h2)


def order_from_differences(steps: Sequence[float], first: float, second: float) -> float:
    """Find the signed p for which C h^p changes by `first`, then by `second`, over three steps.

    With r = h1 / h2 and s = h2 / h3, p solves (r^p - 1) / (1 - s^-p) = first / second. It is
    negative if the changes grow, and NaN if they differ in sign or one is zero.

    >>> round(order_from_differences([4, 2, 1], -0.05, -0.1), 12)
    -1.0
    """
    if not steps[0] > steps[1] > steps[2] > 0:
        return math.nan
    return order_from_log_ratios(log_ratio(*steps[:2]), log_ratio(*steps[1:]), first, second)


def log_ratio(top: float, bottom: float) -> float:
    """Compute log(top / bottom) accurately, even if the quotient is near 1 or overflows."""
    if top < bottom:
        return -log_ratio(bottom, top)
    excess = (top - bottom) / bottom
    return math.log1p(excess) if excess < math.inf else math.log(top) - math.log(bottom)


def order_from_log_ratios(a: float, b: float, first: float, second: float) -> float:
    """Find the root p of (e^ap - 1) / (1 - e^-bp) = first / second.

    The logarithm of the left side has a slope between a and b, and bends one way only, so
    Newton's method converges from any start.
    """
    if (first > 0) != (second > 0) or not (
        0 < abs(first) < math.inf and 0 < abs(second) < math.inf
    ):
        return math.nan
    target = log_ratio(abs(first), abs(second))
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
    """Compute log((e^x - 1) / x) and its derivative, without overflow or cancellation."""
    size = abs(x)
    if size < 1e-3:
        return x / 2 + x**2 / 24 - x**4 / 2880, 1 / 2 + x / 12
    fall = -math.expm1(-size)
    if x > 0:
        return x + math.log(fall / size), 1 / fall - 1 / size
    return math.log(fall / size), 1 / size - math.exp(x) / fall


def fitted_order(steps: Sequence[float], errors: Sequence[float]) -> tuple[float, float]:
    """Fit a line to log error against log step. Return its slope and its standard error."""
    x, y = (_centred(list(map(math.log, values))) for values in (steps, errors))
    spread = sum(map(mul, x, x))
    slope = sum(map(mul, x, y)) / spread
    misfit = sum((b - slope * a) ** 2 for a, b in zip(x, y, strict=True))
    return slope, math.sqrt(misfit / spread / (len(x) - 2)) if len(x) > 2 else math.inf


def spread_out(steps: Sequence[float]) -> Sequence[int]:
    """Return the indices of the levels to compute orders from, skipping some if steps are close."""
    if len(steps) < 5 or steps[-2] > _CLOSE_RATIO * steps[-1] or steps[0] < 3 * steps[-1]:
        return range(len(steps))
    kept = [len(steps) - 1]
    for index in reversed(range(len(steps))):
        if steps[index] >= _WIDE_RATIO * steps[kept[-1]]:
            kept.append(index)
    return kept[::-1] if len(kept) > 2 else range(len(steps))


def _centred(values: list[float]) -> list[float]:
    mean = sum(values) / len(values)
    return [value - mean for value in values]
