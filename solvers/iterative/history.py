"""The record of an iteration, in bounded memory."""

import math

import numpy as np

from meshsweep.solvers.common.arrays import Array

MAX_ROWS = 10_000


class History:
    """The residual and step of each iteration. When it is full, every second row is dropped."""

    def __init__(self, initial_residual: float) -> None:
        self._rows = [(0, initial_residual, math.nan)]
        self._stride = 1
        self.next = 1

    def record(self, iteration: int, residual: float, step: float) -> None:
        self._rows.append((iteration, residual, step))
        if len(self._rows) >= MAX_ROWS:
            del self._rows[1::2]
            self._stride *= 2
        self.next = self._rows[-1][0] + self._stride

    def finish(self, iteration: int, residual: float, step: float) -> Array:
        """Return the history as an array of rows (iteration, residual, step size).

        The arguments describe the final iteration, and make the last row.
        """
        earlier = self._rows[:-1] if self._rows[-1][0] == iteration else self._rows
        return np.array([*earlier, (iteration, residual, step)])
