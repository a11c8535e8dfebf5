from dataclasses import dataclass

from solvers.arrays import Array
from solvers.direct.driver import DirectSolver
from solvers.errors import Breakdown, NotApplicable
from solvers.kernels import tridiagonal
from solvers.system import LinearSystem


@dataclass(frozen=True)
class Thomas(DirectSolver):
    """Elimination without pivoting for tridiagonal matrices, in O(n) operations."""

    def solve_for(self, system: LinearSystem, columns: Array) -> Array:
        lower, upper = system.bandwidths
        if max(lower, upper) > 1:
            raise NotApplicable(
                "the Thomas algorithm needs a tridiagonal matrix, and this one has "
                f"{lower} diagonals below the main one and {upper} above"
            )
        row = tridiagonal.thomas(system.bands(1, 1), columns)
        if row >= 0:
            raise Breakdown(
                f"zero pivot in row {row + 1}: the matrix is singular, or needs the pivoting of lu"
            )
        return columns
