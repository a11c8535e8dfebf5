import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.threads import over_rows
from meshsweep.solvers.iterative.driver import Step
from meshsweep.solvers.iterative.krylov import KrylovSolver, LineSearch, dot
from meshsweep.solvers.kernels.rows import line_step, turn_direction
from meshsweep.solvers.preconditioners import Apply
from meshsweep.solvers.systems.system import LinearSystem


@dataclass(frozen=True, kw_only=True)
class ConjugateGradient(KrylovSolver):
    """Minimises the energy along A-orthogonal directions p. With z = M^-1 r:

    alpha = r.z / p.Ap,  x <- x + alpha p,  r <- r - alpha A p,
    beta = (new r.z) / (old r.z),  p <- z + beta p.

    Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, algorithm 9.1.
    """

    needs_symmetry = True

    def steps(self, system: LinearSystem, precondition: Apply, x: Array) -> Iterator[Step]:
        size, line_search = system.size, LineSearch()
        r, image = system.residual(x), np.empty(size)
        direction = precondition(r).copy()
        slope = dot(r, direction)
        while True:
            alpha = line_search(slope, system.multiply(direction, image))
            residual, change, before = over_rows(line_step, size, alpha, direction, image, x, r)
            yield x, residual, change, before
            z = precondition(r)
            previous, slope = slope, residual if z is r else dot(r, z)
            beta = slope / previous if previous else 0.0
            over_rows(turn_direction, size, z, beta, direction)

    def _iteration_bound(self, condition: float) -> dict[str, float]:
        bound = math.sqrt(condition) / 2 * math.log(2 / self.tol)
        return {"iterations_predicted": max(1, math.ceil(bound))}
