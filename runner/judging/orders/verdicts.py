"""From a quantity's observed orders to its verdict, which is a kind of finding."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from meshsweep.runner.judging.orders.convergence import Convergence
from meshsweep.runner.judging.orders.degrees import stairs_of
from meshsweep.runner.judging.orders.slopes import fitted_order, observed_order, spread_out
from meshsweep.runner.judging.orders.trends import (
    LEAST_ORDER,
    Trend,
    is_exponential,
    moves_away,
    swings,
    trend_of,
)

_FAILURES: dict[Trend, str] = {
    "levelling": "stalled",
    "flat": "stalled",
    "rebounding": "diverging",
    "growing": "diverging",
    "erratic": "erratic",
}
# An order that has just jumped by this much may have hit the expected one by accident.
_JUMP = 0.75
# The next term of an error halves at each level, so a falling order has as far again to fall.
# That is trusted for a last fall of up to this much.
_LANDING = 0.35
# An order that moves by less than the first stands still, and by less than the second has settled.
_STILL, _SETTLED = 0.025, 0.25
# One that closes this share of its gap in a level, or rises this much faster than before, may yet
# arrive.
_CLOSING_IN, _ACCELERATING = 0.15, 1.2
_GROWING = 0.5  # a negative order of this size is beyond any wandering
# At a lower order, halving an error takes a step over thirty times smaller. Unless that order is
# expected, no series is long enough to tell it from an error that levels off.
LEAST_CONVINCING = 0.2
_OUTBURST = 5
_WOBBLE = 0.1  # orders that swing by this much are better judged by a fit
# A fitted slope is quoted if it rests on this many levels and is known to within this share.
_FIT_LEVELS, _FIT_ACCURACY = 5, 0.1


class Verdict(NamedTuple):
    kind: str  # or "", if there is no order to judge
    orders: Sequence[float] = ()  # the evidence
    order: float = math.nan  # the one that can be quoted
    by_fit: bool = False
    per_degree: float = 0.0  # in a series in degree, the factor by which the error falls with each


def order_tolerance(expected: float) -> float:
    """Return how far an observed order may be from the `expected` one and still agree with it."""
    return 0.1 + 0.025 * expected


def classify(orders: Sequence[float], expected: float, unresolved: bool = False) -> str:
    """Judge the last observed `orders` against the `expected` order of convergence.

    Return "order_confirmed", "order_reduced" (settled too low) or "pre_asymptotic" (not settled).
    If the mesh leaves the solution `unresolved`, a low order counts as not settled.
    """
    gap, tolerance = expected - orders[-1], order_tolerance(expected)
    if len(orders) == 1:
        return "order_confirmed" if abs(gap) <= tolerance else "pre_asymptotic"
    drift = orders[-1] - orders[-2]
    if abs(gap) <= tolerance:
        is_passing = abs(drift) >= _JUMP or moves_away(orders, expected)
        return "pre_asymptotic" if is_passing else "order_confirmed"
    if gap < 0:
        # One that rises just above the expected order may be an error about to cross zero.
        lands_above = -_LANDING < drift < 0 and orders[-1] + drift >= expected - tolerance
        has_settled = abs(drift) < (_STILL if -gap < _JUMP else tolerance)
        return "order_confirmed" if lands_above or has_settled else "pre_asymptotic"
    # Beside an unresolved layer the order starts far below theory, and rises ever faster.
    earlier_drift = orders[-2] - orders[-3] if len(orders) > 2 else _SETTLED * abs(orders[-1])
    accelerates = drift > max(_STILL, _ACCELERATING * abs(earlier_drift))
    long_below = len(orders) >= 4 and max(orders[-4:]) < expected - tolerance
    is_moving = (
        drift > _CLOSING_IN * gap or accelerates or not (abs(drift) <= _SETTLED or long_below)
    )
    return "pre_asymptotic" if unresolved or is_moving else "order_reduced"


def verdict_of(one: Convergence) -> Verdict:
    """Decide what a quantity's orders show, against the expected order if there is one."""
    verdict, quantity = _by_single_orders(one), one.quantity
    if verdict.kind in ("erratic", "pre_asymptotic", "stalled") and not quantity.order:
        terms = [level.quantities[quantity.name].value for level in one.trusted]
        is_change = quantity.kind == "difference"
        if quantity.kind != "value" and (found := stairs_of(one.trusted, terms, is_change)):
            kind = "exponential" if found.is_exponential else "order_observed"
            return _quoting(kind, found.orders)._replace(per_degree=found.per_degree)
    return verdict


def _by_single_orders(one: Convergence) -> Verdict:
    """Judge a quantity by its observed orders from each level to the next."""
    if one.ends_not_finite:
        return Verdict("diverging")
    if one.quantity.kind == "value":
        return _of_values(one)
    has_floor = one.offset and one.offset.constant > 0 and not swings(one.orders, _WOBBLE)
    if has_floor and not one.levels[-1].evidence.unresolved:
        return Verdict("stalled", one.orders)
    if not (orders := one.trusted_orders):
        return Verdict("")
    trusted = len(one.trusted)
    steps, errors = one.steps[:trusted], one.errors[:trusted]
    is_measured = one.quantity.kind == "error" or bool(one.quantity.reference_ratio)
    if is_measured and len(kept := spread_out(steps)) < len(steps):
        steps, errors = ([values[index] for index in kept] for values in (steps, errors))
        orders = list(map(observed_order, pairwise(steps), pairwise(errors)))
    expected = one.quantity.order
    if orders[-1] > (expected or 0) + 1 and _falls_exponentially(one, steps, errors, orders):
        return Verdict("exponential", orders)
    unresolved = any(level.evidence.unresolved for level in one.levels[-2:])
    # Before the mesh resolves the solution, an error may wander. It does not keep growing.
    keeps_growing = len(orders) > 1 and max(orders[-2:]) < -_GROWING
    kind = ""
    if keeps_growing or not unresolved:
        kind = _FAILURES.get(trend_of(steps[-len(orders) :], errors, orders), "")
    kind = kind or _against(orders, expected, unresolved)
    if kind in ("order_confirmed", "order_observed") and one.levels[-1].evidence.unresolved:
        kind = "pre_asymptotic"
    may_fit = is_measured and not unresolved and swings(orders, _WOBBLE)
    if may_fit and kind in ("erratic", "pre_asymptotic", "order_reduced"):
        return _by_fit(steps, errors, orders, expected) or _quoting(kind, orders)
    return _quoting(kind, orders)


def _quoting(kind: str, orders: Sequence[float]) -> Verdict:
    """Make a verdict of this `kind`. Kinds that start with "order_" report the last order."""
    return Verdict(kind, orders, orders[-1] if kind.startswith("order_") else math.nan)


def _against(orders: Sequence[float], expected: float | None, unresolved: bool = False) -> str:
    """Return a verdict's kind, like "order_confirmed", from a falling error's observed `orders`.

    They are compared with `expected`, or if no order is expected, checked for being steady.
    """
    if expected:
        return classify(orders, expected, unresolved)
    drift = abs(orders[-1] - orders[-2]) if len(orders) > 1 else 0.0
    settled = drift <= min(order_tolerance(2 * orders[-1]), _SETTLED * orders[-1])
    if not settled:
        return "pre_asymptotic"
    return "order_observed" if orders[-1] >= LEAST_CONVINCING else "stalled"


def _of_values(one: Convergence) -> Verdict:
    """Judge the convergence of a value without a known limit, by its orders and uncertainty."""
    if one.extrapolation and one.extrapolation.shape == "wandering":
        is_early = one.is_vague or (len(one.orders) < 2 and not one.is_settled)
        return Verdict("pre_asymptotic" if is_early else "settled", one.orders)
    kind = _kind_of_values(one)
    if kind.startswith("order_") and one.is_vague:
        kind = "pre_asymptotic"
    has_no_order = kind == "erratic" or (kind == "pre_asymptotic" and not one.quantity.order)
    return _quoting(
        "settled" if has_no_order and one.is_settled else kind, one.orders if kind else ()
    )


def _kind_of_values(one: Convergence) -> str:
    """Judge how a value with no known limit converges: "order_confirmed", "erratic" and so on."""
    shape, orders = one.extrapolation.shape if one.extrapolation else "too_few", one.orders
    if shape in ("diverging", "erratic", "exponential"):
        return shape
    since_turn = orders[max((i + 1 for i, p in enumerate(orders) if math.isnan(p)), default=0) :]
    if not since_turn or since_turn[-1] <= LEAST_ORDER:
        return ""
    if len(since_turn) == 1 < len(orders) or (shape == "unsettled" and not one.quantity.order):
        return "pre_asymptotic"
    kind = _against(since_turn, one.quantity.order)
    return "pre_asymptotic" if kind == "stalled" else kind


def _falls_exponentially(
    one: Convergence, steps: list[float], errors: list[float], orders: list[float]
) -> bool:
    """Whether an error falls faster than any power, allowing for the rounding that ends it."""
    at = steps[-len(orders) :]
    if is_exponential(at, orders):
        return True
    # Such an error soon meets rounding, which cuts its last order short.
    if errors[-1] < one.quantity.likely_rounding and is_exponential(at[:-1], orders[:-1]):
        return True
    # The drop to the first level at rounding bounds one more order from below.
    floor = next((level for level in (*one.levels, *one.at_rounding) if level.h < at[-1]), None)
    if floor is None or one.quantity.kind != "error":
        return False
    quantity = floor.quantities[one.quantity.name]
    last = observed_order((at[-1], floor.h), (errors[-1], max(quantity.value, *quantity.rounding)))
    return math.isfinite(last) and is_exponential([*at, floor.h], [*orders, last])


def _by_fit(
    steps: list[float], errors: list[float], orders: list[float], expected: float | None
) -> Verdict | None:
    """Judge the order by a least-squares fit of log error against log step, or return None.

    This is for observed orders that scatter from level to level, as they do on adaptive meshes.
    """
    count = max(_FIT_LEVELS, 2 * len(steps) // 3)
    drifts = [abs(b - a) for a, b in pairwise(orders)]
    # Scatter is there from the start. Orders that were calm and then go wild mean a new term.
    if len(steps) < count or max(drifts) > _OUTBURST * max(drifts[: max(len(drifts) // 2, 2)]):
        return None
    slope, error = fitted_order(steps[-count:], errors[-count:])
    if not error < _FIT_ACCURACY * slope:
        return None
    if not expected:
        return Verdict("order_observed", orders, slope, by_fit=True)
    gap = expected - slope - order_tolerance(expected)
    if gap > 3 * error:
        return Verdict("order_reduced", orders, slope, by_fit=True)
    fits = gap <= 0 and slope < expected + 1
    return Verdict("order_confirmed", orders, slope, by_fit=True) if fits else None
