"""Whether a stated order or tolerance is met. A miss fails the run, as any expectation does."""

import math
from collections.abc import Iterator, Mapping

from meshsweep.problems.interface.results import Resolution
from meshsweep.runner.judging.findings.finding import Finding, last_orders, opening
from meshsweep.runner.judging.orders.convergence import Convergence
from meshsweep.runner.judging.orders.series import Refinement
from meshsweep.runner.judging.orders.verdicts import Verdict

_LEAST_PREDICTING = 0.1  # at a lower order, the level that would do is absurdly fine

_INSTEAD = {
    "diverging": "it diverges",
    "stalled": "it has stalled",
    "erratic": "it is erratic",
    "settled": "its last digits move without an order",
    "pre_asymptotic": "it has not settled there",
}


def about_demands(
    series: Refinement,
    orders: Mapping[str, float],
    tolerances: Mapping[str, float],
    found: Mapping[str, Convergence],
    verdicts: Mapping[str, Verdict],
) -> Iterator[Finding]:
    """Hold each quantity to the order and the tolerance that the study states for it."""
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
            yield _order(found[name], verdicts[name], orders[name])
        if name in tolerances:
            yield _tolerance(series, found[name], verdicts[name], tolerances[name])


def _order(one: Convergence, verdict: Verdict, expected: float) -> Finding:
    """Say whether the observed order meets the stated one."""
    subject, kind = f"The {one.quantity.order_noun}", verdict.kind
    if kind.startswith("order_"):
        message = f"{subject} is {verdict.order:.2f}; expected {expected:g}."
    elif kind == "exponential":
        message = f"{subject} grows without bound; expected {expected:g}."
    else:
        is_rounding = one.at_rounding or one.likely_rounding
        why = _INSTEAD.get(kind, "rounding hides it" if is_rounding else "too few levels show it")
        seen = f" (last orders: {last_orders(verdict.orders)})" if verdict.orders else ""
        message = f"{subject} is not the expected {expected:g}: {why}{seen}."
    if kind in ("order_confirmed", "exponential"):
        return Finding("expectation_passed", "ok", message, one.quantity)
    return Finding("expectation_failed", "failure", message, one.quantity)


def _tolerance(series: Refinement, one: Convergence, verdict: Verdict, tolerance: float) -> Finding:
    """Say whether a value is known as closely as wanted, and if not, what level would do."""
    quantity, wanted = one.quantity, f"the tolerance of {100 * tolerance:.3g}%"
    levels = sorted([*one.levels, *one.at_rounding], key=lambda level: level.h)
    if quantity.error_of:
        subject, measure = quantity.error_of, "is off by"
        width = quantity.value if levels else math.nan
    else:
        subject, measure = opening(quantity), "is uncertain by"
        width = one.extrapolation.uncertainty if one.extrapolation else math.nan
    if not math.isfinite(width) or (verdict.kind == "diverging" and not verdict.orders):
        why = _INSTEAD.get(verdict.kind, "there are too few levels")
        message = f"{subject} has no uncertainty to hold to {wanted}: {why}."
        return Finding("outside_tolerance", "failure", message, quantity)
    size = abs(levels[0].row[quantity.written])
    if size and size == width and quantity.error_of:
        message = f"{subject} has the limit zero, against which a relative tolerance means nothing."
        return Finding("outside_tolerance", "failure", message, quantity)
    share = width / size if size else math.inf if width else 0.0
    message = f"{subject} {measure} {100 * share:.3g}% at {series.level_name(levels[0])}"
    if share <= tolerance:
        return Finding("within_tolerance", "ok", f"{message}, within {wanted}.", quantity)
    message += f", outside {wanted}."
    resolution = levels[0].resolution
    if resolution and math.isfinite(share) and not one.at_rounding:
        order = verdict.order
        h = resolution.h * (tolerance / share) ** (1 / max(order, _LEAST_PREDICTING))
        if found := one.extrapolation:
            order, h = found.cautious_order, found.step_for(tolerance * size, resolution.h)
        if order > _LEAST_PREDICTING:
            law = "At its exponential rate" if found and found.stretch else f"At order {order:.2f}"
            message += f" {law}, about {_level_with(resolution, h)} would meet it."
    return Finding("outside_tolerance", "failure", message, quantity)


def _level_with(resolution: Resolution, h: float) -> str:
    """Write a step in the terms of the user's own column, rounded towards the finer side."""
    h = max(h, 1e-90)
    if resolution.kind == "halvings":
        return f"{resolution.column} = {math.ceil(-math.log(h, resolution.ratio))}"
    is_size = resolution.kind == "size"
    value = h if is_size else h**-resolution.dimension
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    if is_size:
        return f"{resolution.column} = {math.floor(value / unit) * unit:.2g}"
    return f"{resolution.column} = {math.ceil(math.ceil(value / unit) * unit):,.9g}"
