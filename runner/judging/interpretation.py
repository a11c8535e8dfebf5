"""The `judge` keys, applied to a series: its resolution, and the kind of each quantity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from meshsweep.problems.interface.results import Quantity, Resolution
from meshsweep.runner.judging.columns.keys import Judge, find_column, for_each
from meshsweep.runner.judging.columns.quantities import guessed_quantities, named_quantities
from meshsweep.runner.judging.columns.resolution import require_dimension
from meshsweep.runner.judging.orders.series import Level, Refinement
from meshsweep.solvers.common.arrays import EPSILON
from meshsweep.solvers.common.errors import require

# In units of the last place of a double: what storing a value costs, and what a long computation
# commonly loses.
_LEAST_ROUNDING, _MOST_ROUNDING = 2 * EPSILON, 2000 * EPSILON
# An error says nothing of the solution's size. If that is near one, rounding starts about here.
_LIKELY_ROUNDING = 1e-12
# A printed step is trusted to be a rounded fraction of the first only if it has two digits or more.
_TWO_DIGITS = 0.051


@dataclass
class Demands:
    """What the study expects of each quantity, by its column."""

    orders: dict[str, float] = field(default_factory=dict)
    tolerances: dict[str, float] = field(default_factory=dict)
    assumption: str = ""


def set_resolution(levels: Sequence[Level], judge: Judge) -> None:
    """Give each level the resolution that the keys name, in place of the one that it came with."""
    solved = [level for level in levels if level.is_ok]
    own = solved[0].resolution if solved else None
    counts = ("count", own.column) if own and own.kind == "count" else None
    if not solved or not (named := judge.resolution or counts):
        return
    kind, column = named[0], find_column(named[1], numeric_columns(solved), named[0])
    dimension = require_dimension(column, judge.dimension) if kind == "count" else 1
    for level in levels:
        value = level.row.get(column)
        is_fit = isinstance(value, int | float) and (kind == "halvings" or 0 < value < math.inf)
        where = level.row.get("case_id", "one level")
        cause = f"{column} is {value} in {where}, but must be a positive number"
        require(is_fit or not level.is_ok, f"judge.{kind}", cause)
        level.resolution = Resolution.of(value or 0, column, kind, dimension) if is_fit else None
    if kind == "size" and all(column in level.quantities for level in solved):
        _restore_steps(sorted(solved, key=lambda level: -level.h), column)


def _restore_steps(levels: Sequence[Level], column: str) -> None:
    """Restore steps that were printed short: 0.1, 0.05, 0.033 are the first over 1, 2 and 3."""
    printed = [level.quantities[column].rounding[0] for level in levels]
    if not 2 < len(levels) < 60 or printed[-1] > _TWO_DIGITS * levels[-1].h:
        return
    first, steps = levels[0].h, [level.h for level in levels]
    for divisors in ([2**k for k in range(len(steps))], [round(first / h) for h in steps]):
        rows = zip(steps, printed, divisors, strict=True)
        fits = all(abs(h - first / k) <= slack * (1 + 1e-9) for h, slack, k in rows)
        if fits and len(set(divisors)) == len(steps):
            for level, divisor in zip(levels, divisors, strict=True):
                level.resolution = Resolution(first / divisor, column)
            return


def numeric_columns(levels: Sequence[Level]) -> list[str]:
    """List all that the judge's keys can name: quantities, columns of numbers, and fields."""
    measured = dict.fromkeys(name for level in levels for name in level.quantities)
    numeric = (c for c, value in levels[-1].row.items() if type(value) in (int, float))
    fields = (q.field for q in levels[-1].quantities.values() if q.field)
    return list(measured | dict.fromkeys([*numeric, *fields]))


def interpret(series: Refinement, judge: Judge) -> Demands:
    """Give each quantity its kind and the order stated for it, and drop those that have none."""
    levels = series.solved
    present = {name: q for level in levels for name, q in level.quantities.items()}
    unknown = [name for name, q in present.items() if q.kind == "unknown"]
    if not levels or (not unknown and judge == _NO_KEYS):
        return Demands()
    # A table's keys were checked against the whole file, and one series may lack a column.
    names = [*numeric_columns(levels), *series.declared]
    names = list(dict.fromkeys(names))
    fields: dict[str, list[str]] = {}  # a field's name stands for its norms
    for name, quantity in present.items():
        if quantity.field and quantity.is_judged:
            fields.setdefault(quantity.field, []).append(name)
    choice, demands = named_quantities(judge, names), Demands()
    targets = [c for name in (*choice.errors, *choice.values) for c in fields.get(name, [name])]
    if not targets:
        ruler = series.resolution.column if series.resolution else ""
        columns = {
            name: [[level.row.get(name, math.nan) for level in levels]]
            for name in unknown
            if name != ruler and name not in levels[0].parameters
        }
        choice = guessed_quantities(judge, columns, names, is_needed=not fields)
        demands.assumption = choice.in_words() if len(columns) > (not fields) else ""
        chosen = (*choice.errors, *choice.values)
        targets = [name for name, q in present.items() if name in chosen or q.is_judged]
    values = choice.values or [name for name, q in present.items() if q.kind == "value"]
    exact = for_each(judge.exact, values, names, "exact")
    orders = for_each(judge.order, targets, names, "order")
    orders = {column: p for name, p in orders.items() for column in fields.get(name, [name])}
    tolerances = for_each(judge.tolerance, values, names, "tolerance")
    kinds = dict.fromkeys(choice.errors, "error")
    kinds |= dict.fromkeys([*choice.values, *exact, *tolerances], "value")
    for level in levels:
        _retype(level, kinds, exact, orders)
    renamed = {name: f"error_{name}" for name in exact}
    demands.orders = {renamed.get(name, name): order for name, order in orders.items()}
    demands.tolerances = {renamed.get(name, name): share for name, share in tolerances.items()}
    return demands


_NO_KEYS = Judge()


def _retype(
    level: Level, kinds: dict[str, str], exact: dict[str, float], orders: dict[str, float]
) -> None:
    """Give one level's quantities their kinds, known limits and expected orders."""
    quantities = {name: q for name, q in level.quantities.items() if q.kind != "unknown"}
    for name in kinds | orders:
        quantity = level.quantities.get(name)
        if quantity is None and isinstance(level.row.get(name), int | float):
            quantity = Quantity(name, level.row[name])
        if quantity is None:
            continue
        if quantity.kind in ("unknown", "number"):
            quantity = _typed(quantity, kinds.get(name, "value"))
        if quantity.accompanies or name in orders:
            quantity = quantity._replace(accompanies="", order=orders.get(name, quantity.order))
        if name in exact:
            quantities.pop(name, None)
            quantity = _as_error(quantity, exact[name])
            _make_room(level, quantity.name)
            level.derive(quantity.name, quantity.value)
        _make_room(level, quantity.order_column)
        if quantity.kind == "value":
            _make_room(level, f"{name}_extrapolated", f"{name}_gci", f"{name}_uncertainty")
        quantities[quantity.name] = quantity
    level.quantities = quantities


def _typed(quantity: Quantity, kind: str) -> Quantity:
    """Make a reported number an error or a value, with the rounding that it may hold."""
    name, value, (least, most) = quantity.name, quantity.value, quantity.rounding
    if quantity.kind == "number":  # whatever produced it has set the rest
        return quantity._replace(kind="value")
    if kind == "error":
        norm = name.removeprefix("error_") or name
        return Quantity(
            name, abs(value), "error", (least, most), norm, likely_rounding=_LIKELY_ROUNDING
        )
    size = abs(value) if math.isfinite(value) else 0.0
    rounding = max(least, _LEAST_ROUNDING * size), max(most, _MOST_ROUNDING * size)
    return Quantity(name, value, "value", rounding, name)


def _as_error(value: Quantity, limit: float) -> Quantity:
    """Turn a value into its distance from a known limit."""
    name = value.name
    return value._replace(
        name=f"error_{name}", value=abs(value.value - limit), kind="error", label="", error_of=name
    )


def _make_room(level: Level, *columns: str) -> None:
    """Rename the user's columns that have the names of those which the judge will add."""
    for column in columns:
        if column in level.row:
            level.row[f"{column}_given"] = level.row.pop(column)
