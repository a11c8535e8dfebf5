"""A user's table of results, in whatever form it was kept, as named columns.

Each format gives `Table`s of text. `choice` picks one, `layout` and `groups` put its rows in order,
and `columns` turns its cells into numbers.
"""

from pathlib import Path

from problems.reading.results.cells import parse_number
from problems.reading.results.rounding import printed_rounding
from problems.reading.results.sheet import Column, Sheet

__all__ = ["Column", "Sheet", "parse_number", "printed_rounding", "read_sheet"]


def read_sheet(path: Path, decimal: str | None = None, table: int | None = None) -> Sheet:
    from problems.reading.results import formats  # twenty modules, which most runs do not need

    return formats.read_sheet(path, decimal, table)
