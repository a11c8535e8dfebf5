"""Finite element solutions of one series, compared from level to level."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import cast

import numpy as np

from meshsweep.problems.fem.fields import Field, norms_of, squared_distances
from meshsweep.problems.fem.norms import h1_seminorm, l2_norm
from meshsweep.problems.fem.recording import UNRESOLVED, field_of, map_errors, remark_large_error
from meshsweep.problems.fem.step_errors import acquit_steps, refinement, steps_of, weigh_steps
from meshsweep.problems.interface.quantities import FUNCTIONALS, PROBES, STEP_ERROR, LevelAccuracy
from meshsweep.problems.interface.results import Quantity, Result

# A transient that has fallen below this share of its range has died away, whatever its shape.
_DIED_AWAY = 1e-3
# Areas that differ by more than this share are those of different polygons, and no rounding.
_SAME_AREA = 1e-9

_IN_TIME = (
    "stiffness, or data that are rough in time, can do this. With stiffness the order recovers at "
    "smaller steps, and with rough data it does not"
)


def _field(result: Result) -> Field:
    return cast(Field, field_of(result.arrays, result.facts))


def _distances(results: Sequence[Result]) -> Iterator[dict[str, float]]:
    """Yield the L2 and H1 norms of each solution minus the one before it; NaN for the first."""
    yield {"l2": math.nan, "h1": math.nan}
    for (coarse, fine), result in zip(pairwise(map(_field, results)), results[1:], strict=True):
        squares = squared_distances(fine, coarse)
        map_errors(result, fine.space, squares)
        yield norms_of(squares)


def compare_meshes(results: Sequence[Result], holds_step: bool = False) -> None:
    """Add L2 and H1 error estimates to the results of one problem on a sequence of meshes.

    Each solution is compared with the solution on the previous mesh, or on its own reference mesh.
    `holds_step` means that the time step is fixed on purpose, so its error gets no warning.
    """
    has_references = all("reference_mesh" in result.facts for result in results)
    references = (result.facts["reference_mesh"] for result in results)
    gaps = references if has_references else _distances(results)
    for result, gap in zip(results, gaps, strict=True):
        accuracy = LevelAccuracy(*result.facts["accuracy"])
        for scale in ("l2", "h1"):
            own = accuracy.difference(f"{scale}_estimate", gap[scale])
            result.quantities[own.name] = own._replace(reference_ratio=gap.get("ratio"))
    if holds_step:
        acquit_steps(results[-1])
    _allow_for_polygons(results, has_references)
    if len(results) > 1 and not results[-1].evidence.no_theory:
        _weigh_estimate(results, holds_step)
    # A limit of the wrong problem must not be quoted with a small uncertainty.
    is_doubtful = any(remark.spoils_limits for remark in results[-1].evidence.remarks)
    for result in results:
        quantities = result.quantities
        if is_doubtful:
            for name in result.facts.get(PROBES, ()):
                quantities[name] = quantities[name]._replace(kind="number")
        elif not results[-1].evidence.no_theory:
            for name in (name for name in FUNCTIONALS if name in quantities):
                value = quantities.pop(name)
                quantities[name] = value._replace(kind="value", accompanies="error_l2_estimate")


def _weigh_estimate(results: Sequence[Result], holds_step: bool) -> None:
    """Warn if the estimated L2 error on the finest mesh is large compared with the solution.

    Also warn of a large time-stepping error, unless the step is fixed on purpose (`holds_step`).
    """
    finest, field = results[-1], _field(results[-1])
    difference = finest.quantities["error_l2_estimate"]
    ratio = difference.reference_ratio or refinement(results[-2], finest)
    if not (gain := abs(ratio ** (difference.order or 2) - 1)):
        return
    estimate, size = difference.value / gain, l2_norm(field.space, field.u)
    scale = size if estimate > UNRESOLVED * size else _unresolved_variation(finest)
    if estimate > max(UNRESOLVED * scale, difference.rounding[1]):
        remark_large_error(finest, "estimated error", estimate, scale)
    if STEP_ERROR in finest.columns and not holds_step:
        weigh_steps(results, estimate, size, _volume(field))


def _volume(field: Field) -> float:
    return l2_norm(field.space, np.ones(len(field.u))) ** 2


def _unresolved_variation(result: Result) -> float:
    """Return the L2 norm of u without its offset, if grad u still changes much from level to level.

    Otherwise return infinity. The offset, such as 300 K, is u's median on the mesh's bounding box.
    """
    field, slopes = _field(result), result.quantities["error_h1_estimate"]
    if slopes.value <= max(UNRESOLVED * h1_seminorm(field.space, field.u), slopes.rounding[1]):
        return math.inf
    nodes = field.space.nodes
    is_outermost = ((nodes == nodes.min(axis=0)) | (nodes == nodes.max(axis=0))).any(axis=1)
    variation = l2_norm(field.space, field.u - np.median(field.u[is_outermost]))
    return max(variation, _DIED_AWAY * steps_of(result).spread * math.sqrt(_volume(field)))


def _step(result: Result) -> float:
    return result.resolution.h if result.resolution else math.nan


def _allow_for_polygons(results: Sequence[Result], has_references: bool) -> None:
    """Note in the finest result that the meshes only approximate a curved boundary, if they do.

    Estimates from reference meshes (`has_references`) miss this O(h^2) error, so add it to them.
    """
    areas = [result.facts.get("area", 1.0) for result in results]
    is_one_polygon = max(areas) - min(areas) <= _SAME_AREA * max(areas)
    if is_one_polygon or _step(results[-2]) <= _step(results[-1]):
        return
    finest = results[-1]
    finest.suspect(
        f"the domain's area changes with the level, from {areas[0]:.6g} to {areas[-1]:.6g}, as a "
        "polygon's does inside a curved boundary. That holds the L2 order to 2 at any degree"
    )
    if not has_references:
        return
    # A level and its refinement share one polygon, so its gap is added: u moves by gap |grad u|.
    missing = abs(areas[-1] - areas[-2]) / (_step(results[-2]) ** 2 - _step(finest) ** 2)
    field = _field(finest)
    shift = missing / finest.facts["perimeter"] * h1_seminorm(field.space, field.u)
    for result in results:
        own: Quantity = result.quantities["error_l2_estimate"]
        gap = shift * _step(result) ** 2 * abs((own.reference_ratio or 2) ** 2 - 1)
        result.quantities[own.name] = own._replace(value=own.value + gap)


def compare_steps(results: Sequence[Result]) -> None:
    """Add a time-error estimate to each of `results`, which differ only in their time step.

    The estimate is the L2 norm of the result's solution minus the previous result's solution.
    """
    for result, distance in zip(results, _distances(results), strict=True):
        order = result.facts["time_order"]
        difference = LevelAccuracy(*result.facts["accuracy"]).difference("time", distance["l2"])
        others = list(result.quantities.values())
        result.quantities.clear()
        result.quantities[difference.name] = difference._replace(order=order)
        for quantity in others:
            if quantity.name in result.facts.get(PROBES, ()):
                result.quantities[quantity.name] = quantity._replace(unseen_error=0.0)
                continue
            # The gradient's error is the mesh's, whatever the step.
            shows_steps = quantity.kind == "error" and not quantity.orthogonal
            result.quantities[quantity.name] = quantity._replace(
                kind="error" if shows_steps else "number", order=order, accompanies=difference.name
            )
        result.add_evidence(no_theory="", suspect="", candidates=_IN_TIME, unresolved=False)
        if PROBES in result.facts:
            detail = (
                "their limits are those of this mesh, whose own error is not in the uncertainty"
            )
            result.remark("assumption", "note", "The probes are refined only in time", detail)
