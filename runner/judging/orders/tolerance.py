"""How closely a value is known, and the step at which it would be known more closely."""

import math

from meshsweep.runner.judging.orders.convergence import Convergence
from meshsweep.runner.judging.orders.sampling import half_width
from meshsweep.runner.judging.orders.series import Level
from meshsweep.runner.judging.orders.uncertainty import MOST_SAFETY
from meshsweep.runner.judging.orders.verdicts import Verdict

_LEAST_PREDICTING = 0.1  # at a lower order, the level that would do is absurdly fine


def finest_level(one: Convergence) -> Level:
    return min([*one.levels, *one.at_rounding], key=lambda level: level.h)


def absolute_error(one: Convergence, verdict: Verdict) -> float:
    """Give a value's distance from its known limit, or else its uncertainty. NaN if it has none."""
    if not (one.levels or one.at_rounding) or (verdict.kind == "diverging" and not verdict.orders):
        return math.nan
    if one.quantity.error_of:
        drawn = finest_level(one).samples.get(one.quantity.name)
        return one.quantity.value + (0 if drawn is None else half_width(drawn))
    band = one.extrapolation.uncertainty if one.extrapolation else math.nan
    # A few random values lie close together by chance, so their scatter is a poor bound.
    return MOST_SAFETY * band if verdict.kind == "erratic" else band


def relative_error(one: Convergence, verdict: Verdict) -> float:
    """Return a value's error or uncertainty, divided by its magnitude at the finest level."""
    if not math.isfinite(width := absolute_error(one, verdict)):
        return math.nan
    size = abs(finest_level(one).row[one.quantity.written])
    return width / size if size else math.inf if width else 0.0


def step_for(one: Convergence, verdict: Verdict, tolerance: float) -> tuple[float, float]:
    """Predict the step size at which a value's relative error falls to `tolerance`.

    Return that step size and the order assumed, or two NaNs if no prediction is possible.
    """
    share = relative_error(one, verdict)
    if not 0 < share < math.inf or one.at_rounding:
        return math.nan, math.nan
    h, found = finest_level(one).h, one.extrapolation
    order = found.cautious_order if found else verdict.order
    if not order > _LEAST_PREDICTING:
        return math.nan, math.nan
    if found:
        return found.step_for(found.uncertainty * tolerance / share, h), order
    return h * (tolerance / share) ** (1 / order), order
