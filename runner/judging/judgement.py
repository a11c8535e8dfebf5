"""The judge: the numbers of one series in, its orders, limits and findings out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from meshsweep.problems.interface.results import Quantity
from meshsweep.problems.io.tables.names import is_time_step
from meshsweep.runner.judging import findings
from meshsweep.runner.judging.columns.cost import is_tolerance
from meshsweep.runner.judging.exponential import decide_exponential, doubting_iterations
from meshsweep.runner.judging.findings import Finding
from meshsweep.runner.judging.findings.demands import about_convergence, about_demands
from meshsweep.runner.judging.findings.ending import with_ending
from meshsweep.runner.judging.findings.finding import NOTHING_TO_JUDGE
from meshsweep.runner.judging.interpretation import Demands
from meshsweep.runner.judging.iterations import judge_iterations
from meshsweep.runner.judging.orders import estimates
from meshsweep.runner.judging.orders.adaptive import allow_scatter
from meshsweep.runner.judging.orders.convergence import Convergence, error_convergence
from meshsweep.runner.judging.orders.sampling import sampled_convergence, sampled_verdict
from meshsweep.runner.judging.orders.series import Level, Refinement
from meshsweep.runner.judging.orders.standing import Standing, standing_of
from meshsweep.runner.judging.orders.verdicts import Verdict, verdict_of

_ORDER_IS_LOST = ("order_reduced", "stalled", "diverging", "pre_asymptotic")
_HELD_SHARE = 0.2  # of an error; a held part below this cannot bend its order much
_LOWEST_USUAL_ORDER = 0.5  # where none is expected, an order below this counts as lost

# Says in words where an error lives, from its maps at these levels; or "" if that is not known.
Locator = Callable[[Sequence[Level], Quantity], str]


@dataclass
class Judgement:
    found: dict[str, Convergence] = field(default_factory=dict)  # by the quantity's column
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    standing: Standing = field(default_factory=Standing)  # of open levels only
    tolerances: dict[str, float] = field(default_factory=dict)  # those stated, by column
    ends_in_failure: bool = False  # whether the finest level has no finite result
    is_masked: bool = False  # whether the held axes' error may be what lowers an order
    is_refused: bool = False  # whether the study's keys or set-up are wrong at any level


def judge_series(
    series: Refinement, demands: Demands, locate: Locator | None = None, is_whole: bool = True
) -> Judgement:
    """Judge how each error and value of a refinement series converges, against the `demands`.

    Observed orders are added to the rows. `locate` says where in the domain an error is large. A
    series that was cut short (not `is_whole`) need not meet a stated order or tolerance.
    """
    judgement = Judgement()
    if demands.assumption:
        judgement.findings.append(Finding("assumption", "note", demands.assumption))
    if demands.counts_iterations:
        return _of_iterations(series, demands, judgement, is_whole)
    found = judgement.found = _convergences(series) if series.resolution else {}
    verdicts = judgement.verdicts = {name: verdict_of(one) for name, one in found.items()}
    is_open = series.ending == ""
    verdicts |= {name: sampled_verdict(one, is_open) for name, one in found.items() if one.sampling}
    if series.solved and series.solved[-1].evidence.no_theory:
        verdicts |= _merely_observed(found, verdicts, demands)
    orders, tolerances = map(demands.by_judged_column, (demands.orders, demands.tolerances))
    judgement.tolerances = tolerances
    broken = [level for one in found.values() for level in one.not_finite]
    judgement.ends_in_failure = not series.records[-1].is_ok or series.records[-1] in broken
    if series.ending is not None:
        judgement.standing = standing_of(found, verdicts, orders, tolerances, bool(series.ending))
    if series.resolution and is_tolerance(series.resolution.column):
        allow_scatter(found, verdicts, judgement.standing)
    if is_whole and demands.is_exponential:
        judgement.findings += decide_exponential(series, found, verdicts, judgement.standing)
    places = _places(judgement, locate) if locate else {}
    judgement.findings += findings.about_series(series, found, verdicts, places)
    if is_whole and (orders or tolerances):
        standing = judgement.standing
        judgement.findings += about_demands(series, orders, tolerances, found, verdicts, standing)
    elif is_whole and demands.must_converge and not demands.is_exponential:
        judgement.findings += about_convergence(found, verdicts, judgement.standing)
    if masked := _masked(found, verdicts, demands):
        judgement.is_masked = True
        judgement.findings = [_unless_masked(one, masked) for one in judgement.findings]
    if is_whole and series.ending is not None:
        judgement.findings = with_ending(judgement.findings, series, found, judgement.standing)
    judgement.findings = doubting_iterations(judgement.findings, series, verdicts)
    return judgement


def _of_iterations(
    series: Refinement, demands: Demands, judgement: Judgement, is_whole: bool
) -> Judgement:
    """Fill in and return `judgement` for a series whose levels are the steps of an iteration."""
    standing, is_asked = judgement.standing, demands.must_converge or series.ending is not None
    judgement.found, judgement.verdicts, own = judge_iterations(series, is_asked, standing)
    judgement.findings += own
    if not judgement.found:
        judgement.findings.append(NOTHING_TO_JUDGE)
    if is_whole and series.ending is not None:
        judgement.findings = with_ending(judgement.findings, series, judgement.found, standing)
    return judgement


def _convergences(series: Refinement) -> dict[str, Convergence]:
    """Compute the observed orders of each quantity, and return its convergence data by name.

    Each level that a quantity's verdict does not use is marked as left out for that quantity.
    """
    found: dict[str, Convergence] = {}
    for name, quantity in series.quantities.items():
        is_sampled = all(name in level.samples for level in series.solved)
        if is_sampled and quantity.kind in ("error", "value"):
            found[name] = sampled_convergence(series, quantity)
        elif quantity.kind == "difference":
            found[name] = estimates.difference_convergence(series, quantity)
        elif quantity.kind == "error":
            found[name] = error_convergence(series, quantity)
        elif quantity.kind == "value":
            # An iteration that stopped too early for a norm has spoiled the level's values too.
            limited = (level for one in found.values() for level in one.solver_limited)
            spoiled = {level for level in limited if level.evidence.stopping}
            found[name] = estimates.value_convergence(series, quantity, spoiled)
    for one in found.values():
        for level in {*series.solved, *series.stepped_past}.difference(one.trusted):
            level.left_out.append(one.quantity.norm)
    return found


def _masked(
    found: dict[str, Convergence], verdicts: dict[str, Verdict], demands: Demands
) -> set[str]:
    """Name the errors whose order in space may be hidden by the error of a fixed time step.

    Any other resolution that is held fixed counts like the time step.
    """
    if not demands.axis or is_time_step(demands.axis.rpartition(".")[2]):
        return set()
    masked = set()
    for name, one in found.items():
        expected, orders = one.quantity.order, one.orders[-2:]
        if demands.kinds.get(name) != "error" or not expected or len(orders) < 2:
            continue
        kind, limit = verdicts[name].kind, one.extrapolation.limit if one.extrapolation else 0
        is_leaving = kind == "pre_asymptotic" and abs(orders[1] - expected) > abs(
            orders[0] - expected
        )
        if is_leaving or (kind == "order_reduced" and not abs(limit) < _HELD_SHARE * one.finest):
            masked.add(name)
    return masked


def _unless_masked(finding: Finding, masked: set[str]) -> Finding:
    """Return `finding`, with a failure changed to "undecided" if its quantity is in `masked`.

    `masked` names the errors whose order may be hidden by a fixed resolution, such as dt.
    """
    if (
        finding.kind != "expectation_failed"
        or not finding.about
        or finding.about.name not in masked
    ):
        return finding
    message = (
        f"{finding.message} But the held axes make much of this error, and its norm may change "
        "with the mesh: hold them finer, or return the solution in place of its error."
    )
    return finding._replace(kind="undecided", message=message)


def _merely_observed(
    found: dict[str, Convergence], verdicts: dict[str, Verdict], demands: Demands
) -> dict[str, Verdict]:
    """Return verdicts that report the last observed orders without comparing them with theory.

    This is for series whose equation changes with the level. Orders that the user stated are left
    out, and so is the main quantity if it stalls or diverges.
    """
    judged = [name for name, one in found.items() if one.quantity.is_judged and one.orders]
    failing = [name for name in judged[:1] if verdicts[name].kind in ("diverging", "stalled")]
    return {
        name: Verdict("order_observed", found[name].orders, found[name].orders[-1])
        for name in judged
        if name not in failing and name not in demands.by_judged_column(demands.orders)
    }


def _places(judgement: Judgement, locate: Locator) -> dict[str, str]:
    """Map each error with too low an order to a sentence on where in the domain it is large."""
    lost: dict[str, Convergence] = {}
    for name, one in judgement.found.items():
        verdict, quantity = judgement.verdicts[name], one.quantity
        wanted = quantity.order or _LOWEST_USUAL_ORDER
        is_lost = verdict.kind in _ORDER_IS_LOST and verdict.orders and verdict.orders[-1] < wanted
        if is_lost and quantity.is_judged and quantity.field:
            lost.setdefault(quantity.field, one)
    # An orthogonal error stays where it is made, while the others spread from there.
    local = [one for one in lost.values() if one.quantity.orthogonal]
    places = {one.quantity.name: locate(one.levels, one.quantity) for one in local or lost.values()}
    return {name: sentence for name, sentence in places.items() if sentence}
