"""Dirichlet and periodic sides in the linear system, and the coarse spaces that respect them."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from operator import add

import numpy as np
from scipy import sparse

from meshsweep.problems.fem.assembly import BilinearForm, assemble, assemble_free
from meshsweep.problems.fem.space import Space
from meshsweep.solvers.common.arrays import Array, Matrix, numbered
from meshsweep.solvers.kernels.products import submatrix
from meshsweep.solvers.systems.symmetric import from_lower
from meshsweep.solvers.systems.system import PENALTY, Hierarchy, LinearSystem, storage

Forms = Sequence[tuple[Space, BilinearForm]]

_LEAST_HALVED = 50_000  # unknowns; fewer would not repay loading the kernels for a triangle


class Constrained:
    """Makes linear systems for u - known, where `known` holds the Dirichlet data.

    Solving for that difference keeps the penalty out of the right-hand side, where it would make
    any residual look small. On periodic sides, each node takes the value of its `original`.
    """

    def __init__(self, space: Space, fixed: Array, treatment: str, original: Array | None) -> None:
        self._space, self._fixed, self._original = space, fixed, original
        self._eliminated = treatment in ("eliminate", "inject") or not fixed.any()
        # Scaling a penalised row and column by 1 / sqrt(PENALTY) restores its diagonal entry and
        # leaves it a faint coupling. A replaced row is the limit of that: no coupling at all.
        self._coupling = 1 / math.sqrt(PENALTY) if treatment == "penalty" else 0.0

    @cached_property
    def _spread(self) -> Matrix:
        """The matrix that takes the unknowns to the values at all nodes."""
        return _spread(self._fixed, self._original)

    @property
    def may_store_half(self) -> bool:
        """Whether to store only the lower triangle of a symmetric matrix, to save memory.

        This is true for a large problem on which multigrid can work with that triangle alone.
        """
        mesh, is_plain = self._space.mesh, self._eliminated and self._original is None
        is_large = self._space.size > _LEAST_HALVED and mesh.dimension > 1
        return is_plain and is_large and self._has_coarser and not mesh.stretched

    @property
    def _has_coarser(self) -> bool:
        return self._space.element.degree > 1 or self._space.mesh.prolongations is not list

    def assembled(
        self, forms: Forms, others: Sequence[Matrix], known: Array, lower: bool = False
    ) -> tuple[Matrix, Array]:
        """Assemble the matrix for the unknown nodes, and the vector due to the Dirichlet values.

        With A the sum of the bilinear `forms` and the matrices `others`, the vector is A @ `known`
        at the unknown nodes. `lower` builds only the lower triangle, and needs `may_store_half`.
        """
        if self._eliminated and self._original is None and not known[~self._fixed].any():
            parts = [assemble_free(*pair, ~self._fixed, known, lower) for pair in forms]
            for one in others:
                part = sparse.tril(self.reduced(one), format="csr") if lower else self.reduced(one)
                parts.append((part, self.rows(one @ known)))
            return reduce(add, (part[0] for part in parts)), reduce(add, (p[1] for p in parts))
        whole = reduce(add, [*(assemble(space, form) for space, form in forms), *others])
        return self.reduced(whole), self.rows(whole @ known)

    def reduced(self, whole: Matrix) -> Matrix:
        if self._eliminated:
            return sparse.csr_array(self._spread.T @ whole @ self._spread)
        matrix = whole.copy()
        rows = np.repeat(np.arange(whole.shape[0], dtype=np.int32), np.diff(matrix.indptr))
        for side in (rows, matrix.indices):
            matrix.data[self._fixed[side] & (rows != matrix.indices)] *= self._coupling
        return matrix

    def rows(self, vector: Array) -> Array:
        """Restrict a load or a residual to the equations of the unknowns."""
        if not self._eliminated:
            return np.where(self._fixed, 0.0, vector)
        return vector[~self._fixed] if self._original is None else self._spread.T @ vector

    def difference(self, x: Array) -> Array:
        """Expand the linear system's solution x to all nodes, without adding the Dirichlet data."""
        if not self._eliminated:
            return np.where(self._fixed, self._coupling * x, x)
        if self._original is not None:
            return self._spread @ x
        values = np.zeros(self._space.size)
        values[~self._fixed] = x
        return values

    def admissible(self, u: Array, known: Array) -> Array:
        """Return u with the Dirichlet values `known`, and equal values on periodic sides."""
        return np.where(self._fixed, known, u if self._original is None else u[self._original])

    def system(
        self, matrix: Matrix, rhs: Array, symmetric: bool, is_one: bool, lower: bool = False
    ) -> LinearSystem:
        """Make the `LinearSystem` matrix @ x = rhs, with the interpolation matrices for multigrid.

        Pass `is_one` if no other system will follow, so that those matrices need not be cached.
        `lower` means that `matrix` holds only its lower triangle.
        """
        prolongations = self._prolongations if is_one else lambda: self._kept_prolongations
        if not self._has_coarser:
            prolongations = list  # which tells the solver that nothing is coarser
        hierarchy = Hierarchy(prolongations, self._space.mesh.stretched, symmetric)
        return (from_lower if lower else LinearSystem)(matrix, rhs, hierarchy=hierarchy)

    @cached_property
    def _kept_prolongations(self) -> list[Matrix]:
        return self._prolongations()

    def _prolongations(self) -> list[Matrix]:
        """List multigrid's interpolation matrices between the unknowns of ever coarser spaces."""
        space, fixed, original = self._space, self._fixed, self._original
        full = [space.from_vertices()] if space.element.degree > 1 else []
        maps: list[Matrix] = []
        for prolongation in full + space.mesh.prolongations():
            coarse_fixed = np.zeros(prolongation.shape[1], bool)
            coarse_fixed[prolongation[np.flatnonzero(fixed)].indices] = True
            if coarse_fixed.all():
                break
            if original is None:
                kept = ~fixed if self._eliminated or maps else np.ones_like(fixed)
                maps.append(_cut_down(prolongation, kept, ~coarse_fixed))
            else:
                rows = prolongation[np.flatnonzero(_are_unknowns(fixed, original))]
                original = _coarse_originals(prolongation, original)
                maps.append(sparse.csr_array(rows @ _spread(coarse_fixed, original)))
            fixed = coarse_fixed
        return maps


def _cut_down(matrix: Matrix, rows: Array, columns: Array) -> Matrix:
    """Return the submatrix that the boolean masks `rows` and `columns` select."""
    kept, size = np.flatnonzero(rows), matrix.nnz
    indptr = np.zeros(len(kept) + 1, np.int32)
    indices, data = np.empty(size, np.int32), np.empty(size)
    submatrix(storage(matrix), kept, numbered(columns), (indptr, indices, data))
    shape = len(kept), np.count_nonzero(columns)
    return sparse.csr_array((data[: indptr[-1]], indices[: indptr[-1]], indptr), shape)


def _are_unknowns(fixed: Array, original: Array) -> Array:
    return ~fixed & (original == np.arange(len(fixed)))


def _spread(fixed: Array, original: Array | None) -> Matrix:
    original = np.arange(len(fixed)) if original is None else original
    is_unknown, rows = _are_unknowns(fixed, original), np.flatnonzero(~fixed)
    columns = (np.cumsum(is_unknown) - 1)[original[rows]]
    places = rows.astype(np.int32), columns.astype(np.int32)
    return sparse.csr_array((np.ones(len(rows)), places), shape=(len(fixed), is_unknown.sum()))


def _coarse_originals(prolongation: Matrix, original: Array) -> Array:
    """Carry the pairing of periodic nodes from a fine multigrid level to the next coarser one.

    `original[i]` is the fine node whose value fine node i copies, or i itself. Return the same
    array for the coarse nodes. `prolongation` interpolates from coarse to fine.
    """
    entries = prolongation.tocoo()
    is_same = entries.data > 1 - 1e-12  # a coarse node is the fine one at which its weight is one
    fine, coarse = np.zeros(prolongation.shape[1], int), np.zeros(len(original), int)
    fine[entries.col[is_same]] = entries.row[is_same]
    coarse[fine] = np.arange(len(fine))
    return coarse[original[fine]]
