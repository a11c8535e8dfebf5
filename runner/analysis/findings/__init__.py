"""What a series shows, each point in one sentence with its evidence and what to try."""

from collections.abc import Iterator, Mapping

from runner.analysis.findings import accuracy, failures, limits
from runner.analysis.findings.finding import NORM_NAMES, Finding
from runner.analysis.orders import Convergence, expected_order
from runner.analysis.records import Series

__all__ = ["NORM_NAMES", "Finding", "about_series"]

_JUDGED = {"h": ("l2", "h1", "l2_estimate", "h1_estimate"), "dt": ("time",)}


def about_series(series: Series, norms: Mapping[str, Convergence]) -> Iterator[Finding]:
    yield from failures.unsolved_cases(series)
    if not series.solved:
        return
    yield from failures.instabilities(series)
    judged = [norms[name] for name in _JUDGED[series.step] if name in norms]
    yield from limits.solver_limit(series, judged)
    yield from limits.rounding_floor(series, judged, norms)
    for one in judged:
        if one.orders and (expected := expected_order(series, one.norm)):
            yield accuracy.order_verdict(series, one, expected)
    if series.step == "h" and "l2" in norms:
        yield from accuracy.superconvergence(series, norms)
    if "error_l2" not in series.solved[0].row or series.step == "dt":
        yield from limits.too_few_levels(series)
