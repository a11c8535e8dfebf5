"""How much of a number was lost in printing it."""

import math
from collections.abc import Sequence

import numpy as np

from meshsweep.problems.io.tables.cells import Number, read_number
from meshsweep.solvers.common.arrays import Array

_PLAIN = str.maketrans("", "", "0123456789+-.e\n")
NO_NUMBER = Number(math.nan, math.nan)


def printed_rounding(texts: Sequence[str]) -> list[float]:
    """Half a unit of each cell's last digit; 0 for exact cells and those that are no number.

    >>> printed_rounding(["0.5", "0.125", "1/16"])
    [0.0005, 0.0005, 0.0]
    """
    read = plain_numbers(texts)
    if read is None:
        read = as_arrays([read_number(_with_point(text)) or NO_NUMBER for text in texts])
    return half_units(*read).tolist()


def _with_point(text: str) -> str:
    return text.replace(",", "" if "." in text else ".")


def half_units(values: Array, places: Array) -> Array:
    """Writers strip trailing zeros, so each cell is credited with the digits of the column.

    A column has either a fixed number of decimals or of significant digits. The coarser of the two
    units is the right one in both cases.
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
    """The values and the places of the last digits, quickly, if all cells are like -1.25e-3."""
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
    values, places = np.array(numbers, dtype=float).reshape(-1, 2).T
    return values, places
