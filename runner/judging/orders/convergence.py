"""Observed orders of an error, from the levels at which it means something."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.judging.orders import selection
from meshsweep.runner.judging.orders.richardson import Extrapolation
from meshsweep.runner.judging.orders.series import Level, Refinement
from meshsweep.runner.judging.orders.slopes import observed_order

# The share of a term that the solver's own error may have before it spoils the level. Where the
# two parts are orthogonal a larger share does no more harm, and a distance magnifies it.
_SOLVER_SHARE, _ORTHOGONAL_SOLVER_SHARE, _DISTANCE_SOLVER_SHARE = 0.15, 0.4, 0.1
# What is being refined causes an error if it explains this share of it, or its reciprocal.
_EXPLAINED_SHARE = 0.8


@dataclass
class Convergence:
    """How one quantity behaves along one series."""

    quantity: Quantity
    levels: list[Level] = field(default_factory=list)  # those that orders are taken from
    errors: list[float] = field(default_factory=list)  # at those levels; none for a value
    orders: list[float] = field(default_factory=list)  # the last is that of the finest levels
    at_rounding: list[Level] = field(default_factory=list)
    likely_rounding: int = 0  # how many of the last `levels` are probably rounding too
    solver_limited: list[Level] = field(default_factory=list)
    not_finite: list[Level] = field(default_factory=list)
    extrapolation: Extrapolation | None = None

    @property
    def steps(self) -> list[float]:
        return [level.h for level in self.levels]

    @property
    def trusted(self) -> list[Level]:
        """The levels that the verdict rests on: those before rounding is likely."""
        return self.levels[: len(self.levels) - self.likely_rounding]


def measured_levels(series: Refinement, quantity: Quantity) -> Convergence:
    """Start a quantity's `Convergence` with the levels where it is finite, one for each step."""
    by_step: dict[float, Level] = {}
    result = Convergence(quantity)
    for level in series.solved:
        if level.resolution and quantity.name in level.quantities:
            if math.isfinite(level.quantities[quantity.name].value):
                by_step.setdefault(level.h, level)
            else:
                result.not_finite.append(level)
    # A last level with nothing but its resolution is a run that broke off, and no mere gap.
    last = max(index for index, level in enumerate(series.solved) if level.quantities)
    result.not_finite += series.solved[last + 1 :]
    result.levels = [by_step[h] for h in sorted(by_step, reverse=True)]
    return result


def set_aside_spoiled_levels(result: Convergence, expected: float) -> None:
    """Move the levels that rounding or the solver's tolerance spoils out of `result.levels`."""
    quantity, levels, steps = result.quantity, result.levels, result.steps
    own = [level.quantities[quantity.name] for level in levels]
    sizes, bounds = [one.value for one in own], [one.rounding for one in own]
    orders = list(map(observed_order, pairwise(steps), pairwise(sizes)))
    real = selection.above_rounding(sizes, bounds, orders, expected)
    last = max((index for index, is_real in enumerate(real) if is_real), default=0)
    while last > 2 and selection.is_bent_by_digits(steps, sizes, bounds, orders, last):
        real[last], last = False, last - 1
    share = _ORTHOGONAL_SOLVER_SHARE if quantity.orthogonal else _SOLVER_SHARE
    share = _DISTANCE_SOLVER_SHARE if quantity.kind == "difference" else share
    result.levels = []
    for level, one, is_real in zip(levels, own, real, strict=True):
        if one.solver_error > max(share * one.value, selection.TYPICAL_SHARE * one.rounding[1]):
            result.solver_limited.append(level)
        else:
            (result.levels if is_real else result.at_rounding).append(level)


def error_convergence(series: Refinement, quantity: Quantity) -> Convergence:
    """Find the orders of a size that each level has by itself, and write them into the rows."""
    result = measured_levels(series, quantity)
    set_aside_spoiled_levels(result, quantity.order or 2)
    if quantity.accompanies:
        result.levels = [one for one in result.levels if not _has_another_cause(one, quantity)]
    result.errors = [level.quantities[quantity.name].value for level in result.levels]
    result.orders = list(map(observed_order, pairwise(result.steps), pairwise(result.errors)))
    for level, order in zip(result.levels[1:], result.orders, strict=True):
        level.derive(quantity.order_column, order)
    count = selection.before_likely_rounding(result.errors, result.orders, quantity.likely_rounding)
    result.likely_rounding = len(result.levels) - count
    return result


def _has_another_cause(level: Level, error: Quantity) -> bool:
    """Whether something that the series holds fixed sets the error, as the mesh does in time."""
    leader = level.quantities.get(error.accompanies)
    if leader is None or leader.kind != "difference":
        return False
    total = next(q for q in level.quantities.values() if q.kind == "error")
    share = level.row.get(leader.name, 0.0) / total.value if total.value else 0.0
    return not _EXPLAINED_SHARE < share < 1 / _EXPLAINED_SHARE


def finite(numbers: Sequence[float]) -> list[float]:
    return [number for number in numbers if math.isfinite(number)]
