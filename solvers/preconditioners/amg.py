"""Algebraic multigrid by PyAMG: a V-cycle on R A P, with P chosen from the entries of A alone.

Briggs, Henson and McCormick, A Multigrid Tutorial, 2nd edition, chapter 8.
"""

import warnings

import numpy as np
from scipy import sparse

from meshsweep.solvers.common.arrays import LinearMap
from meshsweep.solvers.common.errors import Breakdown
from meshsweep.solvers.direct.superlu import memory_errors, reserve_blas_workspace
from meshsweep.solvers.systems.system import LinearSystem

_FEW_POSITIVE = 0.05  # positive couplings, as a share of the negative, that Ruge-Stueben can bear


def v_cycle(system: LinearSystem) -> LinearMap:
    """Set up algebraic multigrid with PyAMG, and return a function that applies one V-cycle.

    It uses Ruge-Stueben if the off-diagonal entries are mostly negative, else smoothed aggregation.
    """
    import pyamg

    system.nonzero_diagonal("the smoother of AMG")
    matrix = sparse.csr_matrix(system.matrix, copy=True)
    matrix.eliminate_zeros()
    # PyAMG's kernels take 32-bit indices only.
    matrix.indices, matrix.indptr = (a.astype(np.int32) for a in (matrix.indices, matrix.indptr))
    positive = matrix.data[matrix.data > 0].sum() - system.diagonal.clip(0).sum()
    negative = -matrix.data[matrix.data < 0].sum()
    reserve_blas_workspace()
    try:
        with memory_errors(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if positive <= _FEW_POSITIVE * negative:
                levels = pyamg.ruge_stuben_solver(
                    matrix, CF=("RS", {"second_pass": True}), max_coarse=50, coarse_solver="splu"
                )
            else:
                # The default weighting estimates a spectral radius from NumPy's global random
                # state, which would make runs differ.
                levels = pyamg.smoothed_aggregation_solver(
                    matrix,
                    symmetry="symmetric" if system.is_symmetric else "nonsymmetric",
                    strength=("symmetric", {"theta": 0.1}),
                    smooth=("jacobi", {"weighting": "local"}),
                    max_coarse=50,
                    coarse_solver="splu",
                )
            cycle = levels.aspreconditioner()
            cycle.matvec(np.ones(system.size))  # the coarse matrix is factored on first use
    except (RuntimeError, ValueError) as failure:
        raise Breakdown(f"AMG could not be set up for this matrix: {failure}") from None
    return lambda residual: np.ascontiguousarray(cycle.matvec(residual))
