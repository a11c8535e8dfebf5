"""How much of a number was lost in printing it."""

import math
from collections.abc import Sequence

import numpy as np

from meshsweep.problems.io.text.numbers import Number, read_number, with_point
from meshsweep.solvers.common.arrays import Array

_PLAIN = str.maketrans("", "", "0123456789+-.e\n")
NO_NUMBER = Number(math.nan, math.nan)


def printed_rounding(texts: Sequence[str]) -> list[float]:
    """Return half a unit of each cell's last digit; 0 if it is exact or no number.

    >>> printed_rounding(["0.5", "0.125", "1/16"])
    [0.0005, 0.0005, 0.0]
    """
    read = plain_numbers(texts)
    if read is None:
        mark = "." if "." in "".join(texts) else ","
        read = as_arrays([read_number(with_point(text, mark)) or NO_NUMBER for text in texts])
    return half_units(*read).tolist()


def half_units(values: Array, places: Array) -> Array:
    """Return the rounding of each value in a column, from the places of their last digits.

    Writers strip trailing zeros, so each cell is credited with the digits of the column. A column
    has a fixed number either of decimals or of significant digits. The coarser of the two units is
    the right one in both cases.
    """
    printed = np.isfinite(values) & np.isfinite(places)
    nonzero = printed & (values != 0)
    units = np.full(len(values), -np.inf)
    if printed.any():
        units[printed] = places[printed].min()
    if nonzero.any():
        # The nudge keeps 0.001, whose logarithm may fall just short of -3, in its decade.
        exponents = np.floor(np.log10(np.abs(values[nonzero])) + 1e-13)
        digits = (exponents - places[nonzero]).max() + 1
        units[nonzero] = np.maximum(units[nonzero], exponents - digits + 1)
    # Through text, since 10.0**-5 is not the float nearest to 1e-5.
    powers, which = np.unique(np.clip(units, -400, 308), return_inverse=True)
    return np.array([float(f"5e{power - 1:.0f}") for power in powers])[which]


def plain_numbers(texts: Sequence[str]) -> tuple[Array, Array] | None:
    """Quickly read the values and last digits' places of cells like -1.25e-3, or return None."""
    joined = "\n".join(texts).lower()
    if joined.translate(_PLAIN) or joined.count("\n") != len(texts) - 1:
        return None
    try:
        values = np.fromiter(map(float, texts), float)
    except ValueError:
        return None
    if "e" not in joined:
        return values, -np.array([len(text.partition(".")[2]) for text in texts], dtype=float)
    parts = (text.partition("e") for text in joined.split("\n"))
    places = [float(power or 0) - len(digits.partition(".")[2]) for digits, _, power in parts]
    return values, np.array(places)


def as_arrays(numbers: Sequence[Number]) -> tuple[Array, Array]:
    """Split numbers into an array of their values and one of their last digits' places."""
    values, places = np.array(numbers, dtype=float).reshape(-1, 2).T
    return values, places
