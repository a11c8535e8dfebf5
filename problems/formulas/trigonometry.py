"""Sine and cosine of long arrays, to NumPy's accuracy and at several times its speed.

NumPy has no vector code for these in double precision, and most of a smooth problem's
quadrature is spent in them.
"""

from functools import partial
from typing import Any

import numpy as np

_SHORT = 8192  # points; on fewer, the compiled loop is not worth loading


def _shifted_sine(quarter_turns: float, fallback: Any, x: Any) -> Any:
    if getattr(x, "size", 1) >= _SHORT:
        from meshsweep.problems.formulas.sine_kernel import shifted_sine

        flat, out = np.require(x, float, ["C", "W"]).ravel(), np.empty(x.size)
        if not shifted_sine(flat, quarter_turns, out):
            return out.reshape(x.shape)
    return fallback(x)


sin = partial(_shifted_sine, 0.0, np.sin)
cos = partial(_shifted_sine, 1.0, np.cos)
