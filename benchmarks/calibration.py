"""How often the uncertainty of a value holds its true limit, and how wide it is.

Usage: python benchmarks/calibration.py
"""

import math
import statistics
from dataclasses import dataclass

import known_limits
from measuring import row

from meshsweep.runner.judging.orders.richardson import extrapolate

SERIES = 4000
SEED = 2024  # none that the rule was tuned on


@dataclass
class Score:
    given: float  # the share of series that get a band
    held: float  # the share of those bands that hold the limit
    width: float  # the median of band / true error, with the error at least the value's rounding

    def __str__(self):
        return f"given {self.given:.1%}, holds {self.held:.2%}, {self.width:.2f} × the error"


def ours(series):
    return extrapolate(series.steps, series.values, series.rounding).uncertainty


def plain_gci(series):
    """The published index from the last three levels, wherever their order is positive."""
    index = extrapolate(series.steps[-3:], series.values[-3:], [(0, 0)] * 3).gci
    return index * abs(series.values[-1])


def last_change(series):
    return abs(series.values[-1] - series.values[-2])


def doubles(series):
    return series.steps[-2] == 2 * series.steps[-1]


def score(rule, drawn):
    """Measure how often a rule gives these series a band, how often it holds, and its width."""
    bands = [(band, series) for series in drawn if not math.isnan(band := rule(series))]
    return Score(
        given=len(bands) / len(drawn),
        held=statistics.mean(band >= s.error for band, s in bands),
        width=statistics.median(band / max(s.error, s.rounding[-1][0]) for band, s in bands),
    )


def calibration():
    """Our uncertainty beside two common ones. The ratio is of how often each misses the limit."""
    tuning = list(known_limits.draw(known_limits.TUNING, SERIES, SEED))
    held_out = list(known_limits.draw(known_limits.HELD_OUT, SERIES, SEED))
    coarse = list(known_limits.draw(known_limits.HELD_OUT, SERIES, SEED, known_limits.COARSE))
    fast_tuning = list(known_limits.draw_fast(known_limits.FAST_TUNING, SERIES, SEED))
    fast = list(known_limits.draw_fast(known_limits.FAST_HELD_OUT, SERIES, SEED))
    tails = {
        tail: list(known_limits.draw_fast(known_limits.FAST_HELD_OUT, SERIES // 4, SEED, 1, tail))
        for tail in (known_limits.SHOWING, known_limits.HIDDEN)
    }
    for name, drawn in {
        "the families tuned on": tuning,
        "other families": held_out,
        "other families, three levels only": [s for s in held_out if len(s.values) == 3],
        "other families, from 2 to 6 intervals up": coarse,
        "the exponential families tuned on": fast_tuning,
        "other exponential families": fast,
        "other exponential families, in equal steps": [s for s in fast if not doubles(s)],
        "other exponential families, doubling": [s for s in fast if doubles(s)],
        "other exponential families, with a slower term that shows": tails[known_limits.SHOWING],
        "other exponential families, with a slower term still hidden": tails[known_limits.HIDDEN],
    }.items():
        our = score(ours, drawn)
        for peer, rule in {"plain GCI": plain_gci, "the last change": last_change}.items():
            their = score(rule, drawn)
            misses = f"{(1 - our.held) / (1 - their.held):.2f} of the misses"
            row(f"uncertainty of {len(drawn)} series: {name}", our, f"{peer}: {their}", misses)


if __name__ == "__main__":
    calibration()
