"""The problems `random`, `tridiagonal` and `matrix`."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy import sparse

from meshsweep.problems.algebraic.solving import solve_system
from meshsweep.problems.interface.problem import Method, Problem, Statement
from meshsweep.problems.interface.results import Quantity, Result
from meshsweep.problems.io.matrices import Layout, read_system, read_vector
from meshsweep.solvers.common.arrays import EPSILON, Array, Matrix
from meshsweep.solvers.common.compiled import clock
from meshsweep.solvers.common.errors import require
from meshsweep.solvers.common.memory import require_memory
from meshsweep.solvers.systems.system import LinearSystem

EQUATION = "<mi>A</mi><mi>x</mi><mo>=</mo><mi>b</mi>"
_ROUNDING = 100 * EPSILON  # the relative error that a stable solve may leave even in an easy system


class AlgebraicProblem(Problem):
    uses = ("solver",)

    @abstractmethod
    def system(self) -> LinearSystem: ...

    def system_with_notes(self, notes: list[str]) -> LinearSystem:
        """Build the system A x = b. If read from files, add any assumptions made to `notes`."""
        return self.system()

    def solve(self, method: Method) -> Result:
        system, seconds, notes = _built(self)
        result, x = solve_system(method.solver, system, explain=True)
        result.note(*notes)
        result.columns.update(dofs=system.size, time_assemble=seconds)
        if x is not None:
            result.arrays["u"] = x
            if system.exact is not None:
                result.arrays["exact"] = system.exact
                error = float(np.abs(x - system.exact).max())
                floor = float(_ROUNDING * np.abs(x).max())
                rounding = floor, floor
                result.measure(Quantity("error_max", error, "error", rounding, "max", "maximum"))
        return result


@lru_cache(maxsize=2)
def _built(problem: AlgebraicProblem) -> tuple[LinearSystem, float, list[str]]:
    """Build a problem's linear system. Return it, the seconds that took, and notes for the user.

    The result is cached, so that the solvers of a sweep share one system.
    """
    notes: list[str] = []
    start = clock()
    return problem.system_with_notes(notes), clock() - start, notes


@dataclass(frozen=True, kw_only=True, eq=False)
class _Generated(AlgebraicProblem):
    size: int = 100
    seed: int = 0

    def __post_init__(self) -> None:
        require(self.size >= 1, "problem.size", f"must be at least 1, not {self.size}")
        require(self.seed >= 0, "problem.seed", f"cannot be negative, but is {self.seed}")


@dataclass(frozen=True, kw_only=True, eq=False)
class Random(_Generated):
    """A dense system: A is uniform in [0, 1) plus `weight` on the diagonal; b is drawn after it."""

    weight: float = 100.0

    def check(self, method: Method) -> None:
        require_memory(32 * float(self.size) ** 2, f"problem.size = {self.size}")

    def system(self) -> LinearSystem:
        random = np.random.default_rng(self.seed)
        matrix = random.random((self.size, self.size))
        matrix[np.diag_indices(self.size)] += self.weight
        return LinearSystem(matrix, random.random(self.size))

    def statement(self) -> Statement:
        remark = (
            "A is uniformly random in [0, 1), plus the weight on its diagonal; so is b, without."
        )
        return Statement(EQUATION, {"size": self.size, "weight": self.weight}, (remark,))


@dataclass(frozen=True, kw_only=True, eq=False)
class Tridiagonal(_Generated):
    """A system with the diagonals -1, 2 + alpha, -1, and with b uniform in [0, 1)."""

    alpha: float = 0.1

    def check(self, method: Method) -> None:
        require_memory(250 * float(self.size), f"problem.size = {self.size}")

    def system(self) -> LinearSystem:
        n = self.size
        columns = (np.arange(n, dtype=np.int32)[:, None] + np.array([-1, 0, 1], np.int32)).ravel()
        entries = np.tile([-1.0, 2 + self.alpha, -1.0], n)
        starts = np.clip(np.arange(-1, 3 * n, 3, dtype=np.int32), 0, 3 * n - 2)
        matrix = sparse.csr_array((entries[1:-1], columns[1:-1], starts), shape=(n, n))
        return LinearSystem(matrix, np.random.default_rng(self.seed).random(n))

    def statement(self) -> Statement:
        remark = "A has the diagonals (−1, 2 + α, −1), and b is uniformly random in [0, 1)."
        return Statement(EQUATION, {"size": self.size, "α": self.alpha}, (remark,))


@dataclass(frozen=True, kw_only=True, eq=False)
class GivenMatrix(AlgebraicProblem):
    """A user's A and b, inline or in files. Without `rhs`, b is the file's or A times ones."""

    matrix: Sequence[Sequence[float]] | Path
    rhs: Sequence[float] | Path | None = None
    layout: Layout = "auto"

    def check(self, method: Method) -> None:
        _built(self)

    def _matrix_and_rhs(self, notes: list[str]) -> tuple[Matrix, Array | None]:
        if isinstance(self.matrix, Path):
            return read_system(self.matrix, self.layout, notes, with_rhs=self.rhs is None)
        require(self.layout in ("auto", "dense"), "problem.layout", "applies only to a file")
        widths = sorted({len(row) for row in self.matrix})
        shape = f"{len(self.matrix)} rows of {' or '.join(map(str, widths)) or 0} numbers"
        cause = f"must be square, but is rectangular or ragged: {shape}"
        require(widths == [len(self.matrix)], "problem.matrix", cause)
        return np.array(self.matrix, float), None

    def system(self) -> LinearSystem:
        return self.system_with_notes([])

    def system_with_notes(self, notes: list[str]) -> LinearSystem:
        matrix, rhs = self._matrix_and_rhs(notes)
        size = matrix.shape[0]
        if rhs is not None:
            return LinearSystem(matrix, rhs)
        if self.rhs is None:
            return LinearSystem(matrix, matrix @ np.ones(size), np.ones(size))
        if isinstance(self.rhs, Path):
            rhs, key = read_vector(self.rhs, size, notes), f"problem.rhs ({self.rhs})"
        else:
            rhs, key = np.array(self.rhs, float), "problem.rhs"
        require(len(rhs) == size, key, f"has length {len(rhs)}, but the matrix has {size} rows")
        return LinearSystem(matrix, rhs)

    def statement(self) -> Statement:
        def origin(value: object) -> str:
            return f"read from {value.name}" if isinstance(value, Path) else "given in the study"

        rhs = "A times ones" if self.rhs is None else origin(self.rhs)
        if self.rhs is None and isinstance(self.matrix, Path):
            rhs += ", unless the table's message says that the file gave it"
        return Statement(EQUATION, remarks=(f"A is {origin(self.matrix)}, and b is {rhs}.",))
