"""The conjugate gradient method, for symmetric positive definite matrices."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meshsweep.solvers.common.arrays import Array, LinearMap
from meshsweep.solvers.common.threads import over_rows
from meshsweep.solvers.iterative.driver import Step
from meshsweep.solvers.iterative.krylov import KrylovSolver, LineSearch, dot
from meshsweep.solvers.kernels.rows import line_step, turn_direction
from meshsweep.solvers.systems.system import LinearSystem


@dataclass(frozen=True, kw_only=True)
class ConjugateGradient(KrylovSolver):
    """CG, which minimises the energy along A-orthogonal directions p. With z = M^-1 r:

    alpha = r.z / p.Ap,  x <- x + alpha p,  r <- r - alpha A p,
    beta = (new r.z) / (old r.z),  p <- z + beta p.

    Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, algorithm 9.1.
    """

    needs_symmetry = True

    def steps(self, system: LinearSystem, precondition: LinearMap, x: Array) -> Iterator[Step]:
        size, line_search = system.size, LineSearch()
        r, Ap = system.residual(x), np.empty(size)
        p = precondition(r).copy()
        slope = dot(r, p)
        while True:
            alpha = line_search(slope, system.multiply(p, Ap))
            residual, change, before = over_rows(line_step, size, alpha, p, Ap, x, r)
            yield x, residual, change, before
            z = precondition(r)
            previous, slope = slope, residual if z is r else dot(r, z)
            beta = slope / previous if previous else 0.0
            over_rows(turn_direction, size, z, beta, p)

    def _iteration_bound(self, condition: float) -> float:
        return math.sqrt(condition) / 2 * math.log(2 / self.tol)  # Saad, section 6.11
