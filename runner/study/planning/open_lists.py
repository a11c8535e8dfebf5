"""The lists of a series that end in `...`: which one leads, and the values that go together."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from meshsweep.problems.io.tables.names import role_of
from meshsweep.runner.judging.refining.ladder import Ladder, is_open, split
from meshsweep.runner.study.planning.levels import level_value
from meshsweep.solvers.common.errors import require


@dataclass(frozen=True)
class OpenLists:
    """Lists of levels that end in `...`, by name. All are extended in step with the first."""

    ladders: dict[str, Ladder]

    @classmethod
    def among(cls, group: str, values: Mapping[str, Any], judge: Mapping[str, Any]) -> "OpenLists":
        """Collect the level lists in `values` that end in `...`, and check that they get finer."""
        ladders = {}
        for name in (name for name in values if is_open(values[name])):
            key = f"{group}.{name}"
            given, limit = (
                [level_value(value, {}, key) for value in part] for part in split(values[name], key)
            )
            is_counter = name in (judge.get("halvings"), judge.get("iteration"))
            ladders[name] = Ladder.of(key, given, limit, is_counter)
        if not ladders:
            return cls({})
        lengths = {name: len(ladder.given) for name, ladder in ladders.items()}
        cause = "the lists go together, so give each as many values before its ..."
        require(len(set(lengths.values())) == 1, group, cause)
        for name in (name for name in values if group == "levels" and name not in ladders):
            cause = "goes with a list that ends in ..., so end it so too, or make it a formula"
            require(not isinstance(values[name], list), f"{group}.{name}", cause)
        name, leader = next(iter(ladders.items()))
        is_whole = all(value == int(value) for value in leader.given)
        is_size = role_of(name.rpartition(".")[2]) == "size" or not is_whole
        is_size = judge.get("size") == name or (is_size and judge.get("count") != name)
        way = "fall, as a step does" if is_size else "rise, as a count does"
        cause = f"... goes on to finer levels, so the list must {way}"
        require(leader.rises != is_size, f"{group}.{name}", cause)
        return cls(ladders)

    @property
    def name(self) -> str:
        return next(iter(self.ladders))

    @property
    def leader(self) -> Ladder:
        return self.ladders[self.name]

    def closed(self, value: float | None = None) -> dict[str, list[float]]:
        """Return the lists of refinement levels by variable, without their final `...`.

        With `value`, such as 64 for n, return only that level: {"n": [64], "dt": [1/64]}.
        """
        if value is None:
            return {name: list(ladder.given) for name, ladder in self.ladders.items()}
        return {
            name: [value if name == self.name else ladder.beside(self.leader, value)]
            for name, ladder in self.ladders.items()
        }
