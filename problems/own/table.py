"""The problem `table`: results that the user has computed already."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from meshsweep.problems.interface.problem import Statement
from meshsweep.problems.io.tables import Column, Sheet, read_sheet
from meshsweep.problems.io.text.decoding import read_bytes

# The columns that every run has. A user's column of such a name is kept under another.
_RESERVED = ("case_id", "status", "message", "cached", "series")

_last_read: dict[tuple[object, ...], Sheet] = {}


def column_name(written: str, *taken: str) -> str:
    """Return a column's name, with "_given" appended if it is reserved or one of `taken`."""
    return f"{written}_given" if written in (*_RESERVED, *taken) else written


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """A user's table of results. It stands where a problem does, but is only read and judged."""

    path: Path
    decimal: Literal["point", "comma"] | None = None
    table: int | None = None

    uses = ()

    @cached_property
    def sheet(self) -> Sheet:
        """The table in the user's file, cached by the file's name and contents."""
        digest = hashlib.sha256(read_bytes(self.path)).digest()
        key = (digest, self.path.name, self.decimal, self.table)
        if key not in _last_read:
            _last_read.clear()
            _last_read[key] = read_sheet(self.path, self.decimal, self.table)
        return replace(_last_read[key], path=self.path)

    @cached_property
    def columns(self) -> dict[str, Column]:
        """The file's columns, by the names that they have in results.csv."""
        return {column_name(column.name): column for column in self.sheet.columns}

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """The file's rows, each without its empty cells."""
        rows: list[dict[str, Any]] = [{} for _ in self.sheet.lines]
        for name, column in self.columns.items():
            cells = (
                map(as_written, column.numbers, column.texts) if column.numbers else column.texts
            )
            for row, cell in zip(rows, cells, strict=True):
                if cell != "" and cell == cell:  # NaN is not equal to itself
                    row[name] = cell
        return rows

    def statement(self) -> Statement:
        return Statement("", remarks=(f"The results are read from {self.path.name}.",))


def as_written(value: float, text: str) -> float:
    """Return `value` as an int if it is whole and its `text` has no exponent; else unchanged."""
    is_whole = value % 1 == 0 and abs(value) < 1e15
    return int(value) if is_whole and "e" not in text.lower() else value
