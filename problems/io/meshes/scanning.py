"""Plain decimal numbers from a large text, compiled, and rounded exactly as `float` rounds them.

NumPy's parser makes a whole run on a text mesh of 250,000 nodes 10% to 20% slower.
"""

import math

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import ordered_kernel

_TENS = 10.0 ** np.arange(23)  # those that are exact
_FIVES = 5 ** np.arange(23, dtype=np.int64)
_BLANK, _NEWLINE, _TAB, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _E = b" \n\t+-.09e"
_MOST_DIGITS = 922_337_203_685_477_579  # with one more digit, this still fits in 63 bits


@ordered_kernel
def _decimal(digits: int, power: int) -> float:
    """Return digits * 10^power as the nearest float, or NaN if this fast method cannot find it."""
    if abs(power) >= len(_TENS):
        return math.nan
    value = digits * _TENS[power] if power > 0 else digits / _TENS[-power]
    if digits < 2**53:  # one rounding of exact operands
        return value
    fraction, exponent = math.frexp(value)
    mantissa, shift = int(fraction * 2.0**53), 53 - exponent + power
    if power > 0 or not 0 <= shift < 64 or not 2**52 + 4 < mantissa < 2**53 - 4:
        return math.nan
    # The quotient is off by two units at most, so its remainder survives the overflow of both
    # products. The divisor is odd, so there is no tie.
    divisor = _FIVES[-power]
    remainder = np.int64(
        (np.uint64(digits) << np.uint64(shift)) - np.uint64(mantissa) * np.uint64(divisor)
    )
    return math.ldexp(float(mantissa + (2 * remainder + divisor) // (2 * divisor)), exponent - 53)


@ordered_kernel
def scan(text: Array, values: Array, before_line: Array, left: Array) -> tuple[int, int, int]:
    """Parse the blank-separated numbers in the bytes `text` into the array `values`.

    `text` must end with a newline. `before_line` gets the count of numbers so far at each newline.
    `left` gets (index, start, stop) of each word that cannot be parsed; the scan stops when `left`
    is full. Return how many entries were written to `values`, `before_line` and `left`.
    """
    one, at = np.uint64(1), np.uint64(0)
    count = lines = others = 0
    while at < len(text) and others < len(left):
        first, start = text[at], at
        if first == _BLANK or first == _NEWLINE or first == _TAB:  # noqa: SIM109
            if first == _NEWLINE:
                before_line[lines] = count
                lines += 1
            at += one
            continue
        at += np.uint64(first == _MINUS or first == _PLUS)  # noqa: SIM109
        digits = power = length = 0
        while _ZERO <= text[at] <= _NINE and digits <= _MOST_DIGITS:
            digits, length, at = 10 * digits + (text[at] - _ZERO), length + 1, at + one
        if text[at] == _POINT:
            at += one
            while _ZERO <= text[at] <= _NINE and digits <= _MOST_DIGITS:
                digits, power, at = 10 * digits + (text[at] - _ZERO), power - 1, at + one
            length -= power
        if text[at] | 32 == _E:
            sign, exponent = text[at + one], 0
            at += one + np.uint64(sign == _MINUS or sign == _PLUS)  # noqa: SIM109
            length *= _ZERO <= text[at] <= _NINE
            while _ZERO <= text[at] <= _NINE and exponent < 1000:
                exponent, at = 10 * exponent + (text[at] - _ZERO), at + one
            power += -exponent if sign == _MINUS else exponent
        value = _decimal(digits, power) if power else float(digits)
        stop = at
        while text[at] != _BLANK and text[at] != _NEWLINE and text[at] != _TAB:
            at += one
        if at > stop or not length or math.isnan(value):
            left[others, 0], left[others, 1], left[others, 2] = count, start, at
            others += 1
        values[count] = -value if first == _MINUS else value
        count += 1
    return count, lines, others
