"""From cells of text to columns of numbers or labels, with their decimal marks settled."""

import re
import unicodedata
from fractions import Fraction
from itertools import filterfalse

import numpy as np

from meshsweep.problems.io.tables import names
from meshsweep.problems.io.tables.table import Column, RawTable, Refusal
from meshsweep.problems.io.text import numbers
from meshsweep.problems.io.text.numbers import AMBIGUOUS, OTHER_MARK, THOUSANDS, Number, with_point
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import excerpt

_WHOLE_BRACKET = re.compile(r"([-+]?[\d.]{1,40}) ?\(([-+]?\d{1,3})\)")
_SHORT_COUNT = re.compile(r"^([\d.,]+) ?([kKM])$")
_POWERS = {"k": "e3", "K": "e3", "M": "e6"}
_RESULTS = ("error", "error_or_value", "other")
_FIX = "say which with --decimal point or --decimal comma"


def make_columns(table: RawTable, groups: list[str], decimal: str | None) -> list[Column]:
    """Convert a table's text cells to columns of numbers (with rounding errors) or of text.

    `groups` names the refinement series of each row. `decimal` is "point", "comma" or None.
    """
    written = [table.column(index) for index in range(len(table.header))]
    header = [" ".join(name.split()) for name in table.header]
    titles = names.unique([name or f"column {i}" for i, name in enumerate(header, 1)])
    pointed = [_without_unit(*column, table.notes) for column in zip(written, titles, strict=True)]
    pointed = with_decimal_points(table, pointed, decimal)
    rows_of: dict[str, list[int]] = {}
    for row, group in enumerate(groups):
        rows_of.setdefault(group, []).append(row)
    series = list(map(np.array, rows_of.values()))

    columns = []
    slips: dict[int, Refusal] = {}
    for index, (name, texts) in enumerate(zip(titles, written, strict=True)):
        read = numbers.plain_numbers(pointed[index])
        if read is None:
            try:
                read = _numbers(table, index, name, pointed[index])
            except Refusal as slip:
                slips[index] = slip
            # Among labels, "none" is the name of a choice.
            kept = ("none", "missing") if read is None else ()
            gaps = {t for t in set(texts) if numbers.is_gap(t) and t.lower() not in kept}
            texts = ["" if text in gaps else text for text in texts]
        rounding = np.zeros(len(texts))
        if read is None:
            _note_near_twins(texts, name, table.notes)
        else:
            for rows in series:
                rounding[rows] = numbers.half_units(read[0][rows], read[1][rows])
        values = None if read is None else read[0].tolist()
        named = bool(header[index])
        columns.append(Column(name, names.bare(name), named, texts, values, rounding.tolist()))
    for index, mistyped in slips.items():
        if _is_needed(columns, index):
            raise mistyped
        table.notes.append(f"'{titles[index]}' is left out. Line {mistyped.line}: {mistyped}.")
    return columns


def _is_needed(columns: list[Column], index: int) -> bool:
    """Tell whether a convergence study may need column `index`, unlike an extra such as a cost."""
    results = [c for c in columns[1:] if c.numbers and names.role_of(c.name) in _RESULTS]
    is_aside = names.role_of(columns[index].name) in ("other", "work", "derived")
    return not (index and columns[index].named and is_aside and results)


def _numbers(
    table: RawTable, index: int, name: str, texts: list[str]
) -> tuple[Array, Array] | None:
    """Parse a column's cells as numbers. Return None if it is a column of text.

    Return (values, the power of ten of each value's last printed digit). Raise `Refusal` for a cell
    that looks like a mistyped number.
    """
    absent = {text for text in set(texts) if numbers.is_gap(text) or numbers.is_failure(text)}
    filled = [text for text in texts if text not in absent]
    if plain := numbers.plain_numbers(filled):
        both = np.full((2, len(texts)), np.nan)
        both[:, [text not in absent for text in texts]] = plain
        return both[0], both[1]
    if filled and all(map(numbers.GRID.fullmatch, filled)):
        read = _grid_sides(filled, name, table.notes)
        if not read:
            return None
    else:
        read = _read_each(filled, name, table.notes)
    words = [text for text in filled if text not in read]
    if not words:
        return numbers.as_arrays([read.get(text, numbers.NO_NUMBER) for text in texts])
    is_date = bool(numbers.DATE.fullmatch(words[0]))
    has_unit = numbers.WITH_UNIT.fullmatch(words[0])
    is_rare = 2 * len(words) <= len(filled)
    mistyped = read and (is_rare or has_unit or any(map(numbers.is_slip, words)))
    if mistyped or (is_date and (read or [*filter(names.is_resolution, table.header)] == [name])):
        cause = "is not a number; mend it, or leave the cell empty"
        if has_unit:
            cause = "differs in its unit from the first cell; write the column in one unit"
        elif is_date:
            cause = "is a date, which a spreadsheet makes of a size like 1/16; "
            cause += "format the column as numbers and type =1/16"
        line = table.line_of(texts.index(words[0]), index)
        where = f"column {excerpt(name)}" if table.header[index] else name
        raise Refusal(f"{excerpt(words[0])} in {where} {cause}", line)
    return None


def _note_near_twins(labels: list[str], name: str, notes: list[str]) -> None:
    """Add a note if labels differ only like 'Upwind' and 'upwind', which would split a series."""
    seen: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        first = seen.setdefault(unicodedata.normalize("NFKC", label).lower().rstrip("."), label)
        if first != label:
            notes.append(f"In '{name}', '{first}' and '{label}' are read as different labels.")
            return


def _read_each(texts: list[str], name: str, notes: list[str]) -> dict[str, Number]:
    """Parse the cells of column `name` one by one, and return {text: number} for the numbers.

    Add to `notes` if part of a cell is ignored, such as `± 0.1` or a convergence rate in brackets.
    """
    texts = list(dict.fromkeys(texts))
    whole = {text: parts for text in texts if (parts := _WHOLE_BRACKET.fullmatch(text))}
    read = {text: number for text in texts if (number := numbers.read_number(text))}
    rated = [t for t in read if t not in whole and re.search(r"[(\[] ?-?\d+\.\d+ ?[)\]]$", t)]
    if rated:
        notes.append(f"In '{name}', the number in brackets in {rated[0]} is left out as a rate.")
    if spread := next((text for text in read if "±" in text or "+/-" in text), None):
        notes.append(f"In '{name}', the part after the ± in {spread} is left out.")
    if pair := next(filter(numbers.LEVEL_PAIR.fullmatch, read), None):
        notes.append(f"In '{name}', {pair} is read as the finer level, {read[pair].value:.0f}.")
    if rated or any(parts[2][0] in "+-" for parts in whole.values()):
        for text, parts in whole.items():
            if number := numbers.read_number(parts[1] if rated else f"{parts[1]}e{parts[2]}"):
                read[text] = number
    return read


def _grid_sides(texts: list[str], name: str, notes: list[str]) -> dict[str, Number]:
    """Map each grid size like "64x32" to its cells along the first side, here 64.

    Return {} if the grids differ in aspect ratio. Either way, add a note on the column `name`.
    """
    sides = {text: [int(side) for side in re.findall(r"\d+", text)] for text in texts}
    # 35x25 and 69x49 keep their ratio only as points, with one cell fewer a side.
    for fewer in (0, 1):
        counts = {text: [side - fewer for side in grid] for text, grid in sides.items()}
        if min(map(min, counts.values())) < 1:
            break
        if len({tuple(Fraction(side, grid[0]) for side in grid) for grid in counts.values()}) == 1:
            first = counts[texts[0]][0]
            notes.append(f"In '{name}', the grid {texts[0]} is read as {first} cells per side.")
            return {text: Number(grid[0], np.nan) for text, grid in counts.items()}
    notes.append(f"The grids in '{name}' change their shape, so they are read as labels.")
    return {}


def _without_unit(texts: list[str], name: str, notes: list[str]) -> list[str]:
    """Remove the unit from a column's cells ('0.5 mm' gives '0.5'), or expand counts like 370k."""
    if names.is_count(name) and any(map(_SHORT_COUNT.match, texts)):
        notes.append(f"In '{name}', k is read as a thousand and M as a million.")
        return [_SHORT_COUNT.sub(lambda count: count[1] + _POWERS[count[2]], t) for t in texts]
    first = numbers.WITH_UNIT.fullmatch(next(filterfalse(numbers.is_gap, texts), ""))
    if not first or not numbers.is_number(first[1]):
        return texts
    notes.append(f"The cells of '{name}' are read without their unit, {first[2]}.")
    parts = map(numbers.WITH_UNIT.fullmatch, texts)
    return [p[1] if p and p[2] == first[2] else text for text, p in zip(texts, parts, strict=True)]


def with_decimal_points(
    table: RawTable, columns: list[list[str]], decimal: str | None
) -> list[list[str]]:
    """Rewrite the columns' numbers like 1.234,5 as 1234.5. Raise `Refusal` if a cell is ambiguous.

    `decimal` is the file's decimal mark: "point", "comma", or None to guess it.
    """
    if decimal != "comma" and not any("," in "".join(column) for column in columns):
        return columns
    stated = {"point": {"."}, "comma": {","}}.get(decimal or "")
    shown = [{_decimal_mark(cell) for cell in set(column)} - {""} for column in columns]
    in_file = stated or set().union(*shown) or _implied_marks(table.header, columns)
    result = []
    for index, (column, own) in enumerate(zip(columns, shown, strict=True)):
        marks = stated or own or in_file
        for row, cell in enumerate(column):
            either = AMBIGUOUS.fullmatch(cell)
            # 1,234 among 0.5 and 0.25 is as likely a slip of the finger as a thousand.
            if either and not stated and (len(marks) != 1 or _is_odd_one(either[1], column, own)):
                mark = "comma" if either[1] == "," else "point"
                cause = f"the {mark} in {excerpt(cell)} may mark decimals or thousands; {_FIX}"
                raise Refusal(cause, table.line_of(row, index))
            if stated and _decimal_mark(cell) not in ("", *stated):
                cause = f"{excerpt(cell)} does not fit --decimal {decimal}"
                raise Refusal(f"{cause}; mend it or drop the flag", table.line_of(row, index))
        mark = min(marks, default=".")
        result.append([with_point(cell, mark) if _has_mark(cell) else cell for cell in column])
    table.notes += _notes(columns, result)
    return result


def _has_mark(cell: str) -> bool:
    return ("," in cell or "." in cell) and numbers.is_number(cell)


def _decimal_mark(cell: str) -> str:
    """Return the decimal mark of a number's text, "." or ","; "" if none or unclear (1,234)."""
    if not _has_mark(cell) or AMBIGUOUS.fullmatch(cell):
        return ""
    if grouped := THOUSANDS.fullmatch(cell):
        return OTHER_MARK[grouped[1]]
    return "," if "," in cell else "."


def _implied_marks(header: list[str], columns: list[list[str]]) -> set[str]:
    """Return the set of likely decimal marks, "." or ",", for ambiguous cells like 1,234.

    The set is empty if the table gives no hint.
    """
    # Counts are whole, and a writer separates thousands always or never.
    used, in_counts = set(), set()
    for name, column in zip(header, columns, strict=True):
        marks = {either[1] for either in map(AMBIGUOUS.fullmatch, column) if either}
        used |= marks
        if names.is_count(name):
            in_counts |= marks
    if in_counts:
        return {OTHER_MARK[mark] for mark in in_counts}
    ungrouped = any(len(cell) > 4 and cell.isdigit() for column in columns for cell in column)
    return used if ungrouped or used == {"."} else set()


def _is_odd_one(mark: str, column: list[str], shown: set[str]) -> bool:
    """Tell whether the `mark` in a cell like 1,234 may be a typing error, as among 0.5 and 0.25.

    `shown` holds the decimal marks that the other cells of `column` clearly use.
    """
    if not shown or mark in shown:
        return False
    return not any(THOUSANDS.fullmatch(cell) and not AMBIGUOUS.fullmatch(cell) for cell in column)


def _notes(before: list[list[str]], after: list[list[str]]) -> list[str]:
    examples: dict[str, str] = {}
    for written, read in zip(before, after, strict=True):
        for old, new in zip(written, read, strict=True):
            if old != new:
                kind = "Commas mark decimals" if len(old) == len(new) else "Thousands are separated"
                examples.setdefault(kind, f"{kind}: {old} is read as {new}.")
    return list(examples.values())
