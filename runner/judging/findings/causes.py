"""Causes that the numbers of a series show by themselves, each in words that a finding quotes."""

import math
from collections.abc import Collection
from itertools import pairwise

from meshsweep.problems.io.tables.names import is_time_step
from meshsweep.runner.judging.orders import floors
from meshsweep.runner.judging.orders.convergence import Convergence
from meshsweep.runner.judging.orders.series import Refinement
from meshsweep.runner.judging.orders.trends import LEAST_ORDER, agree

PERTURBATIONS = ("eps", "epsilon", "delta", "ε")  # the usual names of a Taylor test's step

_VOIDING = ("unresolved_data", "step_limited", "not_unique")
_CLEAR_GROWTH = 1.2
_SINGLE_EPSILON = 1.2e-7
_SAME_MULTIPLE = 0.05  # an order within this share of twice the expected one is that


def spoiler(series: Refinement, kinds: Collection[str] = _VOIDING) -> str:
    """Name a fault of the finest level that voids the orders, such as missed data, or return ""."""
    remarks = series.solved[-1].evidence.remarks if series.solved else ()
    claims = (one.claim for one in remarks if one.spoils_limits and one.kind in kinds)
    return next((f"{claim[0].lower()}{claim[1:]}, so mend that first" for claim in claims), "")


def repeated_result(series: Refinement, one: Convergence) -> str:
    """Return advice that names two levels with identical results, or "" if there are none."""
    if not one.repeated:
        return ""
    first, second = map(series.level_name, one.repeated)
    return (
        f"{first} and {second} give the same result to every digit, so check that each was run "
        "at its own resolution, and that no output was copied or read twice"
    )


def doubled_order(order: float, expected: float) -> str:
    """Return a hint that a norm may lack its square root if `order` is twice `expected`, or ""."""
    if abs(order / (2 * expected) - 1) > _SAME_MULTIPLE:
        return ""
    return (
        " That is twice the expected order: if this is a norm, check that it has its square root."
    )


def finer_reference(one: Convergence) -> str:
    """Return a hint that the errors may be measured against a finer level, not the exact solution.

    Return "" unless the errors fit C h^p + F, with step size h and a negative constant F.
    """
    if not one.offset or one.offset.constant > 0:
        return ""
    return (
        f"the differences between levels have the steady order {one.offset.order:.2f}, so every "
        f"error is about {-one.offset.constant:.2g} too small. Either the errors are measured "
        "against a finer level (then add it, with the error 0), or the limit is not the exact one"
    )


def growth_law(one: Convergence) -> str:
    """Say how a value grows, if it goes to infinity like a power of 1/h or like its logarithm."""
    name, orders = one.quantity.name, one.orders[-2:]
    sizes = [abs(level.quantities[name].value) for level in one.levels[-4:]]
    if not orders or any(b <= a for a, b in pairwise(sizes)) or math.isnan(sum(orders)):
        return ""
    if len(orders) == 1 and sizes[-1] < _CLEAR_GROWTH * sizes[0]:
        return ""  # any three values that wander show some power
    if max(map(abs, orders)) <= 2 * LEAST_ORDER:
        law = "log(1/h)"
    elif agree(-orders[0], -orders[-1]):
        law = f"h^{orders[-1]:.2f}"
    else:
        return ""
    return (
        f"it grows like {law}, as a value at a singularity does, such as the stress at a sharp "
        "corner or under a point load. No mesh is then fine enough: take it away from there"
    )


def rounding_of_size(floor: float) -> str:
    """Return a hint that an error stuck at `floor` may be due to rounding, or "" if too large."""
    if floor > floors.SINGLE_PRECISION:
        return ""
    precision = "single precision (float32)" if floor > _SINGLE_EPSILON / 10 else "double precision"
    return f". A floor of this size may also be rounding in {precision}"


def fall_before(series: Refinement, one: Convergence) -> str:
    """Describe an error that falls tenfold before it grows, with likely causes, or return ""."""
    least = min(one.errors)
    if least >= one.errors[0] / 10:
        return ""
    return (
        f"it first falls with order {one.orders[0]:.2f}, to {least:.2g} at "
        f"{series.level_name(one.levels[one.errors.index(least)])}, and then something else takes "
        f"over, such as an instability{rounding_of_size(least)}"
    )


def usual_slip(series: Refinement, expected: float, order: float) -> str:
    """Return advice on the likely cause of a low order in a Taylor test or in time, or ""."""
    refined = series.resolution.column if series.resolution else ""
    if refined in PERTURBATIONS and abs(order - round(order)) < 2 * LEAST_ORDER:
        return f"in a Taylor test, that means that the derivative of order {round(order)} is wrong"
    if refined == "dt" and round(order) == 1 and expected >= 2:
        return (
            "check the weights, the time at which each source is taken, and that the last step "
            "lands on the final time, which `while t < end` can miss by rounding"
        )
    first, last = series.solved[0].parameters, series.solved[-1].parameters
    steps = [name for name in last if is_time_step(name) and first.get(name) != last[name]]
    if refined and steps and refined not in steps:
        return (
            f"{refined} and {steps[0]} are refined together, so either may lose it. To see which, "
            "write axes in place of levels"
        )
    return ""
