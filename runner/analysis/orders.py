"""Observed orders, from the levels whose error means something."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from runner.analysis.records import NODAL_NORMS, Record, Series

_SCALE_OF = {"l2": "l2", "h1": "h1", "max": "max", "nodal_l2": "l2", "interp_l2": "l2"}
# The share of an error that the solver may have before it spoils the level. In H1 the two
# parts are orthogonal, so a larger share does no harm.
_SOLVER_SHARE = {"h1": 0.4}


@dataclass
class Convergence:
    """One norm along one series."""

    norm: str
    levels: list[Record] = field(default_factory=list)  # those that orders are taken from
    steps: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    at_rounding: list[Record] = field(default_factory=list)
    solver_limited: list[Record] = field(default_factory=list)
    orders: list[float] = field(default_factory=list)

    @property
    def mean(self) -> float:
        return sum(self.orders) / len(self.orders)

    @property
    def fit(self) -> float:
        """The least-squares slope of log error against log step."""
        x, y = [math.log(step) for step in self.steps], [math.log(error) for error in self.errors]
        centred = [value - sum(x) / len(x) for value in x]
        return sum(a * b for a, b in zip(centred, y, strict=True)) / sum(a * a for a in centred)


def observed_order(steps: Sequence[float], errors: Sequence[float]) -> float:
    """Between the last two levels."""
    if min(errors[-2:]) <= 0 or steps[-2] == steps[-1]:
        return math.nan
    return math.log(errors[-2] / errors[-1]) / math.log(steps[-2] / steps[-1])


def expected_order(series: Series, norm: str) -> float | None:
    facts = series.solved[0].facts
    if series.step == "dt":
        return facts.get("time_order")
    return facts.get("orders", {}).get("h1" if norm.startswith("h1") else "l2")


def levels_above_rounding(
    steps: Sequence[float],
    errors: Sequence[float],
    bounds: Sequence[Sequence[float]],
    expected: float,
) -> int:
    """How many leading levels have an error that is not rounding.

    `bounds` holds the least and the most that rounding can amount to at each level. Between
    them, an error counts as real only while it keeps falling at the series' rate.
    """
    orders = [observed_order(steps[: i + 1], errors[: i + 1]) for i in range(1, len(errors))]
    for index, (error, (least, most)) in enumerate(zip(errors, bounds, strict=True)):
        if error <= least:
            return index
        if error > most or (not orders and error > most / 30):
            continue
        order = orders[max(index - 1, 0)] if orders else math.nan
        rate = orders[index - 2] if index > 1 else expected
        if not (rate - 0.25 <= order <= rate + 1.5 or abs(order - expected) <= 0.1):
            return index
    return len(errors)


def convergence(series: Series, norm: str) -> Convergence:
    """Also writes the orders into the rows."""
    column, scale = f"error_{norm}", _SCALE_OF[norm]
    records = [r for r in series.solved if column in r.row and series.step in r.row]
    result = Convergence(norm)
    if not records:
        return result
    bounds = [record.facts.get("rounding", {}).get(scale, (0.0, 0.0)) for record in records]
    steps, errors = ([record.row[name] for record in records] for name in (series.step, column))
    real = levels_above_rounding(steps, errors, bounds, expected_order(series, norm) or 2)
    if norm in NODAL_NORMS and max(errors) < records[0].facts.get("load_accuracy", 0):
        real = 0  # all that is left at the nodes is the quadrature of a singular load
    for index, record in enumerate(records):
        algebraic = record.facts.get("algebraic", {}).get(scale, 0.0)
        if algebraic > max(_SOLVER_SHARE.get(norm, 0.15) * errors[index], bounds[index][1] / 30):
            result.solver_limited.append(record)
        elif index >= real:
            result.at_rounding.append(record)
        elif steps[index] not in result.steps and not _mesh_dominates(series, record, norm):
            result.levels.append(record)
            result.steps.append(steps[index])
            result.errors.append(errors[index])
    place = {record.case.id: index for index, record in enumerate(series.records)}
    for index, (coarse, fine) in enumerate(pairwise(result.levels), 2):
        result.orders.append(observed_order(result.steps[:index], result.errors[:index]))
        if place[fine.case.id] == place[coarse.case.id] + 1:
            fine.row[f"order_{norm}"] = result.orders[-1]
    return result


def _mesh_dominates(series: Series, record: Record, norm: str) -> bool:
    """In a series in time, whether the fixed mesh and not the step sets this level's error."""
    if series.step != "dt":
        return False
    share = record.row.get("error_time_estimate", 0.0) / record.row["error_l2"]
    return norm == "h1" or not 0.8 < share < 1.25
