"""The `judge` keys, applied to a series: its resolution, and the kind of each quantity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from meshsweep.problems.interface.results import Quantity, Resolution
from meshsweep.runner.judging.columns.keys import Judge, find_column, for_each, listed
from meshsweep.runner.judging.columns.names import role_of
from meshsweep.runner.judging.columns.quantities import guessed_quantities, named_quantities
from meshsweep.runner.judging.columns.resolution import require_dimension
from meshsweep.runner.results.records import Record, Series
from meshsweep.solvers.common.arrays import EPSILON
from meshsweep.solvers.common.errors import InputError, require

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


def require_quantities(records: Sequence[Record], judge: Judge) -> None:
    """A case of a user's code fails if it lacks an error that others have, or what is asked for."""
    solved = [record for record in records if record.is_ok and record.case.is_own_code]
    if not solved:
        return
    names = _names(solved)
    wanted = [name for name in names if role_of(name) == "error"]
    asked = [*listed(judge.error), *listed(judge.value), *(judge.resolution or ())[1:]]
    for name in [*asked, *(name for _, name in judge.names_in_mappings())]:
        try:
            wanted.append(find_column(name, names, ""))
        except InputError:  # it may be one that only the comparison of levels gives
            wanted += [] if "fields" in solved[0].facts else [str(name)]
    for record in solved:
        reported = {*record.row, *record.facts.get("fields", ())}
        if missing := [name for name in wanted if name not in reported]:
            cause = f"it reported no {missing[0]}, only {', '.join(record.quantities) or 'fields'}"
            record.row["status"] = "error"
            record.row["message"] = "; ".join(filter(None, (cause, record.evidence.log_end)))


def set_resolution(records: Sequence[Record], judge: Judge) -> None:
    """Where the study names another resolution than the results' own."""
    solved = [record for record in records if record.is_ok]
    own = solved[0].resolution if solved else None
    counts = ("count", own.column) if own and own.kind == "count" else None
    if not solved or not (named := judge.resolution or counts):
        return
    kind, column = named[0], find_column(named[1], _names(solved), named[0])
    dimension = require_dimension(column, judge.dimension) if kind == "count" else 1
    for record in records:
        value = record.row.get(column)
        is_fit = isinstance(value, int | float) and (kind == "halvings" or 0 < value < math.inf)
        cause = f"{column} is {value} in {record.case.id}, but must be a positive number"
        require(is_fit or not record.is_ok, f"judge.{kind}", cause)
        record.resolution = Resolution.of(value or 0, column, kind, dimension) if is_fit else None
    if kind == "size" and all(column in record.quantities for record in solved):
        _restore_steps(sorted(solved, key=lambda record: -record.h), column)


def _restore_steps(records: Sequence[Record], column: str) -> None:
    """Steps like 0.1, 0.05, 0.033 divide the first, and as printed would bend the orders."""
    printed = [record.quantities[column].rounding[0] for record in records]
    if not 2 < len(records) < 60 or printed[-1] > _TWO_DIGITS * records[-1].h:
        return
    first, steps = records[0].h, [record.h for record in records]
    for divisors in ([2**k for k in range(len(steps))], [round(first / h) for h in steps]):
        rows = zip(steps, printed, divisors, strict=True)
        fits = all(abs(h - first / k) <= slack * (1 + 1e-9) for h, slack, k in rows)
        if fits and len(set(divisors)) == len(steps):
            for record, divisor in zip(records, divisors, strict=True):
                record.resolution = Resolution(first / divisor, column)
            return


def _names(records: Sequence[Record]) -> list[str]:
    measured = dict.fromkeys(name for record in records for name in record.quantities)
    numeric = (c for c, value in records[-1].row.items() if type(value) in (int, float))
    fields = (q.field for q in records[-1].quantities.values() if q.field)
    return list(measured | dict.fromkeys([*numeric, *fields]))


def interpret(series: Series, judge: Judge) -> Demands:
    """Give each quantity its kind and the order stated for it, and drop those that have none."""
    records = series.solved
    present = {name: q for record in records for name, q in record.quantities.items()}
    unknown = [name for name, q in present.items() if q.kind == "unknown"]
    if records and not records[0].case.refines_only_steps:
        _drop_theory(records)
    if not records or (not unknown and judge == _NO_KEYS):
        return Demands()
    # A table's keys were checked against the whole file, and one series may lack a column.
    names = [*_names(records), *records[0].case.judged_columns]
    names = list(dict.fromkeys(names))
    fields: dict[str, list[str]] = {}  # a field's name stands for its norms
    for name, quantity in present.items():
        if quantity.field and is_judged(quantity):
            fields.setdefault(quantity.field, []).append(name)
    choice, demands = named_quantities(judge, names), Demands()
    targets = [c for name in (*choice.errors, *choice.values) for c in fields.get(name, [name])]
    if not targets:
        ruler = series.resolution.column if series.resolution else ""
        columns = {
            name: [[record.row.get(name, math.nan) for record in records]]
            for name in unknown
            if name != ruler and name not in records[0].case.level
        }
        choice = guessed_quantities(judge, columns, names, is_needed=not fields)
        demands.assumption = choice.in_words() if len(columns) > (not fields) else ""
        chosen = (*choice.errors, *choice.values)
        targets = [name for name, q in present.items() if name in chosen or is_judged(q)]
    values = choice.values or [name for name, q in present.items() if q.kind == "value"]
    exact = for_each(judge.exact, values, names, "exact")
    orders = for_each(judge.order, targets, names, "order")
    orders = {column: p for name, p in orders.items() for column in fields.get(name, [name])}
    tolerances = for_each(judge.tolerance, values, names, "tolerance")
    kinds = dict.fromkeys(choice.errors, "error")
    kinds |= dict.fromkeys([*choice.values, *exact, *tolerances], "value")
    for record in records:
        _retype(record, kinds, exact, orders)
    renamed = {name: f"error_{name}" for name in exact}
    demands.orders = {renamed.get(name, name): order for name, order in orders.items()}
    demands.tolerances = {renamed.get(name, name): share for name, share in tolerances.items()}
    return demands


_NO_KEYS = Judge()


def _drop_theory(records: Sequence[Record]) -> None:
    """Its orders are in the step alone, and do not hold where the degree or the data change too."""
    for record in records:
        record.quantities = {n: q._replace(order=None) for n, q in record.quantities.items()}


def is_judged(quantity: Quantity) -> bool:
    """Whether it gets a verdict of its own."""
    return quantity.kind in ("error", "value", "difference") and not quantity.accompanies


def _retype(
    record: Record, kinds: dict[str, str], exact: dict[str, float], orders: dict[str, float]
) -> None:
    quantities = {name: q for name, q in record.quantities.items() if q.kind != "unknown"}
    for name in kinds | orders:
        quantity = record.quantities.get(name)
        if quantity is None and isinstance(record.row.get(name), int | float):
            quantity = Quantity(name, record.row[name])
        if quantity is None:
            continue
        if quantity.kind in ("unknown", "number"):
            quantity = _typed(quantity, kinds.get(name, "value"))
        if quantity.accompanies or name in orders:
            quantity = quantity._replace(accompanies="", order=orders.get(name, quantity.order))
        if name in exact:
            quantities.pop(name, None)
            quantity = _as_error(quantity, exact[name])
            _make_room(record, quantity.name)
            record.derive(quantity.name, quantity.value)
        if not quantity.label:
            _make_room(record, quantity.order_column)
        if not quantity.label and quantity.kind == "value":
            _make_room(record, f"{name}_extrapolated", f"{name}_gci", f"{name}_uncertainty")
        quantities[quantity.name] = quantity
    record.quantities = quantities


def _typed(quantity: Quantity, kind: str) -> Quantity:
    name, value, (least, most) = quantity.name, quantity.value, quantity.rounding
    if quantity.label:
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
    name = value.name
    return value._replace(
        name=f"error_{name}", value=abs(value.value - limit), kind="error", label="", error_of=name
    )


def _make_room(record: Record, *columns: str) -> None:
    """A user's own column of rates is kept, under another name than the judge's."""
    for column in columns:
        if column in record.row:
            record.row[f"{column}_given"] = record.row.pop(column)
