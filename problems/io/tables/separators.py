"""Whether commas and points in numbers mark decimals or thousands."""

import re

from meshsweep.problems.io.tables.cells import is_number
from meshsweep.problems.io.tables.names import is_count
from meshsweep.problems.io.tables.table import Refusal, Table
from meshsweep.solvers.common.errors import excerpt

_EITHER = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_OTHER = {".": ",", ",": "."}
_FIX = "say which with --decimal point or --decimal comma"


def with_decimal_points(
    table: Table, columns: list[list[str]], decimal: str | None
) -> list[list[str]]:
    """The columns with decimal points and no thousands separators."""
    if decimal != "comma" and not any("," in "".join(column) for column in columns):
        return columns
    stated = {"point": {"."}, "comma": {","}}.get(decimal or "")
    shown = [{_decimal_mark(cell) for cell in set(column)} - {""} for column in columns]
    in_file = stated or set().union(*shown) or _implied_marks(table.header, columns)
    result = []
    for index, column in enumerate(columns):
        marks = stated or shown[index] or in_file
        for row, cell in enumerate(column):
            either = _EITHER.fullmatch(cell)
            # 1,234 among 0.5 and 0.25 is as likely a slip of the finger as a thousand.
            if (
                either
                and not stated
                and (len(marks) != 1 or _is_odd_one(either[1], column, shown[index]))
            ):
                mark = "comma" if either[1] == "," else "point"
                cause = f"the {mark} in {excerpt(cell)} may mark decimals or thousands; {_FIX}"
                raise Refusal(cause, table.line_of(row, index))
            if stated and _decimal_mark(cell) not in ("", *stated):
                cause = (
                    f"{excerpt(cell)} does not fit --decimal {decimal}; mend it or drop the flag"
                )
                raise Refusal(cause, table.line_of(row, index))
        result.append([_rewritten(cell, min(marks, default=".")) for cell in column])
    table.notes += _notes(columns, result)
    return result


def _decimal_mark(cell: str) -> str:
    """The decimal mark that a cell proves by itself, or ""."""
    if ("," not in cell and "." not in cell) or _EITHER.fullmatch(cell) or not is_number(cell):
        return ""
    if grouped := _GROUPED.fullmatch(cell):
        return _OTHER[grouped[1]]
    return "," if "," in cell else "."


def _implied_marks(header: list[str], columns: list[list[str]]) -> set[str]:
    """When every mark could be either: counts are whole, and a writer groups always or never."""
    used, in_counts = set(), set()
    for name, column in zip(header, columns, strict=True):
        marks = {either[1] for either in map(_EITHER.fullmatch, column) if either}
        used |= marks
        if is_count(name):
            in_counts |= marks
    if in_counts:
        return {_OTHER[mark] for mark in in_counts}
    ungrouped = any(len(cell) > 4 and cell.isdigit() for column in columns for cell in column)
    return used if ungrouped or used == {"."} else set()


def _is_odd_one(mark: str, column: list[str], shown: set[str]) -> bool:
    if not shown or mark in shown:
        return False
    return not any(_GROUPED.fullmatch(cell) and not _EITHER.fullmatch(cell) for cell in column)


def _rewritten(cell: str, decimal_mark: str) -> str:
    mark = decimal_mark if _EITHER.fullmatch(cell) else _decimal_mark(cell)
    if not mark:
        return cell
    return (cell.replace(_OTHER[mark], "") if _GROUPED.fullmatch(cell) else cell).replace(",", ".")


def _notes(before: list[list[str]], after: list[list[str]]) -> list[str]:
    examples: dict[str, str] = {}
    for written, read in zip(before, after, strict=True):
        for old, new in zip(written, read, strict=True):
            if old != new:
                kind = "Commas mark decimals" if len(old) == len(new) else "Thousands are separated"
                examples.setdefault(kind, f"{kind}: {old} is read as {new}.")
    return list(examples.values())
