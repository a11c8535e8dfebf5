"""The stabilised biconjugate gradient method, for unsymmetric matrices."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meshsweep.solvers.common.arrays import EPSILON, Array, LinearMap
from meshsweep.solvers.common.errors import Breakdown
from meshsweep.solvers.iterative.driver import Step
from meshsweep.solvers.iterative.krylov import KrylovSolver, dot
from meshsweep.solvers.systems.system import LinearSystem, norm


@dataclass(frozen=True, kw_only=True)
class BiCGStab(KrylovSolver):
    """BiCGStab: a biconjugate gradient step, then one of minimal residual. With r0 the first r:

    alpha = r0.r / r0.Ap,  s = r - alpha A p,  omega = As.s / As.As,  x <- x + alpha p + omega s,
    r <- s - omega A s,  p <- r + (new r0.r / old r0.r) (alpha / omega) (p - omega A p).

    When r becomes orthogonal to r0, the method starts afresh.
    Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, section 7.4.
    """

    def steps(self, system: LinearSystem, precondition: LinearMap, x: Array) -> Iterator[Step]:
        r = system.residual(x)
        r0, p = r.copy(), r.copy()
        Ap, As = np.empty(system.size), np.empty(system.size)
        rho, moved = dot(r0, r), False
        if rho == 0:
            yield x, 0.0, 0.0, dot(x, x)
            return
        while True:
            z = precondition(p)
            system.multiply(z, Ap)
            projection = dot(r0, Ap)
            if not abs(projection) > EPSILON**2 * norm(r0) * norm(Ap):
                if moved:
                    return
                cause = "A r is orthogonal to the residual r"
                raise Breakdown(f"{cause}, so BiCGStab has no step; try gmres")
            alpha = rho / projection
            update = alpha * z
            r -= alpha * Ap  # r now holds s
            z = precondition(r)
            system.multiply(z, As)
            omega = dot(As, r) / (dot(As, As) or 1.0)
            update += omega * z
            r -= omega * As
            before, moved = dot(x, x), True
            x += update
            yield x, dot(r, r), dot(update, update), before
            previous, rho = rho, dot(r0, r)
            if omega == 0 or not abs(rho) > EPSILON**2 * norm(r0) * norm(r):
                return
            p = r + rho / previous * alpha / omega * (p - omega * Ap)
