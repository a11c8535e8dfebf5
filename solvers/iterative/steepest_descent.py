import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.threads import over_rows
from meshsweep.solvers.iterative.driver import Step
from meshsweep.solvers.iterative.krylov import KrylovSolver, LineSearch, dot
from meshsweep.solvers.kernels.rows import line_step
from meshsweep.solvers.preconditioners import Apply
from meshsweep.solvers.systems.system import LinearSystem


@dataclass(frozen=True, kw_only=True)
class SteepestDescent(KrylovSolver):
    """x <- x + (r.r / r.Ar) r: the energy's minimum along the residual.

    Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, section 5.3.1.
    """

    max_iterations: int = 1_000_000

    needs_symmetry = True

    def steps(self, system: LinearSystem, precondition: Apply, x: Array) -> Iterator[Step]:
        line_search = LineSearch()
        r, image = system.residual(x), np.empty(system.size)
        while True:
            direction = precondition(r).copy()
            alpha = line_search(dot(r, direction), system.multiply(direction, image))
            residual, change, before = over_rows(
                line_step, system.size, alpha, direction, image, x, r
            )
            yield x, residual, change, before

    def _iteration_bound(self, condition: float) -> dict[str, float]:
        return {"iterations_predicted": max(1, math.ceil(condition / 2 * math.log(1 / self.tol)))}
