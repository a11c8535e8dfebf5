"""The grammar of a cell: a number in any spelling with its rounding, a gap, a failure or a word."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from meshsweep.problems.io.text.markup import plain
from meshsweep.solvers.common.arrays import Array

LONGEST_NUMBER = 120  # longer cells are words, which also bounds the work of the patterns

DECIMAL = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)"
PLAIN_NUMBER = re.compile(rf"{DECIMAL}(?:[eE][-+]?\d{{1,3}})?", re.ASCII)
_NAME_START = re.compile("(?!pi|inf|nan)[a-z]", re.I | re.ASCII)  # as no number starts
_SLIP_START = re.compile(r"[-+−<>~(]?[.,]?\d|[OolI][.,]\d|[eE][-+]\d+$")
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
# The two levels between which a change is measured: 64 to 128.
LEVEL_PAIR = re.compile(r"(\d{1,9}) ?(?:to|-+>|→|rightarrow) *(\d{1,9})", re.ASCII)
WITH_RATE = re.compile(rf"(.*[\d%)]) ?[(\[] ?({DECIMAL}|[-–—]*|nan|n/a|\*) ?[)\]]")
WITH_UNIT = re.compile(r"([-+.,\deE]{0,40}\d) ?([mcnµμu]?m|[mnµμu]?s|sec|k?N|k?Pa|[kKMG]i?B)")
_SIGNS = str.maketrans("−–‐‑×·⋅\xa0\u2009\u202f⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "----x**   0123456789-+")
_SIGNS |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width forms

# 1,234 may be a thousand or a little over one. 1,234,567 and 1.234,5 can only be thousands.
AMBIGUOUS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ '’]\d{3})+(?:\.\d+)?")
OTHER_MARK = {".": ",", ",": "."}
_PLAIN = str.maketrans("", "", "0123456789+-.e\n")
_GAP = re.compile(r"[-–—−_.…/?]{0,4}|\*|\([-–—]+\)|#?n/?a|n\.a\.|<na>|null|none|missing", re.I)
_FAILED = re.compile(
    r"[-+]?(?:nan(?:\(\w*\))?|1\.#(?:ind|qnan)0*)|\*{2,}|#{2,}|#[a-z/0]+[!?]|div(?:erge[ds]?|\.)?"
    r"|fail(?:ed|s|ure)?|crash(?:ed)?|unstable|blow[- ]?up|blew up|time[d ]*out|oom|dnf|n\.c\."
    r"|(?:did not|not|no) converge(?:d|nce)?|out of memory|overflow|aborted|killed",
    re.I,
)
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
DATE = re.compile(
    rf"(?:\d{{4}}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d\d){{1,2}})(?:[ T,]+\d\d?:.*)?"
    rf"|\d\d?[-. ]+{_MONTH}[-. \d]*|{_MONTH}[- ]\d+|\d\d?:\d\d(?::\d\d(?:\.\d+)?)?",
    re.I,
)


class Number(NamedTuple):
    value: float
    place: float  # the power of ten of the last printed digit; NaN if the number is exact


NO_NUMBER = Number(math.nan, math.nan)


def parse_number(text: str) -> float | None:
    """Return the value of a text that is one number, or else None. The decimal mark is a point.

    >>> [parse_number(text) for text in ("1/16", "2^-4", "6.25(-2)", "6.25e-2x")]
    [0.0625, 0.0625, 0.0625, None]
    """
    number = read_number(text)
    return None if number is None else number.value


def parse_decimal(text: str) -> float | None:
    """Parse a decimal number like 1.5, 1.5e-3 or Fortran's 1.5D-3. Return None for other text."""
    try:
        return float(text.lower().replace("d", "e"))  # the usual case, and the quickest
    except ValueError:
        number = _with_exponent(text.lower())
        return None if number is None else number.value


def read_number(text: str) -> Number | None:
    """Parse a text as a number: its value, and the power of ten of its last digit. None if not.

    LaTeX markup, an uncertainty like `± 0.1` and a convergence rate in brackets are ignored.
    """
    if _NAME_START.match(text) or len(text) > LONGEST_NUMBER:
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
    """Parse a number like 1.5e-3 and multiply it by 10^shift. Return None for other text."""
    for pattern in _WITH_EXPONENT:
        if parts := pattern.fullmatch(text):
            power = int(parts[2] or 0) + shift
            return Number(float(f"{parts[1]}e{power}"), power - len(parts[1].partition(".")[2]))
    return None


def _exact(text: str) -> float | None:
    """Return the value of a number written without rounding, like 1/16 or 2^-4; else None.

    Also read inf, nan, a square grid ("64x64" gives 64) and a refinement step ("32 to 64" gives
    the larger number, 64).
    """
    if INFINITE.fullmatch(text):
        return -math.inf if text[0] == "-" else math.inf
    if text.lstrip("+-") == "nan":
        return math.nan
    if pair := LEVEL_PAIR.fullmatch(text):
        return max(map(float, pair.groups()))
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
    """Rewrite a number like 1.234,5 as 1234.5. An ambiguous 1,234 is read by `decimal_mark`."""
    if AMBIGUOUS.fullmatch(text):
        text = text.replace(OTHER_MARK[decimal_mark], "")
    elif thousands := THOUSANDS.fullmatch(text):
        text = text.replace(thousands[1], "")
    return text.replace(",", ".")


def printed_rounding(texts: Sequence[str]) -> list[float]:
    """Bound the rounding error of each printed number in a column: half a unit of the last digit.

    >>> printed_rounding(["0.5", "0.125", "1/16"])
    [0.0005, 0.0005, 0.0]
    """
    read = plain_numbers(texts)
    if read is None:
        mark = "." if "." in "".join(texts) else ","
        read = as_arrays([read_number(with_point(text, mark)) or NO_NUMBER for text in texts])
    return half_units(*read).tolist()


def half_units(values: Array, places: Array) -> Array:
    """Bound the rounding error of each printed value in a column: half a unit of its last digit.

    `places` has the power of ten of each value's last printed digit. Trailing zeros may have been
    dropped, so 0.5 next to 0.125 counts as 0.500.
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
    """Quickly parse cells that are all plain numbers like -1.25e-3; return None if any is not.

    Return (values, the power of ten of each value's last printed digit).
    """
    joined = "\n".join(texts).lower()
    if joined.translate(_PLAIN) or joined.count("\n") != len(texts) - 1:
        return None
    try:
        values = np.fromiter(map(float, texts), float)
    except ValueError:
        return None
    characters = np.frombuffer(f"{joined}\n".encode(), np.uint8)
    ends, points, marks = (np.flatnonzero(characters == ord(sign)) for sign in "\n.e")
    pointed, scaled = np.searchsorted(ends, points), np.searchsorted(ends, marks)
    places = np.zeros(len(texts))
    places[scaled] = list(map(float, re.findall("e(.*)", joined)))
    ends[scaled] = marks  # the decimals end at the exponent
    places[pointed] -= ends[pointed] - points - 1
    return values, places


def as_arrays(numbers: Sequence[Number]) -> tuple[Array, Array]:
    values, places = np.array(numbers, dtype=float).reshape(-1, 2).T
    return values, places


def is_gap(text: str) -> bool:
    return bool(_GAP.fullmatch(text))


def is_failure(text: str) -> bool:
    return len(text) <= LONGEST_NUMBER and bool(_FAILED.fullmatch(text))


@lru_cache(maxsize=4096)
def is_number(text: str) -> bool:
    """Tell whether a cell is a finite number under either decimal mark, or a grid like 64x32."""
    if _NAME_START.match(text) or len(text) > LONGEST_NUMBER or not re.search(r"\d", text):
        return False
    if PLAIN_NUMBER.fullmatch(text) or GRID.fullmatch(text):
        return True
    return parse_number(with_point(text)) is not None


def is_slip(text: str) -> bool:
    """Tell whether a cell that is not a number looks like a mistyped one: 1.2e-3x or O.25."""
    if not _SLIP_START.match(text) or DATE.fullmatch(text):
        return False
    return sum(map(str.isdigit, text)) > sum(map(str.isalpha, text)) or text[0].isalpha()


def is_figure(text: str) -> bool:
    """Tell whether a cell is a number, or looks like a mistyped number such as 1.2e-3x."""
    return is_number(text) or is_slip(text)


def is_word(text: str) -> bool:
    """Tell whether a cell is plain text: not a number, infinity, or a missing or failed value."""
    if is_figure(text) or is_gap(text) or is_failure(text):
        return False
    return not INFINITE.fullmatch(text.lower())


def magnitude(text: str) -> float:
    """Return the number in a cell, guessing its decimal mark; NaN if it holds no number."""
    try:
        return float(text)
    except ValueError:
        grid = GRID.fullmatch(text)
        value = parse_number(grid[1] if grid else with_point(text))
        return math.nan if value is None else value
