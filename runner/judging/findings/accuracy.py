"""Findings about observed orders."""

from collections.abc import Iterator, Mapping

from meshsweep.runner.judging.findings.finding import Finding, at_levels, last_orders, opening
from meshsweep.runner.judging.orders.convergence import Convergence
from meshsweep.runner.judging.orders.series import Refinement
from meshsweep.runner.judging.orders.verdicts import Verdict

# A companion norm that beats the true order by this much is more than a level's scatter ahead.
_SUPERCONVERGENCE = 0.6
# One that is rounding, and below this share of the true error, is exact for a reason.
_NEGLIGIBLE = 0.02

_NO_SUSPECT = (
    "the orders alone do not show why. A slip in the scheme or its boundary treatment, a rough "
    "solution, or an error from something that is not refined would each do this"
)


def order_verdict(
    series: Refinement, one: Convergence, verdict: Verdict, is_located: bool
) -> Iterator[Finding]:
    """Put a quantity's verdict into words. `is_located` says that its error's place is known."""
    quantity, kind = one.quantity, verdict.kind
    if one.not_finite:
        message = f"{opening(quantity)} has no finite value{at_levels(series, one.not_finite)}"
        if kind == "diverging" and not verdict.orders:
            yield Finding(kind, "warning", f"{message}, so it has no order and no limit.", quantity)
            return
        yield Finding("not_finite", "warning", f"{message}; it is judged without.", quantity)
    if kind in ("diverging", "stalled", "erratic"):
        yield Finding(kind, "warning", _failure(series, one, verdict), quantity)
    elif kind == "exponential":
        what = "settles" if quantity.kind == "value" else "falls"
        message = (
            f"{opening(quantity)} {what} faster than any power of the step (orders "
            f"{last_orders(verdict.orders)}, and rising), so there is no order to quote."
        )
        yield Finding(kind, "ok", message, quantity)
    elif kind:
        yield _about_order(series, one, verdict, is_located)


def _about_order(
    series: Refinement, one: Convergence, verdict: Verdict, is_located: bool
) -> Finding:
    """Describe an order that is confirmed, observed, reduced or not yet settled."""
    quantity, kind, evidence = one.quantity, verdict.kind, series.solved[-1].evidence
    expected, seen = quantity.order or 0, last_orders(verdict.orders)
    source = "theory" if quantity.label else "expected"
    claim = f"The {quantity.order_noun} is {verdict.order:.2f}"
    if verdict.by_fit:
        claim += f" by a fit to the finer levels (single orders scatter: {seen})"
    if kind == "pre_asymptotic":
        state = "rests on too few levels" if len(verdict.orders) == 1 else "has not settled"
        seen += f"; {source}: {expected:g}" if expected else ""
        advice = "so do not quote it yet; add finer levels"
        if one.levels and one.levels[-1].evidence.unresolved:
            state = "means little while the error is so large"
        if evidence.suspect and min(verdict.orders[-3:]) < expected:
            advice += f". If it stays low: {evidence.suspect}"
        message = f"The {quantity.order_noun} {state} ({seen}), {advice}."
        return Finding(kind, "warning", message, quantity)
    if kind == "order_reduced":
        claim += f", not the {'theoretical' if quantity.label else 'expected'} {expected:g}"
        claim += "" if verdict.by_fit else f" (last levels: {seen})"
        cause = evidence.suspect or evidence.candidates
        cause = cause or ("see where the error lives" if is_located else _NO_SUSPECT)
        return Finding(kind, "warning", f"{claim}: {cause}.", quantity)
    if kind == "order_observed" and evidence.no_theory:
        message = f"{claim}, with no theory to hold it to: {evidence.no_theory}."
        return Finding(kind, "note", message, quantity)
    if kind == "order_observed" and len(verdict.orders) == 1:
        message = f"{claim}. One more level would show whether it has settled."
        return Finding(kind, "note", message, quantity)
    levels = "levels that the solver does not limit" if one.solver_limited else "finest levels"
    claim += "" if verdict.by_fit else f" at the {levels}"
    if kind == "order_observed":
        return Finding(kind, "note", claim + ("." if verdict.by_fit else f" ({seen})."), quantity)
    if verdict.order < expected + 0.3:
        relation = "as theory predicts" if quantity.label else "as expected"
    else:
        relation = "better than theory promises" if quantity.label else "better than expected"
    return Finding(kind, "ok", f"{claim}, {relation} ({expected:g}).", quantity)


def _failure(series: Refinement, one: Convergence, verdict: Verdict) -> str:
    """Describe a quantity that diverges, stalls or is erratic, with what to check."""
    quantity, seen = one.quantity, f"last orders: {last_orders(verdict.orders)}"
    subject, suspect = opening(quantity), series.solved[-1].evidence.suspect
    if verdict.kind == "erratic":
        turned = quantity.kind == "value" and "turn" in seen
        what = "goes up and down from level to level" if turned else "follows no power of the step"
        what += f" ({seen})" if len(verdict.orders) > 1 else ""
        return (
            f"{subject} {what}, so no order or limit can be quoted; add finer levels, and "
            "check that the meshes are alike and that iterations have converged"
            + (f". One cause was found: {suspect}." if suspect else ".")
        )
    if verdict.kind == "stalled":
        fixed = "a time step, a solver's tolerance or the reference solution"
        size = f" at about {one.errors[-1]:.2g}" if quantity.kind == "error" else ""
        return (
            f"{subject} levels off{size} ({seen}), so refining no longer helps: "
            + (suspect or f"either something that is not refined sets it ({fixed})")
            + ("." if suspect else ", or the method converges to another solution.")
        )
    if quantity.kind == "error":
        what = f"{subject} grows under refinement, to {one.errors[-1]:.2g} ({seen})"
    else:
        between = quantity.noun if quantity.kind == "value" else "the solution"
        if quantity.kind == "difference" and quantity.label:
            between += f" ({quantity.label.removeprefix('estimated ')})"
        what = f"The changes in {between} from level to level do not shrink ({seen})"
    advice = "check stability, and that the resolution is read the right way round"
    if quantity.label:
        advice = "the meshes may be too coarse for a layer or a spike, or there may be no solution"
    advice = suspect or advice
    if quantity.kind == "error" and min(one.errors) < one.errors[0] / 10:
        best = one.levels[one.errors.index(min(one.errors))]
        advice = (
            f"it first falls with order {one.orders[0]:.2f}, to {min(one.errors):.2g} at "
            f"{series.level_name(best)}, and then something else takes over, as rounding does at "
            "small steps, or an instability"
        )
    return f"{what}, so there is no limit to estimate: {advice}."


def is_exact_by_itself(one: Convergence, found: Mapping[str, Convergence]) -> bool:
    """Whether a companion error is rounding throughout, while the one it accompanies is not."""
    leader = found.get(one.quantity.accompanies)
    if leader is None or leader.quantity.kind != "error" or one.quantity.kind != "error":
        return False
    if one.levels or not leader.orders:
        return False
    finest = leader.levels[-1].row
    return finest[one.quantity.name] < _NEGLIGIBLE * finest[leader.quantity.name]


def superconvergence(found: Mapping[str, Convergence]) -> Iterator[Finding]:
    """Point out a nodal norm that falls faster than the true error, or is zero."""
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
