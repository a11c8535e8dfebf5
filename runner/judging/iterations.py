"""The judgement of an iteration: the order q in e(k+1) = C e(k)^q, and a linear one's ratio."""

import math
from itertools import pairwise

from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.judging.findings import Finding, failures
from meshsweep.runner.judging.findings.finding import opening, orders_seen
from meshsweep.runner.judging.orders import rates
from meshsweep.runner.judging.orders.convergence import Convergence, measured_levels
from meshsweep.runner.judging.orders.decision import Outcome, outcome_of
from meshsweep.runner.judging.orders.series import Refinement
from meshsweep.runner.judging.orders.standing import Standing
from meshsweep.runner.judging.orders.verdicts import Verdict

_WHY_LINEAR = "A wrong derivative, an inexact inner solve or a multiple root would each do this."


def judge_iterations(
    series: Refinement, is_asked: bool, standing: Standing
) -> tuple[dict[str, Convergence], dict[str, Verdict], list[Finding]]:
    """Judge each quantity of an iterative method. Return (convergence data, verdicts, findings).

    If `is_asked`, not showing convergence is a failure. If the number of iterations is chosen
    automatically, `standing` records which orders are still undecided.
    """
    found, verdicts = {}, {}
    findings = [*failures.unsolved_cases(series), *failures.remarks(series)]
    judged = {name: one for name, one in series.quantities.items() if one.is_judged}
    stated = [name for name, one in judged.items() if one.order]
    for name, quantity in judged.items():
        one, fall = _convergence(series, quantity)
        found[name] = one
        verdict = rates.iteration_verdict(fall, quantity.order)
        if one.ends_not_finite:
            verdict = verdict if fall.meets_rounding else Verdict("diverging")
        elif _is_uneven(fall, quantity):
            verdict = Verdict("")
        verdicts[name], outcome = verdict, outcome_of(verdict)
        is_question = name in (stated or judged)
        if series.ending is not None and is_question:
            # The order is that of the last iterations, so they go on until rounding if they can.
            goes_on = not (fall.meets_rounding or series.ending or verdict.kind == "stalled")
            standing.orders[name] = "undecided" if goes_on else outcome
            standing.wishes += [math.nan] * goes_on
        message = _in_words(quantity, fall, verdict)
        is_demanded = bool(quantity.order) or (is_asked and is_question)
        findings += _findings(quantity, verdict, outcome, message, is_demanded)
        one.rate = rates.linear_rate(fall) if verdict.order == 1 else math.nan
    return found, verdicts, findings


def _convergence(series: Refinement, quantity: Quantity) -> tuple[Convergence, rates.Fall]:
    """Find a quantity's orders over the iterations, and write them into the levels' rows.

    Return its convergence data, and its errors up to where rounding begins.
    """
    one, fall = measured_levels(series, quantity), rates.fall_of(series.solved, quantity)
    kept = set(fall.levels)
    if quantity.kind == "value":  # a change needs the level after it too
        kept |= {after for level, after in pairwise(one.levels) if level in kept}
    one.at_rounding = [level for level in one.levels if level not in kept]
    one.levels = [level for level in one.levels if level in kept]
    one.orders = [] if _is_uneven(fall, quantity) else fall.orders
    for level, order in zip(reversed(one.levels), reversed(one.orders), strict=False):
        level.derive(quantity.order_column, order)
    for level in one.at_rounding:
        level.left_out.append(quantity.norm)
    return one, fall


def _is_uneven(fall: rates.Fall, quantity: Quantity) -> bool:
    """Whether the quantity is a value, not an error, given at unevenly spaced iterations."""
    return quantity.kind != "error" and len({round(b - a) for a, b in pairwise(fall.places)}) > 1


def _in_words(quantity: Quantity, fall: rates.Fall, verdict: Verdict) -> str:
    """Write a message on how an iteration converges or fails, with advice if that is unclear."""
    subject, expected = quantity.error_of or opening(quantity), quantity.order
    seen = orders_seen(verdict.orders)
    if verdict.kind.startswith("order_"):
        wanted = f"; expected order {expected:g}" if expected else ""
        if verdict.order != 1:
            return f"{subject} converges with order {verdict.order:.2f}{seen}{wanted}."
        ratio = math.exp(-rates.linear_rate(fall))
        digits = 2 + max(math.floor(-math.log10(1 - ratio)), 0)
        message = f"{subject} converges linearly, with ratio {ratio:.{digits}g}{wanted}."
        return f"{message} {_WHY_LINEAR}" if verdict.kind == "order_reduced" else message
    if verdict.kind == "diverging":
        return f"{subject} diverges: check the iteration, or start nearer to the solution."
    if verdict.kind == "stalled":
        what = "keeps changing by" if quantity.kind == "value" else "stays at an error of"
        cause = "the iteration cycles, has stopped, or tends to another solution"
        return f"{subject} {what} {fall.sizes[-1]:.2g}: {cause}."
    advice = "add more iterations"
    if _is_uneven(fall, quantity):
        advice = "without judge.exact, the iterations must be evenly spaced"
    elif fall.meets_rounding:
        advice = "rounding comes too early, so start further away, or give more digits"
    elif fall.growths and all(growth < rates.SLACK - 1 for growth in fall.growths[-2:]):
        advice = f"so far it converges more slowly than linearly; {advice}"
    return f"The {quantity.order_noun} has not settled{seen}: {advice}."


def _findings(
    quantity: Quantity, verdict: Verdict, outcome: Outcome, message: str, is_demanded: bool
) -> list[Finding]:
    """Turn an iteration's verdict into findings. Only a check that `is_demanded` can fail."""
    kind = verdict.kind or "too_few_levels"
    if outcome == "confirmed":
        own = Finding(kind, "ok" if quantity.order else "note", message, quantity)
        passed = (
            f"The {quantity.order_noun} is {verdict.order:.2f}; expected {quantity.order or 1:g}."
        )
        return [own, Finding("expectation_passed", "ok", passed, quantity)][
            : 1 + bool(quantity.order)
        ]
    if not is_demanded:
        return [Finding(kind, "warning", message, quantity)]
    if outcome == "undecided":
        return [Finding("undecided", "failure", message, quantity)]
    missed = f"The {quantity.order_noun} is not the expected {quantity.order or 1:g}."
    missed = missed if quantity.order else f"{opening(quantity)} does not converge."
    own = Finding(kind, "warning", message, quantity)
    return [own, Finding("expectation_failed", "failure", missed, quantity)]
