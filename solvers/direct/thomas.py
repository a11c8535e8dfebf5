"""The Thomas algorithm for tridiagonal systems."""

from dataclasses import dataclass

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import Breakdown, NotApplicable
from meshsweep.solvers.direct.driver import DirectSolver
from meshsweep.solvers.kernels import tridiagonal
from meshsweep.solvers.systems.system import LinearSystem


@dataclass(frozen=True)
class Thomas(DirectSolver):
    """Elimination without pivoting for tridiagonal matrices, in O(n) operations.

    With a_i below the diagonal d_i and c_i above it, m = a_i / d_i-1 and d_i <- d_i - m c_i-1; b is
    treated likewise, and back substitution follows.
    Golub and Van Loan, Matrix Computations, 4th edition, section 4.3.
    """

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
