"""A list of levels that ends in `...`, and the values that it may go on to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from meshsweep.problems.io.tables.names import role_of
from meshsweep.solvers.common.errors import InputError, require

# A step whose reciprocal is not whole counts as this many cells, so that there are coarser ones.
_CELLS_OF_ODD_STEP = 8
_LARGEST_COUNTER = 1000  # 2 to this power is still a double
_PRINTED = 0.01  # steps such as 0.1, 0.0667, 0.0444 keep their ratio this closely


def is_open(values: Any) -> bool:
    """Whether a setting is a list with `...` in it, like [8, 16, ...], to be continued."""
    return isinstance(values, list) and any(map(_is_dots, values))


def _is_dots(value: Any) -> bool:
    return value is ... or (isinstance(value, str) and value in ("...", "…"))


def split(values: Sequence[Any], key: str) -> tuple[list[Any], list[Any]]:
    """Split a list like [8, 16, ..., 128] into the entries before `...` and the limit after it."""
    index = list(map(_is_dots, values)).index(True)
    given, limit = list(values[:index]), list(values[index + 1 :])
    cause = "write the first levels, then ..., then at most a limit, as in [8, 16, ..., 512]"
    require(given and len(limit) < 2 and not is_open(limit), key, cause)
    return given, limit


@dataclass(frozen=True)
class Ladder:
    """A sequence of refinement levels that continues by a constant `ratio` or `difference`.

    >>> Ladder.of("n", [9, 17, 33]).finer(33), Ladder.of("dt", [0.1, 0.05]).coarser(0.2)
    (65, 0.5)
    """

    given: tuple[float, ...]
    ratio: float = 0.0
    difference: float = 0.0
    offset: int = 0  # 1 if the values count points, as 9, 17, 33 do, and not the cells between
    limit: float | None = None
    is_counter: bool = False  # whether it counts refinements or degrees, and has nothing between

    @classmethod
    def of(
        cls, key: str, given: Sequence[Any], limit: Sequence[Any] = (), is_counter: bool = False
    ) -> "Ladder":
        """Make the sequence of levels that continues `given` by a constant ratio or difference.

        `limit` may hold a last level. `is_counter` says that levels count refinements or degrees.
        If `given` has no such pattern, raise an InputError that names the setting `key`.
        """
        are_numbers = all(type(value) in (int, float) for value in (*given, *limit))
        require(are_numbers, key, "... continues only a list of single numbers")
        role = role_of(key.rpartition(".")[2])
        is_counter = is_counter or role in ("halvings", "degree") or given[0] == 0
        if len(given) == 1:
            is_size = role == "size" or given[0] != int(given[0])
            given = [*given, given[0] + 1 if is_counter else given[0] * (0.5 if is_size else 2)]
        values, end = tuple(given), next(iter(limit), None)
        changes = [b - a for a, b in pairwise(values)]
        is_monotone = min(changes) > 0 or max(changes) < 0
        require(is_monotone, key, "... continues only a list that rises or falls throughout")
        is_reachable = end is None or (end - values[-1]) * changes[0] >= 0
        require(is_reachable, key, f"the limit {end} comes before {values[-1]}")
        keeps_difference = all(math.isclose(change, changes[0]) for change in changes)
        if keeps_difference and (is_counter or len(values) > 2):
            return cls(values, difference=changes[0], limit=end, is_counter=is_counter)
        for offset, is_rounded in ((0, False), (1, False), (-1, False), (0, True)):
            if ratio := _kept_ratio([value - offset for value in values], is_rounded):
                return cls(values, ratio, offset=offset, limit=end, is_counter=is_counter)
        cause = "keep neither a ratio nor a difference, so ... cannot continue them"
        raise InputError(f"{key}: {', '.join(f'{value:g}' for value in values)} {cause}")

    @property
    def rises(self) -> bool:
        return self.given[1] > self.given[0]

    @property
    def _is_whole(self) -> bool:
        return self.rises and all(value == int(value) for value in self.given)

    @property
    def _length(self) -> float:
        """The assumed length L of the domain, so that a step size h means L / h cells."""
        first = self.given[0]
        return 1.0 if _snapped(1 / first).is_integer() else _CELLS_OF_ODD_STEP * first

    def cells(self, value: float) -> float:
        """Convert a level (a step size, a point count or a refinement count) to its cell count."""
        if self.is_counter:
            return 2.0 ** min(value, _LARGEST_COUNTER)
        return value - self.offset if self.rises else _snapped(self._length / value)

    def _value(self, cells: float) -> float:
        if not self.rises:
            return self._length / _snapped(cells)
        return math.floor(cells + 0.5) + self.offset if self._is_whole else cells

    def finer(self, value: float) -> float:
        """Return the next finer level after `value` in this sequence of refinement levels."""
        if self.difference:
            return round(value + self.difference, 12)
        if self.is_counter:
            return math.ceil(value * self.ratio)
        return self._value(self.cells(value) * (self.ratio if self.rises else 1 / self.ratio))

    def aimed(self, value: float, factor: float, is_nested: bool = False) -> float:
        """Return a refinement level at least `factor` times finer than the level `value`.

        With `is_nested`, the new grid contains the grid of `value`. Levels that count refinements
        or polynomial degrees advance by only one level, whatever the `factor`.
        """
        if self.is_counter:
            return self.finer(value)
        counts = [self.cells(one) for one in self.given]
        are_whole = all(count == int(count) for count in counts)
        unit = math.gcd(*map(int, counts)) if are_whole else counts[0]
        unit = self.cells(value) if is_nested else unit
        return self._value(unit * math.ceil(self.cells(value) * factor / unit))

    def coarser(self, value: float) -> float | None:
        """Return the level with half as many cells as `value`, or None if there is none.

        If the levels count refinements or polynomial degrees, return `value` - 1 instead.
        """
        if self.is_counter:
            return value - 1 if value > 0 else None
        return self._value(self.cells(value) // 2) if self.cells(value) >= 2 else None

    def between(self, coarse: float, fine: float) -> float | None:
        """Return the level whose cell count is halfway between two levels', or None if none is."""
        cells = (self.cells(coarse) + self.cells(fine)) // 2
        return None if self.is_counter or cells <= self.cells(coarse) else self._value(cells)

    def passes_limit(self, value: float) -> bool:
        if not self.rises:
            return value <= 0 or value < (self.limit or 0) * (1 - 1e-9)
        return self.limit is not None and value > self.limit

    def beside(self, leader: "Ladder", value: float) -> float:
        """Return this sequence's entry at the position where the sequence `leader` has `value`.

        If n = 8, 16, ... leads and dt = 0.1, 0.05, ... follows, then n = 32 gives dt = 0.025.
        """
        first, start = leader.given[0], self.given[0]
        if leader.difference:
            place = (value - first) / leader.difference
        else:
            place = math.log((value - leader.offset) / (first - leader.offset), leader.ratio)
        if self.difference:
            found = start + place * self.difference
            return round(found) if self._is_whole else found
        if self.rises:
            return self._value((start - self.offset) * self.ratio**place)
        return self._value(self.cells(start) / self.ratio**place)


def _snapped(number: float) -> float:
    """Round a number to the nearest integer if it differs from that only by rounding error."""
    return float(round(number)) if math.isclose(number, round(number)) else number


def _kept_ratio(values: Sequence[float], is_rounded: bool) -> float | None:
    """Return the common ratio of `values`, allowing for rounding if `is_rounded`, or else None."""
    if min(values) <= 0:
        return None
    ratio = (values[-1] / values[0]) ** (1 / (len(values) - 1)) if is_rounded else None
    ratio = ratio or values[1] / values[0]
    for before, value in pairwise(values):
        rounding = 0.6 if value == int(value) else _PRINTED * value
        if abs(before * ratio - value) > (rounding if is_rounded else 1e-9 * value):
            return None
    return ratio
