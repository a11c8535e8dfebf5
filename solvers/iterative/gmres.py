"""The generalised minimal residual method, for any nonsingular matrix."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meshsweep.solvers.common.arrays import EPSILON, Array, LinearMap
from meshsweep.solvers.common.errors import Breakdown, require
from meshsweep.solvers.iterative.driver import Step
from meshsweep.solvers.iterative.krylov import KrylovSolver, dot
from meshsweep.solvers.systems.system import LinearSystem, norm


@dataclass(frozen=True, kw_only=True)
class GMRES(KrylovSolver):
    """GMRES, which minimises |b - A x| over x0 + span(r, A r, A^2 r, ...), of `restart` vectors.

    Arnoldi's process gives A Z = V H with Z = M^-1 V, and Givens rotations turn H into a triangle
    R. The preconditioner M acts from the right, so that the residual minimised is the true one.
    Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, sections 6.5 and 9.3.
    """

    restart: int = 100

    may_pause = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.restart >= 1, "solver.restart", "must be at least 1")

    def steps(self, system: LinearSystem, precondition: LinearMap, x: Array) -> Iterator[Step]:
        r = system.residual(x)
        remaining = norm(r)
        if remaining == 0:
            yield x, 0.0, 0.0, dot(x, x)
            return
        length = min(self.restart, system.size)
        basis, directions = np.empty((length + 1, system.size)), np.empty((length, system.size))
        basis[0] = r / remaining
        rotations: list[tuple[float, float]] = []
        for k in range(length):
            z = precondition(basis[k])
            system.multiply(z, basis[k + 1])
            column, beyond = _orthogonalise(basis[k + 1], basis[: k + 1])
            size = math.hypot(*column, beyond)
            for i, (cosine, sine) in enumerate(rotations):
                upper, lower = column[i : i + 2]
                column[i : i + 2] = cosine * upper + sine * lower, cosine * lower - sine * upper
            pivot = math.hypot(column[k], beyond)
            if not pivot > EPSILON * size:
                raise Breakdown("the matrix is singular on the Krylov space, to working precision")
            cosine, sine = column[k] / pivot, beyond / pivot
            rotations.append((cosine, sine))
            # Directions are the columns of Z R^-1, along which x can be updated at every step.
            directions[k] = (z - np.array(column[:k]) @ directions[:k]) / pivot
            update, before = cosine * remaining * directions[k], dot(x, x)
            x += update
            remaining *= -sine
            yield x, remaining * remaining, dot(update, update), before
            if beyond <= EPSILON * size:
                return
            basis[k + 1] /= beyond


def _orthogonalise(vector: Array, basis: Array) -> tuple[list[float], float]:
    """Orthogonalise `vector` to the rows of `basis` in place. Return coefficients and new norm."""
    coefficients = np.zeros(len(basis))
    for _ in range(2):
        projection = basis @ vector
        vector -= projection @ basis
        coefficients += projection
    return coefficients.tolist(), norm(vector)
