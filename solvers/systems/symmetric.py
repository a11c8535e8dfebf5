"""A large symmetric system, stored as its lower triangle."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.common.threads import over_rows, row_ranges
from meshsweep.solvers.kernels import banded, triangle
from meshsweep.solvers.systems.system import Hierarchy, LinearSystem, storage


def from_lower(lower: Matrix, rhs: Array, hierarchy: Hierarchy) -> LinearSystem:
    """Build A x = rhs from a symmetric A's lower triangle, with multigrid levels `hierarchy`."""
    system = SymmetricSystem(lower, rhs, hierarchy=hierarchy)
    indptr, indices = system.lower.indptr, system.lower.indices
    rows = np.arange(system.size, dtype=np.int32)
    if np.diff(indptr).all() and np.array_equal(indices[indptr[1:] - 1], rows):
        return system
    return LinearSystem(system.matrix, rhs, hierarchy=hierarchy)  # a zero fell off the diagonal


class SymmetricSystem(LinearSystem):
    """A symmetric system that stores only its lower triangle, with every diagonal entry.

    CG with multigrid needs no more. For anything else the whole matrix is made on first use.
    """

    is_symmetric = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.lower: Matrix = vars(self).pop("matrix")

    @cached_property
    def matrix(self) -> Matrix:
        return self.set_up("whole", lambda: self.lower + sparse.triu(self.lower.T, 1, "csr"))

    @cached_property
    def ties(self) -> Matrix:
        """The part of A that couples unknowns handled by different threads, as a sparse matrix."""
        blocks = [self.lower[start:stop, :start] for start, stop in row_ranges(self.size)]
        for block in blocks:
            block.resize(block.shape[0], self.size)
        below = sparse.vstack(blocks, "csr")
        return below + below.T

    @cached_property
    def operator(self) -> tuple[Any, Any]:
        return triangle, (storage(self.lower), storage(self.ties))

    @cached_property
    def bandwidths(self) -> tuple[int, int]:
        width = banded.csr_bandwidths(*storage(self.lower))[0]
        return width, width

    @cached_property
    def diagonal(self) -> Array:
        return self.lower.data[self.lower.indptr[1:] - 1]

    def absolute_product(self, x: Array) -> Array:
        product = np.empty(self.size)
        over_rows(triangle.absolute_product, self.size, self.operator[1], x, product)
        return product
