"""Errors and limits without a true solution, from the differences between levels.

With an error C h^p and a distance d from a level r times as coarse, the error is d / (r^p - 1).
Roache, Verification and Validation in Computational Science and Engineering, chapter 5.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.judging.orders import Convergence, measured_levels
from meshsweep.runner.judging.richardson import extrapolate, order_from_differences
from meshsweep.runner.judging.rounding import above_rounding
from meshsweep.runner.judging.slopes import observed_order, spread_out
from meshsweep.runner.results.records import Record, Series

# The share of the distance between two levels that a solver's own error may have.
_SOLVER_SHARE = 0.1
# Below this order, the remaining error is too many times the last difference to be estimated.
_LEAST_ORDER = 0.01
# A level's distance from its partner is a lower bound even so. This order makes it 15 times that.
_LEAST_RATE = 0.1
_SLOW_SHARE = 0.4  # of the theoretical order


def difference_convergence(series: Series, quantity: Quantity) -> Convergence:
    """Orders and estimated errors from the distances between solutions. Writes both to the rows."""
    name, result = quantity.name, Convergence(quantity)
    records = [record for record in series.solved if name in record.quantities]
    if quantity.reference_ratio:
        return _from_references(records, result)
    own = [record.quantities[name] for record in records[1:]]
    steps, distances = [record.h for record in records], [one.value for one in own]
    expected = quantity.order or (2 if quantity.label else math.inf)
    real = above_rounding(steps[1:], distances, [one.rounding for one in own], min(expected, 2))
    # Two coarse levels that agree by accident say nothing of the later ones.
    end = max((index + 1 for index, is_real in enumerate(real) if is_real), default=0)
    start = max((index + 1 for index in range(end) if not real[index]), default=0)
    result.at_rounding = records[end + 1 :]
    for index in range(start, end):
        if own[index].solver_error > _SOLVER_SHARE * distances[index]:
            result.solver_limited = records[index + 1 :]
        if result.solver_limited or steps[index + 1] >= steps[index]:
            end = index
            break
    _estimate(result, records[start : end + 1], distances[start:end], expected)
    return result


def _from_references(records: list[Record], result: Convergence) -> Convergence:
    """Each distance is from the level's own nested mesh, so it falls just as the error does."""
    quantity = result.quantity
    own = [record.quantities[quantity.name] for record in records]
    expected, power = quantity.order or 2, 2 if quantity.orthogonal else 1
    steps, distances = [record.h for record in records], [one.value for one in own]
    real = above_rounding(steps, distances, [one.rounding for one in own], expected)
    for record, one, is_real in zip(records, own, real, strict=True):
        if one.solver_error > max(_SOLVER_SHARE * one.value, one.rounding[1]):
            result.solver_limited.append(record)
        elif not is_real:
            result.at_rounding.append(record)
        elif not result.levels or record.h < result.levels[-1].h:
            result.levels.append(record)
    distances = [record.quantities[quantity.name].value for record in result.levels]
    result.orders = list(map(observed_order, pairwise(result.steps), pairwise(distances)))
    for record, order in zip(result.levels[1:], result.orders, strict=True):
        record.derive(quantity.order_column, order)
    # One factor for all levels keeps the estimates' own orders those that are listed.
    rate = min(max(result.orders[-1], _LEAST_RATE), expected) if result.orders else expected
    gain = abs((quantity.reference_ratio or 2) ** (rate * power) - 1) ** (1 / power)
    result.errors = [distance / gain for distance in distances]
    for record, error in zip(result.levels, result.errors, strict=True):
        _write_estimate(record, quantity.name, error)
    return result


def _write_estimate(record: Record, name: str, estimate: float) -> None:
    record.derive(name, math.hypot(estimate, record.quantities[name].unseen_error))


def _estimate(
    result: Convergence, records: list[Record], distances: list[float], expected: float
) -> None:
    quantity, steps = result.quantity, [record.h for record in records]
    power = 2 if quantity.orthogonal else 1  # by Pythagoras, the squares then differ by C h^2p
    for index in range(2, len(records)):
        first, second = distances[index - 2 : index]
        order = order_from_differences(steps[index - 2 : index + 1], (first / second) ** power, 1.0)
        result.orders.append(order / power)
        records[index].derive(quantity.order_column, order / power)
    for index in range(1, len(records)):
        # A slow observed order enlarges the estimate; a fast one is not trusted to shrink it.
        rate = min(result.orders[max(index - 2, 0)], expected) if result.orders else expected
        if _LEAST_ORDER < rate < math.inf:
            growth = (steps[index - 1] / steps[index]) ** rate
            estimate = distances[index - 1] / (growth**power - 1) ** (1 / power)
            _write_estimate(records[index], quantity.name, estimate)
            if index == 1:
                _write_estimate(records[0], quantity.name, estimate * growth)
    result.levels = records
    result.errors = [record.row.get(quantity.name, math.nan) for record in records]


def value_convergence(
    series: Series, quantity: Quantity, spoiled: Collection[Record]
) -> Convergence:
    """Richardson extrapolation at each level that allows it. Writes its columns to the rows."""
    records, result = measured_levels(series, quantity)
    records = [record for record in records if record not in spoiled]
    records = [records[index] for index in spread_out([record.h for record in records])]
    if not records:
        return result
    name = quantity.name
    own = [record.quantities[name] for record in records]
    found = result.extrapolation = extrapolate(
        [record.h for record in records],
        [one.value for one in own],
        [one.rounding for one in own],
        quantity.order,
    )
    if own[-1].unseen_error:
        found = result.extrapolation = replace(
            found, uncertainty=found.uncertainty + own[-1].unseen_error
        )
    # Far below theory and still moving, an order would multiply the last change without reason.
    is_slow = found.orders[-1] < _SLOW_SHARE * (quantity.order or 0)
    if quantity.label and found.shape == "unsettled" and is_slow:
        found = result.extrapolation = replace(found, limit=math.nan, gci=math.nan)
    result.levels, result.at_rounding = records[: found.significant], records[found.significant :]
    result.orders = found.orders[2 : found.significant]
    for index, record in enumerate(records):
        record.derive(quantity.order_column, found.orders[index])
        if math.isfinite(found.limit):  # or the earlier levels' limits would pass for the series'
            record.derive(f"{name}_extrapolated", found.limits[index])
            record.derive(f"{name}_gci", found.gcis[index])
    records[-1].derive(f"{name}_uncertainty", found.uncertainty)
    return result
