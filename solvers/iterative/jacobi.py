"""Jacobi's iteration."""

from dataclasses import dataclass
from functools import partial

from meshsweep.solvers.common.threads import bound_to_rows
from meshsweep.solvers.iterative.driver import Recurrence
from meshsweep.solvers.iterative.stationary import StationarySolver, one_sweep_ahead
from meshsweep.solvers.systems.system import LinearSystem


@dataclass(frozen=True, kw_only=True)
class Jacobi(StationarySolver):
    """Jacobi's method: x <- x + D^-1 (b - A x), with D the diagonal of A.

    Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, section 4.1.
    """

    def recurrence(self, system: LinearSystem, notes: list[str]) -> Recurrence:
        diagonal = system.nonzero_diagonal("Jacobi")
        kernels, matrix = system.operator
        size = system.size
        sweep = bound_to_rows(kernels.jacobi_sweep, size, matrix, diagonal, system.rhs)
        return partial(one_sweep_ahead, sweep, rows=(0, size))
