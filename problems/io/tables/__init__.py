"""A user's table of results, in whatever form it was kept, as named columns.

Each format gives `Table`s of text. `choice` picks one, `layout` and `groups` put its rows in order,
and `columns` turns its cells into numbers.
"""

from pathlib import Path

from meshsweep.problems.io.tables.cells import parse_number
from meshsweep.problems.io.tables.rounding import printed_rounding
from meshsweep.problems.io.tables.sheet import Column, Sheet

__all__ = ["Column", "Sheet", "parse_number", "printed_rounding", "read_sheet"]


def read_sheet(path: Path, decimal: str | None = None, table: int | None = None) -> Sheet:
    from meshsweep.problems.io.tables import formats

    return formats.read_sheet(path, decimal, table)
