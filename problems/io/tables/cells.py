"""One cell: a number in any spelling, a gap, a run that failed, or a word."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from meshsweep.problems.io.tables.markup import plain

LONGEST_NUMBER = 120  # longer cells are words, which also bounds the work of the patterns

_DECIMAL = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)"
_POWER = r"([-+]?\d{1,4})"
_WITH_EXPONENT = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"({_DECIMAL})(?: ?[edq] ?{_POWER})?",
        rf"({_DECIMAL}) ?[x*] ?10 ?(?:\^ ?\(?|(?=-)){_POWER}\)?",
        rf"({_DECIMAL}) ?\(([-+]\d{{1,3}})\)",
        r"([-+]?\d*\.\d+)([-+]\d{3})",  # Fortran drops the E before three digits
    )
]
_EXACT = re.compile(rf"([-+]?)(\d+(?:\.\d+)?|pi)(?: ?\^ ?\(?([-+]?{_DECIMAL})\)?)?", re.ASCII)
WITH_RATE = re.compile(rf"(.*[\d%)]) ?[(\[] ?({_DECIMAL}|[-–—]*|nan|n/a|\*) ?[)\]]")
GRID = re.compile(r"(\d{1,9}) ?[x×X*] ?(\d{1,9})(?: ?[x×X*] ?(\d{1,9}))?", re.ASCII)
_SIGNS = str.maketrans("−–‐‑×·⋅\xa0\u2009\u202f⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "----x**   0123456789-+")
_SIGNS |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width forms
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ '’]\d{3})+(?:\.\d+)?")
_GAP = re.compile(r"[-–—−_.…/?]{0,4}|\*|\([-–—]+\)|#?n/?a|n\.a\.|<na>|null|none|missing", re.I)
_FAILED = re.compile(
    r"[-+]?(?:nan(?:\(\w*\))?|1\.#(?:ind|qnan)0*)|\*{2,}|#{2,}|#[a-z/0]+[!?]|div(?:erge[ds]?|\.)?"
    r"|fail(?:ed|s|ure)?|crash(?:ed)?|unstable|blow[- ]?up|blew up|time[d ]*out|oom|dnf|n\.c\."
    r"|(?:did not|not|no) converge(?:d|nce)?|out of memory|overflow|aborted|killed",
    re.I,
)
_INFINITE = re.compile(r"[-+]?(?:inf(?:inity|ty)?|∞|1\.#inf0*)")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
DATE = re.compile(
    rf"(?:\d{{4}}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d\d){{1,2}})(?:[ T,]+\d\d?:.*)?"
    rf"|\d\d?[-. ]+{_MONTH}[-. \d]*|{_MONTH}[- ]\d+|\d\d?:\d\d(?::\d\d(?:\.\d+)?)?",
    re.I,
)


class Number(NamedTuple):
    value: float
    place: float  # the power of ten of the last printed digit; NaN if the number is exact


def parse_number(text: str) -> float | None:
    """The value of a cell such as 1/16, 2^-4 or 1.6(-3), or None. The decimal mark is a point."""
    number = read_number(text)
    return None if number is None else number.value


def read_number(text: str) -> Number | None:
    if len(text) > LONGEST_NUMBER:
        return None
    text = re.sub("(?<![⁰¹²³⁴-⁹⁻⁺])(?=[⁰¹²³⁴-⁹⁻⁺])", "^", plain(text))
    text = text.translate(_SIGNS).lower().replace("**", "^").replace("π", "pi")
    if text.startswith("'"):  # a spreadsheet's mark for a number kept as text
        text = text.strip("'")
    number = _without_rate(re.sub(r" ?(?:±|\+/-) ?[\d.]+(?:e[-+]?\d+)?$", "", text))
    if number is not None or not (parts := WITH_RATE.fullmatch(text)):
        return number
    if parts[2].isdigit() and re.fullmatch(_DECIMAL, parts[1]):
        return None  # in 1.6(2) the bracket may be an exponent, an uncertainty or a rate
    return _without_rate(parts[1])


def _without_rate(text: str) -> Number | None:
    shift = -2 if text.endswith("%") else 0
    text = text.removesuffix("%").strip()
    if _GROUPED.fullmatch(text):
        text = re.sub("[ '’]", "", text)
    for pattern in _WITH_EXPONENT:
        if parts := pattern.fullmatch(text):
            power = int(parts[2] or 0) + shift
            return Number(float(f"{parts[1]}e{power}"), power - len(parts[1].partition(".")[2]))
    value = None if shift else _exact(text)
    return None if value is None else Number(value, math.nan)


def _exact(text: str) -> float | None:
    if _INFINITE.fullmatch(text):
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
            float(f"{part[1]}1")
            * (math.pi if part[2] == "pi" else float(part[2])) ** float(part[3] or 1)
            for part in parts
            if part
        ]
        return values[0] / values[1] if values[1:] else values[0]
    except (ArithmeticError, ValueError):
        return None


def is_gap(text: str) -> bool:
    return bool(_GAP.fullmatch(text))


def is_failure(text: str) -> bool:
    return len(text) <= LONGEST_NUMBER and bool(_FAILED.fullmatch(text))


@lru_cache(maxsize=4096)
def is_number(text: str) -> bool:
    """Whether the cell is a finite number under either decimal mark, or a grid like 64x32."""
    if len(text) > LONGEST_NUMBER or not re.search(r"\d", text):
        return False
    if _WITH_EXPONENT[0].fullmatch(text.lower()) or GRID.fullmatch(text):
        return True
    ungrouped = re.sub(r"(?<=\d)[.,](?=\d{3}[.,])", "", text)
    return read_number(ungrouped.replace(",", ".")) is not None


def is_slip(text: str) -> bool:
    """Whether a cell that is no number was meant for one, like 1.2e-3x or O.25."""
    if not re.match(r"[-+−<>~(]?[.,]?\d|[OolI][.,]\d|[eE][-+]\d+$", text) or DATE.fullmatch(text):
        return False
    return sum(map(str.isdigit, text)) > sum(map(str.isalpha, text)) or text[0].isalpha()


def is_figure(text: str) -> bool:
    """A number, well or badly typed. A line that has one must not be passed over."""
    return is_number(text) or is_slip(text)


def is_word(text: str) -> bool:
    """Anything that has no place in a column of numbers."""
    if is_figure(text) or is_gap(text) or is_failure(text):
        return False
    return not _INFINITE.fullmatch(text.lower())


def magnitude(text: str) -> float:
    """A cell's value before the decimal mark is settled, or NaN. Good for comparing cells only."""
    try:
        return float(text)
    except ValueError:
        grid = GRID.fullmatch(text)
        grouped = re.fullmatch(r"[1-9]\d{0,2}(?:,\d{3})+", text)
        value = parse_number(grid[1] if grid else text.replace(",", "" if grouped else "."))
        return math.nan if value is None else value
