"""What a series shows, each point in one sentence with its evidence and what to try."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from runner.analysis.estimates import Extrapolation
from runner.analysis.orders import Convergence, expected_order
from runner.analysis.records import Record, Series

Severity = Literal["ok", "note", "warning", "failure"]

NORM_NAMES = {
    "l2": "L2",
    "h1": "H1",
    "max": "nodal maximum",
    "nodal_l2": "nodal L2",
    "interp_l2": "interpolant L2",
    "l2_estimate": "estimated L2",
    "h1_estimate": "estimated H1",
    "time": "time",
}
_JUDGED = ("l2", "h1", "l2_estimate", "h1_estimate")
_NODAL = ("interp_l2", "max", "nodal_l2")


@dataclass(frozen=True)
class Finding:
    kind: str
    severity: Severity
    message: str
    norm: str = ""


def about_series(series: Series, norms: Mapping[str, Convergence]) -> Iterator[Finding]:
    yield from _failures(series)
    if not series.solved:
        return
    yield from _time_stepping(series)
    judged = [norms[n] for n in (("time",) if series.step == "dt" else _JUDGED) if n in norms]
    yield from _solver_limit(series, judged)
    yield from _rounding(series, judged, norms)
    for one in judged:
        expected = expected_order(series, one.norm)
        if one.orders and expected:
            yield _order_verdict(series, one, expected)
    if series.step == "dt" and len(series.solved) == 2:
        yield Finding("estimate", "note", "The order in time needs three time steps; add one more.")
    if series.step == "h" and "l2" in norms and norms["l2"].levels:
        yield from _superconvergence(series, norms)


def _at(series: Series, records: Sequence[Record]) -> str:
    names = [name for record in records if (name := series.level_name(record))]
    if len(names) > 1:
        return f" from {names[0]} to {names[-1]}"
    return f" at {names[0]}" if names else ""


def _failures(series: Series) -> Iterator[Finding]:
    by_status: dict[str, list[Record]] = {}
    for record in series.records:
        by_status.setdefault(record.row["status"], []).append(record)
    by_status.pop("ok", None)
    for status, records in by_status.items():
        row, where = records[0].row, _at(series, records)
        if status in ("error", "timeout"):
            yield Finding(
                "case_failed", "failure", f"The case ended in {status}{where}: {row['message']}."
            )
        elif status == "not_applicable":
            yield Finding(
                "not_applicable", "note", f"{row['solver']} does not apply: {row['message']}."
            )
        else:
            message = f"{row['solver']} ended as {status}{where}: {row['message']}; {_remedy(records[0])}."
            yield Finding("solver_failed", "warning", message)


def _remedy(record: Record) -> str:
    row = record.row
    if "steps" in row:
        if "time.dt" in row["message"]:
            return "try time.dt=auto or time.method=sdirk2"
        return "try more viscosity, such as problem.epsilon=h/2"
    if "singular" in row["message"]:
        return "check the matrix"
    if "out of reach" in row["message"]:
        return "raise solver.tol"
    if row.get("spectral_radius", 0) >= 1:
        dominance = "not" if row.get("diagonally_dominant") == "no" else "at best weakly"
        return f"it must be below 1, and the matrix is {dominance} diagonally dominant, so try gmres or lu"
    if row["status"] == "max_iterations" and "iterations_predicted" in row:
        return f"theory asks for up to {row['iterations_predicted']:,} iterations, so raise solver.max_iterations"
    if row.get("symmetric") is False:
        said = "not symmetric" in row["message"] or row["solver"] == "gmres"
        return ("" if said else "the matrix is not symmetric, so ") + "try gmres with ilu, or lu"
    return "try a preconditioner, more iterations, or a direct solver"


def _time_stepping(series: Series) -> Iterator[Finding]:
    if risky := [record for record in series.solved if record.facts.get("unstable_step")]:
        message = (
            f"The run ended{_at(series, risky)}, but {risky[0].row['message']}; try time.dt=auto."
        )
        yield Finding("unstable_step", "warning", message)
    bounded = (r for r in series.solved if r.facts.get("variation_bound") is not None)
    grown = [
        r for r in bounded if r.row["total_variation"] > 1.01 * r.facts["variation_bound"] + 1e-9
    ]
    if grown:
        row, facts = grown[-1].row, grown[-1].facts
        peclet = f"{facts['peclet']:.3g}".replace("inf", "infinite")
        cure = "refine the mesh or add viscosity (problem.epsilon=h/2) to bring it below 1"
        yield Finding(
            "oscillation",
            "warning",
            f"The solution oscillates{_at(series, grown)}: its total variation grew to "
            f"{row['total_variation']:.4g}, where the true one cannot exceed "
            f"{facts['variation_bound']:.4g}, at a cell Peclet number that is {peclet}; "
            + (cure if facts["peclet"] > 1 else "try a smaller time.dt or smoother data")
            + ".",
        )


def _solver_limit(series: Series, judged: Sequence[Convergence]) -> Iterator[Finding]:
    for one in [one for one in judged if one.solver_limited][:1]:
        record = one.solver_limited[-1]
        algebraic = record.facts.get("algebraic", {}).get(one.norm[:2], 0.0)
        total = record.row.get(f"error_{one.norm}")
        role = " distorts" if total and algebraic < total / 2 else ", not the mesh, sets"
        yield Finding(
            "solver_limited",
            "warning",
            f"The solver's tolerance{role} the {NORM_NAMES[one.norm]} error"
            f"{_at(series, one.solver_limited)}: with solver.tol = {record.facts['tol']:g} it stops "
            f"{algebraic:.1e} from the discrete solution"
            + (f", of an error of {total:.1e}" if total else "")
            + ", so these levels get no order; lower solver.tol or use solver=auto.",
            one.norm,
        )


def _rounding(
    series: Series, judged: Sequence[Convergence], norms: Mapping[str, Convergence]
) -> Iterator[Finding]:
    # A nodal norm that was at rounding from the start is superconvergence, and is told as such.
    nodal = [norms[n] for n in _NODAL[:2] if n in norms and norms[n].orders and series.step == "h"]
    for one in [one for one in (*judged, *nodal) if one.at_rounding][:1]:
        first, name = one.at_rounding[0], NORM_NAMES[one.norm]
        size = first.row.get(f"error_{one.norm}") or first.facts.get("distance", {}).get("l2", 0.0)
        if one.levels:
            cause = f"The {name} error reaches rounding{_at(series, one.at_rounding)} ({size:.1e})"
            advice = "finer levels add nothing, so stop before them"
        else:
            cause = f"The {name} error is only rounding ({size:.1e}) at every level"
            cause += ", as when the solution lies in the element space"
            advice = "to see an order, use coarser meshes or a solution that is no such polynomial"
        message = f"{cause}, and such levels get no order and stay out of fits; {advice}."
        yield Finding("roundoff_floor", "warning" if one in judged else "note", message, one.norm)


def _order_verdict(series: Series, one: Convergence, expected: float) -> Finding:
    name, last, facts = NORM_NAMES[one.norm], one.orders[-1], series.solved[-1].facts
    name = "order in time" if one.norm == "time" else f"{name} order"
    evidence = ", ".join(f"{order:.2f}" for order in one.orders[-3:])
    if "no_theory" in facts and series.step == "h":
        message = f"The {name} is {last:.2f}, with no theory to hold it to: {facts['no_theory']}."
        return Finding("order_observed", "note", message, one.norm)
    unresolved = any(record.facts.get("unresolved") for record in one.levels[-2:])
    kind = classify(one.orders, expected, unresolved)
    if kind == "order_confirmed":
        relation = (
            "as theory predicts" if abs(last - expected) < 0.3 else "better than theory promises"
        )
        message = f"The {name} is {last:.2f} at the finest levels, {relation} ({expected:g})."
        return Finding(kind, "ok", message, one.norm)
    if kind == "order_reduced":
        cause = facts.get("suspect") or (
            "the solution is not smooth enough (a singularity, a re-entrant corner, a layer "
            "thinner than the cells), so grade the mesh towards it; a higher degree will not help"
        )
        message = f"The {name} is {last:.2f}, not the theoretical {expected:g} (last levels: {evidence}): {cause}."
        return Finding(kind, "warning", message, one.norm)
    state = "rests on too few levels" if len(one.orders) == 1 else "has not settled"
    message = f"The {name} {state} ({evidence}; theory: {expected:g}), so do not quote it yet; add finer levels."
    return Finding(kind, "warning", message, one.norm)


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
    closing_in = drift > 0.15 * gap
    long_below = len(orders) >= 4 and max(orders[-4:]) < expected - tolerance
    if (unresolved and not long_below) or closing_in or not (abs(drift) <= 0.25 or long_below):
        return "pre_asymptotic"
    return "order_reduced"


def _superconvergence(series: Series, norms: Mapping[str, Convergence]) -> Iterator[Finding]:
    true, expected = norms["l2"], expected_order(series, "l2")
    if not true.orders or not expected:
        return
    bar = max(expected, true.orders[-1]) + 0.6
    nodal = [norms[name] for name in _NODAL if name in norms]
    faster = [one for one in nodal if one.orders and min(one.orders[-2:]) >= bar]
    finest = true.levels[-1].row
    exact = [
        one
        for one in nodal
        if not one.levels and finest[f"error_{one.norm}"] < 0.02 * finest["error_l2"]
    ]
    if faster:
        claim = (
            f"The {NORM_NAMES[faster[0].norm]} error falls with order {faster[0].orders[-1]:.2f}"
        )
    elif exact:
        places = "nodes" if len(exact) == len(nodal) else "vertices"
        claim = f"The solution is exact at the {places}, up to rounding and the solver's tolerance"
    else:
        return
    yield Finding(
        "superconvergence",
        "note",
        f"{claim}, but the true L2 order is {true.orders[-1]:.2f}: that is superconvergence, "
        "so quote error_l2 as the method's accuracy.",
        (faster or exact)[0].norm,
    )


def about_extrapolation(result: Extrapolation) -> Finding:
    what = {"integral": "integral of u"}.get(result.column, result.column)
    if result.value is None:
        message = (
            f"The {what} does not converge monotonically, so it has no estimate; add finer levels."
        )
    else:
        message = (
            f"Richardson extrapolation estimates the {what} as {result.value:.6g} ({result.value:.10g}), "
            f"from the {'observed' if result.observed else 'assumed'} order {result.order:.2f}; "
            f"the finest level's grid convergence index is {100 * result.relative_uncertainty:.2g}%."
        )
    return Finding("estimate", "note", message)
