"""Findings about what, other than the mesh, limits an error or its order."""

from collections.abc import Iterator, Mapping, Sequence

from runner.analysis.findings.finding import NORM_NAMES, Finding, at_levels
from runner.analysis.orders import Convergence
from runner.analysis.records import Series


def solver_limit(series: Series, judged: Sequence[Convergence]) -> Iterator[Finding]:
    for one in [one for one in judged if one.solver_limited][:1]:
        record, where = one.solver_limited[-1], at_levels(series, one.solver_limited)
        algebraic = record.facts.get("algebraic", {}).get(one.norm[:2], 0.0)
        total = record.row.get(f"error_{one.norm}")
        role = " distorts" if total and algebraic < total / 2 else ", not the mesh, sets"
        message = (
            f"The solver's tolerance{role} the {NORM_NAMES[one.norm]} error{where}: with "
            f"solver.tol = {record.facts['tol']:g} it stops {algebraic:.1e} from the discrete "
            f"solution{f', of an error of {total:.1e}' if total else ''}, so these levels get "
            "no order; lower solver.tol or use solver=auto."
        )
        yield Finding("solver_limited", "warning", message, one.norm)


def rounding_floor(
    series: Series, judged: Sequence[Convergence], norms: Mapping[str, Convergence]
) -> Iterator[Finding]:
    # In 1D, a nodal norm at rounding from the start is superconvergence, and is told as such.
    nodal = [norms[name] for name in ("interp_l2", "max") if name in norms]
    nodal = [one for one in nodal if one.orders or not series.is_1d]
    for one in [one for one in (*judged, *nodal) if one.at_rounding][:1]:
        first, name = one.at_rounding[0], NORM_NAMES[one.norm]
        size = first.row.get(f"error_{one.norm}") or first.facts.get("distance", {}).get("l2", 0.0)
        is_judged = any(one is other for other in judged)
        if one.levels or not is_judged:
            cause = f"reaches rounding ({size:.1e}){at_levels(series, one.at_rounding)}"
            advice = "finer levels add nothing to it, so stop before them"
        else:
            cause = f"is only rounding ({size:.1e}), as when the solution lies in the element space"
            advice = "to see an order, use coarser meshes or a solution that is no such polynomial"
        message = f"The {name} error {cause}; such levels get no order and no fit, and {advice}."
        yield Finding("roundoff_floor", "warning" if is_judged else "note", message, one.norm)


def too_few_levels(series: Series) -> Iterator[Finding]:
    if len(series.records) == 2 and "distance" in series.records[1].facts:
        message = "An order from differences needs three levels, so add one more."
        yield Finding("estimate", "note", message)
