"""The stopping rule: whether the orders so far confirm an order, refute it, or need more levels.

If e = C h^p (1 + a h^q + ...), the observed order's distance from p shrinks like h^q. A slip adds
a term of lower order, whose part of the distance grows instead. So an order is confirmed when the
distance dies away by a steady factor, and not when it is merely small. It has settled elsewhere
when its own changes die away; on the plateau before a layer is resolved, they grow.

The constants were set by `benchmarks/stopping.py`.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple

from meshsweep.runner.judging.orders.convergence import Convergence
from meshsweep.runner.judging.orders.floors import BROKEN
from meshsweep.runner.judging.orders.slopes import fitted_order
from meshsweep.runner.judging.orders.trends import moves_away, swings
from meshsweep.runner.judging.orders.verdicts import LEAST_CONVINCING, Verdict, order_tolerance

Outcome = Literal["confirmed", "refuted", "undecided"]

# A term may miss its prediction by this share of the term before, between these two bounds.
_MISS, _LEAST_MISS, _MOST_MISS = 0.1, 2e-4, 0.005
# An order has settled if it last moved by at most this, and each move is this share of the last.
_LAST_MOVE, _SLOWEST_DYING = 0.05, 0.8
_LANDING = 0.2  # the largest move after which one more can show where an order lands
_NEXT_TERM = 0.2  # a next term is one or two orders higher, and so dies by 1/2 or 1/4
_SPACING = 1.3  # orders at steps closer than this ratio say the same thing twice
_FIT_ORDERS = 6  # where orders scatter, a fit needs as many
_OUTBURST = 3  # times the usual move
_LARGEST_EXPONENT = 700  # of a double
# An error that has fallen has stalled once refining by the first factor brings nothing. One that
# never fell may not be resolved yet, and gets the second.
_STALLED_SPAN, _UNRESOLVED_SPAN = 7.9, 1000
_CLEAR_FALL = 10
# An unstable scheme's error grows like exp(c / h), so its orders are at least proportional to 1/h.
# Those of a stable scheme on a stiff problem grow more slowly, until the step is small enough.
_EXPLODING, _PROPORTIONAL = -3.0, 0.95
_FASTEST_DYING = 0.005  # a change that shrinks faster at a level is that of no fixed order


class Decision(NamedTuple):
    outcome: Outcome
    verdict: Verdict


def outcome_of(verdict: Verdict) -> Outcome:
    """Reduce a verdict on an order to "confirmed", "refuted" or "undecided"."""
    if verdict.kind in ("order_confirmed", "order_observed", "exponential"):
        return "confirmed"
    return "refuted" if verdict.kind in ("order_reduced", "stalled", "diverging") else "undecided"


def decide(one: Convergence, verdict: Verdict, is_last: bool) -> Decision:
    """Decide if a quantity's order is confirmed, refuted or undecided while levels are added.

    Return that outcome with the verdict to report. `is_last` says that no more levels will come.
    """
    earned = _earned(one, verdict, is_last)
    if earned:
        return Decision("confirmed" if earned.kind == "settled" else outcome_of(earned), earned)
    if outcome_of(verdict) == "confirmed" or verdict.kind == "order_reduced":
        verdict = Verdict("pre_asymptotic", verdict.orders)
    return Decision("undecided", verdict)


def _earned(one: Convergence, verdict: Verdict, is_last: bool) -> Verdict | None:
    """Return a final verdict on a quantity's order, or None if more levels could change it."""
    if one.sampling:  # its interval has said all
        return None if outcome_of(verdict) == "undecided" else verdict
    expected, (steps, orders) = one.quantity.order, _spaced_orders(one)
    if _explodes(steps, orders) or (is_last and verdict == Verdict("diverging")):
        return verdict._replace(kind="diverging", order=math.nan)
    if verdict.kind == "exponential":  # a slower term may yet appear from under it
        return verdict if one.is_blocked or is_last or not expected else None
    if not orders or verdict == Verdict("diverging"):
        return None
    if stalled := _without_progress(steps, orders, verdict):
        return stalled
    if one.levels[-1].evidence.unresolved:
        return None
    kind = _law_of(steps, orders, expected)
    if not kind and one.is_blocked and len(orders) >= (2 if is_last else 3):
        kind = _above_floor(orders, expected, verdict)
    if kind:
        return Verdict(kind, verdict.orders, orders[-1] if kind.startswith("order_") else math.nan)
    if verdict.kind == "settled" and not expected and len(orders) >= _FIT_ORDERS - 2:
        return verdict
    return _by_fit(steps, orders, expected, verdict)


def _spaced_orders(one: Convergence) -> tuple[list[float], list[float]]:
    """Return (step sizes, observed orders) from the levels that rounding does not spoil.

    Each step size is the geometric mean of two levels. Orders at very close steps are thinned out.
    """
    levels, orders = one.trusted, one.trusted_orders
    middles = [math.sqrt(coarse.h) * math.sqrt(fine.h) for coarse, fine in pairwise(levels)]
    kept: list[tuple[float, float]] = []
    for step, order in zip(reversed(middles), reversed(orders), strict=False):
        if not kept or step >= _SPACING * kept[-1][0]:
            kept.append((step, order))
    return [step for step, _ in kept[::-1]], [order for _, order in kept[::-1]]


def dies_away(steps: Sequence[float], terms: Sequence[float], slowest: float = 1.0) -> bool:
    """Whether the last three `terms` shrink geometrically as the step sizes `steps` decrease.

    `slowest` is the largest ratio of successive terms that is allowed when the step is halved.

    >>> dies_away([4, 2, 1], [0.08, 0.04, 0.02]), dies_away([4, 2, 1], [0.08, 0.03, 0.0])
    (True, False)
    """
    if len(terms) < 3 or not math.isfinite(sum(terms[-3:])):
        return False
    first, second, third = terms[-3:]
    before, after = (math.log2(coarse / fine) for coarse, fine in pairwise(steps[-3:]))
    factor = min(max(second / first, 0), slowest**before) if first else 0.0
    if factor < _NEXT_TERM**before and abs(second) > _MOST_MISS:
        return False  # the first was a transient's, and predicts nothing
    # On closer levels a slip has less room to grow, and so must be caught sooner.
    allowed = _LEAST_MISS + min(_MISS * abs(second), _MOST_MISS) * min(after, 1) ** 2
    is_predicted = abs(third - second * factor ** (after / before)) <= allowed
    return is_predicted and abs(second) <= abs(first) + _LEAST_MISS


def _law_of(steps: list[float], orders: list[float], expected: float | None) -> str:
    """Judge the limit that the observed `orders` tend to, against the `expected` order.

    Return a verdict such as "order_confirmed" or "order_reduced", or "" if the limit is unclear.
    """
    last, least = orders[-1], expected - order_tolerance(expected) if expected else LEAST_CONVINCING
    moves = [after - before for before, after in pairwise(orders)]
    if len(moves) < 2:
        return ""
    is_calm = abs(moves[-1]) <= _LAST_MOVE
    is_near = expected and abs(last - expected) <= order_tolerance(expected)
    if expected and is_near:
        distances = [order - expected for order in orders]
        # A distance that hardly shrinks may be about to grow, so it must hold for one more level.
        is_dying = dies_away(steps, distances, _SLOWEST_DYING) or (
            dies_away(steps, distances) and dies_away(steps[:-1], distances[:-1])
        )
        return "order_confirmed" if is_calm and is_dying else ""
    # Below the expected order, two shrinking moves will do: no slip hides there, to undo them.
    is_landing = last < least and abs(moves[-2]) <= _LANDING
    is_landing = is_landing and 0 <= moves[-1] * moves[-2] <= _SLOWEST_DYING * moves[-2] ** 2
    if not (is_landing or (is_calm and dies_away(steps, moves, _SLOWEST_DYING))):
        return ""
    low, high = sorted((last, last + moves[-1] * _SLOWEST_DYING / (1 - _SLOWEST_DYING)))
    if low >= least:
        return "order_confirmed" if expected else "order_observed"
    if high >= least:
        return ""
    if abs(last) > LEAST_CONVINCING:
        return "order_reduced" if last > 0 else "diverging"
    # A scheme that converges to something else resolves the problem. One that sees nothing of it
    # has the same error at every level.
    return "stalled" if abs(moves[-1]) > _FASTEST_DYING * abs(moves[-2]) + 1e-12 else ""


def _above_floor(orders: list[float], expected: float | None, verdict: Verdict) -> str:
    """Return a verdict like "order_confirmed" from the last `orders` before rounding, or ""."""
    if expected and max(orders[-2:]) >= expected - order_tolerance(expected):
        has_left = any(moves_away(orders[: len(orders) - back], expected) for back in range(3))
        return "" if has_left else "order_confirmed"
    return verdict.kind if verdict.kind in ("order_observed", "order_reduced") else ""


def _explodes(steps: list[float], orders: list[float]) -> bool:
    """Whether an error grows exponentially under refinement, as that of an unstable method does."""
    if len(orders) < 2 or not orders[-2] < _EXPLODING:
        return False
    return orders[-1] / orders[-2] >= _PROPORTIONAL * steps[-2] / steps[-1]


def _log_sizes(steps: list[float], orders: list[float]) -> tuple[list[float], list[float]]:
    """Rebuild log(step) and log(error) at each level from the orders, both starting at zero."""
    widths = [math.log(coarse / fine) for coarse, fine in pairwise(steps)] or [math.log(2)]
    widths = widths[:1] + widths[: len(orders) - 1]
    falls = (0 if math.isnan(p) else -p * width for p, width in zip(orders, widths, strict=True))
    return [0, *accumulate(-width for width in widths)], [0, *accumulate(falls)]


def _without_progress(steps: list[float], orders: list[float], verdict: Verdict) -> Verdict | None:
    """Return a "stalled" or "diverging" verdict if much refinement has not halved the error.

    Otherwise return None.
    """
    if verdict.kind not in ("stalled", "diverging", "erratic") or not orders[-1] < BROKEN:
        return None
    places, sizes = _log_sizes(steps, orders)
    start = next(i for i, size in enumerate(sizes) if size < min(sizes) + math.log(2))
    has_fallen = sorted(sizes)[1] < -math.log(_CLEAR_FALL) and verdict.kind != "erratic"
    if places[start] - places[-1] < math.log(_STALLED_SPAN if has_fallen else _UNRESOLVED_SPAN):
        return None
    return verdict._replace(kind="stalled") if verdict.kind == "erratic" else verdict


def _by_fit(
    steps: list[float], orders: list[float], expected: float | None, verdict: Verdict
) -> Verdict | None:
    """Judge the order by a least-squares fit of log error against log step, or return None.

    This is for observed orders that scatter from level to level, as they do on unrelated meshes.
    """
    count = max(_FIT_ORDERS, 2 * len(orders) // 3)
    if len(orders) < count or swings(orders, 0) < 2 or not math.isfinite(sum(orders[-count:])):
        return None
    places, sizes = _log_sizes(steps[-count:], orders[-count:])
    moves = [abs(after - before) for before, after in pairwise(orders[-count:])]
    # Scatter is there from the start. Orders that go wild at the end mean a new term.
    if (
        max(moves[-2:]) > _OUTBURST * sorted(moves[:-2])[-2]
        or max(map(abs, sizes)) > _LARGEST_EXPONENT
    ):
        return None
    slope, error = fitted_order([*map(math.exp, places)], [*map(math.exp, sizes)])
    tolerance = order_tolerance(expected or abs(slope))
    least = expected - tolerance if expected else LEAST_CONVINCING
    if min(slope - 3 * error, *orders[-2:]) >= least and 3 * error < tolerance:
        kind = "order_confirmed" if expected else "order_observed"
        return Verdict(kind, verdict.orders, slope, by_fit=True)
    is_lower = (
        max(slope + 3 * error, sum(orders[-2:]) / 2) < least
        and slope - 3 * error > LEAST_CONVINCING
    )
    return Verdict("order_reduced", verdict.orders, slope, by_fit=True) if is_lower else None
