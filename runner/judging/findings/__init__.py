"""What a series shows, each point in one sentence with its evidence and what to try."""

from collections.abc import Iterator, Mapping

from meshsweep.runner.judging.findings import accuracy, failures, limits, sampled, values
from meshsweep.runner.judging.findings.finding import Finding
from meshsweep.runner.judging.orders.convergence import Convergence
from meshsweep.runner.judging.orders.series import Refinement
from meshsweep.runner.judging.orders.verdicts import Verdict

__all__ = ["Finding", "about_series"]


def about_series(
    series: Refinement,
    found: Mapping[str, Convergence],
    verdicts: Mapping[str, Verdict],
    places: Mapping[str, str],
) -> Iterator[Finding]:
    """Yield the messages for the user on a series' failures, orders and extrapolated limits.

    `places` maps each error with too low an order to words on where in the domain it is large.
    """
    yield from failures.unsolved_cases(series)
    yield from failures.remarks(series)
    judged = [one for one in found.values() if one.quantity.is_judged]
    yield from limits.solver_limit(series, judged)
    yield from limits.rounding_floor(series, list(found.values()), verdicts)
    for one in judged:
        verdict = verdicts[one.quantity.name]
        if one.sampling:
            yield from sampled.sampled_order(one, one.sampling, verdict)
        else:
            yield from accuracy.order_verdict(series, one, verdict, bool(places))
    for name, sentence in places.items():
        quantity = found[name].quantity
        yield Finding("error_location", "note", f"In {quantity.field}, {sentence}.", quantity)
    yield from limits.too_few_levels(series, judged)
    yield from accuracy.superconvergence(found)
    for name, one in found.items():
        yield from values.estimate(one, verdicts[name])
