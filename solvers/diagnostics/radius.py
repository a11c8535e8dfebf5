"""The spectral radius of the iteration matrix G of SOR, or of Jacobi where `omega` is None.

G = I - (D / omega + L)^-1 A for SOR, and G = I - D^-1 A for Jacobi. Rounding can move the
eigenvalues of a non-normal G far, so each radius is found twice and believed only if both agree.
Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, section 4.2.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from meshsweep.solvers.common.arrays import EPSILON, Array
from meshsweep.solvers.common.memo import kept_with_owner
from meshsweep.solvers.diagnostics import similarity
from meshsweep.solvers.systems.system import LinearSystem

# The largest matrices for which bisection, all eigenvalues and Arnoldi's method are cheap.
_TRIDIAGONAL_SIZE = 100_000
_EIGENVALUE_SIZE = 600
_ARNOLDI_SIZE, _ARNOLDI_ENTRIES = 5_000, 1_500_000
_NEAR_OVERFLOW = 1e100  # beyond this, LAPACK prints complaints
_PERTURBATION = 100 * EPSILON  # well above the rounding whose effect it is to show
_AGREEMENT = 1e-3  # of the distance from 1, on which the count of iterations depends
_ARNOLDI_TOL = 1e-6  # and no closer agreement is asked of a radius near 1


class Radius(NamedTuple):
    value: float | None = None
    sensitive: bool = False  # the value is left out, as it changes with the computation's accuracy


@kept_with_owner
@np.errstate(all="ignore")
def radius_of(system: LinearSystem, omega: float | None) -> Radius:
    """Find the spectral radius of SOR's iteration matrix, or of Jacobi's if `omega` is None.

    The result's `value` is None if the radius is too costly, or too sensitive to rounding, to find.
    """
    if not system.size or not system.diagonal.all():
        return Radius()
    if suits_bisection(system):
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
    """Return the spectral radius that all eigenvalue arrays in `spectra` agree on, or no value.

    Given a relaxation factor `omega`, Jacobi's eigenvalues are converted to SOR's radius.
    """
    if spectra is None:
        return Radius()
    radii = [_young_radius(eigenvalues, omega) for eigenvalues in spectra]
    if radii and max(radii) - min(radii) <= max(_AGREEMENT * abs(1 - radii[0]), _ARNOLDI_TOL):
        return Radius(radii[0])
    return Radius(sensitive=True)


def _young_radius(jacobi: Array, omega: float | None) -> float:
    """Find SOR's radius from Jacobi's eigenvalues mu, or Jacobi's own if `omega` is None.

    Young's relation gives SOR's eigenvalues: (lambda + omega - 1)^2 = lambda (omega mu)^2.
    """
    if omega is None:
        return float(np.abs(jacobi).max())
    half = omega * jacobi.astype(complex) / 2
    root = np.sqrt(half**2 - (omega - 1))
    return float(np.abs([half + root, half - root]).max() ** 2)


def _tridiagonal_eigenvalue(system: LinearSystem) -> complex | None:
    """Return the eigenvalue of largest modulus of Jacobi's iteration matrix, for a tridiagonal A.

    Return None if the products a_i,i+1 a_i+1,i differ in sign, or if the computation overflows.
    """
    above = system.matrix.diagonal(1) / system.diagonal[:-1]
    below = system.matrix.diagonal(-1) / system.diagonal[1:]
    signs = np.sign(above) * np.sign(below)
    coupling = np.sqrt(np.abs(above)) * np.sqrt(np.abs(below))
    if signs.min() < 0 < signs.max() or not np.isfinite(coupling).all():
        return None
    largest = extremes(np.zeros(system.size), coupling)[1]
    return largest * 1j if signs.min() < 0 else largest


def suits_bisection(system: LinearSystem) -> bool:
    return system.size <= _TRIDIAGONAL_SIZE and system.is_tridiagonal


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
    """Compute the eigenvalues of SOR's iteration matrix, or of Jacobi's if `omega` is None.

    Return a list with one array of eigenvalues, plus a second as a check if rounding may matter.
    Return [] if the eigenvalue solver does not converge, and None if that solver cannot be used.
    """
    if system.size > _EIGENVALUE_SIZE:
        return _arnoldi_spectra(system, omega)
    from scipy.linalg.lapack import dgebal, dtrtrs

    matrix = system.dense_matrix()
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
        noise = np.random.default_rng(0).uniform(-1, 1, iteration.shape)
        spectra.append(np.linalg.eigvals(iteration + size * noise))
    return spectra


def _is_similar_to_symmetric(system: LinearSystem, omega: float | None) -> bool:
    return omega is None and system.looks_definite


def _arnoldi_spectra(system: LinearSystem, omega: float | None) -> list[Array] | None:
    """Find the largest eigenvalue of SOR's iteration matrix (Jacobi's without `omega`) by Arnoldi.

    Return a list with one array per computation; a sensitive eigenvalue is computed twice. On
    failure return [] if rounding errors may be the cause, and otherwise None.
    """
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
    if not np.abs(sweep(start)).max() < _NEAR_OVERFLOW:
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
