"""The spectral radius of the iteration matrix of SOR, or of Jacobi where `omega` is None.

Rounding can move the eigenvalues of a non-normal matrix far. So each radius is found twice, with
errors of different sizes, and is believed only if the two agree.
"""

import math
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from meshsweep.solvers.common.arrays import EPSILON, Array
from meshsweep.solvers.common.memo import kept_with_owner
from meshsweep.solvers.diagnostics import similarity
from meshsweep.solvers.systems.system import LinearSystem

TRIDIAGONAL_SIZE = 100_000
_EIGENVALUE_SIZE = 600
_ARNOLDI_ENTRIES = 1_500_000
_ARNOLDI_SIZE = 5_000
_PERTURBATION = 100 * EPSILON  # well above the rounding whose effect it is to show
_AGREEMENT = 1e-3  # of the distance from 1, on which the count of iterations depends
_ARNOLDI_TOL = 1e-6  # and no closer agreement is asked of a radius near 1


class Radius(NamedTuple):
    value: float | None = None
    sensitive: bool = (
        False  # it is left out because it changes with the accuracy of the computation
    )


@kept_with_owner
def radius_of(system: LinearSystem, omega: float | None) -> Radius:
    with np.errstate(all="ignore"):
        return _radius(system, omega)


def _radius(system: LinearSystem, omega: float | None) -> Radius:
    if not system.size or not system.diagonal.all():
        return Radius()
    if 2 < system.size <= TRIDIAGONAL_SIZE and max(system.bandwidths) <= 1:
        jacobi = _tridiagonal_eigenvalue(system)
        if jacobi is not None:
            return Radius(_young_radius(np.array([jacobi]), omega))
    if system.size > _ARNOLDI_SIZE or system.matrix.size > _ARNOLDI_ENTRIES:
        return Radius()
    radius = _confirmed(_spectra(system, omega), None)
    if not radius.sensitive:
        return radius
    # Matrices with the same eigenvalues may be nearer to normal.
    blocks, alone = similarity.irreducible_blocks(system)
    radii = [abs(1 - (omega or 1.0))] if alone else []
    for block in blocks:
        value = _block_radius(similarity.balanced(block), omega)
        if value is None:
            return radius
        radii.append(value)
    return Radius(max(radii))


def _block_radius(block: LinearSystem, omega: float | None) -> float | None:
    # Young's relation needs all of Jacobi's eigenvalues, except for Gauss-Seidel.
    has_enough = block.size <= _EIGENVALUE_SIZE or omega == 1
    if omega is not None and has_enough and similarity.is_consistently_ordered(block):
        return _confirmed(_spectra(block, None), omega).value
    return _confirmed(_spectra(block, omega), None).value


def _confirmed(spectra: list[Array] | None, omega: float | None) -> Radius:
    """The radius, if all spectra give the same. With `omega` they are Jacobi's, and it is SOR's."""
    if spectra is None:
        return Radius()
    radii = [_young_radius(eigenvalues, omega) for eigenvalues in spectra]
    if radii and max(radii) - min(radii) <= max(_AGREEMENT * abs(1 - radii[0]), _ARNOLDI_TOL):
        return Radius(radii[0])
    return Radius(sensitive=True)


def _young_radius(jacobi: Array, omega: float | None) -> float:
    """Each eigenvalue mu of Jacobi gives SOR two: (lambda + omega - 1)^2 = lambda (omega mu)^2."""
    if omega is None:
        return float(np.abs(jacobi).max())
    half = omega * jacobi.astype(complex) / 2
    root = np.sqrt(half**2 - (omega - 1))
    return float(np.abs([half + root, half - root]).max() ** 2)


def _tridiagonal_eigenvalue(system: LinearSystem) -> complex | None:
    """Jacobi's largest. Only the products of opposite entries matter, so we may make them equal."""
    above = system.matrix.diagonal(1) / system.diagonal[:-1]
    below = system.matrix.diagonal(-1) / system.diagonal[1:]
    signs = np.sign(above) * np.sign(below)
    coupling = np.sqrt(np.abs(above)) * np.sqrt(np.abs(below))
    if signs.min() < 0 < signs.max() or not np.isfinite(coupling).all():
        return None
    largest = extremes(np.zeros(system.size), coupling)[1]
    return largest * 1j if signs.min() < 0 else largest


def extremes(diagonal: Array, off_diagonal: Array) -> tuple[float, float]:
    """The lowest and the highest eigenvalue of a symmetric tridiagonal matrix, by bisection."""
    from scipy.linalg.lapack import dstebz

    scale = max(np.abs(diagonal).max(), np.abs(off_diagonal).max()) or 1.0
    scaled, by_index = (diagonal / scale, off_diagonal / scale), 2
    lowest, highest = (
        float(scale * dstebz(*scaled, by_index, 0, 0, index, index, 0, "E")[1][0])
        for index in (1, len(diagonal))
    )
    return lowest, highest


def _spectra(system: LinearSystem, omega: float | None) -> list[Array] | None:
    """The eigenvalues, found in two ways. Empty if they would not settle, None if not found."""
    if system.size > _EIGENVALUE_SIZE:
        return _arnoldi_spectra(system, omega)
    from scipy.linalg.lapack import dgebal, dtrtrs

    matrix = system.matrix if system.is_dense else system.matrix.toarray()
    if omega is None:
        iteration = np.eye(system.size) - matrix / system.diagonal[:, None]
    else:
        splitting = matrix.copy()  # of which only the lower triangle is read
        np.fill_diagonal(splitting, system.diagonal / omega)
        iteration = np.eye(system.size) - dtrtrs(splitting, matrix, lower=True)[0]
    if not np.isfinite(iteration).all():
        return None
    spectra = [np.linalg.eigvals(iteration)]
    if not _is_similar_to_symmetric(system, omega):
        iteration = dgebal(iteration, scale=True)[0]
        size = _PERTURBATION * np.abs(iteration).max()
        spectra.append(np.linalg.eigvals(iteration + size * _noise(system.size)))
    return spectra


def _is_similar_to_symmetric(system: LinearSystem, omega: float | None) -> bool:
    return omega is None and system.looks_definite


@lru_cache(maxsize=1)
def _noise(size: int) -> Array:
    return np.random.default_rng(0).uniform(-1, 1, (size, size))


def _arnoldi_spectra(system: LinearSystem, omega: float | None) -> list[Array] | None:
    """The largest eigenvalue alone, then the same to a much finer tolerance."""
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
    spectra = []
    with suppress(ArpackError):
        values, vectors = eigs(operator, 1, v0=start, ncv=30, maxiter=12, tol=_ARNOLDI_TOL)
        spectra.append(values)
        if not _is_similar_to_symmetric(system, omega):
            start = vectors[:, 0].real + vectors[:, 0].imag
            spectra.append(eigs(operator, 1, v0=start, ncv=30, maxiter=24, tol=1e-11)[0])
        return spectra
    return [] if spectra or not system.is_symmetric else None


def stationary_forecast(radius: float | None, tol: float) -> dict[str, float]:
    if radius is None:
        return {}
    if not 0 < radius < 1:
        return {"spectral_radius": radius}
    iterations = max(1, math.ceil(math.log(tol) / math.log(radius)))
    return {"spectral_radius": radius, "iterations_predicted": iterations}
