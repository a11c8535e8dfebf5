"""A user's table of results, in whatever form it was kept, as named columns.

Each format gives `RawTable`s of text. `choice` picks one, `layout` and `groups` put its rows in
order, and `columns` turns its cells into numbers.
"""

from pathlib import Path

from meshsweep.problems.io.tables.sheet import Column, Sheet

__all__ = ["Column", "Sheet", "read_sheet"]


def read_sheet(path: Path, decimal: str | None = None, table: int | None = None) -> Sheet:
    """Read the table of results in a file, in any format.

    `decimal` is "point" or "comma", for numbers like 1,234. `table` chooses among unlike tables,
    counting from 1.
    """
    from meshsweep.problems.io.tables import formats

    return formats.read_sheet(path, decimal, table)
