"""A linear system, and the facts about its matrix that solvers ask for."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from meshsweep.solvers.common.arrays import EPSILON, Array, Matrix
from meshsweep.solvers.common.errors import NotApplicable, require
from meshsweep.solvers.common.threads import over_rows
from meshsweep.solvers.kernels import banded, rows, tridiagonal

Value = TypeVar("Value")

PENALTY = 1e15  # on the diagonal of a Dirichlet row, in space and in time
_NARROW_BAND = 12  # diagonals beside the main one, up to which band LU is the fastest method
_SAFE_SQUARE = 1e280  # a sum of squares within this factor of 1 is far from overflow and underflow
_TINY_SIZE = 64  # SciPy takes longer to transpose such a matrix than NumPy to work on it whole
_ASYMMETRY = 1e3 * EPSILON  # of a row's size: what rounding in assembly may leave


@dataclass(frozen=True)
class Hierarchy:
    """Coarser spaces of a problem. `prolongations()` builds their maps, finest first."""

    prolongations: Callable[[], list[Matrix]]
    stretched: bool = False  # cells are long and thin, which defeats pointwise smoothing
    symmetric: bool = False  # the matrix is known to be, and needs no test


def storage(matrix: Matrix) -> Any:
    """Return a matrix as the kernels take it: a dense array, or (indptr, indices, data)."""
    if isinstance(matrix, np.ndarray):
        return matrix
    indptr, indices = (  # unsigned, to spare numba its checks for negative indices
        array.astype(np.int32, copy=False).view(np.uint32)
        for array in (matrix.indptr, matrix.indices)
    )
    return indptr, indices, matrix.data


def norm(vector: Array) -> float:
    """Return the Euclidean norm of a vector, avoiding overflow and underflow."""
    squared = over_rows(rows.dot, len(vector), vector, vector)
    if 1 / _SAFE_SQUARE < squared < _SAFE_SQUARE:
        return math.sqrt(squared)
    largest = float(np.abs(vector).max(initial=0.0))
    return largest * norm(vector / largest) if 0 < largest < math.inf else largest


def _real(values: Any, name: str) -> Array:
    require(not np.iscomplexobj(values), name, "is complex; only real systems are supported")
    return np.require(values, float, ["C", "W"])


def _canonical(matrix: Matrix) -> Matrix:
    if not sparse.issparse(matrix):
        return _real(matrix, "matrix")
    if not isinstance(matrix, sparse.csr_array) or matrix.dtype != float:
        matrix = sparse.csr_array(matrix, copy=True)
        matrix.data = _real(matrix.data, "matrix")
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


@dataclass(eq=False)
class LinearSystem:
    """A x = b, with the true solution if it is known. Dense stays dense; sparse becomes CSR."""

    matrix: Matrix
    rhs: Array
    exact: Array | None = None
    hierarchy: Hierarchy | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        self.matrix = _canonical(self.matrix)
        shape = self.matrix.shape
        square = len(shape) == 2 and shape[0] == shape[1]
        require(square, "matrix", f"must be square, but is {' x '.join(map(str, shape))}")
        self.size: int = shape[0]
        self._kept: dict[Any, Any] | None = None
        self.is_dense = isinstance(self.matrix, np.ndarray)
        entries = self.matrix if self.is_dense else self.matrix.data
        require(math.isfinite(norm(entries.ravel())), "matrix", "has NaN or infinite entries")
        self.rhs = self._vector(self.rhs, "rhs")
        if self.exact is not None:
            self.exact = self._vector(self.exact, "exact")

    def _vector(self, values: Any, name: str) -> Array:
        vector = _real(values, name).ravel()
        wrong_length = f"has length {vector.size}, but the matrix has {self.size} rows"
        require(vector.size == self.size, name, wrong_length)
        require(np.isfinite(vector).all(), name, "has NaN or infinite entries")
        return vector

    def with_rhs(self, rhs: Array) -> "LinearSystem":
        """Return the system with another right-hand side, sharing all that is known of A."""
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__, rhs=rhs, exact=None)
        return other

    def for_many_solves(self) -> "LinearSystem":
        """Turn on caching of the factorisations and preconditioners of A. Return self."""
        self._kept = {}
        self.prepare()
        _ = self.row_sizes, self.is_symmetric
        return self

    def set_up(self, key: Any, make: Callable[[], Value]) -> Value:
        """Call `make()` to build something costly, such as a factorisation of A, and return it.

        If `for_many_solves` has been called, the result is cached under `key` and reused.
        """
        if self._kept is None:
            return make()
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def prepare(self) -> None:
        """Compute and cache A's diagonal and storage layout now, so that no timed solve does so."""
        _ = self.operator, self.diagonal

    @cached_property
    def storage(self) -> Any:
        return storage(self.matrix)

    def dense_matrix(self) -> Array:
        return self.matrix if self.is_dense else self.matrix.toarray()

    @cached_property
    def bandwidths(self) -> tuple[int, int]:
        """How many diagonals below and above the main one hold entries."""
        if not self.is_dense:
            return banded.csr_bandwidths(*self.storage)
        from scipy.linalg import bandwidth

        lower, upper = bandwidth(self.matrix)
        return int(lower), int(upper)

    @property
    def is_narrow(self) -> bool:
        return not self.is_dense and sum(self.bandwidths) <= _NARROW_BAND

    @property
    def is_tridiagonal(self) -> bool:
        return self.size > 2 and max(self.bandwidths) <= 1

    def bands(self, lower: int, upper: int) -> Array:
        """Return the matrix by bands: row i holds entries (i, i - lower) to (i, i + upper)."""
        csr = sparse.csr_array(self.matrix) if self.is_dense else self.matrix
        bands = np.zeros((self.size, lower + upper + 1))
        banded.fill_bands(*storage(csr), lower, bands)
        return bands

    @cached_property
    def operator(self) -> tuple[Any, Any]:
        """Return (module of compiled routines such as A x, A stored as those routines expect)."""
        if self.is_tridiagonal:
            return tridiagonal, np.ascontiguousarray(self.bands(1, 1).T)
        return rows, self.storage

    @cached_property
    def diagonal(self) -> Array:
        return np.array(self.matrix.diagonal())

    def nonzero_diagonal(self, method: str) -> Array:
        if not self.diagonal.all():
            row = np.flatnonzero(self.diagonal == 0)[0] + 1
            raise NotApplicable(f"{method} divides by the diagonal, which is zero in row {row}")
        return self.diagonal

    @cached_property
    def row_sizes(self) -> Array:
        return self.absolute_product(np.ones(self.size))

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether A is symmetric, judged by comparing A v with A^T v for a random v."""
        if self.hierarchy is not None and self.hierarchy.symmetric:
            return True
        matrix = self.dense_matrix() if self.size <= _TINY_SIZE else self.matrix
        v = np.random.default_rng(0).uniform(1, 2, self.size)
        return bool((np.abs(matrix @ v - matrix.T @ v) <= _ASYMMETRY * self.row_sizes).all())

    @property
    def looks_definite(self) -> bool:
        """Whether A is symmetric with a positive diagonal, as a positive definite matrix is."""
        return bool((self.diagonal > 0).all()) and self.is_symmetric

    def absolute_product(self, x: Array) -> Array:
        """Compute |A| |x|: the size of the terms of A x, and so of its rounding error."""
        product = np.empty(self.size)
        over_rows(rows.absolute_product, self.size, self.storage, x, product)
        return product

    def multiply(self, x: Array, out: Array) -> float:
        """Write A x to `out` and return x . A x."""
        kernels, matrix = self.operator
        return over_rows(kernels.multiply, self.size, matrix, x, out)

    def residual(self, x: Array) -> Array:
        if not (x[:1].any() or x.any()):  # as most first guesses are
            return self.rhs.copy()
        product = np.empty(self.size)
        self.multiply(x, product)
        return np.subtract(self.rhs, product, out=product)

    def relative_residual(self, x: Array) -> float:
        return norm(self.residual(x)) / (norm(self.rhs) or 1.0)

    def backward_error(self, x: Array) -> float:
        """Return the backward error of x: norm(b - A x) / (norm(|A| |x|) + norm(b))."""
        return norm(self.residual(x)) / self.size_of_terms(x)

    def size_of_terms(self, x: Array) -> float:
        return norm(self.absolute_product(x)) + norm(self.rhs) or 1.0


def users_vector(value: Any, size: int, source: str) -> Array:
    """Copy a user's `value` into a real vector of `size`, or raise a TypeError naming `source`."""
    vector = np.asarray(value) if not isinstance(value, tuple) else np.empty(0)
    if vector.size != size or vector.dtype.kind not in "fiu":
        given = f"shape {vector.shape}" if isinstance(value, np.ndarray) else type(value).__name__
        raise TypeError(f"{source} must give a real vector of length {size}, but gave {given}")
    return vector.astype(float).ravel()
