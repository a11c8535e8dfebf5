"""A large symmetric system, stored as its lower triangle."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.common.threads import over_rows
from meshsweep.solvers.kernels import banded, triangle
from meshsweep.solvers.systems.system import Hierarchy, LinearSystem, storage


def from_lower(lower: Matrix, rhs: Array, hierarchy: Hierarchy) -> LinearSystem:
    """The system of a symmetric matrix, from its lower triangle."""
    system = SymmetricSystem(lower, rhs, hierarchy=hierarchy)
    indptr, indices = system.lower.indptr, system.lower.indices
    if np.diff(indptr).all() and np.array_equal(
        indices[indptr[1:] - 1], np.arange(system.size, dtype=np.int32)
    ):
        return system
    return LinearSystem(system.matrix, rhs, hierarchy=hierarchy)  # a zero fell off the diagonal


class SymmetricSystem(LinearSystem):
    """It is given the lower triangle, with every diagonal entry, which halves its memory.

    CG with multigrid needs no more. For anything else the whole matrix is made on first use.
    """

    is_symmetric = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.lower: Matrix = vars(self).pop("matrix")
        del self.storage

    @cached_property
    def matrix(self) -> Matrix:
        return self.set_up("whole", lambda: self.lower + sparse.triu(self.lower.T, 1, "csr"))

    @cached_property
    def storage(self) -> Any:
        return storage(self.matrix)

    @cached_property
    def ties(self) -> Matrix:
        """The entries whose row and column lie in different ranges of `over_rows`."""
        counts, lower = np.empty(self.size, np.int32), self.lower
        over_rows(triangle.count_earlier, self.size, storage(lower), counts)
        indptr = np.concatenate([[0], np.cumsum(counts)], dtype=np.int32)
        tied = np.flatnonzero(counts)
        places = np.arange(indptr[-1]) + np.repeat(lower.indptr[tied] - indptr[tied], counts[tied])
        below = sparse.csr_array((lower.data[places], lower.indices[places], indptr), lower.shape)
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
