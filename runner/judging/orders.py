"""Observed orders of an error, from the levels at which it means something."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.judging.richardson import Extrapolation
from meshsweep.runner.judging.rounding import above_rounding, before_likely_rounding
from meshsweep.runner.judging.slopes import observed_order
from meshsweep.runner.results.records import Record, Series

# The share of an error that the solver may have before it spoils the level. Where the two parts
# are orthogonal, a larger share does no more harm.
_SOLVER_SHARE, _ORTHOGONAL_SOLVER_SHARE = 0.15, 0.4
# What is being refined causes an error if it explains this share of it, or its reciprocal.
_EXPLAINED_SHARE = 0.8


@dataclass
class Convergence:
    """One quantity along one series."""

    quantity: Quantity
    levels: list[Record] = field(default_factory=list)  # those that orders are taken from
    errors: list[float] = field(default_factory=list)  # at those levels; none for a value
    orders: list[float] = field(default_factory=list)  # the last is that of the finest levels
    at_rounding: list[Record] = field(default_factory=list)
    likely_rounding: int = 0  # how many of the last `levels` are probably rounding too
    solver_limited: list[Record] = field(default_factory=list)
    not_finite: list[Record] = field(default_factory=list)
    extrapolation: Extrapolation | None = None

    @property
    def steps(self) -> list[float]:
        return [record.h for record in self.levels]


def measured_levels(series: Series, quantity: Quantity) -> tuple[list[Record], Convergence]:
    """The levels at which the quantity is finite, one for each step, and a result to fill."""
    by_step: dict[float, Record] = {}
    result = Convergence(quantity)
    for record in series.solved:
        if record.resolution and quantity.name in record.quantities:
            if math.isfinite(record.quantities[quantity.name].value):
                by_step.setdefault(record.h, record)
            else:
                result.not_finite.append(record)
    # A last row with nothing but its resolution is a run that broke off, and no mere gap.
    empty = takewhile(lambda record: not record.quantities, reversed(series.solved))
    result.not_finite += [record for record in empty if record.case.is_row][::-1]
    return [by_step[h] for h in sorted(by_step, reverse=True)], result


def error_convergence(series: Series, quantity: Quantity) -> Convergence:
    """Also writes the orders into the rows."""
    records, result = measured_levels(series, quantity)
    own = [record.quantities[quantity.name] for record in records]
    real = above_rounding(
        [record.h for record in records],
        [one.value for one in own],
        [one.rounding for one in own],
        quantity.order or 2,
    )
    share = _ORTHOGONAL_SOLVER_SHARE if quantity.orthogonal else _SOLVER_SHARE
    for record, one, is_real in zip(records, own, real, strict=True):
        if one.solver_error > max(share * one.value, one.rounding[1] / 30):
            result.solver_limited.append(record)
        elif not is_real:
            result.at_rounding.append(record)
        elif not _has_another_cause(record, one):
            result.levels.append(record)
            result.errors.append(one.value)
    place = {record: index for index, record in enumerate(series.records)}
    for (coarse, fine), errors in zip(
        pairwise(result.levels), pairwise(result.errors), strict=True
    ):
        result.orders.append(observed_order((coarse.h, fine.h), errors))
        # After a gap in a table, the order is still that from the level before.
        if place[fine] == place[coarse] + 1 or not quantity.label:
            fine.derive(quantity.order_column, result.orders[-1])
    trusted = before_likely_rounding(result.errors, result.orders, quantity.likely_rounding)
    result.likely_rounding = len(result.levels) - trusted
    return result


def _has_another_cause(record: Record, error: Quantity) -> bool:
    """Whether something that the series holds fixed sets the error, as the mesh does in time."""
    leader = record.quantities.get(error.accompanies)
    if leader is None or leader.kind != "difference":
        return False
    total = next(q for q in record.quantities.values() if q.kind == "error")
    share = record.row.get(leader.name, 0.0) / total.value if total.value else 0.0
    return not _EXPLAINED_SHARE < share < 1 / _EXPLAINED_SHARE


def finite(numbers: Sequence[float]) -> list[float]:
    return [number for number in numbers if math.isfinite(number)]
