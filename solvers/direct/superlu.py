"""SuperLU, with its lack of memory told apart from a zero pivot."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.common.errors import Breakdown

# SuperLU returns the bytes that it lacked. Past 2 GiB they overflow to a negative number, which
# SciPy reports as invalid arguments.
_OUT_OF_MEMORY = re.compile(r"alloc|memory|expand|gstrf was called with invalid", re.IGNORECASE)
_BLAS_WORKSPACE = 33 * 2**20  # OpenBLAS takes 32 MiB and a page


@contextmanager
def memory_errors() -> Iterator[None]:
    """In this `with` block, turn SuperLU's out-of-memory errors into MemoryError."""
    try:
        yield
    except (RuntimeError, SystemError) as failure:
        if _OUT_OF_MEMORY.search(str(failure)):
            raise MemoryError("SuperLU ran out of memory") from None
        raise


@cache
def reserve_blas_workspace() -> None:
    """Make OpenBLAS allocate its workspace now, before a factorisation uses up the free memory.

    OpenBLAS allocates on its first call, and hangs or ends the process if memory is short.
    """
    from scipy.linalg.blas import dtrsv

    triangle = np.eye(200, order="F")
    np.empty(_BLAS_WORKSPACE, np.uint8)  # raises MemoryError if there is no room
    dtrsv(triangle, triangle[0])


class Factors:
    """The complete or incomplete LU factors of a sparse matrix. `options` are SciPy's."""

    def __init__(self, matrix: Matrix, incomplete: bool = False, **options: Any) -> None:
        from scipy.sparse import csc_matrix
        from scipy.sparse.linalg import spilu, splu

        reserve_blas_workspace()
        try:
            with memory_errors():
                self.lu = (spilu if incomplete else splu)(csc_matrix(matrix), **options)
        except RuntimeError as failure:
            if incomplete:
                raise Breakdown("the incomplete LU factorisation met a zero pivot") from None
            if "singular" not in str(failure) and "failed to factorize" not in str(failure):
                raise
            raise Breakdown("the matrix is singular: SuperLU met a zero pivot") from None

    def solve(self, rhs: Array) -> Array:
        with memory_errors():
            return self.lu.solve(rhs)


def sparse_factors(matrix: Matrix, definite: bool) -> Factors:
    """LU-factor a sparse matrix by SuperLU, in its sparser symmetric mode if `definite`."""
    if not definite:
        return Factors(matrix)
    options = {"SymmetricMode": True}
    return Factors(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options=options)
