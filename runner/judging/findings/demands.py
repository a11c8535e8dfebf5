"""Whether a stated order or tolerance is met. A miss fails the run, as any expectation does."""

import math
from collections.abc import Iterator, Mapping

from meshsweep.problems.interface.results import Resolution
from meshsweep.runner.judging.findings.accuracy import more_levels
from meshsweep.runner.judging.findings.finding import (
    NOTHING_TO_JUDGE,
    Finding,
    opening,
    orders_seen,
)
from meshsweep.runner.judging.findings.sampled import interval
from meshsweep.runner.judging.orders.convergence import Convergence, with_an_order
from meshsweep.runner.judging.orders.decision import Outcome, outcome_of
from meshsweep.runner.judging.orders.series import Refinement
from meshsweep.runner.judging.orders.standing import Standing
from meshsweep.runner.judging.orders.tolerance import finest_level, relative_error, step_for
from meshsweep.runner.judging.orders.trends import moves_away
from meshsweep.runner.judging.orders.verdicts import Verdict

_OPEN_THE_LIST = "; a study or verify adds them itself if its list ends in ..., as [8, 16, ...]"

_INSTEAD = {
    "diverging": "it diverges",
    "stalled": "it has stalled",
    "erratic": "it is erratic",
    "settled": "its last digits move without an order",
    "pre_asymptotic": "it has not settled",
}


def about_demands(
    series: Refinement,
    orders: Mapping[str, float],
    tolerances: Mapping[str, float],
    found: Mapping[str, Convergence],
    verdicts: Mapping[str, Verdict],
    standing: Standing,
) -> Iterator[Finding]:
    """Yield findings on whether each quantity meets its stated order and tolerance."""
    shows_an_order = any(not found[name].is_exact for name in orders if name in found)
    for name in {**orders, **tolerances}:
        if name not in found:
            message = f"{name} has no value at any level, so what is expected of it is not shown."
            yield Finding("expectation_failed", "failure", message)
            continue
        if name in orders and found[name].is_exact and shows_an_order:
            message = f"{opening(found[name].quantity)} is exact, so it has no order to check."
            yield Finding("expectation_skipped", "note", message, found[name].quantity)
        elif name in orders:
            outcome = standing.orders.get(name) or outcome_of(verdicts[name])
            yield _order(series, found[name], verdicts[name], outcome)
        if name in tolerances:
            finding = _tolerance(series, found[name], verdicts[name], tolerances[name])
            if standing.tolerances.get(name) == "undecided":
                finding = Finding("undecided", "failure", finding.message, finding.about)
            yield finding


def about_convergence(
    found: Mapping[str, Convergence], verdicts: Mapping[str, Verdict], standing: Standing
) -> Iterator[Finding]:
    """Yield a failure for each quantity that is not shown to converge, at whatever order."""
    judged = [name for name, one in found.items() if one.quantity.is_judged]
    for name in with_an_order(found, judged):
        one, verdict = found[name], verdicts[name]
        outcome = standing.orders.get(name) or outcome_of(verdict)
        if outcome == "refuted":
            message = f"{opening(one.quantity)} does not converge{orders_seen(verdict.orders)}."
            yield Finding("expectation_failed", "failure", message, one.quantity)
        elif outcome == "undecided":
            yield Finding("undecided", "failure", undecided_order(one, verdict), one.quantity)
    if not judged:
        yield NOTHING_TO_JUDGE


def _order(series: Refinement, one: Convergence, verdict: Verdict, outcome: Outcome) -> Finding:
    """Say whether the observed order meets the stated one, or what would decide that."""
    subject, kind, expected = f"The {one.quantity.order_noun}", verdict.kind, one.quantity.order
    if outcome == "undecided":
        message = undecided_order(one, verdict)
        if series.ending is None and not one.is_exact:
            message += f" To decide it, {more_levels(one)}"
            message += "." if one.sampling and one.sampling.wants_samples else f"{_OPEN_THE_LIST}."
        return Finding("undecided", "failure", message, one.quantity)
    if kind.startswith("order_"):
        message = f"{subject} is {verdict.order:.2f}; expected {expected:g}."
    elif kind == "exponential":
        message = f"{subject} grows without bound; expected {expected:g}."
    else:
        why = _INSTEAD[kind] + orders_seen(verdict.orders)
        message = f"{subject} is not the expected {expected:g}: {why}."
    if outcome == "confirmed":
        return Finding("expectation_passed", "ok", message, one.quantity)
    return Finding("expectation_failed", "failure", message, one.quantity)


def undecided_order(one: Convergence, verdict: Verdict) -> str:
    """Say that an order is neither confirmed nor refuted, and why."""
    expected = one.quantity.order
    why = _INSTEAD.get(verdict.kind, "too few levels show it")
    if one.sampling:
        return f"The {one.quantity.order_noun} is undecided: it is {interval(one.sampling)}."
    if one.is_exact:
        why = "the method is exact for this test, so choose a harder one"
    elif expected and moves_away(verdict.orders, expected):
        why = "its distance from that grows, as it does where a term of lower order is coming up"
    elif verdict.kind in ("stalled", "diverging"):
        why = "the error does not fall, but these levels may not resolve the problem"
    elif one.floor:
        why = "rounding hides it"
    elif len(verdict.orders) < 3:
        why = "too few levels show where it tends"
    wanted = f" (expected: {expected:g})" if expected else ""
    return (
        f"The {one.quantity.order_noun}{wanted} is undecided: {why}{orders_seen(verdict.orders)}."
    )


def _tolerance(series: Refinement, one: Convergence, verdict: Verdict, tolerance: float) -> Finding:
    """Report whether a value meets its relative `tolerance`, and if not, which level would."""
    quantity, wanted = one.quantity, f"the tolerance of {100 * tolerance:.3g}%"
    subject = quantity.error_of or opening(quantity)
    if math.isnan(share := relative_error(one, verdict)):
        why = _INSTEAD.get(verdict.kind, "there are too few levels")
        message = f"{subject} has no uncertainty to hold to {wanted}: {why}."
        return Finding("outside_tolerance", "failure", message, quantity)
    if share == 1 and quantity.error_of:
        message = f"{subject} has the limit zero, against which a relative tolerance means nothing."
        return Finding("outside_tolerance", "failure", message, quantity)
    finest, measure = finest_level(one), "is off by" if quantity.error_of else "is uncertain by"
    message = f"{subject} {measure} {100 * share:.3g}% at {series.level_name(finest)}"
    if share <= tolerance:
        return Finding("within_tolerance", "ok", f"{message}, within {wanted}.", quantity)
    message += f", outside {wanted}."
    if one.sampling and one.sampling.is_band_noise:
        message += " Most of that is sampling noise, so take more samples."
    h, order = step_for(one, verdict, tolerance)
    if finest.resolution and not math.isnan(h):
        is_exponential = one.extrapolation and one.extrapolation.stretch
        law = "At its exponential rate" if is_exponential else f"At order {order:.2f}"
        message += f" {law}, about {_level_with(finest.resolution, h)} would meet it."
    return Finding("outside_tolerance", "failure", message, quantity)


def _level_with(resolution: Resolution, h: float) -> str:
    """Write the step h as a level of the user's column, like "n = 640", rounded to be finer."""
    h = max(h, 1e-90)
    if resolution.kind == "halvings":
        return f"{resolution.column} = {math.ceil(-math.log(h, resolution.ratio))}"
    is_size = resolution.kind == "size"
    value = h if is_size else h**-resolution.dimension
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    if is_size:
        return f"{resolution.column} = {math.floor(value / unit) * unit:.2g}"
    return f"{resolution.column} = {math.ceil(math.ceil(value / unit) * unit):,.9g}"
