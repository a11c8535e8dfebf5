"""Whether commas and points in numbers mark decimals or thousands."""

from meshsweep.problems.io.tables.names import is_count
from meshsweep.problems.io.tables.table import RawTable, Refusal
from meshsweep.problems.io.text.cells import is_number
from meshsweep.problems.io.text.numbers import AMBIGUOUS, OTHER_MARK, THOUSANDS, with_point
from meshsweep.solvers.common.errors import excerpt

_FIX = "say which with --decimal point or --decimal comma"


def with_decimal_points(
    table: RawTable, columns: list[list[str]], decimal: str | None
) -> list[list[str]]:
    """Rewrite the columns with decimal points and no thousands. Refuse what is ambiguous."""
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
    """Tell whether the cell is a number with a comma or a point in it."""
    return ("," in cell or "." in cell) and is_number(cell)


def _decimal_mark(cell: str) -> str:
    """Return the decimal mark that a cell proves by itself, or ""."""
    if not _has_mark(cell) or AMBIGUOUS.fullmatch(cell):
        return ""
    if grouped := THOUSANDS.fullmatch(cell):
        return OTHER_MARK[grouped[1]]
    return "," if "," in cell else "."


def _implied_marks(header: list[str], columns: list[list[str]]) -> set[str]:
    """Infer the decimal mark when all cells with a mark are like 1,234."""
    # Counts are whole, and a writer separates thousands always or never.
    used, in_counts = set(), set()
    for name, column in zip(header, columns, strict=True):
        marks = {either[1] for either in map(AMBIGUOUS.fullmatch, column) if either}
        used |= marks
        if is_count(name):
            in_counts |= marks
    if in_counts:
        return {OTHER_MARK[mark] for mark in in_counts}
    ungrouped = any(len(cell) > 4 and cell.isdigit() for column in columns for cell in column)
    return used if ungrouped or used == {"."} else set()


def _is_odd_one(mark: str, column: list[str], shown: set[str]) -> bool:
    """Tell whether `mark` differs from the column's decimal mark, with no sign of thousands."""
    if not shown or mark in shown:
        return False
    return not any(THOUSANDS.fullmatch(cell) and not AMBIGUOUS.fullmatch(cell) for cell in column)


def _notes(before: list[list[str]], after: list[list[str]]) -> list[str]:
    """Write a note with an example for each way in which cells were rewritten."""
    examples: dict[str, str] = {}
    for written, read in zip(before, after, strict=True):
        for old, new in zip(written, read, strict=True):
            if old != new:
                kind = "Commas mark decimals" if len(old) == len(new) else "Thousands are separated"
                examples.setdefault(kind, f"{kind}: {old} is read as {new}.")
    return list(examples.values())
