"""A user's function that returns all its levels at once, as an adaptive loop does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from meshsweep.problems.interface.problem import Method, Problem, Statement
from meshsweep.problems.interface.results import Result
from meshsweep.problems.io.tables.names import role_of
from meshsweep.problems.own.reported import Reported, result_of
from meshsweep.solvers.common.errors import InputError, require, suggestion

_RESOLUTIONS = ("size", "count", "size_or_count", "total", "halvings")  # the likeliest first


def has_all_levels(returned: Any) -> bool:
    """Tell whether a user's function returned a list of dicts, one for each refinement level."""
    is_list = isinstance(returned, list | tuple) and len(returned) > 0
    return is_list and all(isinstance(entry, Mapping) for entry in returned)


@dataclass(frozen=True, eq=False)
class AllLevels(Problem):
    """The mappings that a function returned. Each case takes the one with its resolution."""

    entries: Sequence[Mapping[str, Any]]

    uses = ()

    def levels(self, judge: Mapping[str, Any]) -> tuple[str, list[Any]]:
        """Return the key that gives each refinement level's resolution, like "h", and its values.

        The user's settings `judge` may name the key under size, count or halvings; else it is
        guessed.
        """
        columns = {
            name: [np.asarray(entry[name]).item() for entry in self.entries]
            for name in self.entries[0]
            if all(isinstance(entry.get(name), Real) for entry in self.entries)
        }
        usable = [name for name, values in columns.items() if len(set(values)) == len(values)]
        for key in (key for key in ("size", "count", "halvings") if key in judge):
            name, hint = judge[key], suggestion(str(judge[key]), list(columns))
            require(name in columns, f"judge.{key}", f"not every level has a number {name}; {hint}")
            require(name in usable, f"judge.{key}", f"two levels have the same {name}")
            return name, columns[name]
        for name in (name for role in _RESOLUTIONS for name in usable if role_of(name) == role):
            return name, columns[name]
        raise InputError(
            "judge.size or judge.count: name the number that gives each level's resolution; "
            f"the levels that were returned differ in: {', '.join(usable) or 'no number'}"
        )

    def entry(self, **level: Any) -> Mapping[str, Any]:
        """Return the results that the user's function gave for one level, such as dofs=55."""
        ((name, value),) = level.items()
        for entry in self.entries:
            if entry.get(name) == value:
                return entry
        raise InputError(f"called again, it gave no level with {name} = {value}; fix any seed")

    def check(self, method: Method) -> None:
        """Do nothing. Other problems validate their input here; these results are checked later."""

    def solve(self, method: Method) -> Result:
        return result_of(Reported(self.entry(**method.levels)), None)

    def statement(self) -> Statement:
        return Statement("", remarks=("One call of the function gives all levels.",))
