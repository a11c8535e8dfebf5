from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meshsweep.solvers.common.arrays import EPSILON, Array
from meshsweep.solvers.common.errors import Breakdown
from meshsweep.solvers.iterative.driver import Step
from meshsweep.solvers.iterative.krylov import KrylovSolver, dot
from meshsweep.solvers.preconditioners import Apply
from meshsweep.solvers.systems.system import LinearSystem, norm


@dataclass(frozen=True, kw_only=True)
class BiCGStab(KrylovSolver):
    """A biconjugate gradient step, then one of minimal residual. With r0 the shadow residual:

    alpha = r0.r / r0.Ap,  s = r - alpha A p,  omega = As.s / As.As,  x <- x + alpha p + omega s.

    When the residual becomes orthogonal to the shadow residual, the method starts afresh.
    Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, section 7.4.
    """

    def steps(self, system: LinearSystem, precondition: Apply, x: Array) -> Iterator[Step]:
        while True:
            yield from _cycle(system, precondition, x)


def _cycle(system: LinearSystem, precondition: Apply, x: Array) -> Iterator[Step]:
    r = system.residual(x)
    shadow, direction = r.copy(), r.copy()
    image, half_image = np.empty(system.size), np.empty(system.size)
    rho, moved = dot(shadow, r), False
    if rho == 0:
        yield x, 0.0, 0.0, dot(x, x)
        return
    while True:
        z = precondition(direction)
        system.multiply(z, image)
        projection = dot(shadow, image)
        if not abs(projection) > EPSILON**2 * norm(shadow) * norm(image):
            if moved:
                return
            raise Breakdown(
                "A r is orthogonal to the residual r, so BiCGStab has no step; try gmres"
            )
        alpha = rho / projection
        update = alpha * z
        r -= alpha * image
        z = precondition(r)
        system.multiply(z, half_image)
        omega = dot(half_image, r) / (dot(half_image, half_image) or 1.0)
        update += omega * z
        r -= omega * half_image
        before, moved = dot(x, x), True
        x += update
        yield x, dot(r, r), dot(update, update), before
        previous, rho = rho, dot(shadow, r)
        if omega == 0 or not abs(rho) > EPSILON**2 * norm(shadow) * norm(r):
            return
        direction = r + rho / previous * alpha / omega * (direction - omega * image)
