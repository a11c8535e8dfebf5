"""A case that is repeated with other seeds: the mean of each number, its spread and its samples."""

from collections.abc import Callable, Mapping

import numpy as np

from meshsweep.problems.interface.results import SAMPLES, Result

_SEEDS_APART = 1_000_003  # so that the samples of the seeds 0, 1, 2, ... of a sweep do not overlap

# A sample's whole result or, which is quicker, only its numbers.
Sample = Result | Mapping[str, float]


def averaged(draw: Callable[[int, bool], Sample], count: int, base: int = 0) -> Result:
    """Run `count` random samples, and return a Result with the mean and spread of each number.

    `draw(seed, is_first)` runs a sample, and must return a full Result for the first. The seeds
    depend only on `base`, so the noise of neighbouring refinement levels partly cancels. If a
    sample fails, return its failure, since the mean of the others would be biased.
    """
    numbers: dict[str, list[float]] = {}
    first = Result("error")
    for index in range(count):
        seed = (base * _SEEDS_APART + index) % 2**31
        sample = draw(seed, not index)
        if isinstance(sample, Result):
            if sample.status != "ok":
                sample.message = f"with seed {seed}, {sample.message}"
                return sample
            first, sample = first if index else sample, sample.columns
        if not index:
            numbers = {name: [] for name, one in sample.items() if type(one) in (int, float)}
        for name, values in numbers.items():
            values.append(sample.get(name, np.nan))
    # One sample's solution says nothing of the mean, so only numbers are kept.
    first.arrays, first.columns["samples"] = {}, count
    first.facts.pop("fields", None)
    if not first.quantities and "dofs" not in first.columns:
        return Result("error", "samples are averaged as numbers, and it reported only fields")
    for name, values in numbers.items():
        drawn = np.array(values, float)
        if np.isnan(drawn).any() and name in first.quantities:
            return Result("error", f"some samples reported no {name}")
        if (drawn == drawn[0]).all() or name.startswith("time_"):
            continue
        first.columns[name] = float(drawn.mean())
        first.columns[f"{name}_spread"] = float(drawn.std(ddof=1))
        if name in first.quantities:
            first.measure(first.quantities[name]._replace(value=first.columns[name]))
            first.arrays[SAMPLES + name] = drawn
    return first
