"""A table as text cells, which each output format only has to escape."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from meshsweep.problems.interface.quantities import COLUMNS
from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.results.records import Row

_ORDER, _ERROR, _VALUE, _ROUGH = ".3f", ".4e", ".10g", ".2e"
_FORMATS = {
    **dict.fromkeys(("order_mean", "order_fit", "order_last", "order_expected"), _ORDER),
    **dict.fromkeys(("order_low", "order_high"), _ORDER),
    **dict.fromkeys(
        ("residual", "step_error", "solution_error", "condition", "gci", "uncertainty"), _ROUGH
    ),
    **dict.fromkeys(("time_assemble", "time_solve"), ".3g"),
    **dict.fromkeys(("finest", "limit", "spectral_radius"), ".8g"),
}
_CONDITION_NOTE = "The condition number is that of the matrix itself, with no preconditioner."


@dataclass(frozen=True)
class Rounded:
    """A number that has been written already, to the digits that it deserves."""

    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class TextTable:
    name: str
    title: str
    columns: list[str]
    rows: list[list[str]]
    is_text: list[bool]  # by column: aligned left
    breaks: frozenset[int]  # rows that start a new group
    omitted: int = 0
    naming: int = 1  # how many columns, from the left, say which row it is
    note: str = ""

    def first(self, count: int) -> "TextTable":
        omitted = self.omitted + max(0, len(self.rows) - count)
        return replace(self, rows=self.rows[:count], omitted=omitted)


def formats_of(quantities: Iterable[Quantity], are_users: bool) -> dict[str, str]:
    """Map column names to number formats, such as ".8g". `are_users` marks a user's own data."""
    formats = dict(_FORMATS)
    for quantity in quantities:
        name = quantity.name
        value = ".8g" if name in COLUMNS and not are_users else _VALUE
        formats[name] = _ERROR if quantity.kind in ("error", "difference") else value
        formats |= {quantity.order_column: _ORDER, f"ratio_{quantity.norm}": _ORDER}
        formats |= {f"{name}_extrapolated": ".8g", f"{name}_gci": _ROUGH, quantity.error_of: _VALUE}
    return formats


def _cell(value: Any, form: str | None) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) or (form == _ERROR and isinstance(value, int)):
        return format(value, form or ".6g")
    return str(value)


def tabulate(
    name: str,
    title: str,
    rows: Sequence[Row],
    keys: Sequence[str],
    wanted: Iterable[str],
    formats: Mapping[str, str],
) -> TextTable:
    """Format rows of results as a table of text, with the columns `keys` and then `wanted`.

    The `keys` cells of a row are left blank if they all repeat those of the row above.
    """
    present = set().union(*rows)
    keys = [key for key in keys if key in present]
    others = [(c, formats.get(c)) for c in dict.fromkeys(wanted) if c in present and c not in keys]
    cells, breaks, previous = [], set(), None
    for index, row in enumerate(rows):
        group = [row.get(key) for key in keys]
        if group != previous:
            breaks.add(index)
        start = [""] * len(keys) if group == previous else [_cell(value, None) for value in group]
        cells.append(start + [_cell(row.get(column), form) for column, form in others])
        previous = group
    columns = [*keys, *(column for column, _ in others)]
    is_text = [any(isinstance(row.get(c), str) for row in rows) for c in columns]
    grouped = frozenset(breaks if len(breaks) < len(rows) else ())
    note = _CONDITION_NOTE if "condition" in columns else ""
    return TextTable(name, title, columns, cells, is_text, grouped, naming=len(keys), note=note)
