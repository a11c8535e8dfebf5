"""The solution's value at named points."""

import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from meshsweep.problems.fem.fields import Field
from meshsweep.problems.fem.near_probes import POINTS
from meshsweep.problems.fem.space import Space, describe_point
from meshsweep.problems.formulas import Scope
from meshsweep.problems.interface.quantities import COLUMNS, NORMS, PROBES
from meshsweep.problems.interface.results import Quantity, Result
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import require

Probes: TypeAlias = Mapping[str, tuple[float, ...]]

_TAKEN = (*COLUMNS, *NORMS, "case_id", "problem", "solver", "message", "cached", "series")
_TAKEN += ("mesh", "fem", "time", "degree")


def read_probes(given: Mapping[str, Any], dimension: int, scope: Scope) -> Probes:
    probes = {}
    for name, point in given.items():
        key = f"problem.probes.{name}"
        require(re.fullmatch(r"\w[\w -]*", name), key, "a name has letters, digits, _ and - only")
        derived = [f"{o}_{end}" for o in given for end in ("extrapolated", "gci", "uncertainty")]
        is_free = name not in (*_TAKEN, *derived) and not name.startswith(("error_", "order_"))
        require(is_free, key, "is the name of another column; choose another")
        parts = [point] if isinstance(point, str | int | float) else list(point)
        require(len(parts) == dimension, key, f"needs {dimension} coordinates in {dimension}D")
        probes[name] = tuple(scope.number(part, key) for part in parts)
    return probes


def values_at_probes(probes: Probes, space: Space, u: Array) -> dict[str, float]:
    if not probes:
        return {}
    field = Field.on(space, u)
    return dict(zip(probes, field.at(np.array([*probes.values()]).T)[0].tolist(), strict=True))


def check_probes(probes: Probes, mesh: Mesh) -> None:
    values = values_at_probes(probes, Space.on(mesh, 1), mesh.points[:, 0].copy())
    for name, value in values.items():
        cause = f"{describe_point(np.array(probes[name]))} lies outside the mesh"
        require(np.isfinite(value), f"problem.probes.{name}", cause)


def record_probes(result: Result, probes: Probes, space: Space, u: Array) -> None:
    """Store in `result` the solution's values at the probes, the points that the user named."""
    # No order is expected: a value at a node can converge faster, and one between nodes wanders.
    least, most = result.facts["accuracy"].rounding["max"]
    for name, value in values_at_probes(probes, space, u).items():
        result.measure(Quantity(name, value, "value", (least, most), name))
        result.facts.setdefault(PROBES, []).append(name)
        result.facts.setdefault(POINTS, {})[name] = list(probes[name])
