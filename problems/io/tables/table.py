"""What every format is brought to: rows of cells that are still text."""

from collections.abc import Sequence
from dataclasses import dataclass, field


class Refusal(Exception):
    """Why the file cannot be read. `read_sheet` adds the file's name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.line = cause, line


@dataclass(slots=True)
class TextLine:
    """A line of a file with its cells, and whether it is a row, a comment or a header."""

    number: int
    text: str  # as it stands, but with blanks for a comment's mark; "" if the line is empty
    cells: list[str]
    is_data: bool = False
    is_comment: bool = False
    is_header: bool = False  # known to be one, though it has numbers


@dataclass
class RawTable:
    """A table whose cells are still text, with the line of each row."""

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
