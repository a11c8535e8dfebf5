"""Slopes of log error against log step."""

import math
from collections.abc import Sequence

# Between levels closer than this, small disturbances swamp an order, so wider pairs are used.
_CLOSE_RATIO, _WIDE_RATIO = 1.1, 1.4


def observed_order(steps: Sequence[float], errors: Sequence[float]) -> float:
    """log(e1 / e2) / log(h1 / h2), between two levels."""
    if min(errors) <= 0 or steps[0] == steps[1]:
        return math.nan
    return (math.log(errors[0]) - math.log(errors[1])) / math.log(steps[0] / steps[1])


def fitted_order(steps: Sequence[float], errors: Sequence[float]) -> tuple[float, float]:
    """The least-squares slope, and its standard error."""
    x, y = (_centred([math.log(value) for value in values]) for values in (steps, errors))
    spread = sum(a * a for a in x)
    slope = sum(a * b for a, b in zip(x, y, strict=True)) / spread
    misfit = sum((b - slope * a) ** 2 for a, b in zip(x, y, strict=True))
    return slope, math.sqrt(misfit / spread / (len(x) - 2)) if len(x) > 2 else math.inf


def spread_out(steps: Sequence[float]) -> Sequence[int]:
    """The levels to take orders from: all, unless they are close and span enough to be thinned."""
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
