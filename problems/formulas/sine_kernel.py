"""A compiled sine: reduce x by multiples of pi (Cody and Waite), then sum Taylor's series."""

import math

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import ordered_kernel

_LARGEST_ARGUMENT = 1e5
# pi / 2 in three parts. The first two have 33 bits, so that their multiples are exact.
_HIGH, _MIDDLE, _LOW = 1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21
# Taylor's series, highest power first. On [-pi/2, pi/2] its remainder is below 1e-18.
_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1))


@ordered_kernel
def shifted_sine(x: Array, quarter_turns: float, out: Array) -> int:
    """Write sin(x + quarter_turns pi / 2) to `out`, and count the results that are unreliable.

    The count returned is of the entries where x is NaN or |x| >= 1e5.
    """
    unfit = 0
    for i in range(len(x)):
        half_turns = np.floor(x[i] * (1 / math.pi) + 0.5 * (quarter_turns + 1))
        k = 2 * half_turns - quarter_turns
        r = ((x[i] - k * _HIGH) - k * _MIDDLE) - k * _LOW
        square, series = r * r, 0.0
        for coefficient in _SERIES:
            series = (series + coefficient) * square
        sign = 1 - 2 * (half_turns - 2 * np.floor(0.5 * half_turns))
        value = abs(r + r * series)
        out[i] = sign * math.copysign(1.0 if value > 1.0 else value, r)  # -0 keeps its sign
        unfit += not abs(x[i]) < _LARGEST_ARGUMENT
    return unfit
