"""Findings about what, other than the resolution, limits an error or its order."""

from collections.abc import Iterator, Mapping, Sequence

from meshsweep.problems.interface.results import Severity
from meshsweep.runner.judging.findings.accuracy import is_exact_by_itself
from meshsweep.runner.judging.findings.causes import spoiler
from meshsweep.runner.judging.findings.finding import Finding, at_levels, opening
from meshsweep.runner.judging.findings.values import digits_known
from meshsweep.runner.judging.orders.convergence import Convergence
from meshsweep.runner.judging.orders.floors import DOUBLE_PRECISION
from meshsweep.runner.judging.orders.series import Refinement
from meshsweep.runner.judging.orders.verdicts import Verdict

# Rounding this large against the number itself comes from printing it, not from doubles.
_PRINTED = 1e-11


def solver_limit(series: Refinement, judged: Sequence[Convergence]) -> Iterator[Finding]:
    """Warn of levels where the solver's tolerance or interpolation distorts the measured error."""
    limited = [one for one in judged if one.solver_limited]
    by_solver = [one for one in limited if one.solver_limited[-1].evidence.stopping]
    for one in limited:
        if one not in by_solver:
            message = (
                f"{one.quantity.field} cannot be compared closely enough"
                f"{at_levels(series, one.solver_limited)}: interpolating between the levels' "
                "points makes over a tenth of their difference, so they get no order; use levels "
                "whose points include the coarser ones, or a manufactured solution."
            )
            yield Finding("comparison_limited", "warning", message, one.quantity)
    if not by_solver:
        return
    one = by_solver[0]
    level, where = one.solver_limited[-1], at_levels(series, one.solver_limited)
    algebraic = level.quantities[one.quantity.name].solver_error
    total = level.row.get(one.quantity.name)
    role = " distorts" if total and algebraic < total / 2 else ", not the mesh, sets"
    message = (
        f"The solver's tolerance{role} {one.quantity.noun}{where}: with "
        f"{level.evidence.stopping} it stops {algebraic:.1e} from the discrete "
        f"solution{f', of an error of {total:.1e}' if total else ''}, so these levels get "
        "no order; lower solver.tol or use solver=auto."
    )
    yield Finding("solver_limited", "warning", message, one.quantity)


def rounding_floor(
    series: Refinement, found: Sequence[Convergence], verdicts: Mapping[str, Verdict]
) -> Iterator[Finding]:
    """Yield findings on quantities whose errors, or changes, have become as small as rounding."""
    if not any(one.floor for one in found):
        return
    by_name = {one.quantity.name: one for one in found}
    floored = [one for one in found if one.floor and not is_exact_by_itself(one, by_name)]
    judged = [one for one in floored if one.quantity.is_judged]
    # The norms of one solution meet rounding together, while a user's columns are unrelated.
    sources: dict[str, Convergence] = {}
    for one in judged:
        sources.setdefault(
            "" if one.quantity.label else one.quantity.field or one.quantity.name, one
        )
    # One companion alone at rounding is the one that converges fastest, which is no news.
    companions = [one for one in reversed(floored) if one.quantity.kind == "error"]
    companions = companions[:1] if len(companions) > 1 else []
    for one in list(sources.values()) or companions:
        # Falling to rounding is what an exponentially convergent method is meant to do.
        is_grave = one.quantity.is_judged and verdicts[one.quantity.name].kind != "exponential"
        message = _about_floor(series, one)
        # So is a value that rounding leaves with many digits, and an error that is always zero.
        is_good = one.is_settled if one.quantity.kind == "value" else one.is_exact
        severity: Severity = "warning" if is_grave and not is_good else "note"
        if one.is_exact and spoiler(series):
            continue  # the levels agree because all have lost the same thing
        if one.is_exact and is_good:
            severity, message = "ok", _about_exact(one)
        yield Finding("roundoff_floor", severity, message, one.quantity)


def _about_exact(one: Convergence) -> str:
    """Describe an error that is zero at every level, or a value that is the same at all."""
    quantity = one.quantity
    if quantity.kind == "value":
        return (
            f"{opening(quantity)} is {one.finest:.12g} at every level, to {digits_known(one)}: it "
            "is exact or conserved, provided that the resolution reaches the solver."
        )
    size = max(level.quantities[quantity.name].value for level in one.floor)
    what = f"only rounding (at most {size:.1e})" if size else "zero to its last digit"
    return (
        f"{opening(quantity)} is {what} at every level: the method is "
        "exact for this solution, or conserves this. To see an order, choose a harder solution, "
        "which is no polynomial."
    )


def _about_floor(series: Refinement, one: Convergence) -> str:
    """Write the message that a quantity stops improving because of rounding, with any advice."""
    floor, subject = one.floor, opening(one.quantity)
    first = floor[0].quantities[one.quantity.name]
    where, size = at_levels(series, floor), f"{first.value:.1e}"
    scale = max(abs(r.row.get(first.written, 0.0)) for r in series.solved)
    is_printed = first.rounding[1] == first.rounding[0] > _PRINTED * scale
    if is_printed and not one.likely_rounding:
        what = "changes by no more than" if first.kind == "value" else "is lost in"
        return (
            f"{subject} {what} its last printed digit (±{first.rounding[0]:.0e}){where}; such "
            "levels get no order and no limit, so print more digits."
        )
    if first.kind == "value":
        return f"{subject} changes only by rounding{where}; such levels get no order and no limit."
    if one.likely_rounding:
        cause = "rounding in double precision"
        if min(one.errors) > DOUBLE_PRECISION:
            cause = (
                "rounding in single precision (float32); in double precision, it may be rounding "
                "that differences amplify, or the noise of a solver's tolerance"
            )
        return (
            f"{subject} meets a floor of about {size}{where}, likely {cause}. The orders at such "
            "levels are listed but mean nothing, and the verdict leaves them out."
        )
    rounding = f"the rounding of {first.precision}" if first.precision else "rounding"
    return (
        f"{subject} reaches {rounding} ({size}){where}; such levels get no order and no fit, and "
        "finer levels add nothing to it, so stop before them."
    )


def too_few_levels(series: Refinement, judged: Sequence[Convergence]) -> Iterator[Finding]:
    """Ask for more levels, where nothing else explains why a quantity has no order."""
    short = [
        one
        for one in judged
        if not (one.orders or one.sampling or one.floor or one.solver_limited or one.not_finite)
    ]
    if not short and (judged or series.resolution is None):
        return
    quantity = short[0].quantity if short else None
    if quantity is None:
        message = "Nothing in this series can show convergence: it needs an error, or more levels."
    else:
        needed = "two" if quantity.kind == "error" or quantity.reference_ratio else "three"
        names = ", ".join(one.quantity.noun for one in short)
        message = (
            f"An order of {names} needs {needed} levels, and there "
            f"{'is one' if len(short[0].levels) == 1 else f'are {len(short[0].levels)}'}; add more."
        )
    if series.needs_levels:
        yield Finding("too_few_levels", "warning", message, quantity)
    else:
        is_estimate = quantity is not None and quantity.kind == "difference"
        yield Finding("estimate" if is_estimate else "too_few_levels", "note", message, quantity)
