"""A user's fields, measured once their series is known: against the exact ones, or each other."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from meshsweep.problems.interface.results import ErrorMap, Quantity, Result
from meshsweep.problems.own.reported import samples_of
from meshsweep.problems.sampled import Difference, Samples, difference
from meshsweep.problems.sampled.averages import cell_averages, without_mean
from meshsweep.problems.sampled.grids import mesh_points
from meshsweep.problems.sampled.samples import norms
from meshsweep.solvers.common.errors import InputError, require

_SAME_TIME = 1e-9  # relative; adding up many steps rounds by less
_CLEAR_GAIN = 0.5  # in the order: half of the least step between the orders of two methods
_OTHER_READINGS = {
    "up_to_constant": "the error of {0} is mostly a constant. If the mean of {0} is free, as a "
    "pressure's is, set judge.up_to_constant: {0}",
    "averages": "{0} converges faster to the averages over its cells than to the values at their "
    "centres. If it holds cell averages, set judge.averages: {0}",
}


@dataclass(frozen=True)
class Reading:
    """A study's settings for how to measure the errors of its solution fields."""

    averages: Collection[str] = ()  # the fields that are cell averages
    up_to_constant: Collection[str] = ()  # those whose mean is free
    estimates: Collection[str] = ()  # the columns asked for, such as error_l1_estimate
    exact: Callable[[], Mapping[str, Any]] = dict  # makes the exact solutions' formulas, by field


def compare_fields(results: Sequence[Result], reading: Reading) -> None:
    """Add to `results` the error norms of their solution fields, with the settings `reading`.

    Without an exact solution, estimate the error from the differences between refinement levels. If
    the levels cannot be compared, add a warning.
    """
    for name in dict.fromkeys([*reading.averages, *reading.up_to_constant]):
        for result in (result for result in results if f"exact:{name}" in result.arrays):
            _measure_again(result, name, _error(result, name, reading))
    names = [
        name
        for name in results[-1].facts["fields"]
        if all(name in r.facts["fields"] and f"exact:{name}" not in r.arrays for r in results)
    ]
    is_alone = len(results[-1].facts["fields"]) == 1
    for name in names:
        try:
            _place_on_nested_grids(results, name)
            _compare(results, name, "" if is_alone else f"_{name}", reading)
        except InputError as refusal:
            claim = f"{name} cannot be compared between levels"
            results[-1].remark("comparison_limited", "warning", claim, str(refusal))
    if not names:
        return
    times = [result.facts["fields"][names[0]]["time"] for result in results]
    if None not in times and max(times) - min(times) > _SAME_TIME * abs(max(times)):
        claim = "The levels end at different times, which their differences include"
        span = f"the others end between {min(times):.9g} and {max(times):.9g}"
        detail = f"{span}; make the steps land on one time"
        results[-1].remark("comparison_limited", "warning", claim, detail)


def _error(result: Result, name: str, reading: Reading) -> Samples:
    """Return the pointwise error, computed minus exact, of the field `name` of `result`.

    If `reading` asks for it, use the exact solution's cell averages, or remove the error's mean.
    """
    samples, true = samples_of(result, name), result.arrays[f"exact:{name}"]
    if (known := result.error_map(name)) is not None:
        samples = samples.with_weights(known.weights)
    if name in reading.averages:
        formula, fixed = reading.exact()[name], result.facts["fields"][name]["fixed"]
        try:
            true = cell_averages(lambda **points: formula(**{**fixed, **points}), samples)
        except InputError as refusal:
            raise InputError(f"judge.averages: {name}: {refusal}") from None
        cause = f"the exact {name} is not finite in every cell"
        require(np.isfinite(true).all(), "judge.averages", cause)
    error = samples.error(true)
    return without_mean(error) if name in reading.up_to_constant else error


def _measure_again(result: Result, name: str, error: Samples) -> None:
    """Store in `result` a new pointwise `error` of the field `name`, and update its error norms."""
    sizes = norms(error.values, error.weights)
    for quantity in [q for q in result.quantities.values() if q.field == name]:
        result.measure(quantity._replace(value=sizes[quantity.norm.partition("_")[0]]))
    if error.points is not None:
        result.map_error(name, ErrorMap(error.points, error.weights, error.values))


def _place_on_nested_grids(results: Sequence[Result], name: str) -> None:
    """Assume a uniform grid on [0, 1] for the field `name`, if it came without coordinates.

    Store the grid's points in each of `results`, but only if the array sizes, like 9, 17, 33, are
    those of nested grids.
    """
    shapes = [result.facts["fields"][name].get("shape", ()) for result in results]
    is_bare = not any(f"points:{name}" in result.arrays for result in results)
    if not is_bare or {len(shape) for shape in shapes} not in ({1}, {2}, {3}) or len(shapes) < 3:
        return
    cells = np.array(shapes) - 1
    if cells.min() < 1 or (cells[1:] % cells[:-1]).any() or (cells[1:] == cells[:-1]).any():
        return
    for result, shape in zip(results, shapes, strict=True):
        result.arrays[f"points:{name}"] = mesh_points([np.linspace(0, 1, n) for n in shape])
        fields = result.facts["fields"]
        placed = fields[name] | {"axes": ("x", "y", "z")[: len(shape)]}
        result.facts = result.facts | {"fields": fields | {name: placed}}
    claim = f"{name} is taken to lie on the nodes of a uniform grid from 0 to 1"
    detail = "it has no coordinates, and its lengths fit that. If it does not, report x beside it"
    results[-1].remark("assumption", "note", claim, detail)


def _differences(results: Sequence[Result], name: str, reading: Reading) -> list[Difference]:
    flags = name in reading.averages, name in reading.up_to_constant
    return [difference(a, b, *flags) for a, b in pairwise(samples_of(r, name) for r in results)]


def _compare(results: Sequence[Result], name: str, suffix: str, reading: Reading) -> None:
    """Estimate the error of the field `name` by its change from each refinement level to the next.

    The norms of the change are stored in `results`, under names like "error_l2_estimate" +
    `suffix`.
    """
    asked = [n for n in ("l1", "max") if f"error_{n}_estimate{suffix}" in reading.estimates]
    for result, gap in zip(results, [None, *_differences(results, name, reading)], strict=True):
        facts = result.facts["fields"][name]
        sizes = norms(gap.gaps.values, gap.gaps.weights) if gap else {}
        for norm in ("l2", *asked):
            size = sizes.get(norm, math.nan)
            quantity = Quantity(
                f"error_{norm}_estimate{suffix}",
                size,
                "difference",
                facts["rounding"],
                f"{norm}_estimate{suffix}",
                # Interpolation is taken to have the same share of every norm.
                solver_error=gap.own_error * (size / gap.l2 if gap.l2 else 1) if gap else 0.0,
                field=name,
                precision=facts.get("precision", ""),
            )
            result.quantities[quantity.name] = quantity
        if gap and gap.gaps.points is not None and gap.gaps.values.ndim == 1:
            result.map_error(name, ErrorMap(gap.gaps.points, gap.gaps.weights, gap.gaps.values))


def better_reading(results: Sequence[Result], ratio: float, name: str, reading: Reading) -> str:
    """Advise judge.up_to_constant or judge.averages if the field `name` converges faster with it.

    Return "" if neither setting helps. `results` are the finest levels, `ratio` is their refinement
    ratio, and `reading` holds the current settings.
    """

    def last_errors(how: Reading) -> list[float]:
        if f"exact:{name}" not in results[-1].arrays:
            return [gap.l2 for gap in _differences(results[-3:], name, how)]
        errors = (_error(result, name, how) for result in results[-2:])
        return [norms(error.values, error.weights)["l2"] for error in errors]

    if len(plain := last_errors(reading)) < 2:
        return ""
    rounding = results[-1].facts["fields"][name]["rounding"][1]
    for key, advice in _OTHER_READINGS.items():
        try:
            coarse, fine = last_errors(replace(reading, **{key: [name]}))  # type: ignore[arg-type]
        except InputError:
            continue
        is_faster = coarse * plain[1] > ratio**_CLEAR_GAIN * fine * plain[0]
        if fine < plain[1] and (is_faster or fine <= rounding < plain[1]):
            return advice.format(name)
    return ""
