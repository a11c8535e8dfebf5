"""What the series along each axis say together: whether the error vanishes, and whose it is."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from meshsweep.runner.judging.findings import Finding
from meshsweep.runner.judging.findings.finding import opening
from meshsweep.runner.judging.judgement import Judgement
from meshsweep.runner.judging.orders.convergence import Convergence
from meshsweep.runner.judging.orders.trends import LEAST_ORDER, agree
from meshsweep.runner.judging.orders.uncertainty import LEAST_SAFETY
from meshsweep.runner.results.records import Series
from meshsweep.runner.study.plan import AXIS, TOGETHER

_LEAST_FALL = 2  # of an error over all the levels that are refined together
_OF_A_TOLERANCE = ("within_tolerance", "outside_tolerance")
_KEPT_TOGETHER = ("case_failed", "solver_failed")


def join_axes(all_series: Sequence[Series], judgements: Mapping[int, Judgement]) -> None:
    """Combine the findings of series that each refine one axis, such as space or time.

    Findings on the total error and on tolerances are replaced, in place, by joint ones.
    """
    groups: dict[str, dict[str, tuple[Series, Judgement]]] = {}
    for series in all_series:
        if (case := series.records[0].case).axis:
            group = repr([value for key, value in series.keys.items() if key != AXIS])
            groups.setdefault(group, {})[case.axis] = series, judgements[case.series]
    for members in groups.values():
        corner = members.pop(TOGETHER, None)
        alone = {axis: judgement for axis, (_, judgement) in members.items()}
        series, last = corner or next(iter(members.values()))
        if corner:
            last.findings = [one for one in last.findings if one.kind in _KEPT_TOGETHER]
            for name, one in last.found.items():
                if one.quantity.kind == "error" and one.quantity.is_judged and one.errors:
                    has_floor = _levels_off(one, last.verdicts[name].kind)
                    has_floor = has_floor and not _is_two_powers(one, last, list(alone.values()))
                    last.findings.append(_about_total(one, has_floor, list(alone)))
                elif one.levels and all(name in axis.found for axis in alone.values()):
                    _widen_to_axes(one, sum(_bands(name, alone).values()))
        last.findings += _about_tolerances(series, alone)
        if len(alone) > 1:  # a limit along one axis keeps the other's error
            for judgement in alone.values():
                judgement.findings = [one for one in judgement.findings if one.kind != "estimate"]


def _bands(name: str, alone: Mapping[str, Judgement]) -> dict[str, float]:
    """Return the uncertainty (or NaN) of the value `name` when only h, only dt, ... is refined."""
    fits = {axis: (one := j.found.get(name)) and one.extrapolation for axis, j in alone.items()}
    return {axis: fit.uncertainty if fit else math.nan for axis, fit in fits.items()}


def _widen_to_axes(one: Convergence, total: float) -> None:
    """Raise a value's uncertainty to `total`, the sum of those from refining h, dt, ... alone.

    When all are refined together their errors may cancel, so the extrapolated limit is dropped too.
    """
    if not (fit := one.extrapolation) or fit.uncertainty >= total:
        return
    one.extrapolation = replace(fit, limit=math.nan, gci=math.nan, uncertainty=total)
    name = one.quantity.name
    for level in one.levels:
        for end in ("extrapolated", "gci", "uncertainty"):
            level.row.pop(f"{name}_{end}", None)
    one.levels[-1].derive(f"{name}_uncertainty", total)


def _levels_off(one: Convergence, kind: str) -> bool:
    """Whether an error stops falling before it reaches rounding. `kind` is its verdict."""
    return not one.floor and (kind == "stalled" or _LEAST_FALL * one.errors[-1] > max(one.errors))


def _is_two_powers(total: Convergence, together: Judgement, alone: Sequence[Judgement]) -> bool:
    """Whether a total error seems to level off only because its parts have different orders.

    For example, the order of a h^2 + b dt drops from 2 to 1. `together` judges the series that
    refines h and dt at once, and `alone` the series that refine one each.
    """
    error = total.quantity

    def norm_in(judgement: Judgement, kind: str) -> Convergence | None:
        found = [one for one in judgement.found.values() if one.quantity.kind == kind]
        found = [one for one in found if one.quantity.field == error.field] or found[:1]
        return max(found, key=lambda one: "l2" in one.quantity.norm, default=None)

    if error.field:
        parts = [norm_in(judgement, "difference") for judgement in alone]
        left = sum(LEAST_SAFETY * one.finest if one and one.levels else math.nan for one in parts)
    else:
        parts = [judgement.found.get(error.error_of or error.name) for judgement in alone]
        fits = [one and one.extrapolation for one in parts]
        left = sum(fit.uncertainty if fit else math.nan for fit in fits)
    orders = [one.orders[-1] for one in parts if one and one.orders]
    if not orders or agree(min(orders), max(orders)):
        return False
    measured = norm_in(together, "error") if error.field else total
    keeps_up = bool(total.orders) and total.orders[-1] >= min(orders) > LEAST_ORDER
    return keeps_up or bool(measured and measured.finest <= left)


def _about_total(one: Convergence, has_floor: bool, axes: list[str]) -> Finding:
    """Report if an error falls with all `axes` (h, dt, ...) refined. `has_floor` is a failure."""
    errors, together = one.errors, f"with {' and '.join(axes)} refined together"
    if has_floor:
        message = (
            f"{opening(one.quantity)} stays at about {errors[-1]:.2g} {together}: the method "
            "converges to another solution, or something else sets the error."
        )
        return Finding("expectation_failed", "failure", message, one.quantity)
    moves = "falls from" if errors[-1] < errors[0] else "goes from"
    message = f"{opening(one.quantity)} {moves} {errors[0]:.2g} to {errors[-1]:.2g} {together}."
    return Finding("order_observed", "note", message, one.quantity)


def _about_tolerances(series: Series, alone: Mapping[str, Judgement]) -> Iterator[Finding]:
    """Yield findings on whether each value's total uncertainty is within its tolerance.

    The total adds up the uncertainties found by refining each axis, such as h or dt, `alone`.
    """
    first, finest = next(iter(alone.values())), series.solved[-1:]
    for name, share in first.tolerances.items():
        bands = _bands(name, alone)
        value = finest[0].row.get(name) if finest else None
        if not value or not math.isfinite(total := sum(bands.values())):
            continue  # each axis has said why
        own = [one for j in alone.values() for one in j.findings if _is_of_tolerance(one, name)]
        for judgement in alone.values():
            judgement.findings = [one for one in judgement.findings if one not in own]
        tolerance, relative = share * len(alone), total / abs(value)
        shares = ", ".join(f"{band / (total or 1):.0%} from {axis}" for axis, band in bands.items())
        message = f"{name} is {value:.7g}, uncertain by {100 * relative:.3g}% ({shares}), "
        wanted = f"the tolerance of {100 * tolerance:.3g}%"
        about = series.quantities.get(name)
        if relative <= tolerance:
            yield Finding("within_tolerance", "ok", f"{message}within {wanted}.", about)
            continue
        message += f"outside {wanted}: refine {max(bands, key=bands.__getitem__)}."
        ends = [one.message.partition(". Refinement")[2] for one in own if one.kind == "undecided"]
        message += "".join(f" Refinement{end}" for end in ends if end)
        yield Finding("undecided" if ends else "outside_tolerance", "failure", message, about)


def _is_of_tolerance(finding: Finding, name: str) -> bool:
    is_kind = finding.kind in (*_OF_A_TOLERANCE, "undecided") and "tolerance of" in finding.message
    return is_kind and finding.about is not None and finding.about.name == name
