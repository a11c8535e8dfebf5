"""Findings about the orders of means of random samples."""

import math
from collections.abc import Iterator

from meshsweep.runner.judging.findings.finding import Finding, opening
from meshsweep.runner.judging.orders.convergence import Convergence, Sampling
from meshsweep.runner.judging.orders.verdicts import Verdict

_ENDS = {
    "order_reduced": "below the expected {:g}",
    "order_confirmed": "as expected ({:g})",
    "stalled": "so the error does not fall",
    "diverging": "so the error grows",
}


def interval(fit: Sampling) -> str:
    """Format an order fitted to random samples with its 95% interval, or say why there is none."""
    if math.isnan(fit.slope):
        return "lost in the sampling noise" if fit.is_noisy else "not shown by so few levels"
    return f"{fit.slope:.2f} (95% interval: {fit.low:.2f} to {fit.high:.2f})"


def remedy(fit: Sampling) -> str:
    return "take more samples" if fit.wants_samples else "add finer levels"


def sampled_order(one: Convergence, fit: Sampling, verdict: Verdict) -> Iterator[Finding]:
    """Yield a finding that reports the order of convergence of a mean of random samples."""
    quantity, kind = one.quantity, verdict.kind
    claim = f"The {quantity.order_noun} is {interval(fit)}"
    if verdict == Verdict("diverging"):
        yield Finding(kind, "warning", f"{opening(quantity)} has no finite mean.", quantity)
    elif kind == "order_observed":
        yield Finding(kind, "note", f"{claim}.", quantity)
    elif kind in _ENDS:
        message = f"{claim}, {_ENDS[kind].format(quantity.order)}."
        yield Finding(kind, "ok" if kind == "order_confirmed" else "warning", message, quantity)
    else:
        # A value's changes may well be lost in noise. Then its band says all there is to know.
        is_wanted = quantity.order or quantity.kind != "value"
        message = f"{claim}; to know it better, {remedy(fit)}."
        yield Finding(kind, "warning" if is_wanted else "note", message, quantity)
