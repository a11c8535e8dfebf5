"""LAPACK for dense matrices and SuperLU for sparse ones, through SciPy."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import Breakdown
from meshsweep.solvers.direct.driver import DirectSolver
from meshsweep.solvers.direct.superlu import Factors, sparse_factors
from meshsweep.solvers.systems.system import LinearSystem


@dataclass(frozen=True)
class LibraryLU(DirectSolver):
    """P A Q = L U by LAPACK or SuperLU, then two triangular solves. Q keeps a sparse L U sparse.

    Golub and Van Loan, Matrix Computations, 4th edition, section 3.4 and chapter 11.
    """

    def solve_for(self, system: LinearSystem, columns: Array) -> Array:
        from scipy.linalg import LinAlgWarning, lu_factor, lu_solve

        if not system.is_dense:
            factor = partial(sparse_factors, system.matrix, system.looks_definite)
            return system.set_up("library_lu", factor).solve(columns.T).T
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LinAlgWarning)  # the driver reports singularity
            factors = lu_factor(system.matrix, check_finite=False)
        return lu_solve(factors, columns.T, check_finite=False).T


@dataclass(frozen=True)
class Direct(DirectSolver):
    """P A Q = L U as in `LibraryLU`, but with the library's default settings."""

    def solve_for(self, system: LinearSystem, columns: Array) -> Array:
        try:
            if system.is_dense:
                return np.linalg.solve(system.matrix, columns.T).T
            # The two steps of spsolve, which itself crashes when memory runs out (SciPy 1.17).
            return system.set_up("direct", partial(Factors, system.matrix)).solve(columns.T).T
        except (np.linalg.LinAlgError, Breakdown):
            raise Breakdown("the matrix is singular: the library met a zero pivot") from None
