"""What lies beyond the last depth of subdivision, from the terms that the depths gave."""

import math

import numpy as np

from meshsweep.solvers.common.arrays import Array

# A series is geometric if its ratio changes by less than this share from one term to the next.
_GEOMETRIC_DRIFT = 0.02
# Above this drift a second, faster series is still present, and is worth fitting too.
_MIXED_DRIFT = 1e-4
_LARGEST_RATIO = 0.999
# Terms that do not shrink show divergence only if they are this share of the sum, and not noise.
_DIVERGENT_SHARE = 1e-3
# At a pole, the parts still being halved must hold less than this of what they held a depth
# before. Otherwise the integral is infinite, or most of it lies deeper than subdivision goes.
_SLOWEST_DECAY = 0.9


def remainders(terms: Array, total: Array, singular: Array) -> tuple[Array, Array]:
    """Estimate the remainders of nearly geometric series. Return (remainders, uncertainties).

    `terms` holds the last four terms of each series, and `total` its sum so far. A series that
    cannot be extrapolated gets the remainder 0, or infinity if it is `singular` and diverges.
    """
    oldest, older, last = terms[1:]
    ratio = last / older
    drift = np.abs(ratio - older / oldest)
    geometric = (ratio > 0) & (drift < _GEOMETRIC_DRIFT * ratio)
    converges = geometric & (ratio < _LARGEST_RATIO)
    remainder = np.where(converges, last * ratio / (1 - ratio), 0.0)
    mixed = singular & converges & (drift > _MIXED_DRIFT * ratio)
    if mixed.any():
        better = _rest_of_two_series(terms)
        remainder = np.where(mixed & np.isfinite(better), better, remainder)
    diverges = singular & geometric & ~converges
    diverges &= np.abs(last) > _DIVERGENT_SHARE * np.abs(total)
    remainder[diverges] = np.inf
    return remainder, np.where(converges | diverges, 0.0, np.abs(last))


def _rest_of_two_series(terms: Array) -> Array:
    """Estimate the remainder of a sum of two geometric series from its last four terms (Shanks).

    The terms obey c[k] = a c[k-1] + b c[k-2]. The result is NaN unless both ratios lie in (0, 1).
    """
    c0, c1, c2, c3 = terms
    determinant = c1 * c1 - c0 * c2
    a, b = (c1 * c2 - c0 * c3) / determinant, (c1 * c3 - c2 * c2) / determinant
    root = np.sqrt(a * a + 4 * b)
    converges = (c0 != 0) & (a > root) & (a + root < 2 * _LARGEST_RATIO)
    return np.where(converges, (a * c3 + b * (c2 + c3)) / (1 - a - b), np.nan)


def tail_of(held: Array) -> float:
    """Estimate the sum of a series' remaining terms, by a geometric fit to the terms `held`."""
    held = held[held > 0]
    if len(held) < 3:
        return 0.0
    slope, start = np.polyfit(np.arange(len(held)), np.log(held), 1)
    ratio, last = np.exp(slope), np.exp(start + slope * (len(held) - 1))
    return float(last * ratio / (1 - ratio)) if ratio < _SLOWEST_DECAY else math.inf
