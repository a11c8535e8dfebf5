"""Spectral radii and condition numbers, where they are cheap."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from meshsweep.solvers.common.arrays import EPSILON, Array
from meshsweep.solvers.common.memo import kept_with_owner
from meshsweep.solvers.diagnostics.inverse import inverse_of
from meshsweep.solvers.diagnostics.radius import TRIDIAGONAL_SIZE, extremes, radius_of
from meshsweep.solvers.systems.system import LinearSystem

_SINGULAR_VALUE_SIZE = 1100


@dataclass(frozen=True)
class Conditioning:
    condition: float  # in the 2-norm
    definite: bool


@kept_with_owner
def conditioning(system: LinearSystem) -> Conditioning | None:
    if _is_symmetric_tridiagonal(system):
        lowest, highest = extremes(system.diagonal, system.matrix.diagonal(1))
        if lowest > 1e3 * EPSILON * highest:
            return Conditioning(highest / lowest, True)
    if not 0 < system.size <= _SINGULAR_VALUE_SIZE:
        return None
    if system.is_symmetric:
        values = np.linalg.eigvalsh(_dense(system))
    else:
        values = np.linalg.svd(_dense(system), compute_uv=False)
    smallest, largest = float(np.abs(values).min()), float(np.abs(values).max())
    if not smallest > EPSILON * largest:
        return Conditioning(math.inf, False)
    return Conditioning(largest / smallest, system.is_symmetric and bool(values.min() > 0))


def iteration_radius(system: LinearSystem, omega: float | None) -> float | None:
    """The spectral radius of the iteration matrix of SOR, or of Jacobi if `omega` is None."""
    return radius_of(system, omega).value


def diagonal_dominance(system: LinearSystem) -> str:
    """By rows: `strict`, `weak` or `no`."""
    margin = 2 * np.abs(system.diagonal) - system.row_sizes
    rounding = 100 * EPSILON * system.row_sizes
    if (margin > rounding).all():
        return "strict"
    return "weak" if (margin >= -rounding).all() else "no"


def _is_symmetric_tridiagonal(system: LinearSystem) -> bool:
    narrow = 2 < system.size <= TRIDIAGONAL_SIZE and max(system.bandwidths) <= 1
    return narrow and system.is_symmetric


def _dense(system: LinearSystem) -> Array:
    return system.matrix.toarray() if sparse.issparse(system.matrix) else system.matrix


def is_singular(system: LinearSystem) -> bool:
    """True only if a factorisation, tried where it is cheap, finds the matrix singular."""
    cheap = system.size <= _SINGULAR_VALUE_SIZE or _is_symmetric_tridiagonal(system)
    if not cheap or diagonal_dominance(system) == "strict":
        return False
    inverse = inverse_of(system)
    return inverse is not None and inverse.is_singular
