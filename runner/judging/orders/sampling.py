"""Orders and limits of means of random samples, each with a 95% interval.

The order is the slope of log |mean| against log h. To first order its noise is a weighted sum of
the samples' relative deviations (the delta method), which is formed sample by sample, so that
levels which share their seeds count as correlated. The interval also allows for a slope that still
drifts. Kloeden and Platen, Numerical Solution of Stochastic Differential Equations, chapter 9.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.judging.orders.convergence import Convergence, Sampling, measured_levels
from meshsweep.runner.judging.orders.richardson import Extrapolation
from meshsweep.runner.judging.orders.series import Refinement
from meshsweep.runner.judging.orders.slopes import observed_order
from meshsweep.runner.judging.orders.uncertainty import LEAST_SAFETY, MOST_SAFETY
from meshsweep.runner.judging.orders.verdicts import LEAST_CONVINCING, Verdict, order_tolerance
from meshsweep.solvers.common.arrays import Array

_CLEAR = 2.0  # a mean counts once it is this many times its own 95% half-width
# Stochastic orders come in halves. So an interval must clear the middle between two of them, and
# an error's next term may fade as slowly as h^(1/2).
_MIDDLE, _NEXT_ORDER = 0.25, 0.5
_NEAR = 0.04  # an interval that ends this little below the expected order still holds it
_SHARP = 0.2  # the widest interval that ends open levels
_ENOUGH_LEVELS = 6  # beyond these, more samples narrow an interval sooner than a level does


def half_width(samples: Array) -> float:
    """Give the half-width of the 95% interval for the mean of these samples."""
    return mean_half_width(float(samples.std(ddof=1)), len(samples))


def mean_half_width(spread: float, count: int) -> float:
    """Give the half-width of a mean's 95% Student's t interval, from the standard deviation."""
    freedom = max(count - 1, 1)
    quantile = 1.96 + 2.37 / freedom + 2.8 / freedom**2 + 2.5 / freedom**3 + 3.1 / freedom**4
    return quantile * spread / math.sqrt(freedom + 1)


def _noise_of_sum(weights: Sequence[float], terms: Sequence[Array]) -> float:
    """Return the half-width of the 95% interval for a weighted sum of the means of `terms`.

    The sample arrays are treated as paired if all have the same length, and else as independent.
    """
    weighted = [weight * one for weight, one in zip(weights, terms, strict=True)]
    if len({len(one) for one in terms}) == 1:
        return half_width(np.sum(weighted, axis=0))
    return math.hypot(*map(half_width, weighted))


def _slope_weights(steps: Sequence[float]) -> Array:
    """Give the weights that turn logarithms of errors into their least-squares slope."""
    centred = np.log(steps) - np.log(steps).mean()
    return centred / (centred @ centred)


def _interval(steps: Sequence[float], terms: Sequence[Array]) -> Sampling:
    """Fit the order of the sample means of `terms` against `steps`, with its 95% interval."""
    means = np.array([one.mean() for one in terms])
    logs, shares = np.log(np.abs(means)), [one / m for one, m in zip(terms, means, strict=True)]
    weights = _slope_weights(steps)
    slope, noise = float(weights @ logs), _noise_of_sum(weights.tolist(), shares)
    if len(steps) < 3:
        return Sampling(slope, slope - noise, slope + noise, noise)
    # The drift is the change of slope from the coarser levels to the finer ones.
    change = np.append(0, _slope_weights(steps[1:])) - np.append(_slope_weights(steps[:-1]), 0)
    drift = float(change @ logs)
    ratio = (steps[0] / steps[-1]) ** (1 / (len(steps) - 1))
    gain, drift_noise = 1 / (ratio**_NEXT_ORDER - 1), _noise_of_sum(change.tolist(), shares)
    to_come, is_real = gain * drift, abs(drift) > drift_noise
    noise = math.hypot(noise, gain * drift_noise)  # a drift that the noise hides is a bias too
    low, high = slope - noise + min(to_come, 0), slope + noise + max(to_come, 0)
    return Sampling(slope, low, high, noise, to_come if is_real else 0.0)


def sampled_convergence(series: Refinement, quantity: Quantity) -> Convergence:
    """Fit the order of convergence of a mean of random samples, with a 95% confidence interval."""
    result = measured_levels(series, quantity)
    levels, is_value = result.levels, quantity.kind == "value"
    terms = [level.samples[quantity.name] for level in levels]
    if is_value:
        size = min(map(len, terms), default=0)
        terms = [fine[:size] - coarse[:size] for coarse, fine in pairwise(terms)]
    steps = result.steps[is_value:]
    # Only the last stretch of clear means of one sign can follow a power.
    signs = [np.sign(one.mean()) * (abs(one.mean()) > _CLEAR * half_width(one)) for one in terms]
    end = max((index + 1 for index, sign in enumerate(signs) if sign), default=0)
    start = max((index + 1 for index in range(end) if signs[index] != signs[end - 1]), default=0)
    sizes = [abs(float(one.mean())) for one in terms[start:end]]
    result.orders = list(map(observed_order, pairwise(steps[start:end]), pairwise(sizes)))
    for level, order in zip(levels[is_value + start + 1 :], result.orders, strict=False):
        level.derive(quantity.order_column, order)
    firsts = range(start, max(end - 3, start + 1)) if end - start > 1 else ()
    fits = [_interval(steps[first:end], terms[first:end]) for first in firsts]
    fit = min(fits, key=lambda one: one.high - one.low, default=Sampling())
    is_noisy = end < len(terms)
    wants_samples = is_noisy or (end - start >= _ENOUGH_LEVELS and abs(fit.drift) < fit.noise)
    result.sampling = fit._replace(
        levels=end - start, wants_samples=wants_samples, is_noisy=is_noisy
    )
    if not is_value:
        result.errors = [abs(float(one.mean())) for one in terms]
        is_noise = bool(terms) and half_width(terms[-1]) > result.errors[-1]
        result.sampling = result.sampling._replace(is_band_noise=is_noise)
    elif terms:
        _add_band(result, terms[-1])
    return result


def _add_band(result: Convergence, last_change: Array) -> None:
    """Set a sampled value's uncertainty: its sampling error plus its discretisation error."""
    finest, name, fit = result.levels[-1], result.quantity.name, result.sampling or Sampling()
    has_order = fit.levels > 2 and fit.low > LEAST_CONVINCING
    order = min(fit.low, 2.0) if has_order else 1.0
    gain = 1 / ((result.levels[-2].h / finest.h) ** order - 1)
    gain *= LEAST_SAFETY if has_order or fit.is_noisy else MOST_SAFETY
    bias = gain * abs(float(last_change.mean()))
    noise = gain * half_width(last_change) + half_width(finest.samples[name])
    none = [math.nan] * len(result.levels)
    result.extrapolation = Extrapolation(
        "unsettled", none, none, none, len(none), math.nan, math.nan, bias + noise, math.nan
    )
    result.sampling = fit._replace(is_band_noise=noise > bias or fit.is_noisy)
    finest.derive(f"{name}_uncertainty", bias + noise)


def sampled_verdict(one: Convergence, is_open: bool) -> Verdict:
    """Judge an order fitted to random samples, by comparing its 95% interval with the expected one.

    If more levels can be added (`is_open`), a verdict needs more levels and a narrower interval.
    """
    fit, expected = one.sampling or Sampling(), one.quantity.order
    if one.ends_not_finite:
        return Verdict("diverging")
    if fit.levels < 3:
        return Verdict("pre_asymptotic", one.orders)
    is_sharp = fit.high - fit.low <= _SHARP * max(expected or 1, 1)
    has_levels = fit.levels >= (4 if fit.is_noisy else _ENOUGH_LEVELS) or not is_open
    kind = "pre_asymptotic"
    if fit.high < LEAST_CONVINCING and has_levels:
        kind = "diverging" if fit.high < -LEAST_CONVINCING else "stalled"
    elif not expected:
        kind = (
            "order_observed" if fit.low > 0 and has_levels and (is_sharp or not is_open) else kind
        )
    elif fit.high < expected - order_tolerance(expected) and fit.drift <= 0 and has_levels:
        kind = "order_reduced"
    elif fit.low > expected - _MIDDLE and fit.high > expected - _NEAR:
        is_leaving = (
            fit.drift < 0 and fit.slope < expected and fit.slope + fit.drift < expected - _NEAR
        )
        is_known = has_levels and (is_sharp or fit.is_noisy or not is_open)
        kind = "order_confirmed" if is_known and not is_leaving else kind
    return Verdict(kind, one.orders, fit.slope if kind.startswith("order_") else math.nan, True)
