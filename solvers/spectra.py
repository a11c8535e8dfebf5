"""Spectral radii and condition numbers, where they are cheap, and what they predict."""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from solvers.arrays import EPSILON, Array
from solvers.direct.library import LibraryLU
from solvers.system import LinearSystem

_EIGENVALUE_SIZE = 600
_SINGULAR_VALUE_SIZE = 1100
_TRIDIAGONAL_SIZE = 100_000
_ARNOLDI_ENTRIES = 1_500_000
_ARNOLDI_SIZE = 5_000


@dataclass(frozen=True)
class Conditioning:
    condition: float  # in the 2-norm
    definite: bool


_known: WeakKeyDictionary[LinearSystem, Conditioning | None] = WeakKeyDictionary()
_singular: WeakKeyDictionary[LinearSystem, bool] = WeakKeyDictionary()


def conditioning(system: LinearSystem) -> Conditioning | None:
    if system not in _known:
        _known[system] = _conditioning(system)
    return _known[system]


def _conditioning(system: LinearSystem) -> Conditioning | None:
    if _is_symmetric_tridiagonal(system):
        lowest, highest = _extremes(system.diagonal, system.matrix.diagonal(1))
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
    diagonal = system.diagonal
    if not system.size or not diagonal.all():
        return None
    if _is_symmetric_tridiagonal(system) and (diagonal > 0).all():
        roots = np.sqrt(diagonal)
        coupling = system.matrix.diagonal(1) / roots[:-1] / roots[1:]
        jacobi = _extremes(np.zeros(system.size), coupling)[1]
        return jacobi if omega is None else _young_radius(jacobi, omega)
    if system.size > _ARNOLDI_SIZE or system.matrix.size > _ARNOLDI_ENTRIES:
        return None
    if system.size > _EIGENVALUE_SIZE:
        return _arnoldi_radius(system, omega)
    from scipy.linalg import solve_triangular

    matrix = _dense(system)
    splitting = (
        np.diag(diagonal) if omega is None else np.tril(matrix, -1) + np.diag(diagonal / omega)
    )
    iteration = np.eye(system.size) - solve_triangular(splitting, matrix, lower=True)
    if not np.isfinite(iteration).all():
        return None
    return float(np.abs(np.linalg.eigvals(iteration)).max())


def stationary_forecast(radius: float | None, tol: float) -> dict[str, float]:
    if radius is None:
        return {}
    if not 0 < radius < 1:
        return {"spectral_radius": radius}
    iterations = max(1, math.ceil(math.log(tol) / math.log(radius)))
    return {"spectral_radius": radius, "iterations_predicted": iterations}


def diagonal_dominance(system: LinearSystem) -> str:
    """By rows: `strict`, `weak` or `no`."""
    margin = 2 * np.abs(system.diagonal) - system.row_sizes
    rounding = 100 * EPSILON * system.row_sizes
    if (margin > rounding).all():
        return "strict"
    return "weak" if (margin >= -rounding).all() else "no"


def _young_radius(jacobi: float, omega: float) -> float:
    """Young's relation between SOR and Jacobi, which holds for every tridiagonal matrix."""
    discriminant = (omega * jacobi) ** 2 - 4 * (omega - 1)
    return omega - 1 if discriminant < 0 else (omega * jacobi + math.sqrt(discriminant)) ** 2 / 4


def _arnoldi_radius(system: LinearSystem, omega: float | None) -> float | None:
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    kernels, matrix = system.operator
    zeros = np.zeros(system.size)

    def sweep(error: Array) -> Array:
        if omega is None:
            return error - system.matrix @ error / system.diagonal
        error = np.array(error)
        kernels.sor_sweep(matrix, system.diagonal, zeros, error, omega)
        return error

    start = np.random.default_rng(0).uniform(0, 1, system.size)
    if not np.abs(sweep(start)).max() < 1e100:  # LAPACK prints complaints about overflow
        return None
    operator = LinearOperator(system.matrix.shape, sweep, dtype=float)
    try:
        values = eigs(
            operator, 1, v0=start, ncv=30, maxiter=12, tol=1e-6, return_eigenvectors=False
        )
    except ArpackError:
        return None
    return float(np.abs(values).max())


def _is_symmetric_tridiagonal(system: LinearSystem) -> bool:
    narrow = 2 < system.size <= _TRIDIAGONAL_SIZE and max(system.bandwidths) <= 1
    return narrow and system.is_symmetric


def _extremes(diagonal: Array, off_diagonal: Array) -> tuple[float, float]:
    """The lowest and the highest eigenvalue of a symmetric tridiagonal matrix, by bisection."""
    from scipy.linalg.lapack import dstebz

    scale = max(np.abs(diagonal).max(), np.abs(off_diagonal).max()) or 1.0
    scaled, by_index = (diagonal / scale, off_diagonal / scale), 2
    lowest, highest = (
        float(scale * dstebz(*scaled, by_index, 0, 0, index, index, 0, "E")[1][0])
        for index in (1, len(diagonal))
    )
    return lowest, highest


def _dense(system: LinearSystem) -> Array:
    return system.matrix.toarray() if sparse.issparse(system.matrix) else system.matrix


def is_singular(system: LinearSystem) -> bool:
    """True only if a factorisation, tried where it is cheap, finds the matrix singular."""
    cheap = system.size <= _SINGULAR_VALUE_SIZE or _is_symmetric_tridiagonal(system)
    if system not in _singular:
        suspect = cheap and diagonal_dominance(system) != "strict"
        _singular[system] = suspect and LibraryLU().solve(system).status == "breakdown"
    return _singular[system]
