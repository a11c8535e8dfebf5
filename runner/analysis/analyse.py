"""All that is concluded from a run's records."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from runner.analysis import estimates, expectations, findings
from runner.analysis.findings import Finding
from runner.analysis.findings.accuracy import extrapolated
from runner.analysis.orders import Convergence, convergence, expected_order
from runner.analysis.records import FUNCTIONALS, NORMS, Record, Row, Series, group_series
from runner.config.plan import Plan


@dataclass(frozen=True)
class Analysis:
    records: list[Record]
    orders: list[Row]
    findings: list[Row]


def analyse(plan: Plan, records: list[Record]) -> Analysis:
    all_series = group_series(records, plan.swept, plan.in_time)
    orders: dict[tuple[str, str], Row] = {}
    found: list[tuple[Series | None, Finding]] = []
    for series in all_series:
        for record in series.records:
            record.row["series"] = series.label
        norms = _convergences(series)
        orders |= {
            (series.label, name): _summary(series, one)
            for name, one in norms.items()
            if len(series.records) > 1
        }
        found += [(series, finding) for finding in findings.about_series(series, norms)]
        found += [(series, finding) for finding in _extrapolations(series, norms)]

    def summary(series: Series, norm: str) -> Row:
        return orders.get((series.label, norm), {})

    # In a run cut short, the finest level so far is not the one that an expectation means.
    for index, expectation in enumerate(
        plan.expectations if len(records) == len(plan.cases) else ()
    ):
        excuse = "an override removed its rows" if index in plan.excused else None
        found += expectations.judge(expectation, all_series, summary, excuse)
    rows = [asdict(f) | ({"series": s.label, **s.keys} if s else {}) for s, f in found]
    return Analysis(records, list(orders.values()), rows)


def _convergences(series: Series) -> dict[str, Convergence]:
    if not series.solved:
        return {}
    found = []
    if series.step == "dt":
        found.append(estimates.estimate_errors(series, "l2", "time"))
    elif "error_l2" not in series.solved[0].row:
        found += [estimates.estimate_errors(series, norm, f"{norm}_estimate") for norm in NORMS[:2]]
    found += [convergence(series, norm) for norm in NORMS]
    for one in found:
        for record in (record for record in series.solved if record not in one.levels):
            record.facts.setdefault("left_out", []).append(one.norm)
    return {one.norm: one for one in found if one.levels or one.at_rounding or one.solver_limited}


def _extrapolations(series: Series, norms: dict[str, Convergence]) -> Sequence[Finding]:
    if "l2_estimate" not in norms or "no_theory" in series.solved[0].facts:
        return []
    spoiled = norms["l2_estimate"].solver_limited
    results = (estimates.extrapolate(series, column, spoiled) for column in FUNCTIONALS)
    return [extrapolated(result) for result in results if result]


def _summary(series: Series, one: Convergence) -> Row:
    row = {"series": series.label, **series.keys, "norm": one.norm, "against": series.step}
    if one.orders:
        row |= {"order_mean": one.mean, "order_last": one.orders[-1]}
    if one.orders and len(one.levels) > 1:
        row["order_fit"] = one.fit
    names = (series.level_name(record).partition(" = ")[2] for record in one.levels)
    if series.step == "dt" or "no_theory" not in series.solved[0].facts:
        row["order_expected"] = expected_order(series, one.norm)
    return row | {"levels": " ".join(names)}
