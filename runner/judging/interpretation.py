"""The `judge` keys, applied to a series: its resolution, and the kind of each quantity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from meshsweep.problems.interface.results import Kind, Quantity, Resolution
from meshsweep.runner.judging.columns.cost import cost_column
from meshsweep.runner.judging.columns.evidence import Trace
from meshsweep.runner.judging.columns.keys import EXPONENTIAL, Judge, find_column, for_each
from meshsweep.runner.judging.columns.quantities import guessed_quantities, named_quantities
from meshsweep.runner.judging.columns.resolution import require_dimension
from meshsweep.runner.judging.orders.series import Level, Refinement, latest_quantities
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
    """What the study says of each quantity, by its column: what it is, and what is expected."""

    kinds: dict[str, Kind] = field(default_factory=dict)
    exact: dict[str, float] = field(default_factory=dict)
    orders: dict[str, float] = field(default_factory=dict)
    tolerances: dict[str, float] = field(default_factory=dict)
    assumption: str = ""
    axis: str = ""  # the one that is refined, if the errors of others are held
    must_converge: bool = False  # even if no order or tolerance is stated
    counts_iterations: bool = False
    is_exponential: bool = False  # whether that is expected in place of an order

    def by_judged_column(self, numbers: dict[str, float]) -> dict[str, float]:
        """Copy `numbers`, with each key x whose exact value is known renamed to error_x."""
        return {f"error_{name}" if name in self.exact else name: x for name, x in numbers.items()}


def set_resolution(levels: Sequence[Level], judge: Judge) -> None:
    """Set each level's resolution from the column that the `judge` settings name, if any."""
    solved = [level for level in levels if level.is_ok]
    own = solved[0].resolution if solved else None
    counts = ("count", own.column) if own and own.kind == "count" else None
    numbered = ("halvings", next(iter(levels[0].parameters), "")) if judge.ratio else None
    if not solved or not (named := judge.resolution or numbered or counts):
        return
    kind, column = named[0], str(named[1])
    if judge.iteration is not None:
        return _count_iterations(
            levels, find_column(named[1], numeric_columns(solved), "iteration")
        )
    if type(solved[-1].row.get(column)) not in (int, float):
        column = find_column(named[1], numeric_columns(solved), kind)
    dimension = require_dimension(column, judge.dimension) if kind == "count" else 1
    for level in levels:
        value = level.row.get(column)
        if isinstance(value, (int, float)) and (kind == "halvings" or 0 < value < math.inf):
            level.resolution = Resolution.of(value, column, kind, dimension, judge.ratio or 2)
            continue
        where = level.row.get("case_id", "one level")
        cause = f"{column} is {value} in {where}, but must be a positive number"
        require(not level.is_ok, f"judge.{kind}", cause)
        level.resolution = None
    if kind == "size" and all(column in level.quantities for level in solved):
        _restore_steps(sorted(solved, key=lambda level: -level.h), column)


def _count_iterations(levels: Sequence[Level], column: str) -> None:
    """Give iteration k the step 1 / (k + 1), which puts the levels in order from k = 0 on."""
    for level in levels:
        k = level.row.get(column, math.nan)
        is_count = isinstance(k, int | float) and k >= 0 and k % 1 == 0
        cause = f"{column} is {k}, but must be a whole number from 0 on"
        require(is_count or not level.is_ok, "judge.iteration", cause)
        level.resolution = Resolution(1 / (k + 1), column, "count") if is_count else None


def _restore_steps(levels: Sequence[Level], column: str) -> None:
    """Undo the rounding of printed steps: 0.1, 0.05, 0.033 become 0.1, 0.1 / 2, 0.1 / 3."""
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
    """List the names that `judge` settings may refer to: quantities, numeric columns and fields."""
    measured = dict.fromkeys(name for level in levels for name in level.quantities)
    numeric = (c for c, value in levels[-1].row.items() if type(value) in (int, float))
    fields = (q.field for q in levels[-1].quantities.values() if q.field)
    return list(measured | dict.fromkeys([*numeric, *fields]))


def demands_of(series: Refinement, judge: Judge) -> Demands:
    """Decide which quantities are errors or values, and collect what is expected of each.

    The expected orders, exact values and tolerances come from the `judge` settings. If those name
    no quantity, the errors and values are guessed.
    """
    levels = series.solved
    present = latest_quantities(levels)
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
    demands.counts_iterations = judge.iteration is not None
    demands.is_exponential = judge.order == EXPONENTIAL
    cost = "" if judge.cost is None else cost_column(judge.cost, names)
    targets = [c for name in (*choice.errors, *choice.values) for c in fields.get(name, [name])]
    if not targets:
        ruler = series.resolution.column if series.resolution else ""
        columns = {
            name: _trace(levels, name)
            for name in unknown
            if name not in (ruler, cost) and name not in levels[0].parameters
        }
        steps = Trace.exact([[level.h for level in levels]])
        choice = guessed_quantities(judge, columns, steps, names, is_needed=not fields)
        demands.assumption = choice.in_words() if len(columns) > (not fields) else ""
        chosen = (*choice.errors, *choice.values)
        targets = [name for name, q in present.items() if name in chosen or q.is_judged]
    values = choice.values or [name for name, q in present.items() if q.kind == "value"]
    demands.exact = for_each(judge.exact, values, names, "exact")
    orders = for_each(judge.powers, targets, names, "order")
    demands.orders = {
        column: p for name, p in orders.items() for column in fields.get(name, [name])
    }
    demands.tolerances = for_each(judge.tolerance, values, names, "tolerance")
    demands.kinds = dict.fromkeys(choice.errors, "error")
    demands.kinds |= dict.fromkeys([*choice.values, *demands.exact, *demands.tolerances], "value")
    return demands


_NO_KEYS = Judge()


def _trace(levels: Sequence[Level], name: str) -> Trace:
    own = [level.quantities.get(name, Quantity(name, math.nan)) for level in levels]
    return Trace([[one.value for one in own]], [[one.rounding[0] for one in own]])


def give_kinds(levels: Sequence[Level], demands: Demands) -> None:
    """Mark the levels' quantities as errors or values, with the orders that `demands` expects.

    A value whose exact limit is known is replaced by its distance from that limit. Quantities that
    are neither errors nor values are dropped.
    """
    typed = [{n: q for n, q in one.quantities.items() if q.kind != "unknown"} for one in levels]
    for name in demands.kinds | demands.orders:
        kind, order, derived = demands.kinds.get(name, "value"), demands.orders.get(name), None
        for level, quantities in zip(levels, typed, strict=True):
            quantity = level.quantities.get(name)
            if quantity is None and isinstance(level.row.get(name), int | float):
                quantity = Quantity(name, level.row[name])
            if quantity is None:
                continue
            quantity = _typed(quantity, kind, order)
            if name in level.samples:
                quantity = _sampled(level, quantity, demands.exact.get(name))
            if name in demands.exact:
                quantities.pop(name, None)
                quantity = _as_error(quantity, demands.exact[name])
            derived = derived or _derived_columns(quantity)
            for column in level.row.keys() & derived:  # the user's own is kept
                level.row[f"{column}_given"] = level.row.pop(column)
            if quantity.error_of:
                level.derive(quantity.name, quantity.value)
            quantities[quantity.name] = quantity
    for level, quantities in zip(levels, typed, strict=True):
        level.quantities = quantities
        if demands.axis:
            level.quantities = {name: _along_axis(one) for name, one in quantities.items()}


def _sampled(level: Level, quantity: Quantity, limit: float | None) -> Quantity:
    """Store in `level` the random samples by which `quantity` is judged, and return the quantity.

    An error's samples lose their signs. With a known `limit`, the samples minus `limit` are stored.
    """
    name, drawn = quantity.name, level.samples[quantity.name]
    if quantity.kind == "error":
        drawn = abs(drawn)
        level.row |= {name: float(drawn.mean()), f"{name}_spread": float(drawn.std(ddof=1))}
        quantity = quantity._replace(value=level.row[name])
    own = {name: drawn} if limit is None else {f"error_{name}": drawn - limit}
    level.samples = {**level.samples, **own}
    return quantity


def _along_axis(error: Quantity) -> Quantity:
    """Relabel an error as a value with an unknown limit, for a series that refines only one axis.

    If h is refined and dt is fixed, the error tends to the time error and not to zero. That
    constant cancels in the changes between levels, by which values are judged.
    """
    if error.kind != "error" or not error.is_judged:
        return error
    least, most = error.rounding
    rounding = max(least, _LEAST_ROUNDING * error.value), max(most, error.likely_rounding)
    label = error.label and f"{error.label} error"
    return error._replace(kind="value", label=label, rounding=rounding, likely_rounding=0.0)


def _derived_columns(quantity: Quantity) -> set[str]:
    """Name the columns that the judge will add for a quantity."""
    ends = ("extrapolated", "gci", "uncertainty") if quantity.kind == "value" else ()
    columns = {quantity.order_column, *(f"{quantity.name}_{end}" for end in ends)}
    return columns | {quantity.name} if quantity.error_of else columns


def _typed(quantity: Quantity, kind: str, order: float | None) -> Quantity:
    """Copy a quantity as an error or a value to be judged, with its order and rounding bounds."""
    if quantity.kind != "unknown":  # whatever produced it has set the rest
        own = "value" if quantity.kind == "number" else quantity.kind
        return quantity._replace(kind=own, accompanies="", order=order or quantity.order)
    name, value, (least, most) = quantity.name, quantity.value, quantity.rounding
    if kind == "error":
        norm, tiny = name.removeprefix("error_") or name, _LIKELY_ROUNDING
        return Quantity(
            name, abs(value), "error", quantity.rounding, norm, "", order, likely_rounding=tiny
        )
    size = abs(value) if math.isfinite(value) else 0.0
    rounding = max(least, _LEAST_ROUNDING * size), max(most, _MOST_ROUNDING * size)
    return Quantity(name, value, "value", rounding, name, "", order)


def _as_error(value: Quantity, limit: float) -> Quantity:
    """Turn a value into its distance from a known limit."""
    name = value.name
    return value._replace(
        name=f"error_{name}", value=abs(value.value - limit), kind="error", label="", error_of=name
    )
