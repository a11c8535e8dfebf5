"""A band about the finest value of a series that should hold its limit.

If the error is C h^q, a change d over the ratio r leaves the error d / (r^q - 1) at its own level
h_i, and (h / h_i)^q times that at the finest. The band is the largest such error that the last few
changes predict, at a cautious order q, times a factor of safety, plus rounding. The last change
alone would not do: one that is about to cross zero is small, and looks like a high order.

That the band should widen as the orders scatter is from Eça and Hoekstra, A procedure for the
estimation of the numerical uncertainty of CFD calculations based on grid refinement studies,
Journal of Computational Physics 262 (2014). The rule itself is our own, and its constants are
calibrated by benchmarks/calibration.py.

Each rule returns the half-width and the order at which it can be trusted to fall.
"""

import math
from dataclasses import dataclass
from itertools import accumulate

from meshsweep.runner.judging.orders.trends import LEAST_ORDER

NONE = (math.nan, math.nan)

# Roache's factors of safety: for an order that is beyond question, and for one that is a guess.
LEAST_SAFETY = 1.25
MOST_SAFETY = 3.0
# Without a usable order, assume the lowest that a consistent method has on a smooth problem.
_FIRST_ORDER = 1.0
# Singular problems go lower, but rarely below this share of the lowest order that they show.
_LEAST_SHARE = 0.6
# The orders that methods have. An order from three levels is as unsure as it is far from these.
_USUAL_ORDERS = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0)
# A single order has nothing to confirm it, so even a usual one is unsure by this fraction.
_UNCONFIRMED = 0.02
# An oscillation dies out if two levels cut its swings to this share, as first order would.
_DECAYED = 0.25


@dataclass(frozen=True)
class Changes:
    """For each level, how it differs from the one before. The first entries are NaN."""

    log_ratios: list[float]  # log r, for the ratio r of the steps
    differences: list[float]
    noise: list[float]  # what rounding can put into the difference
    orders: list[float]  # from this difference and the one before

    @property
    def sizes(self) -> list[float]:
        """The absolute differences, one for each level but the first."""
        return [abs(difference) for difference in self.differences[1:]]


def remainder(change: float, log_ratio: float, order: float) -> float:
    """Sum all changes to come, to change / (r^p - 1), if the error is C h^p with p > 0."""
    exponent = order * log_ratio
    return change * math.exp(-exponent) / -math.expm1(-exponent)


def blur(changes: Changes) -> float:
    """Estimate how far rounding can move the last order, which must not be NaN."""
    relative = sum(changes.noise[i] / abs(changes.differences[i]) for i in (-2, -1))
    return 2 * relative / sum(changes.log_ratios[-2:])


def of_monotone(changes: Changes, expected: float | None) -> tuple[float, float]:
    """Give the band of a series whose last three values converge from one side.

    As the spread of the observed order grows, the order moves from the observed one to a guess
    and the factor of safety from 1.25 to 3. Both arrive when the spread is as large as the guess.
    """
    recent = changes.orders[2:][-2:]
    guess = min(_FIRST_ORDER, *(_LEAST_SHARE * order for order in recent if order > LEAST_ORDER))
    weight = min((_spread(changes) + blur(changes)) / guess, 1.0)
    order = (1 - weight) * recent[-1] + weight * guess
    safety = (1 - weight) * LEAST_SAFETY + weight * MOST_SAFETY
    return _band(changes, len(recent) + 1, order, safety, expected)


def of_exponential(changes: Changes, expected: float | None) -> tuple[float, float]:
    """Give the band of an exponential series: at first order, as a slower term may take over."""
    return _band(changes, 1, _FIRST_ORDER, MOST_SAFETY, expected)


def of_oscillation(changes: Changes, expected: float | None) -> tuple[float, float]:
    """Give the band of an erratic series, if its last two changes are well below earlier ones."""
    sizes = changes.sizes[-4:]
    if len(sizes) < 3 or max(sizes[-2:]) > _DECAYED * max(sizes[:-2]):
        return NONE
    return _band(changes, 3, _FIRST_ORDER, MOST_SAFETY, expected)


def of_two_levels(changes: Changes, expected: float | None) -> tuple[float, float]:
    """Give the band of two levels, for which a claimed order is believed up to first order."""
    if len(changes.orders) < 2 or expected is None or not expected > LEAST_ORDER:
        return NONE
    return _band(changes, 1, _FIRST_ORDER, MOST_SAFETY, expected)


def at_rounding(changes: Changes, significant: int, most: float) -> tuple[float, float]:
    """Give the band of a series whose changes are rounding from the level `significant` on.

    Together those changes may hide a slow drift, whose remainder is added, as is the `most` that
    rounding can put into the finest value. Refining will not narrow this band, so it has no order.
    """
    before = changes.orders[significant - 1]
    if before <= LEAST_ORDER and significant == len(changes.orders) - 1:
        return NONE  # one tie does not end a divergence
    order = before if LEAST_ORDER < before < _FIRST_ORDER else _FIRST_ORDER
    offsets = list(accumulate(changes.differences[significant:], initial=0.0))
    hidden = max(offsets) - min(offsets) + changes.noise[-1]
    drift = remainder(hidden, sum(changes.log_ratios[significant:]), order)
    return _finite(hidden + LEAST_SAFETY * drift + most, math.nan)


def _spread(changes: Changes) -> float:
    """Measure how far the last order is from the one before, or else from a usual order."""
    before, last = changes.orders[-2:]
    if len(changes.orders) == 3:
        return min(abs(last - usual) for usual in _USUAL_ORDERS) + _UNCONFIRMED * last
    if not before > LEAST_ORDER:
        return math.inf
    # Close levels see little of a drift, so it is scaled up to that of halving h at each level.
    return abs(last - before) * max(1.0, 3 * math.log(2) / sum(changes.log_ratios[-3:]))


def _band(
    changes: Changes, count: int, order: float, safety: float, expected: float | None
) -> tuple[float, float]:
    """Widen the largest error of the finest level that any of the last `count` changes predicts."""
    if expected is not None and LEAST_ORDER < expected < order:
        order = expected
    largest, log_distance = 0.0, 0.0  # log(h_i / h), from the change's level to the finest
    for i in range(-1, -count - 1, -1):
        size = abs(changes.differences[i]) + changes.noise[i]
        error = remainder(size, changes.log_ratios[i], order)
        largest = max(largest, error * math.exp(-order * log_distance))
        log_distance += changes.log_ratios[i]
    return _finite(safety * largest + changes.noise[-1], order)


def _finite(width: float, order: float) -> tuple[float, float]:
    return (width, order) if math.isfinite(width) else NONE
