"""The Gauss-Seidel iteration, and successive over-relaxation (SOR)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import require
from meshsweep.solvers.iterative.driver import Recurrence, Step
from meshsweep.solvers.iterative.stationary import StationarySolver, one_sweep_ahead
from meshsweep.solvers.kernels import rows
from meshsweep.solvers.systems.system import LinearSystem


@dataclass(frozen=True, kw_only=True)
class GaussSeidel(StationarySolver):
    """Gauss-Seidel: x <- x + (D + L)^-1 (b - A x), with D the diagonal of A and L the part below.

    Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, section 4.1.
    """

    def _relaxation(self) -> float:
        return 1.0

    def recurrence(self, system: LinearSystem, notes: list[str]) -> Recurrence:
        diagonal = system.nonzero_diagonal("a Gauss-Seidel sweep")
        kernels, matrix = system.operator
        omega = self._relaxation()
        if kernels is rows and not system.is_dense:
            sweep = partial(rows.csr_sor_sweep, matrix, omega, system.rhs, np.zeros(system.size))
            return partial(one_sweep_ahead, sweep)

        def steps(x: Array) -> Iterator[Step]:
            while True:
                residual, change, before = kernels.sor_sweep(matrix, diagonal, system.rhs, x, omega)
                yield x, residual, change, before

        return steps


@dataclass(frozen=True, kw_only=True)
class SOR(GaussSeidel):
    """SOR: x <- x + (D / omega + L)^-1 (b - A x), Gauss-Seidel with each change scaled by omega.

    Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, section 4.1.
    """

    omega: float = 1.5

    def __post_init__(self) -> None:
        super().__post_init__()
        cause = f"SOR converges only for 0 < omega < 2, not {self.omega:g}"
        require(0 < self.omega < 2, "solver.omega", cause)

    def _relaxation(self) -> float:
        return float(self.omega)
