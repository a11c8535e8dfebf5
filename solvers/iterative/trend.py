"""The test that tells slow convergence from none."""

import math
from collections.abc import Callable
from typing import Literal

_SHORT_WINDOW, _LONG_WINDOW = 50, 1000  # iterations in each, at least
_LONGEST_PAUSE = 20_000  # iterations between two looks at the trend
_PATIENCE = 3  # windows without progress that end a solve
_FALL, _RISE = 1 - 1e-9, 1.2  # factors on the residual that are more than rounding, and than noise


class Trend:
    """Compares the lowest residuals of successive windows of iterations.

    Convergent methods can stall or rise for about as many iterations as there are unknowns, so
    long windows judge that. Short ones suffice once the residual is at rounding level.
    """

    def __init__(self, unknowns: int) -> None:
        self.next = _SHORT_WINDOW  # the iteration at which `judge` is due
        self._long_window = max(_LONG_WINDOW, 2 * unknowns)
        self._long_end = self._long_window
        self._best = self._long_lowest = self._long_previous = self._before_stall = math.inf
        self._short_stalls = self._long_stalls = 0

    def judge(
        self, iteration: int, lowest: float, at_rounding: Callable[[], bool]
    ) -> Literal["rounding", "flat", "rising"] | None:
        """Say if the residual is stuck at "rounding" level, "flat" or "rising"; None to iterate on.

        `lowest` is the smallest residual since the previous call. `at_rounding()` tells whether the
        residual is as small as rounding errors allow.
        """
        self.next = iteration + min(max(_SHORT_WINDOW, iteration // 20), _LONGEST_PAUSE)
        self._short_stalls = 0 if lowest < self._best else self._short_stalls + 1
        self._best = min(self._best, lowest)
        if self._short_stalls >= _PATIENCE and at_rounding():
            return "rounding"
        self._long_lowest = min(self._long_lowest, lowest)
        return self._close_long_window(iteration) if iteration >= self._long_end else None

    def _close_long_window(self, iteration: int) -> Literal["flat", "rising"] | None:
        lowest, self._long_lowest = self._long_lowest, math.inf
        self._long_end = iteration + max(self._long_window, iteration // 4)
        if lowest < _FALL * self._long_previous:
            self._long_stalls, self._before_stall = 0, lowest
        else:
            self._long_stalls += 1
        self._long_previous = lowest
        if self._long_stalls < _PATIENCE:
            return None
        return "rising" if lowest > _RISE * self._before_stall and lowest > 1 else "flat"
