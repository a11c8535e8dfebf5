"""A band about the finest value of a series that should hold its limit.

If the error is C h^q, a change d over the ratio r leaves the error d / (r^q - 1) at its own level
h_i, and (h / h_i)^q times that at the finest. The band is the largest such error that the last few
changes predict, at a cautious order q, times a factor of safety, plus rounding. The last change
alone would not do: one that is about to cross zero is small, and looks like a high order.

An error C exp(-c N^s), with N = 1 / h, is a power of the stretched step exp(-N^s / s). So the same
formulas serve for it, with the differences of N^s / s in place of log r. N is counted in units of
the finest level, which makes that power the local order there. For s -> 0 the two laws are one.
Boyd, Chebyshev and Fourier Spectral Methods, chapter 2, describes these kinds of convergence.

That the band should widen as the orders scatter is from Eça and Hoekstra, A procedure for the
estimation of the numerical uncertainty of CFD calculations based on grid refinement studies,
Journal of Computational Physics 262 (2014). The rule itself is our own, and its constants are
calibrated by benchmarks/calibration.py.
"""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

from meshsweep.runner.judging.orders.slopes import order_from_log_ratios
from meshsweep.runner.judging.orders.trends import LEAST_ORDER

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
# The range of s in exp(-c N^s). Below it the law is a power. A Gaussian has s = 2, and changes
# that fall faster than that are about to cross zero.
_LEAST_STRETCH, _MOST_STRETCH = 0.1, 2.2
# An exponential's order rises ever faster with log N. If its rise slows to this share of the one
# before, it is levelling off as a power's does, and no fit is tried.
_SLOWING = 0.6
# The usual s, without and with a factor N^-p: assumed if s cannot be checked, and never exceeded.
_GEOMETRIC, _NEARLY_GEOMETRIC = 1.0, 0.8
# Each step of the fit of s gains about a digit, and the band needs only two.
_FIT_STEPS = 3
# No exponential stays above rounding while N grows a millionfold. This also prevents underflow.
_WIDEST_SPAN = math.log(1e6)


class Band(NamedTuple):
    """A value's uncertainty (± `width`), and the order at which refinement should reduce it."""

    width: float
    order: float  # the local order at the finest level
    stretch: float = 0.0  # the s of exp(-c N^s), or 0 for a power of h


NONE = Band(math.nan, math.nan)


@dataclass(frozen=True)
class Changes:
    """A value's differences from each level to the next. The first entry of each list is NaN."""

    log_ratios: list[float]  # log r, for the ratio r of the steps
    differences: list[float]
    noise: list[float]  # what rounding can put into the difference
    orders: list[float]  # from this difference and the one before

    @property
    def sizes(self) -> list[float]:
        """The absolute differences, one for each level but the first."""
        return [abs(difference) for difference in self.differences[1:]]


def remainder(change: float, log_ratio: float, order: float) -> float:
    """Estimate the error left after a value's last `change`, as change / (r^order - 1).

    r = exp(`log_ratio`) is the ratio of the last two step sizes. The order must be positive.
    """
    exponent = order * log_ratio
    return change * math.exp(-exponent) / -math.expm1(-exponent)


def blur(changes: Changes) -> float:
    """Estimate how much rounding errors can change the last observed order, which must exist."""
    relative = sum(changes.noise[i] / abs(changes.differences[i]) for i in (-2, -1))
    return 2 * relative / sum(changes.log_ratios[-2:])


def is_stalling(changes: Changes) -> bool:
    """Whether the order has fallen twice, the second time steeply and to below first order."""
    p = changes.orders
    return len(p) > 4 and p[-1] < _FIRST_ORDER and p[-3] > p[-2] > max(p[-1] / _LEAST_SHARE, 0)


def of_monotone(changes: Changes, expected: float | None) -> Band:
    """Estimate the uncertainty of a value whose last three levels converge from one side.

    The result is Richardson's error estimate times a safety factor. The less steady the observed
    order, the more cautious is the order used, and the larger the factor (from 1.25 to 3).
    """
    recent = changes.orders[2:][-2:]
    guess = min(_FIRST_ORDER, *(_LEAST_SHARE * order for order in recent if order > LEAST_ORDER))
    weight = min((_spread(changes) + blur(changes)) / guess, 1.0)
    order = (1 - weight) * recent[-1] + weight * guess
    safety = (1 - weight) * LEAST_SAFETY + weight * MOST_SAFETY
    band = _band(changes, len(recent) + 1, order, safety, expected)
    if band.width < abs(changes.differences[1]):  # the usual case, and within the range
        return band
    moved = _range(changes.differences[1:]) - changes.noise[-1]  # by more than rounding
    last = _band(changes, 1, _LEAST_SHARE * recent[-1], MOST_SAFETY, expected)
    if moved < band.width and last.width < band.width:
        return Band(max(moved, last.width), min(last.order, _FIRST_ORDER))
    return band


def of_exponential_law(changes: Changes) -> Band:
    """Estimate the uncertainty of a value that converges like exp(-c N^s), where N = 1/h.

    The constants c and s are fitted to the last changes. The uncertainty is the remaining error by
    that law, plus a margin for the law's misfit. It is NaN if the law does not apply.
    """
    keeps_sign = [(a > 0) == (b > 0) for a, b in pairwise(changes.differences[1:][-4:])]
    if not _may_be_exponential(changes) or keeps_sign[-2] != keeps_sign[-1]:
        return NONE
    log_ratios, sizes = changes.log_ratios[1:][-4:], changes.sizes[-4:]
    last_three, log_r = (log_ratios[-3:], sizes[-3:]), log_ratios[-1]
    fitted = _fit_stretch(*last_three)
    if not _LEAST_STRETCH < fitted < _MOST_STRETCH:
        return NONE
    stretch = min(fitted, _GEOMETRIC)
    if len(sizes) == 4 and (earlier := _fit_stretch(log_ratios[:3], sizes[:3])) > _LEAST_STRETCH:
        misfit = _misfit(*last_three, earlier)
    else:  # a power with its next term can mimic three changes, the better the longer the steps
        misfit = _misfit(*last_three, max(stretch, _NEARLY_GEOMETRIC)) + log_r**2
    if keeps_sign[0] != keeps_sign[-1]:  # signs that have only just settled vouch for nothing
        misfit += 1
    order = _local_orders(*last_three, stretch)[-1] * math.exp(-log_r)
    if not order > LEAST_ORDER:
        return NONE
    size = sizes[-1] + changes.noise[-1]
    step = _stretched(log_ratios, stretch)[-1]
    by_law = remainder(size, step, order)
    if math.isnan(changes.orders[-1]):  # alternating changes sum to q / (1 + q), not q / (1 - q)
        by_law *= math.tanh(order * step / 2)
    unexplained = remainder(misfit * size, log_r, _FIRST_ORDER)
    return Band(LEAST_SAFETY * (by_law + unexplained) + changes.noise[-1], order, stretch)


def at_first_order(changes: Changes, expected: float | None, count: int = 1) -> Band:
    """Estimate a value's uncertainty from its last `count` changes, assuming order one at most."""
    return _band(changes, count, _FIRST_ORDER, MOST_SAFETY, expected)


def of_oscillation(changes: Changes, expected: float | None) -> Band:
    """Estimate an oscillating value's uncertainty, if its last two changes have clearly shrunk."""
    sizes = changes.sizes[-4:]
    if len(sizes) < 3 or max(sizes[-2:]) > _DECAYED * max(sizes[:-2]):
        return NONE
    return at_first_order(changes, expected, count=3)


def at_rounding(changes: Changes, significant: int, most: float) -> Band:
    """Estimate the uncertainty of a value whose last changes are only rounding error.

    The first `significant` levels differ by more than rounding error, which is at most `most`.
    """
    before, rounded = changes.orders[significant - 1], changes.differences[significant:]
    if before <= LEAST_ORDER and len(rounded) == 1:
        return NONE  # one tie does not end a divergence
    seen = before if before > LEAST_ORDER else _FIRST_ORDER
    order = max(min(seen, _FIRST_ORDER), _LEAST_SHARE * seen)
    scatter = _range(rounded)
    hidden = scatter + changes.noise[-1]
    drift = remainder(hidden, sum(changes.log_ratios[significant:]), order)
    own = min(most, hidden) if len(rounded) > 1 else most
    return Band(scatter + LEAST_SAFETY * drift + own, math.nan)


def _range(differences: list[float]) -> float:
    """Return max - min of a sequence of values, given the differences between successive ones."""
    offsets = list(accumulate(differences, initial=0.0))
    return max(offsets) - min(offsets)


def _may_be_exponential(changes: Changes) -> bool:
    """Whether a value may converge exponentially: its observed orders, if any, keep rising."""
    if len(changes.orders) < 4:
        return False
    (first, before, last), (a, b, c) = changes.orders[-3:], changes.log_ratios[-3:]
    is_slowing = (last - before) / (b + c) < _SLOWING * (before - first) / (a + b)
    is_steady = last <= before * (1 + _LEAST_STRETCH * b)
    return not (is_slowing or is_steady) and sum(changes.log_ratios[1:][-4:]) < _WIDEST_SPAN


def _stretched(log_ratios: list[float], stretch: float) -> list[float]:
    """Convert the differences of log N between levels into the differences of N^s / s.

    N is the resolution 1/h, scaled to be 1 at the finest level, and s is `stretch`.
    """
    return [
        math.exp(-stretch * sum(log_ratios[finer:])) * -math.expm1(-stretch * log_r) / stretch
        for finer, log_r in enumerate(log_ratios, 1)
    ]


def _local_orders(
    log_ratios: list[float], sizes: list[float], stretch: float
) -> tuple[float, float]:
    """Return two estimates of the finest level's order, for an error that falls like exp(-c N^s).

    N is the resolution 1/h, and s is `stretch`. `sizes` holds three successive changes of a value:
    the first estimate uses the first two, and the second the last two.
    """
    a, b, c = _stretched(log_ratios, stretch)
    return order_from_log_ratios(a, b, *sizes[:2]), order_from_log_ratios(b, c, *sizes[1:])


def _fit_stretch(log_ratios: list[float], sizes: list[float]) -> float:
    """Fit the exponent s of an error exp(-c N^s), N = 1/h, to three successive changes `sizes`.

    Return s, kept within its allowed range, or NaN if the changes do not fall.
    """
    log_distance = (sum(log_ratios) + log_ratios[1]) / 4  # log(N2 / N1)
    stretch = _GEOMETRIC
    for _ in range(_FIT_STEPS):
        first, second = _local_orders(log_ratios, sizes, stretch)
        if not (first > 0 and second > 0):
            return math.nan
        stretch += math.log(second / first) / log_distance
        stretch = min(max(stretch, _LEAST_STRETCH), _MOST_STRETCH)
    return stretch


def _misfit(log_ratios: list[float], sizes: list[float], stretch: float) -> float:
    """Predict the third of a value's changes `sizes` from the first two; return the relative miss.

    The prediction assumes an error exp(-c N^s), where N = 1/h and s is `stretch`.
    """
    _, before, last = _stretched(log_ratios, stretch)
    order = _local_orders(log_ratios, sizes, stretch)[0]
    if not order > 0:
        return math.inf
    predicted = remainder(sizes[1], before, order) * -math.expm1(-order * last)
    return abs(predicted / sizes[2] - 1)


def _spread(changes: Changes) -> float:
    """Measure how unsteady the observed order is, as the distance between its last two values.

    A single observed order is compared with the nearest common order, such as 1 or 2.
    """
    before, last = changes.orders[-2:]
    if len(changes.orders) == 3:
        return min(abs(last - usual) for usual in _USUAL_ORDERS) + _UNCONFIRMED * last
    if not before > LEAST_ORDER:
        return math.inf
    # Close levels see little of a drift, so it is scaled up to that of halving h at each level.
    return abs(last - before) * max(1.0, 3 * math.log(2) / sum(changes.log_ratios[-3:]))


def _band(
    changes: Changes, count: int, order: float, safety: float, expected: float | None
) -> Band:
    """Estimate the finest value's uncertainty as `safety` times its Richardson error estimate.

    It uses the lower of `order` and `expected`, and the worst of the last `count` changes.
    """
    if expected is not None and LEAST_ORDER < expected < order:
        order = expected
    largest, log_distance = 0.0, 0.0  # log(h_i / h), from the change's level to the finest
    for i in range(-1, -count - 1, -1):
        size = abs(changes.differences[i]) + changes.noise[i]
        error = remainder(size, changes.log_ratios[i], order)
        largest = max(largest, error * math.exp(-order * log_distance))
        log_distance += changes.log_ratios[i]
    return Band(safety * largest + changes.noise[-1], order)
