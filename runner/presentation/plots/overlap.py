"""Finding the lines that would hide each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from meshsweep.solvers.common.arrays import Array

# As a share of a panel's height, about the width of a line.
_NEAR = 0.012
# Of a line's length. Solutions agree on most of theirs, and a wide line would blur where not.
_MOST_HIDDEN, _MOST_HIDDEN_PROFILE = 0.6, 0.95
_SAMPLES = 50


def covering(curves: Sequence[tuple[Any, Any]], log: str) -> list[int]:
    """For each curve (x, y), count the later curves that hide it. `log` names the log axes."""
    scaled = [_as_drawn(x, y, log) for x, y in curves]
    heights = np.concatenate([y for _, y in scaled] or [[]])
    layers = [0] * len(curves)
    if len(curves) < 2 or not len(heights):
        return layers
    near = _NEAR * np.ptp(heights)
    most = _MOST_HIDDEN if log else _MOST_HIDDEN_PROFILE
    for index in reversed(range(len(curves))):
        for later in range(index + 1, len(curves)):
            if _share_hidden(scaled[index], scaled[later], near) > most:
                layers[index] = max(layers[index], layers[later] + 1)
    return layers


def _as_drawn(x: Any, y: Any, log: str) -> Array:
    """Return a curve's finite points from left to right, as logarithms on the axes in `log`."""
    points = np.array([x, y], dtype=float)
    with np.errstate(all="ignore"):
        for row, name in enumerate("xy"):
            if name in log:
                points[row] = np.log(points[row])
    points = points[:, np.isfinite(points).all(axis=0)]
    return points[:, np.argsort(points[0])]


def _share_hidden(lower: Array, upper: Array, near: float) -> float:
    """Return the fraction of the curve `lower` within vertical distance `near` of `upper`."""
    if not lower.size or not upper.size:
        return 0.0
    x = np.linspace(lower[0, 0], lower[0, -1], _SAMPLES)
    above = np.interp(x, upper[0], upper[1], left=np.inf, right=np.inf)
    return float(np.mean(np.abs(above - np.interp(x, lower[0], lower[1])) <= near))
