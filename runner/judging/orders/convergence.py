"""Observed orders of an error, from the levels at which it means something."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.judging.orders import floors, selection
from meshsweep.runner.judging.orders.richardson import Extrapolation
from meshsweep.runner.judging.orders.series import Level, Refinement
from meshsweep.runner.judging.orders.slopes import observed_order

# The share of a term that the solver's own error may have before it spoils the level. Where the
# two parts are orthogonal a larger share does no more harm, and a distance magnifies it.
_SOLVER_SHARE, _ORTHOGONAL_SOLVER_SHARE, _DISTANCE_SOLVER_SHARE = 0.15, 0.4, 0.1
# What is being refined causes an error if it explains this share of it, or its reciprocal.
_EXPLAINED_SHARE = 0.8
# A tie or a zero is no accident of rounding if this many times the rounding was to be expected.
_BEYOND_ROUNDING = 100
_STEADY = 1e-3  # orders that agree as closely as this leave no room for a constant
# A value is settled if its uncertainty is below the first share of it, and vague above the second.
SETTLED_SHARE, _VAGUE_SHARE = 1e-3, 0.3


class Sampling(NamedTuple):
    """The order of a mean of random samples, with its 95% interval."""

    slope: float = math.nan
    low: float = math.nan
    high: float = math.nan
    noise: float = math.nan  # the part of the interval's half-width that more samples would narrow
    drift: float = 0.0  # the change of slope that is still to come, if it is more than noise
    levels: int = 0  # how many are clear of the noise
    is_noisy: bool = False  # whether the finest level is lost in the noise
    wants_samples: bool = False  # whether those would narrow the interval sooner than a level
    is_band_noise: bool = False  # whether a value's uncertainty is mostly noise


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
    offset: floors.Offset | None = None  # if the errors are a power of h and a constant
    reference: Level | None = None  # the finest level, if the errors were measured against it
    repeated: tuple[Level, ...] = ()  # two neighbours with one result, where a change was due
    sampling: Sampling | None = None
    rate: float = math.nan  # r, if the error falls like exp(-r / h), or exp(-r k) in iteration k

    @property
    def steps(self) -> list[float]:
        return [level.h for level in self.levels]

    @property
    def trusted(self) -> list[Level]:
        """The levels that the verdict rests on: those before rounding is likely."""
        return self.levels[: len(self.levels) - self.likely_rounding]

    @property
    def trusted_orders(self) -> list[float]:
        """The observed orders, without those of the finest levels that rounding likely spoils."""
        return self.orders[: max(len(self.orders) - self.likely_rounding, 0)]

    @property
    def ends_not_finite(self) -> bool:
        """Whether the quantity is NaN or infinite at the finest level that reports it."""
        is_followed = self.not_finite and self.levels and self.levels[-1].h < self.not_finite[-1].h
        return bool(self.not_finite) and not is_followed

    @property
    def floor(self) -> list[Level]:
        """The finest levels, at which the results are dominated by rounding error."""
        if not (self.likely_rounding or self.at_rounding):
            return []
        trusted = self.trusted
        last = trusted[-1].h if trusted else math.inf
        return [one for one in (*self.levels[len(trusted) :], *self.at_rounding) if one.h < last]

    @property
    def is_blocked(self) -> bool:
        """Whether refining is useless, as rounding or solver error spoils the finest level."""
        finest = self.levels[-1].h if self.levels else math.inf
        if any(level.h < finest for level in (*self.at_rounding, *self.solver_limited)):
            return True
        # An order that drops may be a slip's. Rounding shows a level after the error stops falling.
        last, *before = self.orders[::-1][: self.likely_rounding] or [math.inf]
        return last < 2 * floors.BROKEN and any(order < floors.BROKEN for order in before)

    @property
    def is_exact(self) -> bool:
        """Whether, up to rounding, an error is zero or a value is constant at all levels."""
        has_real_levels = len(self.trusted) > (self.quantity.kind != "error")
        return bool(self.floor) and not (has_real_levels or self.not_finite or self.solver_limited)

    @property
    def finest(self) -> float:
        """The quantity's value at the finest level."""
        return (self.at_rounding or self.levels)[-1].quantities[self.quantity.name].value

    @property
    def is_settled(self) -> bool:
        """Whether a value is known to a tenth of a percent, with or without an order."""
        band = self.extrapolation.uncertainty if self.extrapolation else math.nan
        return band >= 0 and band <= SETTLED_SHARE * abs(self.finest)

    @property
    def is_vague(self) -> bool:
        """Whether a value's uncertainty exceeds both 30% of the value and its range over levels."""
        band = self.extrapolation.uncertainty if self.extrapolation else math.nan
        if not (band > 0 and band > _VAGUE_SHARE * abs(self.finest)):
            return False
        values = [level.quantities[self.quantity.name].value for level in self.levels]
        return band > max(values) - min(values)


def measured_levels(series: Refinement, quantity: Quantity) -> Convergence:
    """Return a new convergence record that lists the levels where `quantity` is finite.

    They go from coarse to fine, one for each step size. No orders are computed yet.
    """
    by_step: dict[float, Level] = {}
    result, name, solved = Convergence(quantity), quantity.name, series.solved
    for level in solved:
        if level.resolution and name in level.quantities:
            if math.isfinite(level.quantities[name].value):
                by_step.setdefault(level.resolution.h, level)
            else:
                result.not_finite.append(level)
    # A last level with nothing but its resolution is a run that broke off, and no mere gap.
    if not solved[-1].quantities:
        last = max(index for index, level in enumerate(solved) if level.quantities)
        result.not_finite += solved[last + 1 :]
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
    if quantity.precision:  # its rounding is known only roughly, but the finer levels show it
        kept = floors.levels_before_bend(sizes, orders, last + 1)
        real[kept:] = [False] * (len(real) - kept)
    share = _ORTHOGONAL_SOLVER_SHARE if quantity.orthogonal else _SOLVER_SHARE
    share = _DISTANCE_SOLVER_SHARE if quantity.kind == "difference" else share
    result.levels = []
    for level, one, is_real in zip(levels, own, real, strict=True):
        error = one.solver_error
        if error > share * one.value and error > selection.TYPICAL_SHARE * one.rounding[1]:
            result.solver_limited.append(level)
        else:
            (result.levels if is_real else result.at_rounding).append(level)


def error_convergence(series: Refinement, quantity: Quantity) -> Convergence:
    """Compute the observed orders of an error between levels, and write them into the rows."""
    result = measured_levels(series, quantity)
    if quantity.likely_rounding and _ends_with_its_reference(result):
        result.reference = result.levels.pop()
    set_aside_spoiled_levels(result, quantity.order or 2)
    if quantity.accompanies:
        result.levels = [one for one in result.levels if not _has_another_cause(one, quantity)]
    steps = result.steps
    result.errors = [level.quantities[quantity.name].value for level in result.levels]
    result.orders = list(map(observed_order, pairwise(steps), pairwise(result.errors)))
    if result.reference:
        _remove_bias(result, result.reference.h)
    column = quantity.order_column
    for level, order in zip(result.levels[1:], result.orders, strict=True):
        level.derive(column, order)
    if quantity.likely_rounding:
        count = floors.levels_above_noise(
            steps, result.errors, result.orders, quantity.likely_rounding
        )
        result.likely_rounding = len(steps) - count
        if result.errors and result.errors[-1] < floors.DOUBLE_PRECISION:
            # Below that, people leave the cell empty. The run has not broken off.
            result.not_finite = [
                one for one in result.not_finite if quantity.name in one.quantities
            ]
    if not (result.floor or result.reference):
        if len(steps) > 3 and not math.isclose(*result.orders[-2:], rel_tol=_STEADY):
            result.offset = floors.offset_law(steps, result.errors)
        if 0 in result.orders:
            result.repeated = repeated_pair(result.levels, quantity)
    return result


def _ends_with_its_reference(result: Convergence) -> bool:
    """Whether the finest level seems to be the reference solution: its error drops to zero."""
    own = [level.quantities[result.quantity.name] for level in result.levels[-3:]]
    if len(own) < 3 or own[-1].value != 0 or not own[0].value > own[1].value > 0:
        return False
    rounding = max(own[-1].rounding[1], own[-1].likely_rounding / _BEYOND_ROUNDING)
    return _next_term(own[0].value, own[1].value) > math.sqrt(_BEYOND_ROUNDING) * rounding


def _next_term(before: float, last: float) -> float:
    """Predict a low estimate of a falling sequence's next term, from its last two terms.

    The ratio last / before is squared, to allow for exponential convergence.
    """
    return last * min(last / before, 1) ** 2 if before else last


def _remove_bias(result: Convergence, reference_step: float) -> None:
    """Correct orders and errors that were measured against a finer level, not the true solution."""
    steps, errors = [*result.steps, reference_step], [*result.errors, 0.0]
    orders = floors.orders_of_differences(steps, errors)
    pairs = zip(orders, result.orders, strict=True)
    result.orders = [plain if math.isnan(order) else order for order, plain in pairs]
    if orders and orders[-1] > 0:
        constant = floors.constant_of(steps, errors, orders[-1])
        result.errors = [error - constant for error in result.errors]


def repeated_pair(levels: Sequence[Level], quantity: Quantity) -> tuple[Level, ...]:
    """Return the last two successive levels with suspiciously equal results, or ().

    Equal results are suspicious if the other levels predict a change well above rounding.
    """
    own = [level.quantities[quantity.name] for level in levels]
    changes = [abs(b.value - a.value) for a, b in pairwise(own)]
    for index in (i for i in reversed(range(len(changes))) if not changes[i]):
        due = max(changes[index:])
        if index > 1:
            due = max(due, _next_term(*changes[index - 2 : index]))
        if due > _BEYOND_ROUNDING * own[index].rounding[1]:
            return tuple(levels[index : index + 2])
    return ()


def _has_another_cause(level: Level, error: Quantity) -> bool:
    """Whether a level's error comes mainly from something not refined, such as a fixed mesh."""
    leader = level.quantities.get(error.accompanies)
    if leader is None or leader.kind != "difference":
        return False
    total = next(q for q in level.quantities.values() if q.kind == "error")
    share = level.row.get(leader.name, 0.0) / total.value if total.value else 0.0
    return not _EXPLAINED_SHARE < share < 1 / _EXPLAINED_SHARE


def with_an_order(found: Mapping[str, Convergence], names: Sequence[str]) -> Sequence[str]:
    """Return `names` without the quantities that are exact at all levels, and so have no order.

    If every quantity is exact, return all `names`.
    """
    return [name for name in names if not found[name].is_exact] or names


def finite(numbers: Sequence[float]) -> list[float]:
    return [number for number in numbers if math.isfinite(number)]
