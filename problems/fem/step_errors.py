"""How much of the time steps' error the differences between the levels of a series do not show.

An error that falls from level to level is part of their differences, and so of every estimate and
band made from those. What the levels share has to be added.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from meshsweep.problems.interface.quantities import STEP_ERROR
from meshsweep.problems.interface.results import NEXT_CAUSE, Result
from meshsweep.solvers.common.arrays import EPSILON

STEPS = "time_steps"  # among the facts: the `Steps` of a run in time
STEPS_CAUSE = "the time steps alone make an error of"  # how that cause of a low order begins

# An error that the differences do not show spoils an estimate once it has this share of it.
_UNSEEN_SHARE = 0.5
# The errors of mesh and steps may partly cancel, but hardly to less than one part in this many.
_MOST_CANCELLING = 10
# Roache's factors of safety: for errors that fall at the method's order, and for those that do not.
_LEAST_SAFETY, _MOST_SAFETY = 1.25, 3.0
_COVERED = 0.1  # the share of the errors that a band's own factor of safety has room for
_NEARLY = 0.8  # the share of the method's order that counts as that order
# Steps that fall with the mesh get no warning for an error below this share of u's range, such as
# a trace of a transient that has died away.
_NEGLIGIBLE = 1e-5


class Steps(NamedTuple):
    """What a run in time knows of its steps."""

    errors: Mapping[str, float]  # that they put into each probe and the integral, with their signs
    spread: float  # the range of u over the whole run
    is_automatic: bool
    is_fixed: bool  # whether time.dt stays the same on another mesh


def steps_of(result: Result) -> Steps:
    """Return the record of the time steps in `result`, which is empty for a steady problem."""
    return Steps(*result.facts.get(STEPS, ({}, 0.0, False, False)))


def acquit_steps(result: Result) -> None:
    """Remove the time-stepping error from the suspected causes of a low order in `result`."""
    causes = result.evidence.suspect.split(NEXT_CAUSE)
    result.add_evidence(suspect=NEXT_CAUSE.join(c for c in causes if not c.startswith(STEPS_CAUSE)))


def refinement(coarser: Result, finer: Result) -> float:
    """Return how many times closer the nodes of `finer` lie than those of `coarser`."""
    spacings = [one.columns["h"] / one.facts["degree"] for one in (coarser, finer)]
    return float(spacings[0] / spacings[1])


def widen_bands(results: Sequence[Result]) -> None:
    """Add to each probe's and integral's uncertainty the time error that extrapolation misses.

    `results` are runs in time on ever finer meshes, or with ever higher degrees.
    """
    for count, result in enumerate(results, 1):
        last = results[max(count - 3, 0) : count]
        safety = _MOST_SAFETY if count > 1 and _falls_slowly(*last[-2:]) else _LEAST_SAFETY
        for name in steps_of(result).errors:
            unseen = safety * _unseen(last, name)
            own = result.quantities[name]
            result.quantities[name] = own._replace(unseen_error=own.unseen_error + unseen)


def _falls_slowly(coarser: Result, finer: Result) -> bool:
    """Whether the step error falls less from `coarser` to `finer` than the method's order says."""
    promised = (coarser.columns["dt"] / finer.columns["dt"]) ** (
        _NEARLY * finer.facts["time_order"]
    )
    before, after = (one.columns.get(STEP_ERROR, 0.0) for one in (coarser, finer))
    return bool(promised > 1 and before < promised * after)


def _unseen(levels: Sequence[Result], name: str) -> float:
    """Return the part of the last level's time error in the value `name` that extrapolation misses.

    Extrapolation finds d / (r^q - 1), where d is the fall of that error from the level before, r
    the ratio of their meshes, and q the order at which the value itself converges.
    """
    error = steps_of(levels[-1]).errors[name]
    ratios = [refinement(*pair) for pair in pairwise(levels)]
    if not ratios or min(ratios) <= 1 or name not in steps_of(levels[-2]).errors:
        return abs(error)
    changes = [b.columns[name] - a.columns[name] for a, b in pairwise(levels)]
    fall = (steps_of(levels[-2]).errors[name] - error) * math.copysign(1, error)
    fall = min(max(fall, 0.0), _MOST_CANCELLING * abs(changes[-1]))
    growth = ratios[-1] ** (levels[-1].facts["degree"] + 1)
    if len(changes) == 2 and abs(changes[0]) > abs(changes[1]) and changes[0] * changes[1] > 0:
        growth = (changes[0] / changes[1]) ** (math.log(ratios[1]) / math.log(ratios[0]))
    missed = abs(error) - fall / (growth - 1)
    return (
        float(missed) if missed > _COVERED * (abs(error) + abs(changes[-1]) / (growth - 1)) else 0.0
    )


def weigh_steps(results: Sequence[Result], estimate: float, size: float, volume: float) -> None:
    """Warn if the time steps' error is significant, and the levels' differences do not show it.

    `estimate` is the finest level's L2 error by those differences, `size` is the L2 norm of its
    solution, and `volume` is the domain's.
    """
    finest, coarser = results[-1], results[-2]
    difference, steps = finest.quantities["error_l2_estimate"], steps_of(finest)
    error = finest.columns.get(STEP_ERROR, 0.0)
    rounding = difference.rounding[1] + EPSILON * finest.columns.get("steps", 0) * size
    if not error > max(_UNSEEN_SHARE * estimate, rounding):
        return
    # The step must fall by more than rounding it to land on the final time does.
    least = math.sqrt(refinement(coarser, finest))
    step_falls = coarser.columns["dt"] > least * finest.columns["dt"]
    before = coarser.columns.get(STEP_ERROR, math.inf)
    is_shown = before > least * error and error * (least - 1) < _MOST_CANCELLING * difference.value
    cure = "lower time.dt, or use time.dt=auto"
    if step_falls or steps.is_automatic:
        cure = f"set time.dt well below {finest.columns['dt']:.2g}, or try another time.method"
    is_negligible = error <= _NEGLIGIBLE * steps.spread * math.sqrt(volume)
    if is_shared := not (step_falls and (is_shown or is_negligible)):
        detail = (
            f"it is {error:.1e}, and that of the mesh only {estimate:.1e}. The finest levels "
            f"share it, so their differences do not show it; {cure}"
        )
        claim = "The time step sets the error"
        finest.remark("step_limited", "warning", claim, detail, spoils_limits=True)
    else:
        finest.suspect(f"{STEPS_CAUSE} {error:.1e}: lower time.dt")
    # A reference mesh is marched with its level's own fixed step.
    if is_shared or (difference.reference_ratio and steps.is_fixed):
        for result in results:
            own = result.quantities[difference.name]
            unseen = result.columns.get(STEP_ERROR, error)
            result.quantities[own.name] = own._replace(unseen_error=unseen)
