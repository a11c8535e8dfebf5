"""The words on a figure: ours as a paper has them, and a user's as they were written."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from meshsweep.problems.interface.results import Quantity, Resolution
from meshsweep.runner.judging.columns.layout import GROUP
from meshsweep.runner.presentation.common.grouping import differing_keys, is_users
from meshsweep.runner.presentation.common.wording import option_name, phrase
from meshsweep.runner.results.records import Record, Row, Series, brief, varying_keys

_STEP_NAMES = {"h": "mesh size h", "dt": "time step Δt"}
_MOST_LISTED = 3


def step_label(series: Series) -> str:
    """Return the label for the axis of a series' step size, such as "h = 1 / n"."""
    _, column, kind, dimension, ratio = series.resolution or Resolution(0)
    if kind == "size":
        return column if is_users(series.records[0]) else _STEP_NAMES.get(column, column)
    if kind == "halvings":
        return f"h = {ratio:g}^(−{column})"
    column = f"({column})" if " " in column else column
    return f"h = 1 / {column}" if dimension == 1 else f"h = {column}^(−1/{dimension})"


def step_noun(all_series: Sequence[Series]) -> str:
    """Name for a caption what these series refine: "mesh size h", "time step Δt" or "step"."""
    labels = {step_label(series) for series in all_series}
    return labels.pop() if len(labels) == 1 and labels <= {*_STEP_NAMES.values()} else "step"


def error_label(quantity: Quantity) -> str:
    if quantity.noun == quantity.name:
        return quantity.name
    return _with_superscripts(quantity.noun.removeprefix("the "), quantity)


def order_label(quantity: Quantity) -> str:
    return _with_superscripts(quantity.order_noun, quantity)


def _with_superscripts(text: str, quantity: Quantity) -> str:
    return text.replace("L2", "L²").replace("H1", "H¹") if quantity.label else text


def as_written(row: Mapping[str, Any], keys: Iterable[str]) -> str:
    """Name a series by these columns of a user's table, unchanged, as "scheme = upwind, p = 2"."""
    given = (name for name in keys if row.get(name) is not None)
    return ", ".join(("" if name == GROUP else f"{name} = ") + brief(row[name]) for name in given)


def level_label(record: Record) -> str:
    def part(key: str, value: object) -> str:
        if key == "refine" and not is_users(record):
            return f"refined {value}×" if value else "unrefined"
        if key == "dt" and isinstance(value, float) and not is_users(record):
            return f"Δt = {value:.4g}"
        return f"{key} = {brief(value)}"

    level = record.case.level
    if "time.dt" in record.row:
        level = {**level, "dt": record.row["time.dt"]}
    return ", ".join(part(key, value) for key, value in level.items())


def telling_keys(rows: Sequence[Row]) -> list[str]:
    """List the names of the settings that differ among `rows`, for use in plot labels.

    `problem.probes.*` and `judge.*` are left out if the other settings tell the rows apart.
    """
    varying = differing_keys(rows)
    others = [name for name in varying if not name.startswith(("problem.probes.", "judge."))]
    counts = {len({tuple(map(row.get, names)) for row in rows}) for names in (varying, others)}
    return others if len(counts) == 1 else varying


def joint_label(rows: Sequence[Row], names: Sequence[str]) -> str:
    """Label one line that stands for several series, as in "degree 2, weak and Ritz form"."""
    differing = varying_keys(rows, names)
    if len(differing) == 1 and len(rows) <= _MOST_LISTED:
        (key,) = differing
        if all(row.get(key) is not None for row in rows):
            *first, last = (option_name(key, row[key]) for row in rows)
            return phrase({**rows[0], key: f"{', '.join(first)} and {last}"}, names)
    if not differing:
        return phrase(rows[0], names)
    common = phrase(rows[0], [name for name in names if name not in differing])
    if differing == ["solver"]:
        return ", ".join(filter(None, (common, f"{len(rows)} solvers that agree")))
    return f"{phrase(rows[0], names)} ({len(rows)} series agree)"
