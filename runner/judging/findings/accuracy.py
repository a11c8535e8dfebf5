"""Findings about observed orders."""

import math
from collections.abc import Iterator, Mapping

from meshsweep.runner.judging.findings import causes
from meshsweep.runner.judging.findings.finding import Finding, at_levels, last_orders, opening
from meshsweep.runner.judging.findings.sampled import remedy
from meshsweep.runner.judging.findings.values import settled, with_uncertainty
from meshsweep.runner.judging.orders.convergence import Convergence
from meshsweep.runner.judging.orders.series import Refinement
from meshsweep.runner.judging.orders.trends import agree
from meshsweep.runner.judging.orders.verdicts import Verdict

# A companion norm that beats the true order by this much is more than a level's scatter ahead.
_SUPERCONVERGENCE = 0.6
# One that is rounding, and below this share of the true error, is exact for a reason.
_NEGLIGIBLE = 0.02
BETTER = 0.3  # an order this far above the expected one is worth a remark

_NO_SUSPECT = (
    "the orders alone do not show why. A slip in the scheme or its boundary treatment, a rough "
    "solution, or an error from something that is not refined would each do this"
)
_NOT_REFINED = (
    "either something that is not refined sets it (a time step, a solver's tolerance or the "
    "reference solution; axes tells space and time apart), or the method converges to another "
    "solution"
)


def order_verdict(
    series: Refinement, one: Convergence, verdict: Verdict, is_located: bool
) -> Iterator[Finding]:
    """Yield the findings that tell the user the verdict on a quantity's order of convergence.

    `is_located` says that the place in the domain where the error is large has been found.
    """
    quantity, kind = one.quantity, verdict.kind
    if one.not_finite:
        message = f"{opening(quantity)} has no finite value{at_levels(series, one.not_finite)}"
        if kind == "diverging" and not verdict.orders:
            yield Finding(kind, "warning", f"{message}, so it has no order and no limit.", quantity)
            return
        yield Finding("not_finite", "warning", f"{message}; it is judged without.", quantity)
    if one.reference:
        message = (
            f"{opening(quantity)} is zero at {series.level_name(one.reference)}, so that level is "
            "taken for the reference. Errors against it fall too fast near it; the orders are "
            "those of their differences, which have no such bias."
        )
        yield Finding("assumption", "note", message, quantity)
    suspect = causes.repeated_result(series, one) or causes.spoiler(series, ["step_limited"])
    suspect = suspect or series.solved[-1].evidence.suspect or causes.spoiler(series)
    if kind in _FAILURES:
        yield Finding(kind, "warning", _FAILURES[kind](series, one, verdict, suspect), quantity)
    elif kind == "order_reduced":
        yield Finding(
            kind, "warning", _reduced(series, one, verdict, suspect, is_located), quantity
        )
    elif verdict.per_degree:
        how = "exponentially, " if kind == "exponential" else ""
        message = (
            f"{opening(quantity)} falls {how}by a factor of {verdict.per_degree:.1f} with each "
            "degree. That is a mean over the last two, as every second degree may add little."
        )
        yield Finding(kind, "ok" if how else "note", message, quantity)
    elif kind == "exponential":
        what = "settles" if quantity.kind == "value" else "falls"
        message = (
            f"{opening(quantity)} {what} faster than any power of the step (orders "
            f"{last_orders(verdict.orders)}, and rising), so there is no order to quote."
        )
        yield Finding(kind, "ok", message, quantity)
    elif kind == "settled":
        yield Finding(kind, "note", settled(one), quantity)
    elif kind:
        yield _quoted_order(series, one, verdict)


def _claim(one: Convergence, verdict: Verdict) -> str:
    """Begin a sentence that states the observed order, and says if it comes from a fit."""
    claim = f"The {one.quantity.order_noun} is {verdict.order:.2f}"
    if verdict.by_fit:
        claim += (
            f" by a fit to the finer levels (single orders scatter: {last_orders(verdict.orders)})"
        )
    return claim


def _quoted_order(series: Refinement, one: Convergence, verdict: Verdict) -> Finding:
    """Describe an order that is confirmed, or observed where none was expected."""
    quantity, kind, claim = one.quantity, verdict.kind, _claim(one, verdict)
    if kind == "order_observed" and (reason := series.solved[-1].evidence.no_theory):
        return Finding(kind, "note", f"{claim}, with no theory to hold it to: {reason}.", quantity)
    if kind == "order_observed" and len(verdict.orders) == 1:
        message = f"{claim}. One more level would show whether it has settled."
        return Finding(kind, "note", message, quantity)
    if not verdict.by_fit:
        levels = "finest levels above the floor" if one.floor else "finest levels"
        claim += (
            f" at the {'levels that the solver does not limit' if one.solver_limited else levels}"
        )
    if kind == "order_observed":
        seen = "" if verdict.by_fit else f" ({last_orders(verdict.orders)})"
        return Finding(kind, "note", f"{claim}{seen}.", quantity)
    expected = quantity.order or 0
    if verdict.order < expected + BETTER:
        relation = "as theory predicts" if quantity.label else "as expected"
    else:
        relation = "better than theory promises" if quantity.label else "better than expected"
    hint = causes.doubled_order(verdict.order, expected) if series.needs_levels else ""
    return Finding(kind, "ok", f"{claim}, {relation} ({expected:g}).{hint}", quantity)


def _reduced(
    series: Refinement, one: Convergence, verdict: Verdict, suspect: str, is_located: bool
) -> str:
    """Describe an order that has settled below the expected one, with its cause if one is known."""
    source = "theoretical" if one.quantity.label else "expected"
    seen = "" if verdict.by_fit else f" (last levels: {last_orders(verdict.orders)})"
    candidates = series.solved[-1].evidence.candidates
    if candidates and not is_located:
        candidates = f"the orders alone do not show why; {candidates}"
    cause = suspect or candidates
    cause = cause or causes.usual_slip(series, one.quantity.order or 0, verdict.order)
    cause = cause or ("see where the error lives" if is_located else _NO_SUSPECT)
    return f"{_claim(one, verdict)}, not the {source} {one.quantity.order:g}{seen}: {cause}."


def more_levels(one: Convergence) -> str:
    """Advise what to add: finer levels, coarser ones if rounding is reached, or samples."""
    if one.sampling:
        return remedy(one.sampling)
    return "add coarser levels, or some in between" if one.floor else "add finer levels"


def _pre_asymptotic(series: Refinement, one: Convergence, verdict: Verdict, suspect: str) -> str:
    """Write the warning that an observed order is not reliable yet, with the reason and advice."""
    quantity, seen = one.quantity, last_orders(verdict.orders)
    if one.is_vague and one.extrapolation:
        band = with_uncertainty(one.finest, one.extrapolation.uncertainty)
        return (
            f"{opening(quantity)} is only known as {band} (orders: {seen}): more change may be to "
            f"come than all the levels have shown, so {more_levels(one)}."
        )
    if one.extrapolation and one.extrapolation.shape == "wandering":
        return f"{settled(one)} That rests on three levels, so {more_levels(one)}."
    state = "rests on too few levels" if len(verdict.orders) == 1 else "has not settled"
    if one.levels and one.levels[-1].evidence.unresolved:
        state = "means little while the error is so large"
    if quantity.order:
        seen += f"; {'theory' if quantity.label else 'expected'}: {quantity.order:g}"
    advice = f"; {more_levels(one)}"
    if cause := causes.repeated_result(series, one) or causes.finer_reference(one):
        advice = f": {cause}"
    elif suspect and min(verdict.orders[-3:]) < (quantity.order or 0):
        advice += f". If it stays low: {suspect}"
    return f"The {quantity.order_noun} {state} ({seen}), so do not quote it yet{advice}."


def _erratic(series: Refinement, one: Convergence, verdict: Verdict, suspect: str) -> str:
    """Write the warning for a quantity whose observed orders are too irregular to quote one."""
    has_turned = any(map(math.isnan, verdict.orders[-3:]))
    what = "goes up and down from level to level" if has_turned else "follows no power of the step"
    if len(verdict.orders) > 1:
        what += f" (last orders: {last_orders(verdict.orders)})"
    claim = f"{opening(one.quantity)} {what}, so no order or limit can be quoted"
    if one.repeated:
        return f"{claim}: {suspect}."
    advice = "and check that the meshes are alike and that iterations have converged"
    if series.needs_levels:
        advice += "; if the results are random, average them with samples"
    found = f" One cause was found: {suspect}." if suspect else ""
    return f"{claim}; {more_levels(one)}, {advice}.{found}"


def _stalled(series: Refinement, one: Convergence, verdict: Verdict, suspect: str) -> str:
    """Write the warning that refining no longer reduces an error, with any `suspect` cause."""
    subject, seen = opening(one.quantity), f"last orders: {last_orders(verdict.orders)}"
    if one.offset and one.offset.constant > 0:
        what = f"falls with order {one.offset.order:.2f} to a floor, and levels off at about"
        what += f" {one.offset.constant:.2g}"
        suspect = suspect or _NOT_REFINED + causes.rounding_of_size(one.offset.constant)
    elif agree(verdict.orders[-2:][0], verdict.orders[-1]):
        return (
            f"{subject} falls too slowly to be told from one that levels off ({seen}): "
            f"{suspect or _NOT_REFINED}, or the solution is very rough."
        )
    elif len(set(one.errors)) == 1:
        what = f"is the same at every level, {one.errors[-1]:.2g}"
        suspect = (
            suspect or f"check that the resolution reaches the solver. If it does, {_NOT_REFINED}"
        )
    else:
        what = "levels off" + (
            f" at about {one.errors[-1]:.2g}" if one.quantity.kind == "error" else ""
        )
    return f"{subject} {what} ({seen}), so refining no longer helps: {suspect or _NOT_REFINED}."


def _diverging(series: Refinement, one: Convergence, verdict: Verdict, suspect: str) -> str:
    """Describe an error that grows, or changes that do not shrink."""
    quantity, seen = one.quantity, f"last orders: {last_orders(verdict.orders)}"
    advice = "check stability, and that the resolution is read the right way round"
    if quantity.label:
        advice = "the meshes may be too coarse for a layer or a spike, or the problem ill-posed"
    if quantity.kind == "error":
        what = f"{opening(quantity)} grows under refinement, to {one.errors[-1]:.2g} ({seen})"
        advice = causes.fall_before(series, one) or suspect or advice
    else:
        between = quantity.noun if quantity.kind == "value" else "the solution"
        if quantity.kind == "difference" and quantity.label:
            between += f" ({quantity.label.removeprefix('estimated ')})"
        what = f"The changes in {between} from level to level do not shrink ({seen})"
        if quantity.kind == "value" and not quantity.label:
            advice = causes.growth_law(one) or (
                "the levels may be too coarse, or the resolution read the wrong way round"
            )
        advice = suspect or advice
    return f"{what}, so there is no limit to estimate: {advice}."


_FAILURES = {
    "pre_asymptotic": _pre_asymptotic,
    "erratic": _erratic,
    "stalled": _stalled,
    "diverging": _diverging,
}


def is_exact_by_itself(one: Convergence, found: Mapping[str, Convergence]) -> bool:
    """Whether a secondary error, such as the nodal one, vanishes while the main error does not."""
    leader = found.get(one.quantity.accompanies)
    if leader is None or leader.quantity.kind != "error" or one.quantity.kind != "error":
        return False
    if one.levels or not leader.orders:
        return False
    finest = leader.levels[-1].row
    return finest[one.quantity.name] < _NEGLIGIBLE * finest[leader.quantity.name]


def superconvergence(found: Mapping[str, Convergence]) -> Iterator[Finding]:
    """Yield a note where an error at the nodes falls faster than the true error, or is zero."""
    for leader in found.values():
        true = leader.quantity
        if true.kind != "error" or not leader.orders or not true.order:
            continue
        bar = max(true.order, leader.orders[-1]) + _SUPERCONVERGENCE
        companions = [o for o in reversed([*found.values()]) if o.quantity.accompanies == true.name]
        faster = [one for one in companions if one.orders and min(one.orders[-2:]) >= bar]
        exact = [one for one in companions if is_exact_by_itself(one, found)]
        if faster:
            best = max(faster, key=lambda one: round(one.orders[-1], 1))
            claim = f"falls with order {best.orders[-1]:.2f}"
        elif exact:
            best, claim = exact[0], "is zero up to rounding and tolerances"
        else:
            continue
        message = (
            f"{opening(best.quantity)} {claim}, but the true {true.order_noun} is "
            f"{leader.orders[-1]:.2f}: that is superconvergence, so quote {true.name} as the "
            "method's accuracy."
        )
        yield Finding("superconvergence", "note", message, best.quantity)
