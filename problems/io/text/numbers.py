"""The grammar of a number, in every spelling that tables, logs and programs use."""

import math
import re
from typing import NamedTuple

from meshsweep.problems.io.text.markup import plain

LONGEST_NUMBER = 120  # longer cells are words, which also bounds the work of the patterns

DECIMAL = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)"
PLAIN_NUMBER = re.compile(rf"{DECIMAL}(?:[eE][-+]?\d{{1,3}})?", re.ASCII)
_POWER = r"([-+]?\d{1,4})"
_WITH_EXPONENT = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"({DECIMAL})(?: ?[edq] ?{_POWER})?",
        rf"({DECIMAL}) ?[x*] ?10 ?(?:\^ ?\(?|(?=-)){_POWER}\)?",
        rf"({DECIMAL}) ?\(([-+]\d{{1,3}})\)",
        r"([-+]?\d*\.\d+)([-+]\d{3})",  # Fortran drops the E before three digits
    )
]
_EXACT = re.compile(rf"([-+]?)(\d+(?:\.\d+)?|pi)(?: ?\^ ?\(?([-+]?{DECIMAL})\)?)?", re.ASCII)
INFINITE = re.compile(r"[-+]?(?:inf(?:inity|ty)?|∞|1\.#inf0*)")
GRID = re.compile(r"(\d{1,9}) ?[x×X*] ?(\d{1,9})(?: ?[x×X*] ?(\d{1,9}))?", re.ASCII)
WITH_RATE = re.compile(rf"(.*[\d%)]) ?[(\[] ?({DECIMAL}|[-–—]*|nan|n/a|\*) ?[)\]]")
WITH_UNIT = re.compile(r"([-+.,\deE]{0,40}\d) ?([mcnµμu]?m|[mnµμu]?s|sec|k?N|k?Pa|[kKMG]i?B)")
_SIGNS = str.maketrans("−–‐‑×·⋅\xa0\u2009\u202f⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "----x**   0123456789-+")
_SIGNS |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width forms

# 1,234 may be a thousand or a little over one. 1,234,567 and 1.234,5 can only be thousands.
AMBIGUOUS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ '’]\d{3})+(?:\.\d+)?")
OTHER_MARK = {".": ",", ",": "."}


class Number(NamedTuple):
    value: float
    place: float  # the power of ten of the last printed digit; NaN if the number is exact


def parse_number(text: str) -> float | None:
    """Return the value of a text that is one number, or else None. The decimal mark is a point.

    >>> [parse_number(text) for text in ("1/16", "2^-4", "6.25(-2)", "6.25e-2x")]
    [0.0625, 0.0625, 0.0625, None]
    """
    number = read_number(text)
    return None if number is None else number.value


def parse_decimal(text: str) -> float | None:
    """Return the value of digits with any exponent, as in mesh and matrix files, or else None."""
    try:
        return float(text.lower().replace("d", "e"))  # the usual case, and the quickest
    except ValueError:
        number = _with_exponent(text.lower())
        return None if number is None else number.value


def read_number(text: str) -> Number | None:
    """Read a number with its precision, leaving out any markup, `± 0.1` or rate in brackets."""
    if len(text) > LONGEST_NUMBER:
        return None
    text = re.sub("(?<![⁰¹²³⁴-⁹⁻⁺])(?=[⁰¹²³⁴-⁹⁻⁺])", "^", plain(text))
    text = text.translate(_SIGNS).lower().replace("**", "^").replace("π", "pi")
    if text.startswith("'"):  # a spreadsheet's mark for a number kept as text
        text = text.strip("'")
    number = _bare_number(re.sub(r" ?(?:±|\+/-) ?[\d.]+(?:e[-+]?\d+)?$", "", text))
    if number is not None or not (parts := WITH_RATE.fullmatch(text)):
        return number
    if parts[2].isdigit() and re.fullmatch(DECIMAL, parts[1]):
        return None  # in 1.6(2) the bracket may be an exponent, an uncertainty or a rate
    return _bare_number(parts[1])


def _bare_number(text: str) -> Number | None:
    shift = -2 if text.endswith("%") else 0
    text = text.removesuffix("%").strip()
    if _SPACED_THOUSANDS.fullmatch(text):
        text = re.sub("[ '’]", "", text)
    if number := _with_exponent(text, shift):
        return number
    value = None if shift else _exact(text)
    return None if value is None else Number(value, math.nan)


def _with_exponent(text: str, shift: int = 0) -> Number | None:
    """Read digits and their power of ten, to which `shift` is added."""
    for pattern in _WITH_EXPONENT:
        if parts := pattern.fullmatch(text):
            power = int(parts[2] or 0) + shift
            return Number(float(f"{parts[1]}e{power}"), power - len(parts[1].partition(".")[2]))
    return None


def _exact(text: str) -> float | None:
    """Return the value of a fraction, a power, a square grid like 32x32, infinity or NaN."""
    if INFINITE.fullmatch(text):
        return -math.inf if text[0] == "-" else math.inf
    if text.lstrip("+-") == "nan":
        return math.nan
    if grid := GRID.fullmatch(text):
        return float(grid[1]) if {grid[2], grid[3] or grid[1]} == {grid[1]} else None
    parts = [_EXACT.fullmatch(part.strip()) for part in text.split("/")]
    if len(parts) > 2 or not all(parts) or text == "pi":
        return None
    try:
        values = [
            float(f"{sign}1") * (math.pi if base == "pi" else float(base)) ** float(power or 1)
            for sign, base, power in (part.groups() for part in parts if part)
        ]
        return values[0] / values[1] if values[1:] else values[0]
    except (ArithmeticError, ValueError):
        return None


def with_point(text: str, decimal_mark: str = ".") -> str:
    """Rewrite a number with a decimal point and no thousands. `decimal_mark` settles 1,234."""
    if AMBIGUOUS.fullmatch(text):
        text = text.replace(OTHER_MARK[decimal_mark], "")
    elif thousands := THOUSANDS.fullmatch(text):
        text = text.replace(thousands[1], "")
    return text.replace(",", ".")
