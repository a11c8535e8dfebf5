"""A table of results as the judge gets it."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Column:
    """One quantity or label, from the first row to the last."""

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
