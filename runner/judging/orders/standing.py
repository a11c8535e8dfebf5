"""The questions that a series with open levels must answer, and where they stand."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from meshsweep.runner.judging.orders.convergence import Convergence, with_an_order
from meshsweep.runner.judging.orders.decision import Outcome, decide
from meshsweep.runner.judging.orders.tolerance import relative_error, step_for
from meshsweep.runner.judging.orders.verdicts import Verdict

# Stopping at the first band that is narrow enough favours those that are too narrow. Three levels
# give a band but no check of its order, so one more is needed.
LEVELS_FOR_A_BAND = 4
_AIM = 0.8  # of the tolerance, so that a prediction that is a little off still meets it


@dataclass
class Standing:
    """The outcome so far of each order and tolerance that is asked about, by quantity."""

    orders: dict[str, Outcome] = field(default_factory=dict)
    tolerances: dict[str, Outcome] = field(default_factory=dict)
    # For each undecided question that a finer level can help: the factor by which h should shrink,
    # or NaN if the next level of the list will do.
    wishes: list[float] = field(default_factory=list)

    @property
    def outcome(self) -> Outcome:
        """The overall outcome: refuted if any check is, confirmed if all are, else undecided."""
        outcomes = {*self.orders.values(), *self.tolerances.values()}
        if "refuted" in outcomes:
            return "refuted"
        return "confirmed" if outcomes == {"confirmed"} else "undecided"


def standing_of(
    found: Mapping[str, Convergence],
    verdicts: dict[str, Verdict],
    orders: Mapping[str, float],
    tolerances: Mapping[str, float],
    is_last: bool,
) -> Standing:
    """Decide whether each order and tolerance is confirmed, refuted or needs more levels.

    `verdicts` is updated: one that more levels could still change becomes "pre_asymptotic".
    """
    standing, plain = Standing(), dict(verdicts)
    for name in _orders_asked(found, orders, tolerances):
        standing.orders[name], verdicts[name] = decide(found[name], verdicts[name], is_last)
        if standing.orders[name] == "undecided" and not found[name].is_blocked:
            standing.wishes.append(math.nan)
    for name in (name for name in tolerances if name in found):
        one, verdict = found[name], verdicts[name]
        has_levels = len(one.levels) + len(one.at_rounding) >= LEVELS_FOR_A_BAND or is_last
        if relative_error(one, verdict) <= tolerances[name] and (
            has_levels or one.quantity.error_of
        ):
            standing.tolerances[name] = "confirmed"
            continue
        outcome, earned = decide(one, verdict, is_last)
        has_no_limit = outcome == "refuted" and earned.kind != "order_reduced"
        standing.tolerances[name] = "refuted" if has_no_limit else "undecided"
        if not (one.is_blocked and has_levels):
            can_aim = verdict.kind.startswith("order_") and len(verdict.orders) > 1
            step = step_for(one, verdict, _AIM * tolerances[name])[0] if can_aim else math.nan
            standing.wishes.append(one.levels[-1].h / step if step > 0 else math.nan)
    if standing.outcome == "refuted":  # no level follows, and the rest may have the same cause
        undecided = (name for name, own in standing.orders.items() if own == "undecided")
        verdicts |= {name: plain[name] for name in undecided if plain[name].kind == "order_reduced"}
    return standing


def _orders_asked(
    found: Mapping[str, Convergence], orders: Mapping[str, float], tolerances: Mapping[str, float]
) -> Sequence[str]:
    """Name the quantities whose orders of convergence must be confirmed or refuted.

    If the user stated no `orders` or `tolerances`, those with a theoretical order are preferred.
    """
    if orders or tolerances:
        asked = [name for name in orders if name in found]
    else:
        judged = [name for name, one in found.items() if one.quantity.is_judged]
        asked = [name for name in judged if found[name].quantity.order] or judged
    return with_an_order(found, asked)
