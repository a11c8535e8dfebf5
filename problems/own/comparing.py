"""A user's fields without an exact solution, compared from level to level."""

import math
from collections.abc import Sequence
from itertools import pairwise

from meshsweep.problems.interface.results import ErrorMap, Quantity, Result
from meshsweep.problems.own.reported import samples_of
from meshsweep.problems.sampled import difference
from meshsweep.solvers.common.errors import InputError

_SAME_TIME = 1e-9  # relative; adding up many steps rounds by less


def compare_fields(results: Sequence[Result]) -> None:
    """Add to `results` an error estimate for each solution array that has no exact solution.

    It comes from the differences between refinement levels. If they do not compare, add a warning.
    """
    names = [
        name
        for name in results[-1].facts["fields"]
        if all(name in r.facts["fields"] and f"exact:{name}" not in r.arrays for r in results)
    ]
    is_alone = len(results[-1].facts["fields"]) == 1
    for name in names:
        try:
            _compare(results, name, "l2_estimate" if is_alone else f"l2_estimate_{name}")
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


def _compare(results: Sequence[Result], name: str, norm: str) -> None:
    gaps = [difference(*pair) for pair in pairwise(samples_of(result, name) for result in results)]
    for result, gap in zip(results, [None, *gaps], strict=True):
        quantity = Quantity(
            f"error_{norm}",
            gap.l2 if gap else math.nan,
            "difference",
            result.facts["fields"][name]["rounding"],
            norm,
            solver_error=gap.own_error if gap else 0.0,
            field=name,
        )
        result.quantities[quantity.name] = quantity
        if gap and gap.gaps.points is not None and gap.gaps.values.ndim == 1:
            result.map_error(name, ErrorMap(gap.gaps.points, gap.gaps.weights, gap.gaps.values))
