"""A table of results at each stage: lines, rows of text, and the columns that the judge gets."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

ROWS_SAMPLED = 50  # enough to show how a table is laid out


class Refusal(Exception):
    """Why the file cannot be read. `read_sheet` adds the file's name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.line = cause, line


@dataclass(slots=True)
class TextLine:
    number: int
    text: str  # as it stands, but with blanks for a comment's mark; "" if the line is empty
    cells: list[str]
    is_data: bool = False
    is_comment: bool = False
    is_header: bool = False  # known to be one, though it has numbers


@dataclass
class RawTable:
    header: list[str]  # one name for each column; "" where there is none
    rows: list[list[str]]
    lines: list[int]
    titles: dict[int, str] = field(default_factory=dict)  # the rows at which a block starts
    declared: bool = False  # the blocks are zones, worksheets or keys, so surely groups
    undeclared: set[int] = field(default_factory=set)  # but these starts are mere empty rows
    notes: list[str] = field(default_factory=list)
    skipped: list[TextLine] = field(default_factory=list)  # other text among the rows
    column_lines: list[int] = field(default_factory=list)  # of a table that lay sideways
    worksheet: str = ""
    is_log: bool = False  # gathered from lines like `n = 16`
    fault: Refusal | None = None  # raised only if this table is the one chosen

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def line_of(self, row: int, column: int) -> int:
        return self.column_lines[column] if self.column_lines else self.lines[row]


def name_lines(numbers: Sequence[int]) -> str:
    """Name some lines for a note: 'line 3', or 'lines 3, 5, 8, 9, 12 and 2 more'."""
    if len(numbers) == 1:
        return f"line {numbers[0]}"
    more = f" and {len(numbers) - 5} more" if len(numbers) > 5 else ""
    return f"lines {', '.join(map(str, numbers[:5]))}{more}"


@dataclass(frozen=True)
class Column:
    """One column of a table: its name, its cells as written, and any numbers they stand for."""

    name: str  # as written, with its unit; "column 3" without a header; unique in its sheet
    bare_name: str  # without a trailing unit in brackets
    named: bool  # False for "column 3"
    texts: list[str]  # each cell as written; "" for a gap
    numbers: list[float] | None  # None for text; NaN for a gap or a run that failed
    rounding: list[float]  # half a unit of each cell's last digit; 0 if exact, or not a number


@dataclass(frozen=True)
class Sheet:
    """Columns of one length, in the file's order."""

    path: Path
    columns: list[Column]
    groups: list[str]  # each row's zone, block, worksheet or key; all "" if there is only one
    lines: list[int]  # each row's line, worksheet row or record number
    notes: list[str]  # what was guessed, a sentence each
