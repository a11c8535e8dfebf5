"""What a column's numbers show: that it is derived, is a size or a cost, or tends to zero."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from meshsweep.runner.judging.orders.floors import constant_of, orders_of_differences
from meshsweep.runner.judging.orders.slopes import observed_order
from meshsweep.solvers.common.arrays import Array

MOST_SERIES, MOST_LEVELS = 12, 16  # so many show what a column is, however large the table
# A relation is shown only by cells whose rounding is below this share of what they are to explain.
_TELLING_SHARE = 0.2
_NEAR_SHARE = 0.1
_EXACT = 1e-9  # the relative rounding of a number that was computed and not printed
# An error's limit is zero if it is below this share of the last error, as three levels give it.
_ZERO_SHARE = 0.25
_FAR = 1e4  # a column that falls by this factor is an error, whatever floor it then meets
_LEAST_USUAL_ORDER = 0.8
_WIDE_RATIO = 1.8  # levels this far apart show a trend, even on unrelated meshes
# Work grows about like 1/h or faster, and hardly faster than a dense solve in 2D. A value at a
# singularity grows more slowly, and an instability faster.
_COST_ORDERS = (0.8, 6.5)


@dataclass(frozen=True)
class Trace:
    """A table column's numbers and their rounding errors, as one list for each series.

    Each list goes from coarse to fine. NaN marks a missing number.
    """

    series: Sequence[Sequence[float]]
    rounding: Sequence[Sequence[float]]

    @classmethod
    def exact(cls, series: Sequence[Sequence[float]]) -> "Trace":
        return cls(series, [[0.0] * len(one) for one in series])

    @cached_property
    def present(self) -> list[list[float]]:
        return [[x for x in one if math.isfinite(x)] for one in self.series]

    @cached_property
    def values(self) -> Array:
        """The column's numbers as an array (series, level), with NaN where a series is shorter.

        Only the first `MOST_LEVELS` levels of each series are kept.
        """
        return _padded(self.series)

    @cached_property
    def blur(self) -> Array:
        """A bound on the rounding error of each entry of `values`, mostly from printing."""
        return _padded(self.rounding) + _EXACT * np.abs(self.values)

    @cached_property
    def largest(self) -> float:
        return max((abs(x) for one in self.present for x in one), default=0.0)

    @property
    def is_constant(self) -> bool:
        return max(map(len, self.series)) > 1 and all(len(set(one)) < 2 for one in self.present)

    @property
    def is_whole(self) -> bool:
        return all(x % 1 == 0 for one in self.present for x in one)

    @property
    def lacks_an_end(self) -> bool:
        """Whether every series starts with a missing number or 0, or every one ends with NaN.

        A column of observed orders does, since each order needs two levels.
        """
        starts_late = all(len(one) > 1 and not abs(one[0]) > 0 for one in self.series)
        return starts_late or all(len(one) > 1 and math.isnan(one[-1]) for one in self.series)

    @property
    def lacks_two_levels(self) -> bool:
        """Whether every series has only NaN or 0 at its first two levels, or at its last two.

        A column of orders or limits that are computed from three levels looks like this.
        """
        return any(
            all(len(one) > 2 and not any(abs(x) > 0 for x in one[end]) for one in self.series)
            for end in (slice(2), slice(-2, None))
        )

    @property
    def varies_widely(self) -> bool:
        """Whether the column's largest magnitude is more than twice its smallest."""
        return any(2 * abs(x) < self.largest for one in self.present for x in one)

    @property
    def wavers_in_last_digit(self) -> bool:
        """Whether each series goes up and down by at most ten units of its last printed digit."""
        for numbers, rounding in zip(self.present, self.rounding, strict=True):
            rises = [b > a for a, b in pairwise(numbers) if a != b]
            turns = sum(a != b for a, b in pairwise(rises))
            units = 20 * max(rounding)
            if not turns or max(numbers) - min(numbers) > units or 10 * units > self.largest:
                return False
        return True

    @property
    def is_setting(self) -> bool:
        """Whether the column changes only by powers of ten, and sometimes repeats a number.

        A solver's tolerance may do so, as in 1e-6, 1e-6, 1e-8.
        """
        ratios = np.array([b / a for one in self.present for a, b in pairwise(one) if a])
        decades = np.round(np.log10(np.where((ratios > 0) & (ratios < np.inf), ratios, np.nan)), 9)
        return bool((decades % 1 == 0).all() and (decades == 0).any() and decades.any())

    @property
    def settles(self) -> bool:
        """Whether the column seems to converge, towards either its first or its last level.

        The test is that its changes between levels only shrink, or only grow, in most series.
        """
        changes = (np.abs(np.diff(one)) for one in self.present)
        votes = [c.any() and len(set(np.sign(np.diff(c)))) < 2 for c in changes]
        return bool(2 * sum(votes) > len(votes))

    @property
    def fall(self) -> float:
        """The largest ratio |first number| / |last number| of any series, skipping zeros."""
        sizes = ([abs(x) for x in one if x] for one in self.present)
        return max((one[0] / one[-1] for one in sizes if one), default=1.0)


def _padded(series: Sequence[Sequence[float]]) -> Array:
    table = np.full((len(series), min(max(map(len, series)), MOST_LEVELS)), np.nan)
    for row, numbers in zip(table, series, strict=True):
        row[: len(numbers)] = numbers[:MOST_LEVELS]
    return table


class Derivations:
    """The magnitudes of a column's logarithms, rates and changes, to recognise derived columns."""

    def __init__(self, column: Trace, steps: Trace) -> None:
        signs = (-1.0) ** np.arange(column.values.shape[1])
        with np.errstate(all="ignore"):
            self._values = _derived(column.values, steps.values)
            moved = _derived(column.values + signs * column.blur, steps.values - signs * steps.blur)
            self._blur = np.abs(moved - self._values)

    def include(self, column: Trace) -> bool:
        """Whether `column` seems to be a logarithm, rate or change of this object's column."""
        sizes = scale = np.abs(column.values)
        if not column.lacks_an_end:  # or a value near 0.5 would pass for the ratio of the steps
            scale = np.minimum(
                sizes / 10, np.nanmax(sizes, initial=0) - np.nanmin(sizes, initial=np.inf)
            )
        with np.errstate(all="ignore"):
            slack = self._blur + 1.01 * column.blur + _NEAR_SHARE * sizes * column.lacks_an_end
            misfit = np.abs(self._values - sizes)
            is_telling = (misfit <= slack) & (slack < _TELLING_SHARE * scale)
        needed = 1 if column.lacks_an_end else 2
        fits = ~(misfit > slack).any(axis=(1, 2))
        return bool((fits & (is_telling.sum(axis=(1, 2)) >= needed)).any())


def _derived(x: Array, h: Array) -> Array:
    """Stack the absolute values of the logarithms, ratios, observed orders and changes of `x`.

    `x` holds a column's numbers and `h` their step sizes, with one row for each series.
    """
    before, h_before = (np.insert(a[:, :-1], 0, np.nan, axis=1) for a in (x, h))
    bases = [1, math.log(2), math.log(10)]
    log_ratio, change = np.log(np.abs(before / x)), x - before
    order = log_ratio / np.log(h_before / h)
    rates = [before / x, x / before, *(log_ratio / base for base in bases)]
    rates += [order * power for power in (1, 2, 3, 1 / 2, 1 / 3)]  # against N, or in d dimensions
    finest = x[np.arange(len(x)), np.isfinite(x).cumsum(axis=1).argmax(axis=1), None]
    shares = [change / x, change / before, (x - finest) / finest]
    logarithms = [np.log(np.abs(x)) / base for base in bases]
    changes = [change, x - finest, x - x[:, :1]]
    return np.abs([*logarithms, *rates, *changes, *shares, *(100 * s for s in shares)])


def power_of(
    column: Trace, steps: Trace, factor: Trace | None = None, sign: int = 1
) -> float | None:
    """Return the exponent p for which `column` equals C h^p within rounding, or None.

    h is `steps`, C is any constant, and p must be a multiple of 1/6. If a `factor` is given, the
    column is first multiplied by it (`sign` = 1) or divided by it (`sign` = -1).
    """
    with np.errstate(all="ignore"):
        logs, blur = np.log(np.abs(column.values)), column.blur / np.abs(column.values)
        own_rises = np.abs(np.diff(logs))
        if factor is not None:
            logs = logs + sign * np.log(np.abs(factor.values))
            blur = blur + factor.blur / np.abs(factor.values)
        rises, runs = np.diff(logs), np.diff(np.log(steps.values))
        known = np.isfinite(rises / runs)
        if not known.any():
            return None
        power = round(6 * rises[known].sum() / runs[known].sum()) / 6
        blur = blur + abs(power) * steps.blur / steps.values
    slack = 1.01 * (blur[:, 1:] + blur[:, :-1])[known]
    is_exact = (np.abs(rises - power * runs)[known] <= slack).all()
    # A column that hardly moves, times a power of h with few digits, is a power of h too.
    scale = 1.0 if factor is None else own_rises[known].max()
    return power if is_exact and slack.min() < _TELLING_SHARE * scale else None


def _spaced(steps: Sequence[float], numbers: Sequence[float]) -> tuple[list[float], list[float]]:
    """Pick up to three fine levels with clearly different step sizes, if there are such levels.

    Return their step sizes, and the absolute values of their `numbers`.
    """
    levels = [(h, abs(x)) for h, x in zip(steps, numbers, strict=True) if 0 < abs(x) < math.inf]
    picked = levels[-1:]
    for level in reversed(levels):
        if len(picked) < 3 and level[0] >= _WIDE_RATIO * picked[0][0]:
            picked.insert(0, level)
    if len(picked) < 3 <= len(levels):
        picked = [levels[0], levels[len(levels) // 2], levels[-1]]
    elif len(picked) < 2:
        picked = levels
    return [h for h, _ in picked], [size for _, size in picked]


def tends_to_zero(column: Trace, steps: Trace) -> bool:
    """Whether in most series the column falls to a limit that is small beside its last value."""

    def does(h: list[float], sizes: list[float]) -> bool:
        if len(sizes) < 2 or any(b >= a for a, b in pairwise(sizes)) or sizes[0] < 2 * sizes[-1]:
            return False
        if len(sizes) == 2:
            return observed_order(h, sizes) > _LEAST_USUAL_ORDER
        (order,) = orders_of_differences(h, sizes)
        return order > 0 and constant_of(h, sizes, order) <= _ZERO_SHARE * sizes[-1]

    votes = [does(*_spaced(*pair)) for pair in zip(steps.series, column.series, strict=True)]
    return 2 * sum(votes) >= len(votes) or column.fall > _FAR


def grows_like_work(column: Trace, steps: Trace) -> bool:
    """Whether the column is positive, and in each series keeps growing like a power of 1/h."""
    least, most = _COST_ORDERS
    for h, sizes in map(_spaced, steps.series, column.series):
        orders = [-observed_order(*pair) for pair in zip(pairwise(h), pairwise(sizes), strict=True)]
        if not (orders and sum(orders) / len(orders) > least and least / 2 < orders[-1] < most):
            return False
    return all(x >= 0 for one in column.present for x in one)


def shrinks_onward(levels: Sequence[float], numbers: Sequence[float], is_error: bool) -> int:
    """Guess which end of the increasing `levels` is the finest, from the results in `numbers`.

    Return 1 for the last level, -1 for the first, and 0 if unclear. An error is smaller at the fine
    end, and any other value changes less there for a given ratio of levels.
    """
    pairs = [(math.log(n), x) for n, x in zip(levels, numbers, strict=True) if math.isfinite(x)]
    if is_error:
        sizes = [abs(x) for _, x in pairs]
    else:
        sizes = [abs((y - x) / (b - a)) for (a, x), (b, y) in pairwise(pairs) if b > a]
    half = len(sizes) // 2
    first, last = sum(sizes[:half]), sum(sizes[len(sizes) - half :])
    return (last < first) - (first < last)
