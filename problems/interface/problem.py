"""What the runner knows of a problem: how to check it, and how to get its result."""

import os
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

from meshsweep.problems.formulas import Formula, FormulaText
from meshsweep.problems.interface.elements import FiniteElements
from meshsweep.problems.interface.results import Result

if TYPE_CHECKING:
    from meshsweep.problems.formulas.manufactured import Manufactured
    from meshsweep.problems.meshes.settings import MeshSettings
    from meshsweep.solvers.stepping.methods import TimeMethod
    from meshsweep.solvers.systems.outcome import Solver


def new_scratch_path(parent: Path | None = None) -> Path:
    """Make up the path of a new folder in `parent`, or else among the temporary files."""
    return Path(parent or tempfile.gettempdir(), f"meshsweep-{os.urandom(8).hex()}")


class Method:
    """The settings with which one case is solved, such as `mesh`, `fem`, `solver` and `time`.

    Defaults are made on first use, so that a problem which needs none does not wait for numba.
    """

    fem = FiniteElements()
    reference_mesh: Mapping[str, float] = MappingProxyType(
        {}
    )  # the nested mesh to compare a level with
    is_reference = False  # whether it is that mesh, of which only the solution is wanted
    samples: Mapping[str, int] = MappingProxyType({})  # their `count`, or the `seed` of this one
    # For a user's own code.
    levels: Mapping[str, Any] = MappingProxyType({})
    manufactured: "Manufactured | None" = None
    files: Mapping[str, Any]  # where in `root` a program's files are
    root: Path  # the folder that holds inputs/
    scratch_path: Path | None = None  # given by a caller who wants to see the log of a lost case
    scratch_parent: Path | None = None

    def __init__(self, **groups: Any) -> None:
        vars(self).update(groups)

    @cached_property
    def scratch(self) -> Path:
        """A new temporary folder for the files of this run. It is removed after the run."""
        path = self.scratch_path or new_scratch_path(self.scratch_parent)
        path.mkdir(mode=0o700)
        return path

    @cached_property
    def mesh(self) -> "MeshSettings":
        from meshsweep.problems.meshes.settings import Uniform

        return Uniform(n=16)

    @cached_property
    def solver(self) -> "Solver":
        from meshsweep.solvers.auto import Auto

        return Auto()

    @cached_property
    def time(self) -> "TimeMethod":
        from meshsweep.solvers.stepping.methods import RK4

        return RK4()


@dataclass(frozen=True)
class Statement:
    """A problem for the report: its equation in MathML, its data, and remarks in plain text."""

    equation: str
    data: Mapping[str, FormulaText | Formula] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()


class Problem(ABC):
    """Base class of problems. `uses` names the settings that it reads, such as "mesh" or "fem"."""

    uses: ClassVar[tuple[str, ...]]

    @abstractmethod
    def check(self, method: Method) -> None:
        """Check the problem and `method` before solving, and raise `InputError` if invalid."""

    @abstractmethod
    def solve(self, method: Method) -> Result: ...

    @abstractmethod
    def statement(self) -> Statement: ...
