"""What shows only when the levels of a series are set side by side."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from meshsweep.problems.interface.quantities import PROBES
from meshsweep.problems.interface.results import ERROR_MAP, Quantity, Result

if TYPE_CHECKING:
    from meshsweep.problems.own.comparing import Reading


def kept_for_series(result: Result, is_compared: bool) -> Result | None:
    """Return `result` with only the arrays needed to compare refinement levels, or None if none is.

    With `is_compared`, a finite element solution is kept even if the exact solution is known.
    """
    # Without a true solution, a level's error shows only in its distance from the others.
    if "fields" in result.facts or PROBES in result.facts or _is_compared(result, is_compared):
        return result
    maps = {name: array for name, array in result.arrays.items() if name.startswith(ERROR_MAP)}
    return replace(result, arrays=maps) if maps else None


def _is_compared(result: Result, is_always: bool) -> bool:
    """Whether a finite element solution's error is estimated from its distance to other levels."""
    return "cells" in result.arrays and (is_always or "exact" not in result.arrays)


def compare_levels(
    results: Sequence[Result],
    in_time: bool,
    reading: "Reading | None" = None,
    holds_step: bool = False,
) -> None:
    """Add error estimates to `results` (coarse to fine) from differences of successive solutions.

    `in_time` says that the time step is refined, not the mesh. `holds_step` says that the time step
    is fixed on purpose, so its error is left out. `reading` says how to compare a user's fields.
    """
    if with_fields := [result for result in results if "fields" in result.facts]:
        from meshsweep.problems.own.comparing import Reading, compare_fields

        compare_fields(with_fields, reading or Reading())
    if with_cells := [result for result in results if _is_compared(result, in_time)]:
        from meshsweep.problems.fem import comparing

        if in_time:
            comparing.compare_steps(with_cells)
        else:
            comparing.compare_meshes(with_cells, holds_step)
    marched = [result for result in results if "time_order" in result.facts]
    if marched and not (in_time or holds_step):
        from meshsweep.problems.fem.step_errors import widen_bands

        widen_bands(marched)
    if not in_time and len(probed := [one for one in results if PROBES in one.facts]) > 1:
        from meshsweep.problems.fem.near_probes import compare_near_probes

        compare_near_probes(probed)


def error_location(results: Sequence[Result], steps: Sequence[float], quantity: Quantity) -> str:
    """Return a sentence on where in the domain the error converges too slowly, or "" if unknown."""
    from meshsweep.problems.sampled import Samples, locate

    errors = []
    for result in results:
        if (found := result.error_map(quantity.field)) is None:
            return ""
        samples = Samples(found.points, axes_of(result, quantity.field), found.values)
        errors.append(samples.with_weights(found.weights))
    place = locate(steps, errors, quantity.order or 2) if len(errors) > 1 else None
    return place.sentence if place else ""


def axes_of(result: Result, field: str) -> tuple[str, ...]:
    """Return the names of the coordinates, such as ("x", "y"), on which `field` is sampled."""
    if "fields" in result.facts:
        return tuple(result.facts["fields"][field]["axes"])
    return ("x", "y", "z")[: result.arrays[ERROR_MAP + field].shape[1] - 2]
