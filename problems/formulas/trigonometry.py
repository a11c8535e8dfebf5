"""Sine and cosine of long arrays, to NumPy's accuracy and at several times its speed.

NumPy has no vector code for these in double precision, and most of a smooth problem's
quadrature is spent in them.
"""

from typing import Any

import numpy as np

_SHORT = 8192


def _evaluate(x: Any, quarter_turns: float, fallback: Any) -> Any:
    if getattr(x, "size", 1) >= _SHORT:
        from meshsweep.problems.formulas.sine_kernel import shifted_sine

        flat, out = np.require(x, float, ["C", "W"]).ravel(), np.empty(x.size)
        if not shifted_sine(flat, quarter_turns, out):
            return out.reshape(x.shape)
    return fallback(x)


def sin(x: Any) -> Any:
    return _evaluate(x, 0.0, np.sin)


def cos(x: Any) -> Any:
    return _evaluate(x, 1.0, np.cos)
