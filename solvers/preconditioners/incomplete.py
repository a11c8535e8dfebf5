"""Incomplete factorisations: M = L U with the small or the new entries dropped.

Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, chapter 10.
"""

from typing import Any

import numpy as np
from scipy import sparse

from meshsweep.solvers.common.arrays import Array, LinearMap
from meshsweep.solvers.common.errors import Breakdown, NotApplicable
from meshsweep.solvers.direct.superlu import Factors
from meshsweep.solvers.kernels import incomplete
from meshsweep.solvers.systems.system import LinearSystem, storage

_FIRST_SHIFT, _LAST_SHIFT = 1e-3, 1e6  # a definite matrix is diagonally dominant before the last


def cholesky(system: LinearSystem, notes: list[str]) -> LinearMap:
    """Return the incomplete Cholesky preconditioner IC(0), as the function r -> (L L^T)^-1 r.

    L has entries only where A has, and L L^T equals A there. If a pivot is not positive, A + shift
    diag(A) is factored instead (Manteuffel, 1980).
    """
    if not system.looks_definite:
        lack = "a positive diagonal" if system.is_symmetric else "a symmetric matrix; try ilu"
        raise NotApplicable(f"IC(0) needs {lack}")
    indptr, indices, entries = storage(sparse.tril(sparse.csr_array(system.matrix), format="csr"))
    factor = entries.copy()
    first_bad_row = bad_row = incomplete.cholesky(indptr, indices, factor)
    shift = 0.0
    while bad_row >= 0:
        shift = max(2 * shift, _FIRST_SHIFT)
        if shift > _LAST_SHIFT:
            raise Breakdown("IC(0) fails at any shift: the matrix is not positive definite")
        factor = entries.copy()
        factor[indptr[1:] - 1] *= 1 + shift
        bad_row = incomplete.cholesky(indptr, indices, factor)
    if shift:
        notes.append(
            f"IC(0) met a bad pivot in row {first_bad_row + 1}, "
            f"so the diagonal was shifted by {shift:g} times itself"
        )

    def apply(residual: Array) -> Array:
        correction = residual.copy()
        incomplete.cholesky_solve(indptr, indices, factor, correction)
        return correction

    return apply


def lu(system: LinearSystem, symmetric: bool) -> LinearMap:
    """Set up SuperLU's threshold ILU, M = L U. If `symmetric`, use M = L D L^T, as CG needs."""
    keep_symmetry = symmetric and system.looks_definite
    unpivoted: dict[str, Any] = {
        "permc_spec": "MMD_AT_PLUS_A",
        "diag_pivot_thresh": 0.0,
        "drop_tol": 1e-3,
        "drop_rule": "basic",
        "options": {"SymmetricMode": True, "Equil": False},
    }
    ilu = Factors(system.matrix, incomplete=True, **(unpivoted if keep_symmetry else {}))
    factors = ilu.lu
    if not keep_symmetry or (factors.perm_r != factors.perm_c).any():  # it pivots at a zero
        return ilu.solve
    root_of_pivots = sparse.diags_array(np.sqrt(np.abs(factors.U.diagonal())))
    triangle = sparse.csr_array(factors.L @ root_of_pivots)
    triangle.sort_indices()
    factor, position = storage(triangle), factors.perm_c

    def apply(residual: Array) -> Array:
        permuted = np.empty_like(residual)
        permuted[position] = residual
        incomplete.cholesky_solve(*factor, permuted)
        return permuted[position]

    return apply
