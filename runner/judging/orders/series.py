"""What the judge is given: the numbers that each level of a refinement has produced."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

from meshsweep.problems.interface.results import Evidence, Quantity, Resolution
from meshsweep.solvers.common.arrays import Array

Row = dict[str, Any]


@dataclass(slots=True, eq=False)
class Level:
    """The results at one resolution. The judge adds the columns that it derives to `row`."""

    parameters: Mapping[str, Any]  # what names the level, as {"n": 16}
    row: Row  # without the columns that do not apply
    quantities: dict[str, Quantity]
    resolution: Resolution | None
    evidence: Evidence
    left_out: list[str] = field(default_factory=list, kw_only=True)  # norms whose orders skip it
    samples: Mapping[str, Array] = field(default_factory=dict, kw_only=True)  # of random quantities

    @property
    def is_ok(self) -> bool:
        return self.row["status"] == "ok"

    @property
    def h(self) -> float:
        return self.resolution.h if self.resolution else math.nan

    def derive(self, column: str, value: float) -> None:
        """Store a computed `value`, such as an order, in this level's row, unless it is NaN."""
        if value == value:  # NaN is not equal to itself
            self.row[column] = value


AnyLevel = TypeVar("AnyLevel", bound=Level, covariant=True)


@dataclass
class Refinement(Generic[AnyLevel]):
    """Levels that differ only in their resolution, from coarse to fine."""

    records: list[AnyLevel]
    # Whether a series too short for an order deserves a warning, as a user's own results do.
    needs_levels: bool = field(default=True, kw_only=True)
    # Columns that the judge's keys may name though this series lacks them, as a table's may.
    declared: Sequence[str] = field(default=(), kw_only=True)
    # None for fixed levels. For open ones, why they ended without an answer, or else "".
    ending: str | None = field(default=None, kw_only=True)
    # Open levels that failed or were too coarse, though finer ones are not. They are not judged.
    stepped_past: Sequence[Level] = field(default=(), kw_only=True)

    @cached_property
    def solved(self) -> list[AnyLevel]:
        return [level for level in self.records if level.is_ok]

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        """All quantities of the solved levels by name, each taken from the finest level with it."""
        return latest_quantities(self.solved)

    @cached_property
    def resolution(self) -> Resolution | None:
        """The resolution of the finest level. A series of linear systems has none."""
        return next((one.resolution for one in reversed(self.solved) if one.resolution), None)

    def level_name(self, level: Any) -> str:
        """Name a level for a message, as in "n = 16, dt = 0.1"."""
        return ", ".join(f"{key} = {brief(value)}" for key, value in level.parameters.items())


def latest_quantities(levels: Sequence[Level]) -> dict[str, Quantity]:
    """Collect the quantities of `levels` by name, each from the last level that has it."""
    quantities: dict[str, Quantity] = {}
    for level in levels:
        quantities |= level.quantities
    return quantities


def brief(value: Any) -> str:
    """Write a value for a message, with at most six digits if it is a float."""
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def coarse_to_fine(levels: list[AnyLevel]) -> list[AnyLevel]:
    """Sort levels by decreasing step size, or keep their order if any level has no step size."""
    if all(level.resolution for level in levels):
        return sorted(levels, key=lambda level: -level.h)
    return levels


def without_too_coarse(levels: list[AnyLevel]) -> tuple[list[AnyLevel], list[AnyLevel]]:
    """Split `levels` into (those to judge, the coarser ones to skip).

    Skip up to the last level that failed or was unreliable although a finer level succeeded.
    """
    last = next((level for level in reversed(levels) if level.is_ok), None)
    lasting = {remark.kind for remark in last.evidence.remarks} if last else set()

    def is_sound(level: Level) -> bool:
        warnings = {one.kind for one in level.evidence.remarks if one.severity == "warning"}
        is_finite = not any(math.isinf(one.value) for one in level.quantities.values())
        return level.is_ok and is_finite and not level.evidence.unresolved and warnings <= lasting

    end = max((index for index, level in enumerate(levels) if is_sound(level)), default=0)
    start = max((index + 1 for index in range(end) if not is_sound(levels[index])), default=0)
    return levels[start:], levels[:start]
