"""Which column of a table gives the resolution, and in what way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from meshsweep.problems.io.tables import Column, Sheet
from meshsweep.problems.io.tables.names import is_per_axis, is_time_step, role_of
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.runner.judging.columns.keys import Judge, find_column
from meshsweep.runner.judging.columns.quantities import barely_varies
from meshsweep.solvers.common.errors import InputError, require

_FLAGS = (
    "--size COLUMN for h itself, --count COLUMN for a number of cells or steps, "
    "or --halvings COLUMN for k in h = 2^-k"
)


@dataclass(frozen=True)
class Ruler:
    column: Column
    kind: str  # size, count or halvings
    dimension: int = 1

    def in_words(self) -> str:
        name = self.column.name
        if self.kind == "count":
            base = name if name.isidentifier() else f"({name})"
            return f"{name} is a count, with h = {base}^(-1/{self.dimension})".replace(
                "-1/1)", "-1)"
            )
        return f"{name} is the step size" if self.kind == "size" else f"h = 2^-({name})"


def require_dimension(name: str, dimension: int | None) -> int:
    cause = (
        f"{name} counts in all directions together, and every order scales with the dimension. "
        "State it, as in --dimension 2"
    )
    require(dimension or role_of(name) != "total", "judge.dimension", cause)
    return dimension or 1


def numbers_of(column: Column) -> list[float]:
    return [number for number in column.numbers or () if not math.isnan(number)]


def choose_ruler(sheet: Sheet, judge: Judge, taken: Sequence[str]) -> tuple[Ruler, list[str]]:
    """Choose the resolution among the columns that are not `taken`, and say what was assumed."""
    if judge.resolution is not None:
        kind, wanted = judge.resolution
        columns = {column.name: column for column in sheet.columns}
        column = columns[find_column(wanted, list(columns), kind)]
        require(column.numbers, f"judge.{kind}", f"the column {column.name} holds text")
        dimension = require_dimension(column.name, judge.dimension) if kind == "count" else 1
        return Ruler(column, kind, dimension), []
    varying = [
        column
        for column in sheet.columns
        if column.name not in taken and len(set(numbers_of(column))) > (len(sheet.lines) > 1)
    ]
    ruler = _by_name(varying, judge) or _by_numbers(sheet, varying, judge.dimension)
    stated = ruler.kind != "count" or judge.dimension
    flags = "--size, --count or --halvings" + ("" if stated else ", and --dimension")
    assumed = [f"The resolution: {ruler.in_words()}. To choose, use {flags}."]
    inner = sorted({number - 1 for number in numbers_of(ruler.column)})
    if ruler.kind == "count" and len(inner) > 2 and all(b == 2 * a for a, b in pairwise(inner)):
        name = ruler.column.name
        assumed.append(
            f"{name} - 1 doubles, so {name} may count points. The orders would then be a little "
            "lower than those shown: give a column of cells or of h to get them."
        )
    return ruler, assumed


def _by_name(columns: Sequence[Column], judge: Judge) -> Ruler | None:
    dimension = judge.dimension

    def named(*roles: str) -> list[Column]:
        return [column for column in columns if column.named and role_of(column.name) in roles]

    with_unit = [column for column in named("size_or_count") if column.bare_name != column.name]
    sizes = sorted(named("size") + with_unit, key=lambda column: is_time_step(column.name))
    # A column 0, 1, 2, ... numbers the levels, whatever it is called.
    counts, totals = (
        [column for column in named(role) if _is_count(column) and not _numbers_rows(column)]
        for role in ("count", "total")
    )
    if any(not barely_varies(numbers_of(column)) for column in counts + totals):
        sizes = [column for column in sizes if not barely_varies(numbers_of(column))]
    if sizes:
        return _sharpened(sizes[0], counts + totals)
    for column in totals + counts if (dimension or 1) > 1 else counts + totals:
        if column in totals:
            return Ruler(column, "count", require_dimension(column.name, dimension))
        return Ruler(column, "count", 1 if is_per_axis(column.name) else dimension or 1)
    if levels := named("halvings"):
        return Ruler(levels[0], "halvings")
    # 1, 2, 3, ... is a degree or a number of terms, unless it numbers halvings. Those would look
    # exponential here, and pass for any order that is expected.
    rising = [c for c in named("count", "degree") if _is_count(c) and c.name != "k"]
    return Ruler(rising[0], "count") if rising and not judge.order else None


def _sharpened(size: Column, counts: Sequence[Column]) -> Ruler:
    """Replace h by a count that agrees with its printed digits, and so gives exact ratios."""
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


def _is_count(column: Column) -> bool:
    return all(number >= 1 and number % 1 == 0 for number in numbers_of(column))


def _numbers_rows(column: Column) -> bool:
    distinct = sorted(set(numbers_of(column)))
    in_a_row = all(b - a == 1 for a, b in pairwise(distinct))
    return in_a_row and len(distinct) > 2 and distinct[0] in range(6)


def _by_numbers(sheet: Sheet, columns: Sequence[Column], dimension: int | None) -> Ruler:
    """Take the first column for the resolution, if it can only be a size or only a count."""
    unclear = ("other", "size_or_count")
    candidates = [c for c in columns if role_of(c.name) in unclear and not _numbers_rows(c)]
    candidates = [c for c in candidates if c.bare_name.lower() not in ("t", "x", "y", "z")]
    if not candidates or candidates[0] is [c for c in sheet.columns if c.numbers][-1]:
        raise _unknown(sheet, "no column is clearly the resolution")
    column = candidates[0]
    numbers = numbers_of(column)
    if min(numbers) > 0 and not _is_count(column) and (not column.named or max(numbers) <= 1):
        return Ruler(column, "size")
    if _is_count(column) and role_of(column.name) == "other":
        # 1.0, 2.0, 4.0 is how spacings relative to the finest are written; nobody counts so.
        if min(numbers) == 1 and all("." in text and len(text) < 9 for text in column.texts):
            return Ruler(column, "size")
        has_errors = any(role_of(other.name) == "error" for other in columns)
        if min(numbers) >= 4 and (has_errors or not column.named):
            return Ruler(column, "count", dimension or 1)
    raise _unknown(sheet, f"{column.name} may be the resolution, but as a size or as a count")


def _unknown(sheet: Sheet, cause: str) -> InputError:
    names = ", ".join(column.name for column in sheet.columns[:30])
    return file_error(sheet.path, f"{cause}. Name it with {_FLAGS}. The columns are: {names}")
