"""What the runner knows of a problem: how to check it, and how to get its result."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from problems.fem.settings import FiniteElements
from problems.formulas import Formula, FormulaText
from problems.meshes.settings import MeshSettings, Uniform
from solvers.arrays import Array
from solvers.auto import Auto
from solvers.outcome import Solver, Status
from solvers.stepping.methods import RK4, TimeMethod


@dataclass(frozen=True, kw_only=True)
class Method:
    """How a problem is discretised and solved. A problem reads the groups that it `uses`."""

    mesh: MeshSettings = field(default_factory=lambda: Uniform(n=16))
    fem: FiniteElements = field(default_factory=FiniteElements)
    solver: Solver = field(default_factory=Auto)
    time: TimeMethod = field(default_factory=RK4)


@dataclass
class Result:
    """`columns` go to the table, `facts` are evidence for the findings, `arrays` become files."""

    status: Status
    message: str = ""
    columns: dict[str, Any] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)

    def note(self, *notes: str) -> None:
        self.message = "; ".join(filter(None, (self.message, *notes)))


@dataclass(frozen=True)
class Statement:
    """A problem for the report: its equation in MathML, its data, and remarks in plain text."""

    equation: str
    data: Mapping[str, FormulaText | Formula] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()


class Problem(ABC):
    uses: ClassVar[tuple[str, ...]]

    @abstractmethod
    def check(self, method: Method) -> None:
        """Raise `InputError` for all that can be found wrong without solving."""

    @abstractmethod
    def solve(self, method: Method) -> Result: ...

    @abstractmethod
    def statement(self) -> Statement: ...
