"""The method of steepest descent, for symmetric positive definite matrices."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meshsweep.solvers.common.arrays import Array, LinearMap
from meshsweep.solvers.common.threads import over_rows
from meshsweep.solvers.iterative.driver import Step
from meshsweep.solvers.iterative.krylov import KrylovSolver, LineSearch, dot
from meshsweep.solvers.kernels.rows import line_step
from meshsweep.solvers.systems.system import LinearSystem


@dataclass(frozen=True, kw_only=True)
class SteepestDescent(KrylovSolver):
    """Steepest descent: x <- x + (r.z / z.Az) z, the least energy along z = M^-1 r.

    Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, section 5.3.1.
    """

    max_iterations: int = 1_000_000

    needs_symmetry = True

    def steps(self, system: LinearSystem, precondition: LinearMap, x: Array) -> Iterator[Step]:
        size, line_search = system.size, LineSearch()
        r, Az = system.residual(x), np.empty(size)
        while True:
            z = precondition(r).copy()
            alpha = line_search(dot(r, z), system.multiply(z, Az))
            residual, change, before = over_rows(line_step, size, alpha, z, Az, x, r)
            yield x, residual, change, before

    def _iteration_bound(self, condition: float) -> float:
        return condition / 2 * math.log(1 / self.tol)
