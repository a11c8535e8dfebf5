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

from meshsweep.runner.judging.orders import uncertainty
from meshsweep.runner.judging.orders.selection import above_rounding
from meshsweep.runner.judging.orders.slopes import log_ratio, order_from_log_ratios
from meshsweep.runner.judging.orders.trends import LEAST_ORDER, Trend, trend_of
from meshsweep.runner.judging.orders.uncertainty import (
    LEAST_SAFETY,
    MOST_SAFETY,
    Band,
    Changes,
    remainder,
)

# A "wandering" value has no order of its own, but the field that it is taken from converges.
_Converges = Literal["converging", "unsettled", "exponential", "wandering"]
Shape = Literal["too_few", _Converges, "rounding", "erratic", "diverging"]


# The shape of the values, from the trend of their changes. Changes that stay add up to infinity.
_SHAPES: dict[Trend, Shape] = {
    "settled": "converging",
    "unsettled": "unsettled",
    "levelling": "unsettled",
    "exponential": "exponential",
    "flat": "diverging",
    "growing": "diverging",
    "rebounding": "erratic",
    "erratic": "erratic",
}
# A change of exactly one printed unit is rounding, however the subtraction itself was rounded.
_ONE_UNIT = 1.01
# Changes seem not to shrink by rounding alone, if rounding can move their order above this.
_SHRINKING = 0.5


@dataclass(frozen=True)
class Extrapolation:
    """The result of Richardson extrapolation: a value's orders, limit and uncertainty.

    Lists have an entry for each level, and NaN marks a missing number.
    """

    shape: Shape
    orders: list[float]  # from each level and the two before it
    limits: list[float]  # Richardson's limit from the same three
    gcis: list[float]  # the published fine-grid index, as a fraction
    significant: int  # the number of levels before the changes sink into rounding
    limit: float  # of the finest level, if the shape allows one
    gci: float
    uncertainty: float  # the half-width about the finest value that should hold the true limit
    cautious_order: float  # the order at which the uncertainty can be trusted to fall
    stretch: float = 0.0  # the s if it falls like exp(-c h^-s), so that this order grows

    def step_for(self, width: float, h: float) -> float:
        """Predict the step at which the uncertainty falls to `width`, from the finest step `h`.

        Return `h` if the uncertainty is that small already, and NaN if refining will not help.

        >>> found = extrapolate([8, 4, 2, 1], [71, 23, 11, 8], [(0, 0)] * 4)
        >>> round(found.step_for(found.uncertainty / 100, 1), 6)
        0.1
        """
        if not (self.cautious_order > 0 and width > 0):
            return math.nan
        if width >= self.uncertainty:
            return h
        # Refining by R narrows the band by exp(order * growth), with growth = (R^s - 1) / s.
        growth = log_ratio(self.uncertainty, width) / self.cautious_order
        if self.stretch:
            return h * math.pow(1 + self.stretch * growth, -1 / self.stretch)
        return h * math.exp(-growth)


def extrapolate(
    steps: Sequence[float],
    values: Sequence[float],
    rounding: Sequence[tuple[float, float]],
    expected: float | None = None,
) -> Extrapolation:
    """Find the orders, the limit and the uncertainty of finite `values` at decreasing `steps`.

    `rounding` has a low and a high bound on each value's rounding error. With only two levels, the
    `expected` order replaces the observed order. With more, it can only widen the uncertainty.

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
    if not math.isfinite(band.width):
        band = uncertainty.NONE
    return Extrapolation(shape, orders, limits, gcis, significant, limit, gci, *band)


def _changes(
    steps: Sequence[float], values: Sequence[float], rounding: Sequence[tuple[float, float]]
) -> Changes:
    """Compute the differences of `values` between levels, and the observed orders they give."""
    log_ratios = [math.nan, *(log_ratio(coarse, fine) for coarse, fine in pairwise(steps))]
    differences = [math.nan, *(float(fine) - float(coarse) for coarse, fine in pairwise(values))]
    noise = [math.nan, *(coarse[0] + fine[0] for coarse, fine in pairwise(rounding))]
    real = [
        difference if abs(difference) > _ONE_UNIT * least else 0.0
        for difference, least in zip(differences, noise, strict=True)
    ]
    orders = [math.nan] + [
        order_from_log_ratios(log_ratios[i - 1], log_ratios[i], real[i - 1], real[i])
        for i in range(1, len(values))
    ]
    return Changes(log_ratios, differences, noise, orders)


def _significant_levels(changes: Changes, rounding: Sequence[tuple[float, float]]) -> int:
    """Count the levels, from the coarsest, until a value's changes are only rounding error."""
    sizes = changes.sizes
    if sizes and min(sizes) > 2 * _ONE_UNIT * max(most for _, most in rounding):
        return len(rounding)  # the usual case, far above rounding
    bounds = [
        (_ONE_UNIT * (coarse[0] + fine[0]), _ONE_UNIT * (coarse[1] + fine[1]))
        for coarse, fine in pairwise(rounding)
    ]
    real = above_rounding(sizes, bounds, changes.orders[2:])
    return max((level for level, is_real in enumerate(real, 2) if is_real), default=1)


def _shape(steps: Sequence[float], changes: Changes, significant: int) -> Shape:
    """Classify a value's behaviour under refinement, as "converging", "erratic" and so on."""
    if significant < len(steps):
        return "rounding"
    if len(steps) < 3:
        return "too_few"
    orders = changes.orders[2:]
    # An order of changes belongs to the middle one of its three levels.
    shape = _SHAPES[trend_of(steps[1:-1], changes.differences[1:], orders)]
    if shape == "unsettled" and orders[-1] <= LEAST_ORDER:
        return "erratic"
    if shape == "diverging" and not math.isnan(orders[-1]):
        return "erratic" if orders[-1] + uncertainty.blur(changes) > _SHRINKING else shape
    return shape


def _band(
    shape: Shape, changes: Changes, significant: int, most: float, expected: float | None
) -> Band:
    """Estimate the finest value's uncertainty by the rule for its `shape`, such as "erratic".

    Only the first `significant` levels differ by more than rounding error, which is at most `most`.
    """
    if shape == "rounding":
        return uncertainty.at_rounding(changes, significant, most)
    if shape == "too_few":  # two levels will do if an order is claimed
        has_order = significant == 2 and expected is not None and expected > LEAST_ORDER
        return uncertainty.at_first_order(changes, expected) if has_order else uncertainty.NONE
    if shape == "diverging" or uncertainty.is_stalling(changes):
        return uncertainty.NONE
    if shape == "exponential":
        band = uncertainty.at_first_order(changes, expected)
    elif shape == "erratic":
        band = uncertainty.of_oscillation(changes, expected)
    else:
        band = uncertainty.of_monotone(changes, expected)
    # A claimed order says that the error is a power of h.
    fast = uncertainty.of_exponential_law(changes) if expected is None else uncertainty.NONE
    return fast if fast.width < band.width or math.isnan(band.width) else band
