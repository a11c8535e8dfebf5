"""`axes:`, the lists that are refined one at a time, while the others are held."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from meshsweep.problems.io.tables.names import is_time_step
from meshsweep.runner.judging.columns.keys import RESOLUTION_KEYS
from meshsweep.runner.judging.refining.ladder import Ladder, is_open
from meshsweep.runner.study.planning.levels import level_value
from meshsweep.runner.study.planning.open_lists import OpenLists
from meshsweep.solvers.common.errors import require, suggestion


@dataclass(frozen=True)
class AxisLists:
    """The list of each axis as it was written, and its values so far from coarse to fine."""

    written: Mapping[str, list[Any]]
    values: Mapping[str, list[float]]
    ladders: Mapping[str, Ladder]  # of the open lists

    @classmethod
    def of(cls, written: Any) -> "AxisLists":
        example = "as in axes: {n: [8, 16, ...], dt: [0.1, 0.05, ...]}"
        require(isinstance(written, Mapping) and written, "axes", f"must name lists, {example}")
        values, ladders = {}, {}
        for name, entries in written.items():
            key = f"axes.{name}"
            require(isinstance(entries, list), key, f"must be a list, {example}")
            if is_open(entries):
                ladders[name] = OpenLists.among("axes", {name: entries}, {}).leader
                values[name] = list(ladders[name].given)
                continue
            numbers = [level_value(entry, {}, key) for entry in entries]
            require(all(type(x) in (int, float) for x in numbers), key, "must list numbers")
            cause = "needs three levels for the order of their differences, or a list ending in ..."
            require(len(set(numbers)) > 2, key, cause)
            is_count = not _is_step(name) and all(x == int(x) for x in numbers)
            values[name] = sorted(set(numbers), reverse=not is_count)
        return cls(written, values, ladders)

    @property
    def step(self) -> str | None:
        """Return the name of the refinement axis that is a time step, or None."""
        return next(filter(_is_step, self.written), None)

    def levels_along(self, axis: str) -> dict[str, Any]:
        """Return the `levels` setting that refines the variable `axis` and fixes the others.

        For stability, a time step is fixed at its finest value, other variables at their coarsest.
        """
        held = {n: v[-1 if n == self.step else 0] for n, v in self.values.items() if n != axis}
        return {axis: self.written[axis], **held}


def _is_step(name: str) -> bool:
    return is_time_step(name.rpartition(".")[2])


def keys_along(axis: str, names: list[str], judge: Mapping[str, Any]) -> dict[str, Any]:
    """Adapt the convergence settings `judge` to the series that refines only the variable `axis`.

    `names` lists all refined variables, such as n and dt. The returned settings have the expected
    order for `axis`, and the tolerance divided by the number of variables.
    """
    keys = {
        k: v for k, v in judge.items() if k not in RESOLUTION_KEYS or v == axis or v not in names
    }
    order = keys.get("order")
    if isinstance(order, Mapping) and order.keys() & set(names):
        for name in order:
            require(name in names, "judge.order", f"{name} is no axis; {suggestion(name, names)}")
        keys["order"] = order.get(axis)
    # The axes' errors add up, so each may have its share of the tolerance.
    if isinstance(tolerance := keys.get("tolerance"), Mapping):
        keys["tolerance"] = {name: one / len(names) for name, one in tolerance.items()}
    elif isinstance(tolerance, list):
        keys["tolerance"] = [one / len(names) for one in tolerance]
    elif tolerance:
        keys["tolerance"] = tolerance / len(names)
    return {key: value for key, value in keys.items() if value is not None}
