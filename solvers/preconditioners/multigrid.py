"""Geometric multigrid: a symmetric V-cycle on Galerkin coarse matrices.

Briggs, Henson and McCormick, A Multigrid Tutorial, 2nd edition, chapters 3 and 5.
"""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from meshsweep.solvers.common.arrays import Array, LinearMap, Matrix, release_scratch
from meshsweep.solvers.common.errors import NotApplicable
from meshsweep.solvers.common.threads import ordered_map, over_rows, row_ranges
from meshsweep.solvers.direct.superlu import sparse_factors
from meshsweep.solvers.kernels.products import triple_product
from meshsweep.solvers.kernels.rows import add_product
from meshsweep.solvers.preconditioners import amg, smoothers
from meshsweep.solvers.systems.symmetric import SymmetricSystem
from meshsweep.solvers.systems.system import LinearSystem, storage

_LARGEST_INVERTED, _LARGEST_FACTORED = 200, 50_000  # unknowns of a coarsest level; then AMG


class MultigridLevel:
    """A matrix A, the prolongation P from the next coarser space, and P^T A P on that space."""

    def __init__(self, matrix: Matrix, prolongation: Matrix, smoother: smoothers.Smoother) -> None:
        if isinstance(smoother, smoothers.TriangleSweeps):  # A = B + B^T, with half the diagonal
            half = _galerkin_product(matrix, prolongation, 0.5)
            self.coarse_matrix = half + half.T
        else:
            self.coarse_matrix = _galerkin_product(matrix, prolongation, 1.0)
        self._smoother = smoother
        # Restricting through a view of P saves 40 MiB for each million unknowns.
        self._up, self._down = storage(prolongation), prolongation.T
        self._x, self._work = np.empty((2, matrix.shape[0]))

    def cycle(self, coarser: LinearMap, b: Array) -> Array:
        """Return the x of one V-cycle for A x = b. The next cycle overwrites that array.

        x = S b, x <- x + P coarser(P^T (b - A x)), x <- x + S^T (b - A x), where S is the smoother,
        P the prolongation, and `coarser` solves on the next coarser level.
        """
        self._smoother.before(b, self._x, self._work)
        correction = coarser(self._down @ self._work)
        over_rows(add_product, len(b), self._up, correction, self._x, self._x)
        self._smoother.after(b, self._x, self._work)
        return self._work


def _galerkin_product(matrix: Matrix, prolongation: Matrix, diagonal_share: float) -> Matrix:
    """Return the coarse-level matrix P^T A P, where A is `matrix` and P is `prolongation`.

    The diagonal of A is first multiplied by `diagonal_share`.
    """
    size = prolongation.shape[1]
    factors = tuple(map(storage, (prolongation.T.tocsr(), matrix, prolongation)))
    parts = list(ordered_map(partial(_rows, factors, diagonal_share, size), row_ranges(size)))
    del factors  # this is the peak of a run's memory
    lengths, columns, values = map(np.concatenate, zip(*parts, strict=True))
    indptr = np.cumsum(np.concatenate([[0], lengths]), dtype=np.int32)
    return sparse.csr_array((values, columns, indptr), shape=(size, size))


def _rows(factors: Any, share: float, width: int, bounds: tuple[int, int]) -> tuple[Array, ...]:
    """Compute rows bounds[0] to bounds[1] of the product of the three sparse matrices `factors`.

    Return the row lengths, column indices and values. The middle factor's diagonal is multiplied by
    `share`, and the product has `width` columns.
    """
    lengths, per_row, count = np.empty(bounds[1] - bounds[0], np.int32), 10, -1
    while count < 0:
        room, per_row = width + per_row * len(lengths), 3 * per_row
        out = lengths, np.empty(room, np.uint32), np.empty(room)
        scratch = np.zeros(width), np.zeros(width, np.int32)
        count = triple_product(*factors, share, out, scratch, *bounds)
    return lengths, out[1][:count].view(np.int32), out[2][:count]


def _require_positive(diagonal: Array) -> None:
    if not (diagonal > 0).all():
        raise NotApplicable("multigrid needs a positive definite matrix")


def _can_be_smoothed(matrix: Matrix) -> bool:
    """Tell whether Gauss-Seidel works as a multigrid smoother for this matrix.

    It does not if convection outweighs diffusion, that is, if (A - A^T) / 2 outweighs A's diagonal.
    """
    signs = np.random.default_rng(0).choice([-1.0, 1.0], matrix.shape[0])
    skew = np.abs(matrix @ signs - matrix.T @ signs) / 2
    return bool((skew <= matrix.diagonal()).all())


def coarsest_solver(matrix: Matrix) -> tuple[LinearMap, str]:
    """Return a function that solves A x = b on the coarsest level, and its method's name."""
    if matrix.shape[0] <= _LARGEST_INVERTED:
        with suppress(np.linalg.LinAlgError):
            return np.linalg.inv(matrix.toarray()).dot, "a direct solve"
    if matrix.shape[0] <= _LARGEST_FACTORED:
        return sparse_factors(matrix, definite=True).solve, "a direct solve"
    return amg.v_cycle(LinearSystem(matrix, np.zeros(matrix.shape[0]))), "AMG"


def v_cycle(system: LinearSystem, notes: list[str]) -> LinearMap:
    """Set up geometric multigrid, and return a function that applies one V-cycle to a residual."""
    if system.hierarchy is None:
        raise NotApplicable("geometric multigrid needs a mesh, and this system has none; try amg")
    prolongations, symmetric = system.hierarchy.prolongations(), system.is_symmetric
    stretched = system.hierarchy.stretched
    smoother = smoothers.IncompleteCholesky if stretched else smoothers.GaussSeidelSweeps
    levels: list[MultigridLevel] = []
    if isinstance(system, SymmetricSystem) and prolongations and not stretched:
        _require_positive(system.diagonal)
        sweeps = smoothers.TriangleSweeps(system)
        levels.append(MultigridLevel(system.lower, prolongations[0], sweeps))
    matrix = levels[0].coarse_matrix if levels else system.matrix
    for prolongation in [*prolongations[len(levels) :], None]:
        _require_positive(matrix.diagonal())
        if prolongation is None or not (symmetric or _can_be_smoothed(matrix)):
            break
        levels.append(MultigridLevel(matrix, prolongation, smoother(matrix, symmetric)))
        matrix = levels[-1].coarse_matrix
    cycle, how = coarsest_solver(matrix)
    release_scratch(system.size)  # not sooner, since memory that is given back is slow to reuse
    if not levels:
        why = "this mesh has no coarser level" if prolongation is None else "convection dominates"
        notes.append(f"{why}, so multigrid is {how}")
    for level in reversed(levels):
        cycle = partial(level.cycle, cycle)
    return cycle
