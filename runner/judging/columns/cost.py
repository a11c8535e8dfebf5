"""The column that measures work, and levels that are an adaptive solver's tolerance."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from meshsweep.runner.judging.columns.keys import ColumnName, find_column

TIME = "time"  # unless a column has this name, it is the time that we measured


def is_tolerance(name: str) -> bool:
    """Whether `name` is that of a solver's tolerance, such as tol, rtol or abs_tol."""
    return bool(re.search(r"(?i)tol(erance)?$", name))


def cost_column(wanted: ColumnName, names: Sequence[str]) -> str:
    """Find the column that `judge.cost` names among `names`."""
    is_measured = wanted == TIME and TIME not in names and "time_solve" in names
    return TIME if is_measured else find_column(wanted, names, "cost")


def cost_of(row: Mapping[str, Any], column: str) -> float:
    """Return the cost, such as a run time, in a row's `column`, or NaN if it is not positive."""
    cost = row.get(column)
    if cost is None and column == TIME:
        cost = row.get("time_assemble", 0) + row.get("time_solve", 0)
    return cost if isinstance(cost, int | float) and 0 < cost < math.inf else math.nan
