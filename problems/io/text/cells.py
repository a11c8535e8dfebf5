"""The kinds of cell: a number, a mistyped number, a gap, a run that failed, or a word."""

import math
import re
from functools import lru_cache

from meshsweep.problems.io.text.numbers import (
    GRID,
    INFINITE,
    LONGEST_NUMBER,
    PLAIN_NUMBER,
    parse_number,
    with_point,
)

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


def is_gap(text: str) -> bool:
    """Tell whether a cell is empty, or stands for no value, as `-` and `n/a` do."""
    return bool(_GAP.fullmatch(text))


def is_failure(text: str) -> bool:
    """Tell whether a cell reports a run that failed, as `nan`, `****` and `diverged` do."""
    return len(text) <= LONGEST_NUMBER and bool(_FAILED.fullmatch(text))


@lru_cache(maxsize=4096)
def is_number(text: str) -> bool:
    """Tell whether a cell is a finite number under either decimal mark, or a grid like 64x32."""
    if len(text) > LONGEST_NUMBER or not re.search(r"\d", text):
        return False
    if PLAIN_NUMBER.fullmatch(text) or GRID.fullmatch(text):
        return True
    return parse_number(with_point(text)) is not None


def is_slip(text: str) -> bool:
    """Tell whether a cell that is no number was meant to be one, like 1.2e-3x or O.25."""
    if not re.match(r"[-+−<>~(]?[.,]?\d|[OolI][.,]\d|[eE][-+]\d+$", text) or DATE.fullmatch(text):
        return False
    return sum(map(str.isdigit, text)) > sum(map(str.isalpha, text)) or text[0].isalpha()


def is_figure(text: str) -> bool:
    """Tell whether a cell is a number, well or badly typed."""
    return is_number(text) or is_slip(text)


def is_word(text: str) -> bool:
    """Tell whether a cell has no place in a column of numbers."""
    if is_figure(text) or is_gap(text) or is_failure(text):
        return False
    return not INFINITE.fullmatch(text.lower())


def magnitude(text: str) -> float:
    """Estimate a cell's value before the decimal mark is known, to compare cells. NaN if none."""
    try:
        return float(text)
    except ValueError:
        grid = GRID.fullmatch(text)
        value = parse_number(grid[1] if grid else with_point(text))
        return math.nan if value is None else value
