"""Findings about the limit of a value."""

import math
from collections.abc import Iterator
from decimal import ROUND_UP, Decimal

from meshsweep.runner.judging.findings.finding import Finding, last_orders, opening
from meshsweep.runner.judging.orders.convergence import Convergence
from meshsweep.runner.judging.orders.verdicts import Verdict

_MOST_DIGITS, _PLAIN_PLACES = 16, range(-8, 5)  # beyond those places, write a power of ten
_WITHOUT_ESTIMATE = {
    "diverging": "does not settle: its changes from level to level do not shrink",
    "erratic": "does not converge monotonically and has no estimate; refine further",
}


def rounded_to(value: float, uncertainty: float) -> tuple[str, str]:
    """Write a value and its uncertainty to the same decimal place, the last that means something.

    The uncertainty keeps one digit, or two if it is below 3. It is rounded up, so that the band as
    written still holds the band as given.

    >>> rounded_to(18.25375695, 5.51e-6), rounded_to(514424.1, 238), rounded_to(2.4e-12, 3e-16)
    (('18.253757', '0.000006'), ('514420', '250'), ('2.4000e-12', '3e-16'))
    """
    if not (0 < uncertainty < math.inf and math.isfinite(value)):
        return f"{value:.15g}", f"{uncertainty:g}"
    exact, width = Decimal(repr(float(value))), Decimal(f"{uncertainty:.6e}")
    place = max((width / 3).adjusted(), exact.adjusted() - _MOST_DIGITS)
    middle = exact.quantize(unit := Decimal(1).scaleb(place)) + 0
    width = (width + abs(middle - exact)).quantize(unit, ROUND_UP)
    if place in _PLAIN_PLACES:
        return f"{middle:f}", f"{width:f}"
    return f"{middle:{'f' if middle.adjusted() in range(-3, 6) else 'e'}}", f"{width:e}"


def with_uncertainty(value: float, uncertainty: float) -> str:
    """Format "value ± uncertainty", with the value rounded to its uncertainty."""
    return " ± ".join(rounded_to(value, uncertainty))


def digits_known(one: Convergence) -> str:
    """Say how many leading digits of a value are certain, as in "4 digits"."""
    band = one.extrapolation.uncertainty if one.extrapolation else math.nan
    if not band:
        return "every digit"
    leading, last = math.floor(math.log10(abs(one.finest))), math.ceil(math.log10(2 * band))
    return f"{leading - last + 1} digits"


def settled(one: Convergence) -> str:
    """Describe a value that has ceased to move in its leading digits, though it shows no order."""
    band = with_uncertainty(one.finest, one.extrapolation.uncertainty if one.extrapolation else 0)
    if one.extrapolation and one.extrapolation.shape == "wandering":
        why = "Every second degree may add little, so the band covers its last two changes"
        if one.levels[-1].quantities[one.quantity.name].local_change:
            why = "A point between nodes has no steady order, so the band covers the changes nearby"
        return f"{opening(one.quantity)} is {band}. {why}."
    return (
        f"{opening(one.quantity)} has settled to {digits_known(one)}, as {band}, without a steady "
        f"order ({last_orders(one.orders)})."
    )


def estimate(one: Convergence, verdict: Verdict) -> Iterator[Finding]:
    """Yield a note with a value's extrapolated limit and uncertainty, where these are known."""
    found, quantity = one.extrapolation, one.quantity
    if found is None or not one.levels or (one.not_finite and one.not_finite[-1].h < one.steps[-1]):
        return
    finest, band = one.finest, ""
    if math.isfinite(found.uncertainty):
        band = f"The finest level gives {with_uncertainty(finest, found.uncertainty)}"
    if math.isfinite(found.limit):
        order = f"observed order {one.orders[-1]:.2f}" if one.orders else ""
        limit, _ = rounded_to(found.limit, abs(found.limit - finest) / 10)
        message = (
            f"Richardson extrapolation with the {order or f'assumed order {quantity.order:.2f}'} "
            f"estimates {quantity.noun} as {limit}"
        )
        if math.isfinite(found.gci):
            message += f"; the finest level's grid convergence index is {100 * found.gci:.3g}%"
        message += f". {band}." if band else "."
    elif quantity.accompanies and found.shape in _WITHOUT_ESTIMATE:
        message = f"{opening(quantity)} {_WITHOUT_ESTIMATE[found.shape]}."
    elif band and not quantity.accompanies and verdict.kind != "settled":
        message = f"{band} for {quantity.noun}, a cautious bound that rests on no order."
    else:
        return
    yield Finding("estimate", "note", message, quantity)
