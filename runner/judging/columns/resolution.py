"""Which column of a table gives the resolution, and in what way."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from meshsweep.problems.interface.results import Resolution
from meshsweep.problems.io.tables import Column, Sheet
from meshsweep.problems.io.tables.names import is_per_axis, is_time_step, mentions_size, role_of
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.io.text.numbers import GRID
from meshsweep.runner.judging.columns.evidence import (
    MOST_LEVELS,
    MOST_SERIES,
    Trace,
    power_of,
    shrinks_onward,
)
from meshsweep.runner.judging.columns.keys import Judge, find_column
from meshsweep.runner.judging.columns.quantities import barely_varies
from meshsweep.runner.judging.orders.slopes import fitted_order
from meshsweep.solvers.common.errors import InputError, require

Rows = Sequence[Sequence[int]]  # the rows of each series

_FLAGS = (
    "--size COLUMN for h itself, --count COLUMN for a number of cells or steps, "
    "--halvings COLUMN for k in h = 2^-k, or --ratio R if each row is R times as fine as the last"
)
_UNEVEN = 5  # the ratios of chosen levels, as logarithms, differ by less than this factor
_EVEN_RATIOS = 1.12  # counts like 11, 21, 41, 81 keep their ratio to within this factor
_NO_RESOLUTION = ("error", "error_or_value", "derived", "work")


@dataclass(frozen=True)
class Ruler:
    """A table's resolution column, such as h or n, and how to turn it into step sizes.

    A kind of "" or a dimension of 0 is not known yet.
    """

    column: Column
    kind: str  # size, count or halvings
    dimension: int = 1
    ratio: float = 2

    def step(self, number: float) -> float:
        return Resolution.of(number, "", self.kind, self.dimension, self.ratio).h

    def in_words(self) -> str:
        name = self.column.name
        if self.kind == "count":
            base = name if name.isidentifier() else f"({name})"
            power = "-1" if self.dimension == 1 else f"-1/{self.dimension}"
            return f"{name} is a count, with h = {base}^({power})"
        return (
            f"{name} is the step size" if self.kind == "size" else f"h = {self.ratio:g}^-({name})"
        )


def require_dimension(name: str, dimension: int | None, is_total: bool = False) -> int:
    """Return the dimension d in h = count^(-1/d) for the column `name`: `dimension`, or else 1.

    Raise InputError if `dimension` is missing and the column may count a whole mesh's cells.
    """
    cause = (
        f"{name} may count along one axis or in the whole mesh, and every order depends on which. "
        "State --dimension 1 for one axis, or the mesh's dimension, as in --dimension 2"
    )
    require(dimension or not (is_total or role_of(name) == "total"), "judge.dimension", cause)
    return dimension or 1


def trace_of(column: Column, series: Rows) -> Trace:
    """Return a column's numbers and their rounding errors, grouped into one list per series.

    `series` lists the row numbers of each series. Only the first few series are used, and long ones
    are thinned out.
    """
    numbers, series = column.numbers or [], list(map(_thinned, series[:MOST_SERIES]))
    trace = Trace.exact([[numbers[row] for row in rows] for rows in series])
    rounding = [[column.rounding[row] for row in rows] for rows in series]
    return trace if trace.is_whole and trace.largest else Trace(trace.series, rounding)


def _thinned(rows: Sequence[int]) -> list[int]:
    """Shorten a long series to its first rows and up to a hundred others, the last included."""
    return [*rows[:MOST_LEVELS], *rows[: MOST_LEVELS - 1 : -1 - len(rows) // 100][::-1]]


def exact_column(name: str, numbers: Sequence[float]) -> Column:
    """Make a new table column from whole `numbers`, with no rounding error."""
    return Column(
        name, name, True, [f"{x:.0f}" for x in numbers], list(numbers), [0.0] * len(numbers)
    )


def stated_ruler(sheet: Sheet, judge: Judge, kind: str, wanted: str | int) -> Ruler:
    """Use the column that the user named in `wanted` as the table's resolution.

    A name like "n - 1" or "n + 1" means the column n, shifted by one.
    """
    columns = {column.name: column for column in sheet.columns}
    shifted = re.fullmatch(r"(.+?) ?([-+]) ?1", str(wanted)) if wanted not in columns else None
    column = columns[find_column(shifted[1] if shifted else wanted, list(columns), kind)]
    require(column.numbers, f"judge.{kind}", f"the column {column.name} holds text")
    dimension = require_dimension(column.name, judge.dimension) if kind == "count" else 1
    column = _shifted(column, int(f"{shifted[2]}1")) if shifted else column
    return Ruler(column, kind, dimension, judge.ratio or 2)


def _shifted(column: Column, by: int) -> Column:
    name = f"{column.name} {'+' if by > 0 else '-'} 1"
    return exact_column(name, [number + by for number in column.numbers or ()])


def guessed_ruler(sheet: Sheet, judge: Judge, taken: Sequence[str]) -> Ruler:
    """Choose the resolution among the columns that are not `taken`: by name, or else the first."""
    columns = [
        column
        for column in sheet.columns
        if column.name not in taken and len(set(_numbers(column))) > (len(sheet.lines) > 1)
    ]

    def named(*roles: str) -> list[Column]:
        return [column for column in columns if column.named and role_of(column.name) in roles]

    # A column 0, 1, 2, ... numbers the levels, whatever it is called.
    counts, totals = (
        [column for column in named(role) if _is_count(column) and not _numbers_rows(column)]
        for role in ("count", "total")
    )
    sizes = sorted(
        named("size"), key=lambda column: ("" in column.texts, is_time_step(column.name))
    )
    sizes += [column for column in named("size_or_count") if not _is_count(column)]
    if not (sizes or any(map(_is_progression, counts + totals))):
        others = filter(_is_progression, named("other", "total", "work"))
        sizes = [column for column in others if mentions_size(column.name)]
    if any(not barely_varies(_numbers(column)) for column in counts + totals):
        sizes = [size for size in sizes if not (barely_varies(_numbers(size)) or _stalls(size))]
    if sizes:
        return _sharpened(sizes[0], counts + totals)
    if counts or totals:
        preferred = totals + counts if (judge.dimension or 1) > 1 else counts + totals
        return Ruler(preferred[0], "count", 0)
    if levels := named("halvings"):
        return Ruler(levels[0], "halvings")
    last = next((column for column in reversed(sheet.columns) if column.numbers), None)
    columns = [c for c in columns if c is not last or (_is_count(c) and _is_progression(c))]
    columns = [column for column in columns if role_of(column.name) not in _NO_RESOLUTION]
    columns = [column for column in columns if column.bare_name.lower() not in ("t", "x", "y", "z")]
    if chosen := [column for column in columns if not _numbers_rows(column) and _is_chosen(column)]:
        return Ruler(max(chosen, key=_is_progression), "", 0)
    # 1, 2, 3, ... is a degree or a number of terms, unless it numbers halvings. Those would look
    # exponential here, and pass for any order that is expected.
    for column in filter(_is_count, columns) if not judge.order else ():
        is_plain = role_of(column.name) in ("count", "degree") and column.name != "k"
        if is_plain or (not named("error") and (column.name == "k" or min(_numbers(column)) > 1)):
            return Ruler(column, "count")
    raise _unknown(sheet, "no column is clearly the resolution")


def _numbers(column: Column) -> list[float]:
    return [number for number in column.numbers or () if not math.isnan(number)]


def _is_count(column: Column) -> bool:
    return all(number >= 1 and number % 1 == 0 for number in _numbers(column))


def _numbers_rows(column: Column) -> bool:
    """Whether a column's values are three or more successive small whole numbers, like 1, 2, 3."""
    distinct = sorted(set(_numbers(column)))
    is_successive = all(b - a == 1 for a, b in pairwise(distinct))
    return is_successive and len(distinct) > 2 and distinct[0] in range(6)


def _stalls(size: Column) -> bool:
    """Whether a mesh size repeats in a few successive rows, as on an adaptive mesh it may."""
    ties = sum(a == b for a, b in pairwise(_numbers(size)))
    return 0 < 4 * ties < len(size.texts)


def _is_chosen(column: Column) -> bool:
    """Whether a column looks like refinement levels chosen by a person, not computed results."""
    numbers = column.numbers or []
    if not all(0 < number < math.inf for number in numbers):
        return False
    rises = [b > a for a, b in pairwise(numbers) if a != b]
    is_ordered = len(set(rises)) < 2 or len(set(numbers)) < len(numbers)  # one series, or several
    gaps = [math.log(b / a) for a, b in pairwise(sorted(set(numbers)))]
    is_even = max(gaps, default=0) < _UNEVEN * min(gaps, default=1)
    is_spread = (is_even or all(_has_digits(x, 3) for x in numbers)) and not barely_varies(numbers)
    return _is_count(column) or (is_ordered and is_spread)


def _is_progression(column: Column) -> bool:
    """Whether a column is a geometric or arithmetic progression of three or more round numbers."""
    levels = sorted(set(_numbers(column)))
    if len(levels) < 3 or levels[0] <= 0 or not (_is_count(column) or _has_digits(levels[-1], 2)):
        return False
    steps = [(b / a, b - a) for a, b in pairwise(levels)]
    return any(math.isclose(min(one), max(one)) for one in zip(*steps, strict=True))


def _has_digits(number: float, most: int) -> bool:
    """Whether `number` has no more than `most` significant digits."""
    return float(f"{number:.{most}g}") == number


def _sharpened(size: Column, counts: Sequence[Column]) -> Ruler:
    """Choose a table's resolution column: the mesh size `size`, or one of the cell `counts`.

    A count is chosen if it gives the same mesh sizes more exactly than their rounded digits do.
    """
    steps = size.numbers or []
    if all(error <= 1e-9 * h for h, error in zip(steps, size.rounding, strict=True)):
        return Ruler(size, "size")
    for count in counts:
        for dimension in (1, 2, 3):
            scales = [n ** (1 / dimension) for n in count.numbers or ()]
            rows = list(zip(steps, size.rounding, scales, strict=True))
            lows = [(h - error) * scale for h, error, scale in rows]
            highs = [(h + error) * scale for h, error, scale in rows]
            products = [h * scale for h, _, scale in rows]
            agrees = all(map(math.isfinite, lows)) and max(lows) <= min(highs) * (1 + 1e-12)
            # Where h is nearly exact, or has too few digits to tell, it stands as written.
            if agrees and 1.001 < max(products) / min(products) < 1.06:
                return Ruler(count, "count", dimension)
    return Ruler(size, "size")


def completed(ruler: Ruler, sheet: Sheet, series: Rows, judge: Judge) -> Ruler:
    """Complete a guessed resolution: decide if it is a size or a count, and its dimension.

    The rows of each of the `series` are in the file's order.
    """
    others = [c for c in sheet.columns if c.numbers and c is not ruler.column]
    if ruler.dimension:
        return ruler
    if not ruler.kind and _is_parameter(ruler.column, others, series):
        raise _unknown(sheet, f"no result settles along {ruler.column.name}, the likeliest column")
    if (ruler.kind or _size_or_count(ruler.column, others, series)) == "size":
        return Ruler(ruler.column, "size")
    column, counts = ruler.column, sorted(set(_numbers(ruler.column)))
    if is_per_axis(column.name) or GRID.fullmatch(column.texts[0]):  # 64x64 was read as 64
        dimension = 1
    elif not (dimension := judge.dimension or 0):
        is_total = role_of(column.name) == "total" or (not ruler.kind and _may_be_total(counts))
        if shown := _shown_beside(column, others[:-1], series, is_total):
            return shown
        dimension = require_dimension(column.name, None, is_total)
    if dimension == 1 and (shift := shift_to_intervals(counts)):
        return Ruler(_shifted(column, shift), "count")
    return Ruler(column, "count", dimension)


def _is_parameter(column: Column, others: Sequence[Column], series: Rows) -> bool:
    """Whether `column` seems to be a parameter of the problem, and not a resolution like h or n.

    That is so if most rows repeat the previous row's number, and none of the `others` seems to
    converge when the rows are sorted by `column`.
    """
    levels = column.numbers or []
    if 2 * sum(a == b for a, b in pairwise(levels)) < len(levels):
        return False
    rising = [sorted(rows, key=levels.__getitem__) for rows in series[:MOST_SERIES]]
    return not any(trace_of(one, rising).settles for one in others if not _is_count(one))


def shift_to_intervals(counts: Sequence[float]) -> int:
    """Return the shift, -1 or 1, that makes `counts` double at each level, or 0 if none does.

    It turns points into intervals: n points have n - 1 intervals, or n + 1 without the end points.
    """
    for shift in (-1, 1):
        doubles = all(fine + shift == 2 * (coarse + shift) for coarse, fine in pairwise(counts))
        if doubles and len(counts) > 2:
            return shift
    return 0


def _size_or_count(column: Column, others: Sequence[Column], series: Rows) -> str:
    """Guess whether a resolution column is a "size", like h, or a "count", like n.

    A count tends to be whole, to rise down the rows, and to be large where the `others` converge.
    """
    levels = column.numbers or []
    results = [c for c in others if role_of(c.name) == "error"] or [
        c for c in others if role_of(c.name) in ("other", "error_or_value") and not _is_count(c)
    ]
    rising = [sorted(rows, key=levels.__getitem__) for rows in series[:MOST_SERIES]]
    votes = sum(
        shrinks_onward(at, numbers, role_of(result.name) == "error")
        for result in results or others[-1:]
        for at, numbers in zip(
            trace_of(column, rising).series, trace_of(result, rising).series, strict=True
        )
    )
    # 1.0, 2.0, 4.0 is how spacings relative to the finest are written; nobody counts so.
    is_relative = min(levels) == 1 and all("." in text for text in column.texts)
    is_whole = _is_count(column) and not is_relative and column.bare_name == column.name
    is_rising = levels[series[0][0]] < levels[series[0][-1]]
    return "count" if (votes > 0 or (is_whole and not votes)) + is_rising + is_whole > 1 else "size"


def _shown_beside(
    count: Column, others: Sequence[Column], series: Rows, is_total: bool
) -> Ruler | None:
    """Infer the mesh size h from a cell `count` N and the `others` columns, or return None.

    A column equal to C N^(±1/d) reveals the dimension d, so that h = N^(-1/d). If N `is_total`
    (counts a whole mesh), a column that is only roughly such a power is used in place of N.
    """
    totals = trace_of(count, series)
    if max(map(len, series)) < 3:  # two short numbers are some power of each other by chance
        return None
    for column in (c for c in others if role_of(c.name) not in _NO_RESOLUTION):
        trace, role = trace_of(column, series), role_of(column.name)
        if role == "halvings":
            trace = Trace.exact([[2.0 ** min(k, 99) for k in one] for one in trace.series])
        power = abs(power_of(trace, totals) or 0)
        if power in (1 / 2, 1 / 3) or (power == 1 and role == "halvings"):
            return Ruler(count, "count", round(1 / power))
        levels = trace.series[0]
        if is_total and role in ("other", "size_or_count") and _were_set(column, levels):
            power, error = fitted_order(totals.series[0], levels)
            is_root = 1 / 4 < abs(power) < 0.6 and error < 0.15 * abs(power)
            if is_root and (power < 0 or _is_count(column)):
                return Ruler(column, "size" if power < 0 else "count")
    return None


def _were_set(column: Column, levels: Sequence[float]) -> bool:
    """Whether a column's numbers `levels` look chosen by a person, and not computed.

    They do if they are round numbers or counts, or if the last three halve exactly.
    """
    if len(levels) < 3 or _numbers_rows(column) or not all(x > 0 for x in column.numbers or ()):
        return False
    halves = all(math.isclose(a, 2 * b) for a, b in pairwise(levels[-3:]))
    is_round = all(_has_digits(x, 2) or _has_digits(1 / x, 2) for x in levels)
    return halves or is_round or _is_count(column)


def _may_be_total(counts: Sequence[float]) -> bool:
    """Whether `counts` seem to count the cells of a whole 2D or 3D mesh, not those of one side.

    They do if they grow by factors of 4 or 8, or are large and irregular.
    """
    ratios = [fine / coarse for coarse, fine in pairwise(counts)]
    if len(ratios) > 1 and all(round(ratio) in (4, 8) for ratio in ratios):
        return True
    is_round = all(_has_digits(n, 2) or math.log2(n) % 1 == 0 for n in counts)
    ratios = ratios[sum(n < 10 for n in counts) :]  # 3, 5, 9 are not yet doubling
    is_geometric = len(ratios) > 1 and max(ratios) < _EVEN_RATIOS * min(ratios)
    return counts[-1] > 1000 and not (is_round or is_geometric)


def _unknown(sheet: Sheet, cause: str) -> InputError:
    names = ", ".join(column.name for column in sheet.columns[:30])
    return file_error(sheet.path, f"{cause}. Name it with {_FLAGS}. The columns are: {names}")
