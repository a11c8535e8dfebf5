"""A sweep over `problem.seed`, summed up as means and spreads."""

import statistics
from collections.abc import Iterator, Sequence

from meshsweep.runner.judging.findings import Finding
from meshsweep.runner.results.records import Record, Series, label_of

_SEED = "problem.seed"
_OF_A_SOLVE = ("iterations", "digits")


def about_seeds(all_series: Sequence[Series]) -> Iterator[Finding]:
    """Yield notes with the mean and standard deviation of results over different random seeds.

    Series that differ only in `problem.seed` are grouped, and each gives its finest level.
    """
    groups: dict[str, list[Record]] = {}
    for series in (one for one in all_series if _SEED in one.keys and one.solved):
        others = [key for key in series.keys if key not in (_SEED, "problem")]
        groups.setdefault(label_of(series.keys, others), []).append(series.solved[-1])
    for label, records in groups.items():
        parts = []
        for name in dict.fromkeys([*_OF_A_SOLVE, *records[0].quantities]):
            numbers = [record.row[name] for record in records if name in record.row]
            if len(numbers) > 1 and max(map(abs, numbers)) < float("inf"):
                spread = statistics.stdev(map(float, numbers))
                parts.append(f"{name} is {statistics.fmean(numbers):.4g} ± {spread:.2g}")
        if parts:
            message = f"Over {len(records)} seeds{f' with {label}' if label else ''}, "
            message += f"{' and '.join(parts)} (mean and standard deviation)."
            if records[0].case.level and "samples" not in records[0].row:
                message += " Each seed is judged alone; give samples: N to judge their mean."
            yield Finding("estimate", "note", message)
