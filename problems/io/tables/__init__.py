"""A user's table of results, in whatever form it was kept, as named columns.

Each format gives `RawTable`s of text. `choice` picks one, `layout` puts its rows in order,
and `columns` turns its cells into numbers.
"""

from pathlib import Path

from meshsweep.problems.io.tables.table import Column, Sheet

__all__ = ["Column", "Sheet", "read_sheet"]


def read_sheet(
    path: Path, decimal: str | None = None, table: int | None = None, is_judged: bool = True
) -> Sheet:
    """Read a table of results from a file, and return its named columns of numbers or text.

    `table` picks one of several tables, from 1. `decimal` is the decimal mark, "point" or "comma".
    Only a table whose rows are to be judged (`is_judged`) has a limit on its size.
    """
    from meshsweep.problems.io.tables import formats

    return formats.read_sheet(path, decimal, table, is_judged)
