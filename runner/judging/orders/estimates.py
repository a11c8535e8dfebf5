"""Errors and limits without a true solution, from the differences between levels.

With an error C h^p and a distance d from a level r times as coarse, the error is d / (r^p - 1).
Roache, Verification and Validation in Computational Science and Engineering, chapter 5.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.judging.orders.convergence import (
    SETTLED_SHARE,
    Convergence,
    error_convergence,
    measured_levels,
    repeated_pair,
    set_aside_spoiled_levels,
)
from meshsweep.runner.judging.orders.degrees import stairs_of
from meshsweep.runner.judging.orders.richardson import Extrapolation, extrapolate
from meshsweep.runner.judging.orders.series import Level, Refinement
from meshsweep.runner.judging.orders.slopes import order_from_differences, spread_out
from meshsweep.runner.judging.orders.trends import LEAST_ORDER
from meshsweep.runner.judging.orders.uncertainty import MOST_SAFETY

# Below this order, the remaining error is too many times the last difference to be estimated.
_LEAST_ORDER = 0.01
# A distance from a reference mesh is a lower bound even so. This order makes it 15 times that.
_LEAST_RATE = 0.1
# An order that is below this share of the expected one, and still moves, gives no limit.
_SLOW_SHARE = 0.4
# Around a probe: the least order of the changes that bounds anything, the factor on Richardson's
# estimate (set by benchmarks/probes.py), and how near its own order must be.
_LEAST_LOCAL_ORDER, _LOCAL_SAFETY, _SAME_ORDER = 0.5, 1.25, 0.3
_ABOVE_ROUNDING = 4  # a change this many times the rounding of one level is real


def difference_convergence(series: Refinement, quantity: Quantity) -> Convergence:
    """Estimate orders and errors from distances between solutions, and add them to the rows."""
    expected = quantity.order or quantity.order_bound or math.inf
    if quantity.reference_ratio:
        return _from_references(error_convergence(series, quantity), expected)
    # Each level but the first has its distance from the one before.
    levels = [level for level in series.solved if quantity.name in level.quantities]
    result = Convergence(quantity, levels[1:])
    set_aside_spoiled_levels(result, min(expected, 2))
    end = len(levels)
    while end > 1 and levels[end - 1] in result.at_rounding:
        end -= 1
    # Two coarse levels that agree by accident say nothing of the later ones.
    start = max((i for i in range(end) if levels[i] in result.at_rounding), default=0)
    spoiled, result.solver_limited, result.at_rounding = result.solver_limited, [], levels[end:]
    for index in range(start + 1, end):
        if levels[index] in spoiled:
            result.solver_limited = levels[index:]
        if result.solver_limited or levels[index].h >= levels[index - 1].h:
            end = index
            break
    _from_neighbours(result, levels[start:end], expected)
    if result.orders and min(result.orders[-2:]) < max(result.orders[-2:]) / 2:
        _from_pairs_of_degrees(result.levels, quantity.name)
    return result


def _from_pairs_of_degrees(levels: list[Level], name: str) -> None:
    """Store error estimates of `name` from sums of two differences, if these fall with degree."""
    distances = [level.quantities[name].value for level in levels]
    if stairs := stairs_of(levels, distances, are_changes=True):
        errors = [first + second for first, second in pairwise(distances[1:])]
        errors += [error / stairs.per_degree**2 for error in errors[-2:]]
        for level, error in zip(levels, errors, strict=True):
            _write_estimate(level, name, error)


def _from_references(result: Convergence, expected: float) -> Convergence:
    """Turn each level's distance from its reference solution into a Richardson error estimate."""
    quantity, power = result.quantity, 2 if result.quantity.orthogonal else 1
    # One factor for all levels keeps the estimates' own orders those that are listed.
    rate = min(max(result.orders[-1], _LEAST_RATE), expected) if result.orders else expected
    gain = abs((quantity.reference_ratio or 2) ** (rate * power) - 1) ** (1 / power)
    result.errors = [distance / gain for distance in result.errors]
    for level, error in zip(result.levels, result.errors, strict=True):
        _write_estimate(level, quantity.name, error)
    return result


def _write_estimate(level: Level, name: str, estimate: float) -> None:
    level.derive(name, math.hypot(estimate, level.quantities[name].unseen_error))


def _from_neighbours(result: Convergence, levels: list[Level], expected: float) -> None:
    """Estimate each level's order and error from its distance to the level before."""
    quantity, steps = result.quantity, [level.h for level in levels]
    distances = [level.quantities[quantity.name].value for level in levels[1:]]
    power = 2 if quantity.orthogonal else 1  # by Pythagoras, the squares then differ by C h^2p
    for index in range(2, len(levels)):
        first, second = distances[index - 2 : index]
        order = order_from_differences(steps[index - 2 : index + 1], (first / second) ** power, 1.0)
        result.orders.append(order / power)
        levels[index].derive(quantity.order_column, order / power)
    for index in range(1, len(levels)):
        # A slow observed order enlarges the estimate; a fast one is not trusted to shrink it.
        rate = min(result.orders[max(index - 2, 0)], expected) if result.orders else expected
        if _LEAST_ORDER < rate < math.inf:
            growth = (steps[index - 1] / steps[index]) ** rate
            estimate = distances[index - 1] / (growth**power - 1) ** (1 / power)
            _write_estimate(levels[index], quantity.name, estimate)
            if index == 1:
                _write_estimate(levels[0], quantity.name, estimate * growth)
    result.levels = levels
    result.errors = [level.row.get(quantity.name, math.nan) for level in levels]


def value_convergence(
    series: Refinement, quantity: Quantity, spoiled: Collection[Level]
) -> Convergence:
    """Richardson-extrapolate a value over the levels not `spoiled`, and add results to the rows."""
    result = measured_levels(series, quantity)
    every, result.levels = [level for level in result.levels if level not in spoiled], []
    levels = [every[index] for index in spread_out([level.h for level in every])]
    if not levels:
        return result
    name = quantity.name
    own = [level.quantities[name] for level in levels]
    values = [one.value for one in own]
    found = result.extrapolation = extrapolate(
        [level.h for level in levels],
        values,
        [one.rounding for one in own],
        quantity.order,
    )
    if len(set(values)) < len(values) and series.needs_levels:
        result.repeated = repeated_pair(levels, quantity)
    if levels[-1] in result.repeated:  # a tie that is not earned must not pass for a limit
        found = result.extrapolation = replace(
            found, shape="erratic", significant=len(levels), uncertainty=math.nan
        )
    elif local := _with_local_band(found, [level.h for level in levels], own):
        found = result.extrapolation = local
    elif in_degree := _with_band_in_degree(found, levels, own):
        found = result.extrapolation = in_degree
    elif quantity.is_judged and _shows_no_order(found, quantity):
        found = result.extrapolation = _with_band_if_settled(found, every, name)
    if own[-1].unseen_error:
        found = result.extrapolation = replace(
            found, uncertainty=found.uncertainty + own[-1].unseen_error
        )
    is_slow = found.orders[-1] < _SLOW_SHARE * (quantity.order or 0)
    if found.shape == "unsettled" and is_slow:
        found = result.extrapolation = replace(found, limit=math.nan, gci=math.nan)
    result.levels, result.at_rounding = levels[: found.significant], levels[found.significant :]
    result.orders = found.orders[2 : found.significant]
    columns = {quantity.order_column: found.orders}
    if math.isfinite(found.limit):  # or the earlier levels' limits would pass for the series'
        columns |= {f"{name}_extrapolated": found.limits, f"{name}_gci": found.gcis}
    for column, numbers in columns.items():
        for level, number in zip(levels, numbers, strict=False):
            level.derive(column, number)
    levels[-1].derive(f"{name}_uncertainty", found.uncertainty)
    return result


def _with_local_band(
    found: Extrapolation, steps: list[float], own: list[Quantity]
) -> Extrapolation | None:
    """Return `found` with a probe's uncertainty estimated from the solution's changes around it.

    Return None unless those changes fall. Drop the limit unless the probe converges at their order.
    """
    changes = [one.local_change for one in own[-2:]]
    if len(own) < 3 or min(changes) <= _ABOVE_ROUNDING * own[-1].rounding[1]:
        return None
    order = order_from_differences(steps[-3:], changes[0] / changes[1], 1.0)
    if not order > _LEAST_LOCAL_ORDER:
        return None
    rate = min(order, own[-1].order_bound or order)
    band = _LOCAL_SAFETY * changes[1] / ((steps[-2] / steps[-1]) ** rate - 1)
    if found.shape == "converging" and abs(found.orders[-1] - rate) < _SAME_ORDER:
        return replace(found, uncertainty=max(band, found.uncertainty))
    return _wandering(found, band, rate)


def _with_band_in_degree(
    found: Extrapolation, levels: list[Level], own: list[Quantity]
) -> Extrapolation | None:
    """Sum an erratic value's last two changes in degree as its uncertainty; None if no fall."""
    if found.shape not in ("erratic", "unsettled") or own[-1].order:
        return None
    changes = [math.nan, *(fine.value - coarse.value for coarse, fine in pairwise(own))]
    stairs = stairs_of(levels, changes, are_changes=True)
    return _wandering(found, stairs.last, stairs.orders[-1]) if stairs else None


def _wandering(found: Extrapolation, band: float, order: float) -> Extrapolation:
    """Copy `found` without a limit, and with an uncertainty `band` that falls at this order."""
    none = math.nan
    return replace(
        found, shape="wandering", limit=none, gci=none, uncertainty=band, cautious_order=order
    )


def _shows_no_order(found: Extrapolation, quantity: Quantity) -> bool:
    """Whether a value has no usable order of convergence, but is not clearly diverging either."""
    if found.shape == "unsettled":
        return not quantity.order and found.orders[-1] > 1
    keeps_growing = all(order <= LEAST_ORDER for order in found.orders[-2:])
    return found.shape in ("erratic", "diverging") and not keeps_growing


def _with_band_if_settled(found: Extrapolation, levels: list[Level], name: str) -> Extrapolation:
    """Return `found`, with an uncertainty from the last levels' range if a value has settled.

    This is for a value `name` that shows no order of convergence, but is steady to within 0.1%.
    """
    values = [level.quantities[name].value for level in levels]
    if found.uncertainty <= SETTLED_SHARE * abs(values[-1]):
        return found
    start = max(len(levels) - (3 if found.shape == "unsettled" else 4), 0)
    while start > 0 and levels[start].h < 2 * levels[-1].h:
        start -= 1
    span = min(levels[start].h / levels[-1].h - 1, 1)
    band = MOST_SAFETY * (max(values[start:]) - min(values[start:])) / span
    if band > SETTLED_SHARE * abs(values[-1]):
        return found
    shape = "erratic" if found.shape == "diverging" else found.shape
    return replace(found, shape=shape, uncertainty=band, cautious_order=math.nan)
