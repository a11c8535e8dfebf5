"""Levels that are an adaptive solver's tolerance, whose errors scatter about their trend."""

from collections.abc import Mapping

from meshsweep.runner.judging.orders.convergence import Convergence
from meshsweep.runner.judging.orders.slopes import fitted_order
from meshsweep.runner.judging.orders.standing import Standing
from meshsweep.runner.judging.orders.trends import agree
from meshsweep.runner.judging.orders.verdicts import LEAST_CONVINCING, Verdict, order_tolerance

_OPEN_LEVELS = 5  # that a fit needs, if more can be had


def allow_scatter(
    found: Mapping[str, Convergence], verdicts: dict[str, Verdict], standing: Standing
) -> None:
    """Accept a least-squares order for errors that fall unevenly as a solver's tolerance shrinks.

    The fit must reach any expected order. `verdicts` and `standing` are updated in place.
    """
    for name, one in found.items():
        count, expected = len(one.trusted), one.quantity.order
        steps, errors = one.steps[:count], one.errors[:count]
        if len(errors) < (_OPEN_LEVELS if standing.orders else 3) or one.not_finite:
            continue
        slope = fitted_order(steps, errors)[0]
        # Over the last two steps together it must still fall, and to a new low.
        last = fitted_order(steps[-3:], errors[-3:])[0]
        is_falling = min(slope, last) > LEAST_CONVINCING and min(errors[-2:]) == min(errors)
        is_met = not expected or slope > expected - order_tolerance(expected)
        if is_falling and is_met and not (one.offset and verdicts[name].kind == "stalled"):
            kind = "order_confirmed" if expected else "order_observed"
            orders = one.orders[: count - 1]
            if verdicts[name].kind != kind or not all(agree(p, orders[-1]) for p in orders[-3:]):
                verdicts[name] = Verdict(kind, orders, slope, by_fit=True)
            if name in standing.orders:
                standing.orders[name] = "confirmed"
