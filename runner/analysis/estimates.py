"""Errors and orders without a true solution, from the differences between levels.

Roache, Verification and Validation in Computational Science and Engineering, chapter 5.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from runner.analysis.orders import Convergence, expected_order, levels_above_rounding
from runner.analysis.records import Record, Series

_SAFETY_WITH_OBSERVED_ORDER = 1.25
_SAFETY_WITH_ASSUMED_ORDER = 3.0


def order_from_differences(steps: Sequence[float], first: float, second: float) -> float:
    """The p for which C h^p changes by `first`, then by `second`, over any three levels."""
    coarse, fine = steps[0] / steps[1], steps[1] / steps[2]
    if not (first * second > 0 and coarse > 1 and fine > 1):
        return math.nan
    low, high = -9.0, 30.0
    for _ in range(60):
        p = (low + high) / 2
        ratio = (coarse**p - 1) / (1 - fine**-p)
        low, high = (p, high) if ratio < first / second else (low, p)
    return p


def estimate_errors(series: Series, norm: str, name: str) -> Convergence:
    """Fills the columns of `name`: `l2_estimate`, `h1_estimate` or `time`."""
    records, result = series.solved, Convergence(name)
    if len(records) < 2 or any("distance" not in record.facts for record in records[1:]):
        return result
    steps = [record.row[series.step] for record in records]
    distances = [record.facts["distance"][norm] for record in records[1:]]
    bounds = [record.facts["rounding"][norm] for record in records[1:]]
    expected = expected_order(series, norm) or 2
    real = levels_above_rounding(steps[1:], distances, bounds, expected)
    result.at_rounding = records[real + 1 :]
    # In H1 the errors of nested levels obey Pythagoras, so there the squares differ by C h^2p.
    power = 2 if norm == "h1" else 1
    usable = 1
    while usable <= real and steps[usable] < steps[usable - 1]:
        if records[usable].facts.get("algebraic", {}).get(norm, 0.0) > 0.1 * distances[usable - 1]:
            result.solver_limited = records[usable:]
            break
        usable += 1
    for index in range(2, usable):
        pair = (distance**power for distance in distances[index - 2 : index])
        result.orders.append(order_from_differences(steps[index - 2 :], *pair) / power)
        records[index].row[f"order_{name}"] = result.orders[-1]
    column = "error_time_estimate" if name == "time" else f"error_{name}"
    for index in range(1, usable):
        # A slow observed order enlarges the estimate; a fast one is not trusted to shrink it.
        rate = min(result.orders[max(index - 2, 0)], expected) if result.orders else expected
        if rate > 0.01:
            growth = (steps[index - 1] / steps[index]) ** rate
            records[index].row[column] = distances[index - 1] / (growth**power - 1) ** (1 / power)
            if index == 1:
                records[0].row[column] = records[1].row[column] * growth
    result.levels = [record for record in records if column in record.row]
    result.steps = [record.row[series.step] for record in result.levels]
    result.errors = [record.row[column] for record in result.levels]
    return result


@dataclass(frozen=True)
class Extrapolation:
    column: str
    value: float | None  # None if the values do not converge monotonically
    relative_uncertainty: float = math.nan  # the grid convergence index
    order: float = math.nan
    observed: bool = True


def extrapolate(series: Series, column: str, excluded: Sequence[Record]) -> Extrapolation | None:
    """Richardson extrapolation at each level that allows it. Returns that of the finest."""
    records = [r for r in series.solved if column in r.row and r not in excluded]
    values, steps = ([record.row[name] for record in records] for name in (column, series.step))
    finest = None
    for index in range(1, len(records)):
        change, ratio = values[index] - values[index - 1], steps[index - 1] / steps[index]
        noise = records[index].facts["rounding"]["l2"][1] / 10
        if abs(change) <= max(noise, 1e-13 * abs(values[index])) or ratio <= 1:
            break
        if index > 1:
            earlier = values[index - 1] - values[index - 2]
            order = order_from_differences(steps[index - 2 :], earlier, change)
        elif len(records) == 2:
            order = expected_order(series, "l2") or 2
        else:
            continue
        if not order > 0.05:
            finest = Extrapolation(column, None)
            continue
        correction = change / (ratio**order - 1)
        safety = _SAFETY_WITH_OBSERVED_ORDER if index > 1 else _SAFETY_WITH_ASSUMED_ORDER
        index_of_grid = safety * abs(correction / (values[index] or correction))
        finest = Extrapolation(column, values[index] + correction, index_of_grid, order, index > 1)
        records[index].row |= {
            f"{column}_extrapolated": finest.value,
            f"{column}_gci": index_of_grid,
        }
        if index > 1:
            records[index].row[f"order_{column}_estimate"] = order
    return finest
