"""Findings about open levels: where they ended and why, and which were stepped past."""

from collections.abc import Mapping

from meshsweep.runner.judging.findings.demands import undecided_order
from meshsweep.runner.judging.findings.finding import Finding, at_levels
from meshsweep.runner.judging.orders.convergence import Convergence
from meshsweep.runner.judging.orders.series import Refinement
from meshsweep.runner.judging.orders.standing import Standing
from meshsweep.runner.judging.orders.verdicts import Verdict

_ASKS_FOR_LEVELS = ("pre_asymptotic", "too_few_levels")


def with_ending(
    findings: list[Finding],
    series: Refinement,
    found: Mapping[str, Convergence],
    standing: Standing,
) -> list[Finding]:
    """Return the findings of an automatically refined series, with why refinement stopped.

    Warnings that advise on levels become notes, since the user did not choose the levels.
    """
    outcome = standing.outcome
    # The levels were ours to choose, so advice on them is no news, and neither is a floor.
    findings = [
        one._replace(severity="note")
        if one.severity == "warning" and one.kind in (*_ASKS_FOR_LEVELS, "roundoff_floor")
        else one
        for one in findings
        if not (one.kind == "undecided" and outcome == "refuted" and _is_open(one, standing))
    ]
    if outcome == "undecided" and not any(one.kind == "undecided" for one in findings):
        for one in (found[name] for name, own in standing.orders.items() if own == "undecided"):
            message = undecided_order(one, Verdict("pre_asymptotic", one.orders))
            findings.append(Finding("undecided", "failure", message, one.quantity))
    end = f"Refinement ended at {series.level_name(series.records[-1])}"
    is_exact = any(found[name].is_exact for name in standing.orders)
    if outcome != "undecided":
        findings.append(Finding("open_levels", "note", f"{end}: {_answer(found, standing)}."))
    elif series.ending and not is_exact:
        said = f"{end}: {series.ending}."
        places = [index for index, one in enumerate(findings) if one.kind == "undecided"]
        for index in places[-1:]:
            findings[index] = findings[index]._replace(message=f"{findings[index].message} {said}")
        findings += [] if places else [Finding("undecided", "failure", said)]
    if past := series.stepped_past:
        causes = [level.row["message"] for level in past if not level.is_ok][-1:]
        message = (
            f"{len(past)} {'levels are' if len(past) > 1 else 'level is'} not judged"
            f"{at_levels(series, past)}, as too coarse: finer ones work. {' '.join(causes)}"
        )
        findings.append(Finding("open_levels", "note", message.strip()))
    return findings


def _is_open(finding: Finding, standing: Standing) -> bool:
    """Return False if `finding` is about a quantity whose expected order was refuted, else True."""
    return not finding.about or standing.orders.get(finding.about.name) != "refuted"


def _answer(found: Mapping[str, Convergence], standing: Standing) -> str:
    """Say which result stopped the refinement, as in "the tolerance is confirmed"."""
    outcome = standing.outcome
    names = [
        f"the {found[name].quantity.order_noun}"
        for name, own in standing.orders.items()
        if own == outcome
    ]
    names += ["the tolerance"] if outcome in standing.tolerances.values() else []
    is_expected = standing.tolerances or any(found[name].quantity.order for name in standing.orders)
    said = outcome if is_expected or outcome == "refuted" else "known"
    return f"{' and '.join(names)} {'are' if len(names) > 1 else 'is'} {said}"
