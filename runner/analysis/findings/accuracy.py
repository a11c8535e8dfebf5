"""Findings about observed orders and extrapolated values."""

from collections.abc import Iterator, Mapping, Sequence

from runner.analysis.estimates import Extrapolation
from runner.analysis.findings.finding import NORM_NAMES, Finding
from runner.analysis.orders import Convergence, expected_order
from runner.analysis.records import Series

_ROUGH_SOLUTION = (
    "the solution is not smooth enough (a singularity, a re-entrant corner, a layer thinner than "
    "the cells), so grade the mesh towards that place; a higher degree will not help"
)


def classify(orders: Sequence[float], expected: float, unresolved: bool = False) -> str:
    """Whether the last observed orders agree with theory, have settled below it, or still move."""
    gap, tolerance = expected - orders[-1], 0.1 + 0.025 * expected
    if len(orders) == 1:
        return "order_confirmed" if abs(gap) <= tolerance else "pre_asymptotic"
    drift = orders[-1] - orders[-2]
    if abs(gap) <= tolerance:
        return "order_confirmed" if abs(drift) < 0.75 else "pre_asymptotic"
    if gap < 0:
        return "order_confirmed" if abs(drift) < 0.03 else "pre_asymptotic"
    # Beside an unresolved layer the order starts far below theory, and rises ever faster.
    earlier_drift = orders[-2] - orders[-3] if len(orders) > 2 else 0.25 * abs(orders[-1])
    closing_in = drift > 0.15 * gap or drift > max(0.02, 1.2 * abs(earlier_drift))
    long_below = len(orders) >= 4 and max(orders[-4:]) < expected - tolerance
    if unresolved or closing_in or not (abs(drift) <= 0.25 or long_below):
        return "pre_asymptotic"
    return "order_reduced"


def order_verdict(series: Series, one: Convergence, expected: float) -> Finding:
    last, facts = one.orders[-1], series.solved[-1].facts
    name = "order in time" if one.norm == "time" else f"{NORM_NAMES[one.norm]} order"
    evidence = ", ".join(f"{order:.2f}" for order in one.orders[-3:])
    if "no_theory" in facts and series.step == "h":
        message = f"The {name} is {last:.2f}, with no theory to hold it to: {facts['no_theory']}."
        return Finding("order_observed", "note", message, one.norm)
    unresolved = any(record.facts.get("unresolved") for record in one.levels[-2:])
    kind = classify(one.orders, expected, unresolved)
    if kind == "order_confirmed":
        relation = "as theory predicts" if last < expected + 0.3 else "better than theory promises"
        message = f"The {name} is {last:.2f} at the finest levels, {relation} ({expected:g})."
        return Finding(kind, "ok", message, one.norm)
    if kind == "order_reduced":
        cause = facts.get("suspect", _ROUGH_SOLUTION)
        if series.step == "dt":
            cause = "stiffness or data that are rough in time lower it, so try smaller steps"
        message = (
            f"The {name} is {last:.2f}, not the theoretical {expected:g} "
            f"(last levels: {evidence}): {cause}."
        )
    else:
        state = "rests on too few levels" if len(one.orders) == 1 else "has not settled"
        message = (
            f"The {name} {state} ({evidence}; theory: {expected:g}), "
            "so do not quote it yet; add finer levels."
        )
    return Finding(kind, "warning", message, one.norm)


def superconvergence(series: Series, norms: Mapping[str, Convergence]) -> Iterator[Finding]:
    true, expected = norms["l2"], expected_order(series, "l2")
    if not true.orders or not expected:
        return
    bar, finest = max(expected, true.orders[-1]) + 0.6, true.levels[-1].row
    nodal = [norms[name] for name in ("interp_l2", "max", "nodal_l2") if name in norms]
    faster = [one for one in nodal if one.orders and min(one.orders[-2:]) >= bar]
    small = (one for one in nodal if finest[f"error_{one.norm}"] < 0.02 * finest["error_l2"])
    exact = [one for one in small if not one.levels and series.is_1d]
    if faster:
        claim = f"{NORM_NAMES[faster[0].norm]} error falls with order {faster[0].orders[-1]:.2f}"
    elif exact:
        places = "nodes" if len(exact) == len(nodal) else "vertices"
        claim = f"solution is exact at the {places}, up to rounding and tolerances"
    else:
        return
    message = (
        f"The {claim}, but the true L2 order is {true.orders[-1]:.2f}: that is superconvergence, "
        "so quote error_l2 as the method's accuracy."
    )
    yield Finding("superconvergence", "note", message, (faster or exact)[0].norm)


def extrapolated(result: Extrapolation) -> Finding:
    what = {"integral": "integral of u"}.get(result.column, result.column)
    if result.value is None:
        message = f"The {what} does not converge monotonically and has no estimate; refine further."
    else:
        basis = "observed" if result.observed else "assumed"
        message = (
            f"Richardson extrapolation with the {basis} order {result.order:.2f} estimates the "
            f"{what} as {result.value:.6g}; the finest level's grid convergence index is "
            f"{100 * result.relative_uncertainty:.2g}%."
        )
    return Finding("estimate", "note", message)
