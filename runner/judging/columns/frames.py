"""A table in memory, as the JSON file that a run keeps of it."""

import json
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from meshsweep.problems.io.tables.names import role_of
from meshsweep.problems.io.tables.size import require_room
from meshsweep.problems.io.tables.table import Refusal
from meshsweep.solvers.common.errors import InputError, require


def plain(value: Any) -> Any:
    """Convert NumPy's arrays and numbers to Python's for JSON, and pandas' NA or NaT to None."""
    if isinstance(value, np.float32 | np.float16):
        return float(str(value))  # the digits that it has, without those of its binary expansion
    if isinstance(value, np.generic) and not isinstance(value, np.floating | np.complexfloating):
        return value.item()
    if isinstance(value, Iterable):
        return list(value)
    if value is pd.NA or value is pd.NaT:
        return None
    try:
        return float(value)
    except (TypeError, ValueError):
        return str(value)


def as_json(table: Any) -> bytes:
    is_table = isinstance(table, Mapping | list | tuple | np.ndarray | pd.DataFrame | pd.Series)
    cause = f"must be a path, a DataFrame or a mapping of lists, not {type(table).__name__}"
    require(is_table, "table", cause)
    if isinstance(table, Mapping) and all(isinstance(cell, Real) for cell in table.values()):
        table = pd.Series(table)
    if isinstance(table, pd.Series):
        table = table.to_frame(table.name or 1)
    if isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table):
        table = pd.DataFrame(table)
    if isinstance(table, pd.DataFrame):
        table = _columns(table)
    try:  # before the text is made, which alone may not fit
        parts = table.values() if isinstance(table, Mapping) else [table]
        require_room(sum(part.size for part in parts if isinstance(part, np.ndarray | pd.Series)))
    except Refusal as refusal:
        raise InputError(f"the table: {refusal.cause}") from None
    if not isinstance(table, Mapping):
        cause = "has more columns than rows; give a mapping from each column's name to its numbers"
        require(all(np.size(row) <= len(table) for row in table), "table", cause)
        return json.dumps(table, default=plain).encode()
    columns = {
        f"column {name + 1}" if isinstance(name, int | np.integer) else str(name): cells
        for name, cells in table.items()
    }
    lengths = {name: len(cells) for name, cells in columns.items() if np.ndim(cells) == 1}
    cause = "its lists differ in length: " + ", ".join(f"{n} {k}" for n, k in lengths.items())
    require(len(set(lengths.values())) < 2, "table", cause)
    for name in lengths:
        require(not np.iscomplexobj(columns[name]), "table", f"the column {name} is complex")
        columns[name] = [None if pd.isna(cell) else cell for cell in columns[name]]
    return json.dumps(columns, default=plain).encode()


def _columns(frame: pd.DataFrame) -> dict[Any, Any]:
    """Return a data frame's columns as arrays, by name.

    The index becomes a column too, unless it seems only to number the rows.
    """
    index = frame.index
    if index.names == [None] and index.dtype.kind in "iuf":
        roles = {role_of(str(name)) for name in frame.columns}
        has_resolution = roles & {"size", "count", "total", "halvings", "size_or_count"}
        is_resolution = len(index) > 1 and index.min() > 0 and np.ptp(index) >= len(index)
        if index.dtype.kind == "f":
            frame = frame.rename_axis("index" if has_resolution else "h").reset_index()
        elif is_resolution and not has_resolution:
            frame = frame.rename_axis("n").reset_index()
    else:
        frame = frame.reset_index()
    names = [" ".join(map(str, c)).strip() if isinstance(c, tuple) else c for c in frame.columns]
    require(len(set(names)) == len(names), "table", "two of its columns have one name")
    return {name: frame.iloc[:, place].to_numpy() for place, name in enumerate(names)}
