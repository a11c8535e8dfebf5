"""Older formats of the run folder, read as the present one. The files are never changed."""

import math
from typing import Any

from meshsweep.problems.interface.quantities import ESTIMATES, FUNCTIONALS, NORMS, LevelAccuracy
from meshsweep.problems.interface.results import Evidence, Quantity, Resolution, as_json
from meshsweep.runner.results.records import Row


def case_of_format_1(entry: dict[str, Any], row: Row, in_time: bool) -> dict[str, Any]:
    """Upgrade a case stored in the old file format 1, by describing the columns of its `row`.

    `in_time` says that the case's series refines the time step and not the mesh.
    """
    facts = entry["facts"]
    accuracy = LevelAccuracy(
        facts.get("orders", {}), facts.get("rounding", {}), facts.get("algebraic", {})
    )
    quantities: list[Quantity] = []
    if "corners" in facts and (in_time or "error_l2" not in row):
        norms = ["time"] if in_time else [norm for norm in ESTIMATES if norm != "time"]
        quantities += [accuracy.difference(norm, math.nan) for norm in norms]
    leader = quantities[0].name if quantities else ""
    for norm in (norm for norm in NORMS if f"error_{norm}" in row):
        error = accuracy.error(norm, row[f"error_{norm}"])
        has_leader = error.accompanies in row
        quantities.append(error._replace(accompanies=leader or error.accompanies * has_leader))
    for name in (name for name in FUNCTIONALS if name in row):
        value = accuracy.functional(name, row[name], 1.0)
        is_extrapolated = leader and not in_time and "no_theory" not in facts
        quantities.append(
            value._replace(kind="value", accompanies=leader) if is_extrapolated else value
        )
    step = "dt" if in_time else "h"
    resolution = Resolution(row[step], step) if step in row else None
    typed = as_json({one.name: one for one in quantities}, resolution, Evidence())
    return entry | typed | {"left_out": facts.get("left_out", [])}


def order_of_format_1(row: Row) -> Row:
    norm = row["norm"]
    return row | {"quantity": ESTIMATES[norm][0] if norm in ESTIMATES else f"error_{norm}"}


def rename_keys_of_format_2(entry: dict[str, Any]) -> None:
    """Upgrade a case stored in the old file format 2, by renaming keys of `entry` in place.

    The key "partner" becomes "reference_mesh", or "reference_ratio" in a quantity.
    """
    groups = (entry["settings"], entry.get("facts", {}))
    for group in (group for group in groups if "partner" in group):
        group["reference_mesh"] = group.pop("partner")
    for quantity in entry.get("quantities", ()):
        if "partner" in quantity:
            quantity["reference_ratio"] = quantity.pop("partner")
