"""Errors that fall faster than any power: where that is expected, and where it is suspicious."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise

from meshsweep.runner.judging.findings.finding import (
    NOTHING_TO_JUDGE,
    Finding,
    opening,
    orders_seen,
)
from meshsweep.runner.judging.orders import rates
from meshsweep.runner.judging.orders.convergence import Convergence, with_an_order
from meshsweep.runner.judging.orders.decision import Outcome
from meshsweep.runner.judging.orders.series import Refinement
from meshsweep.runner.judging.orders.standing import Standing
from meshsweep.runner.judging.orders.verdicts import Verdict

_LARGEST_STRIDE = 2  # between levels that may count iterations


def decide_exponential(
    series: Refinement,
    found: Mapping[str, Convergence],
    verdicts: dict[str, Verdict],
    standing: Standing,
) -> Iterator[Finding]:
    """Yield a finding on whether each quantity's error falls like C exp(-r / h), for step size h.

    Also update `verdicts`. If the levels are chosen automatically, record in `standing` whether
    each check is confirmed, refuted or needs more levels.
    """
    judged = [name for name, one in found.items() if one.quantity.is_judged]
    standing.orders = {}
    for name in with_an_order(found, judged):
        one, quantity = found[name], found[name].quantity
        fall = rates.fall_of([*one.trusted], quantity)
        growths, verdict = fall.growths[-2:], verdicts[name]
        is_steady = len(growths) > 1 and all(abs(growth) < rates.SLACK for growth in growths)
        is_power = len(growths) > 1 and all(growth < rates.SLACK - 1 for growth in growths)
        seen = orders_seen(verdict.orders)
        outcome: Outcome = "undecided"
        if fall.rates and (is_steady or verdict.kind == "exponential"):
            verdicts[name], outcome = Verdict("exponential", verdict.orders), "confirmed"
            message = f"{opening(quantity)} converges exponentially, {_law(series, fall)}."
            one.rate = fall.rates[-1]
        elif verdict.kind in ("stalled", "diverging") or (
            is_power and verdict.kind.startswith("order_")
        ):
            outcome = "refuted"
            what = (
                f"has the order {verdict.order:.2f}" if verdict.order > 0 else f"is {verdict.kind}"
            )
            message = f"{opening(quantity)} does not converge exponentially: it {what}{seen}."
        else:
            advice = "coarser levels, or some in between" if one.floor else "finer levels"
            message = f"Whether {quantity.noun} converges exponentially is undecided{seen}."
            message += f" Add {advice}." if series.ending is None else ""
        if series.ending is not None:
            # A slower term may yet appear from under an exponential one.
            goes_on = not (one.is_blocked or one.floor or series.ending or outcome == "refuted")
            standing.orders[name] = "undecided" if goes_on else outcome
            standing.wishes += [math.nan] * goes_on
        if outcome == "confirmed":
            yield Finding("expectation_passed", "ok", message, quantity)
        else:
            kind = "expectation_failed" if outcome == "refuted" else "undecided"
            yield Finding(kind, "failure", message, quantity)
    if not judged:
        yield NOTHING_TO_JUDGE


def _law(series: Refinement, fall: rates.Fall) -> str:
    """Describe an exponential fall, as "like exp(-1.2 n)", and say if its rate still changes."""
    own = series.resolution
    is_count = own and own.kind == "count" and own.dimension == 1
    law = f"like exp(-{fall.rates[-1]:.3g} {own.column if own and is_count else '/ h'})"
    if fall.growths and abs(fall.growths[-1]) < rates.SLACK:
        return law
    listed = ", ".join(f"{rate:.3g}" for rate in fall.rates[-3:])
    return f"{law} at the finest levels, but the rate still changes ({listed})"


def doubting_iterations(
    findings: list[Finding], series: Refinement, verdicts: Mapping[str, Verdict]
) -> list[Finding]:
    """Return `findings`, with passed order checks made undecided if the levels may be iterations.

    The error of a linearly converging iteration falls exponentially, and so would pass any order.
    """
    own = series.resolution
    if own is None or own.kind != "count":
        return findings
    counts = [level.row.get(own.column, math.nan) for level in series.solved]
    if not all(b - a in range(1, _LARGEST_STRIDE + 1) for a, b in pairwise(counts)):
        return findings

    def doubted(one: Finding) -> Finding:
        about = one.about
        is_met = about and about.order and one.kind == "expectation_passed"
        if not (about and is_met and verdicts[about.name].kind == "exponential"):
            return one
        message = (
            f"The {about.order_noun} (expected: {about.order:g}) is not shown: the error falls "
            f"faster than any power of {own.column}, as that of even a linear iteration does. If "
            f"{own.column} counts iterations, set judge.iteration={own.column}; if this is "
            "spectral convergence, set judge.order=exponential."
        )
        return Finding("undecided", "failure", message, about)

    checked = list(map(doubted, findings))
    return checked if checked == findings else [f for f in checked if f.kind != "open_levels"]
