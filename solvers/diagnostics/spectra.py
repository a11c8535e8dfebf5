"""Condition numbers and other properties of a matrix, where they are cheap to find.

Golub and Van Loan, Matrix Computations, 4th edition, sections 2.6 and 4.1.
"""

import math
from dataclasses import dataclass

import numpy as np

from meshsweep.solvers.common.arrays import EPSILON
from meshsweep.solvers.common.memo import kept_with_owner
from meshsweep.solvers.diagnostics.inverse import inverse_of
from meshsweep.solvers.diagnostics.radius import extremes, radius_of, suits_bisection
from meshsweep.solvers.systems.system import LinearSystem

_SINGULAR_VALUE_SIZE = 1100  # the largest matrix whose singular values are cheap
_RESOLVED = 1e3 * EPSILON  # of the highest eigenvalue: a lower one is mostly rounding


@dataclass(frozen=True)
class Conditioning:
    condition: float  # in the 2-norm
    definite: bool


@kept_with_owner
def conditioning(system: LinearSystem) -> Conditioning | None:
    """Return A's 2-norm condition number and whether A is positive definite; None if too costly."""
    if suits_bisection(system) and system.is_symmetric:
        lowest, highest = extremes(system.diagonal, system.matrix.diagonal(1))
        if lowest > _RESOLVED * highest:
            return Conditioning(highest / lowest, True)
    if not 0 < system.size <= _SINGULAR_VALUE_SIZE:
        return None
    if system.is_symmetric:
        values = np.linalg.eigvalsh(system.dense_matrix())
    else:
        values = np.linalg.svd(system.dense_matrix(), compute_uv=False)
    smallest, largest = float(np.abs(values).min()), float(np.abs(values).max())
    if not smallest > EPSILON * largest:
        return Conditioning(math.inf, False)
    return Conditioning(largest / smallest, system.is_symmetric and bool(values.min() > 0))


def iteration_radius(system: LinearSystem, omega: float | None) -> float | None:
    """The spectral radius of the iteration matrix of SOR, or of Jacobi if `omega` is None."""
    return radius_of(system, omega).value


def diagonal_dominance(system: LinearSystem) -> str:
    """Say if |a_ii| exceeds the sum of the other |a_ij| in every row: `strict`, `weak` or `no`."""
    margin = 2 * np.abs(system.diagonal) - system.row_sizes
    rounding = 100 * EPSILON * system.row_sizes
    if (margin > rounding).all():
        return "strict"
    return "weak" if (margin >= -rounding).all() else "no"


def is_singular(system: LinearSystem) -> bool:
    """Whether a factorisation finds the matrix singular. False if that would be costly to try."""
    cheap = system.size <= _SINGULAR_VALUE_SIZE or (suits_bisection(system) and system.is_symmetric)
    if not cheap or diagonal_dominance(system) == "strict":
        return False
    inverse = inverse_of(system)
    return inverse is not None and inverse.is_singular
