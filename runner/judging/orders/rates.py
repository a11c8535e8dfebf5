"""Errors that fall like exp(-r x): the rate r, and the order q of an iteration.

If e(k+1) = C e(k)^q, the rate log(e(k) / e(k+1)) grows by the factor q at each iteration. A steady
rate is linear convergence, with the ratio exp(-r). The rate of a power of x falls like 1/x.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import linear_regression
from typing import NamedTuple

from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.judging.orders.selection import TYPICAL_SHARE
from meshsweep.runner.judging.orders.series import Level
from meshsweep.runner.judging.orders.verdicts import Verdict, order_tolerance

# A rate goes like x^s, with s = 0 for an exponential and -1 for a power. It may miss by this much.
SLACK = 0.2
# Of a solution whose size is one: below the first is rounding, and below the second it may be.
_ROUNDING, _NEAR_ROUNDING = 1e-14, 1e-11
_DIGIT = 10  # the difference of two values needs one digit of its own
_DROP = 0.25  # near rounding, an order that drops by this much has met it
_SETTLED, _VISIBLE = 0.15, 0.05  # a change of order that is small, and one that shows
_NO_RATE = 1e-6
_CLEAR_FALL = 100  # a mean rate needs an error that falls by this factor


class Fall(NamedTuple):
    """An error's magnitudes at the levels above rounding, with x = 1/h of each in `places`."""

    levels: list[Level]
    places: list[float]
    sizes: list[float]
    meets_rounding: bool = False

    @property
    def rates(self) -> list[float]:
        points = pairwise(zip(self.places, self.sizes, strict=True))
        return [(math.log(a) - math.log(b)) / (y - x) for (x, a), (y, b) in points]

    @property
    def orders(self) -> list[float]:
        """The observed orders q of an iteration with e_next = C e^q. NaN where e did not fall."""
        spans = zip(pairwise(self.rates), self.places, self.places[2:], strict=False)
        return [(b / a) ** (2 / (y - x)) if min(a, b) > 0 else math.nan for (a, b), x, y in spans]

    @property
    def growths(self) -> list[float]:
        """The local exponents s in r ~ x^s, for the decay rate r = -d log(error)/dx and x = 1/h.

        s is 0 for an exponential fall, -1 for a power of h, and NaN where the error did not fall.
        """
        middles = [(x + y) / 2 for x, y in pairwise(self.places)]
        points = pairwise(zip(middles, self.rates, strict=True))
        return [math.log(b / a, y / x) if min(a, b) > 0 else math.nan for (x, a), (y, b) in points]

    def first(self, count: int) -> "Fall":
        is_cut = self.meets_rounding or count < len(self.sizes)
        return Fall(self.levels[:count], self.places[:count], self.sizes[:count], is_cut)


def sizes_of(levels: Sequence[Level], quantity: Quantity) -> list[tuple[Level, float, float]]:
    """List (level, error, rounding error) of a quantity for each level.

    For a value with no known limit, the change to the next level stands in for the error.
    """
    own = [
        (one, one.quantities[quantity.name]) for one in levels if quantity.name in one.quantities
    ]
    own = [(level, one) for level, one in own if level.resolution and math.isfinite(one.value)]

    def noise(one: Quantity) -> float:
        digit = _DIGIT if one.kind == "value" or one.error_of else 1
        return max(digit * one.rounding[0], TYPICAL_SHARE * one.rounding[1])

    if quantity.kind == "value":
        return [(level, abs(b.value - a.value), noise(a)) for (level, a), (_, b) in pairwise(own)]
    return [(level, one.value, noise(one)) for level, one in own]


def fall_of(levels: Sequence[Level], quantity: Quantity) -> Fall:
    """Collect a quantity's error against 1/h, at the levels that rounding does not dominate."""
    terms = list({term[0].h: term for term in sizes_of(levels, quantity)}.values())
    own, sizes = [term[0] for term in terms], [term[1] for term in terms]
    least = _ROUNDING if quantity.likely_rounding else 0
    is_real = [size > max(noise, least) for _, size, noise in terms]
    # A single level can be exact by accident, and later ones real.
    end = max((index + 1 for index, real in enumerate(is_real) if real), default=0)
    kept = [index for index in range(end) if is_real[index]]
    own, sizes = [own[index] for index in kept], [sizes[index] for index in kept]
    fall = Fall(own, [1 / level.h for level in own], sizes, end < len(terms))
    # An error says nothing of the solution's size, and the first error little.
    scale = max([1, *sizes[:1]])
    near = max(_NEAR_ROUNDING * min(scale, _CLEAR_FALL), _ROUNDING * scale)
    if own and not quantity.likely_rounding:
        near = _NEAR_ROUNDING * abs(own[-1].row.get(quantity.written, 0))
    count = len(sizes)
    while count > 2 and sizes[count - 1] < near:
        start = max(count - 4, 0)
        orders = Fall([], fall.places[start:count], sizes[start:count]).orders
        if orders[-1] > max(orders[0] - _DROP, 1 - _DROP):
            break
        count -= 1
    return fall.first(count)


def linear_rate(fall: Fall) -> float:
    """Return the rate r of an error that falls like exp(-r / h), or NaN if r is not steady."""
    if len(fall.sizes) < 4:
        return math.nan
    before, last = fall.growths[-2:]
    has_arrived = abs(before) < SLACK or 0 < last < before
    if abs(last) < SLACK and has_arrived and not _scatters(fall, _VISIBLE):
        return math.nan if _drifts_away(fall) else fall.rates[-1]
    third = (len(fall.sizes) - 1) // 3
    if third < 3 or not _scatters(fall, _NO_RATE):
        return math.nan
    # Rates may scatter, as those of bisection do. The mean of the last third must be as before.
    places, sizes = fall.places[-1 - 2 * third :], fall.sizes[-1 - 2 * third :]
    early, late, mean = (
        -linear_regression(places[part], [*map(math.log, sizes[part])]).slope
        for part in (slice(third + 1), slice(third, None), slice(None))
    )
    # Without a clear fall, the rate must be far steadier than that of a power would be.
    has_fallen = sizes[0] > _CLEAR_FALL * sizes[-1]
    share = 2 * SLACK if has_fallen else SLACK / 4 * math.log(places[-1] / places[third])
    return mean if abs(late - early) < share * min(early, late) else math.nan


def _drifts_away(fall: Fall) -> bool:
    """Whether the error's rate of decay changes ever faster, and so is not settling."""
    growths = fall.growths[-3:]
    is_growing = all(a and b / a > 1 + 2 * SLACK for a, b in pairwise(growths))
    return is_growing and abs(growths[-1]) > _NO_RATE and not fall.meets_rounding


def _scatters(fall: Fall, share: float) -> bool:
    """Whether the error's last decay rates switch between rising and falling more than once.

    Relative changes of the rate up to `share` are ignored.
    """
    rates = fall.rates[-8:]
    moves = [b - a for a, b in pairwise(rates) if abs(b - a) > share * abs(b)]
    return sum(a * b < 0 for a, b in pairwise(moves)) > 1


def iteration_verdict(fall: Fall, expected: float | None) -> Verdict:
    """Judge an iteration's order of convergence from its errors, against any `expected` order."""
    orders, rates = fall.orders, fall.rates
    if not orders:
        return Verdict("")
    if max(map(abs, rates[-2:])) < _NO_RATE and not fall.meets_rounding:
        return Verdict("stalled", orders)
    if len(rates) > 2 and max(rates[-3:]) < 0 and fall.sizes[-1] == max(fall.sizes):
        return Verdict("diverging", orders)
    met = "order_confirmed" if expected else "order_observed"
    if linear_rate(fall) > 0:
        return Verdict("order_reduced" if (expected or 1) > 1 else met, orders, 1.0)
    before, last = orders[-2:][0], orders[-1]
    is_superlinear = before > 1 + _SETTLED and last > 1 + _SETTLED and rates[-1] == max(rates)
    move = abs(last - before) if len(orders) > 1 else math.inf
    if is_superlinear and expected and abs(last - expected) <= order_tolerance(expected):
        # A slightly wrong derivative shows as an order that leaves the expected one downwards.
        is_leaving = expected - last > max(_VISIBLE, abs(expected - before))
        is_shown = (move <= 2 * _SETTLED or fall.meets_rounding) and not is_leaving
        return Verdict(met, orders, last) if is_shown else Verdict("pre_asymptotic", orders)
    if is_superlinear and move <= _SETTLED:
        if not expected or last > expected:
            return Verdict(met, orders, last)
        is_rising = orders[-3:] == sorted(orders[-3:]) and move > _VISIBLE / 2
        if not is_rising and last + move < expected - order_tolerance(expected):
            return Verdict("order_reduced", orders, last)
    return Verdict("pre_asymptotic", orders)
