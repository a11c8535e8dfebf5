"""Multigrid's smoothers S, which damp the rough part of the error.

`before` sets x = S b and its residual. `after` sets out = x + S^T (b - A x).
Trottenberg, Oosterlee and Schueller, Multigrid, sections 2.1 and 7.5.
"""

from collections.abc import Callable

import numpy as np

from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.common.threads import over_rows
from meshsweep.solvers.kernels import smoothing, triangle
from meshsweep.solvers.kernels.rows import add_product
from meshsweep.solvers.preconditioners import incomplete
from meshsweep.solvers.systems.symmetric import SymmetricSystem
from meshsweep.solvers.systems.system import LinearSystem, storage


class GaussSeidelSweeps:
    """The Gauss-Seidel smoother S = (D + L)^-1: a forward sweep before, a backward one after."""

    def __init__(self, matrix: Matrix, symmetric: bool) -> None:
        self._matrix, self._size, self._symmetric = storage(matrix), matrix.shape[0], symmetric
        self._weights, self._tied = np.empty(self._size), np.empty(self._size, bool)
        self._run(smoothing.damped_inverse_diagonal, self._weights, self._tied)

    def _run(self, kernel: Callable[..., None], *vectors: Array) -> None:
        over_rows(kernel, self._size, self._matrix, *vectors)

    def before(self, b: Array, x: Array, residual: Array) -> None:
        self._run(smoothing.forward_from_zero, self._weights, b, x, residual)
        if self._symmetric:
            self._run(smoothing.residual_between_ranges, self._tied, x, residual)
        else:
            self._run(add_product, -x, b, residual)

    def after(self, b: Array, x: Array, out: Array) -> None:
        self._run(smoothing.backward, self._weights, b, x, out)


class TriangleSweeps:
    """The Gauss-Seidel smoother for a system that stores only its lower triangle."""

    def __init__(self, system: SymmetricSystem) -> None:
        self._size, self._matrix = system.size, system.operator[1]
        self._tied = np.flatnonzero(np.diff(system.ties.indptr))
        self._ties, self._weights = system.ties[self._tied], 1 / system.diagonal
        damped = smoothing.ROW_SHARE * (system.diagonal[self._tied] + abs(self._ties).sum(axis=1))
        self._weights[self._tied] = np.minimum(self._weights[self._tied], 1 / damped)

    def before(self, b: Array, x: Array, residual: Array) -> None:
        sweep = smoothing.forward_from_zero
        over_rows(sweep, self._size, self._matrix[0], self._weights, b, x, residual)
        residual[self._tied] -= self._ties @ x

    def after(self, b: Array, x: Array, out: Array) -> None:
        over_rows(triangle.backward, self._size, self._matrix, self._weights, b, x, out)


class IncompleteCholesky:
    """The smoother S = 0.7 (L L^T)^-1 by IC(0), which follows the couplings of stretched cells."""

    _DAMPING = 0.7

    def __init__(self, matrix: Matrix, symmetric: bool) -> None:
        self._matrix, factored = matrix, matrix if symmetric else (matrix + matrix.T) / 2
        self._apply = incomplete.cholesky(LinearSystem(factored, np.zeros(matrix.shape[0])), [])

    def before(self, b: Array, x: Array, residual: Array) -> None:
        x[:] = self._DAMPING * self._apply(b)
        residual[:] = b - self._matrix @ x

    def after(self, b: Array, x: Array, out: Array) -> None:
        out[:] = x + self._DAMPING * self._apply(b - self._matrix @ x)


Smoother = GaussSeidelSweeps | TriangleSweeps | IncompleteCholesky
