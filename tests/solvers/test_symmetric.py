"""Systems stored as a triangle, and sequences of right-hand sides, against SciPy on the whole."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from meshsweep.solvers import Auto, ConjugateGradient, LinearSystem
from meshsweep.solvers.preconditioners import multigrid
from meshsweep.solvers.sequence import Sequence
from meshsweep.solvers.systems.symmetric import SymmetricSystem, from_lower
from meshsweep.solvers.systems.system import Hierarchy

RANDOM = np.random.default_rng(0)


def grid_problem(n, across=1.0, drift=0.0, shuffled=False):
    """Five points on n by n, where n + 1 is a power of two, and the maps to coarser grids."""
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    skew = sparse.diags_array([-drift, 1.0 * drift], offsets=[-1, 1], shape=(n, n))
    matrix, maps = sparse.csr_array(sparse.kronsum(line + skew, across * line)), []
    while n > 3:
        hats = sparse.diags_array([0.5, 1, 0.5], offsets=[-1, 0, 1], shape=(n, n)).tocsc()[:, 1::2]
        maps.append(sparse.csr_array(sparse.kron(hats, hats, "csr")))
        n //= 2
    if shuffled:
        order = RANDOM.permutation(matrix.shape[0])
        matrix, maps[0] = matrix[order][:, order], maps[0][order]
    return matrix, Hierarchy(lambda: maps, symmetric=not drift)


def halved(matrix, rhs, hierarchy=None):
    return from_lower(sparse.tril(matrix, format="csr"), rhs, hierarchy)


@pytest.mark.parametrize("size", [1, 50, 70_000, 130_000])
def test_products_of_a_triangle(size):
    places = RANDOM.integers(size, size=(2, 3 * size))
    some = sparse.csr_array((RANDOM.normal(size=3 * size), places), (size, size))
    matrix, x = some + some.T + sparse.eye_array(size), RANDOM.normal(size=size)
    system, product = halved(matrix, x), np.empty(size)
    assert system.multiply(x, product) == pytest.approx(x @ matrix @ x)
    np.testing.assert_allclose(product, matrix @ x, atol=1e-12)
    np.testing.assert_allclose(system.absolute_product(x), abs(matrix) @ abs(x))
    assert system.bandwidths == LinearSystem(matrix, x).bandwidths
    assert "matrix" not in vars(system)
    assert (system.matrix != matrix).nnz == 0


@pytest.mark.parametrize(("n", "shuffled"), [(15, False), (255, False), (255, True)])
def test_multigrid_on_a_triangle_is_that_on_the_whole(n, shuffled):
    matrix, hierarchy = grid_problem(n, shuffled=shuffled)
    b = RANDOM.normal(size=n * n)
    half, whole = halved(matrix, b, hierarchy), LinearSystem(matrix, b, hierarchy=hierarchy)
    ours, wanted = (multigrid.v_cycle(system, [])(b) for system in (half, whole))
    np.testing.assert_allclose(ours, wanted, atol=1e-10 * abs(wanted).max())
    x = ConjugateGradient(preconditioner="multigrid").solve(half).x
    assert np.linalg.norm(b - matrix @ x) < 1e-10 * np.linalg.norm(b)
    assert "matrix" not in vars(half)


@pytest.mark.parametrize("rows", [[[0, 1], [1, 2]], [[2, 1], [1, 0]]])
def test_a_triangle_with_a_gap_in_its_diagonal(rows):
    system = halved(sparse.csr_array(np.array(rows, float)), np.ones(2))
    assert not isinstance(system, SymmetricSystem)
    assert Auto().solve(system).x == pytest.approx(np.linalg.solve(rows, np.ones(2)))


@pytest.mark.parametrize(
    ("across", "drift", "shift"), [(1, 0, 0.01), (1, 0.2, 0.01), (1e-3, 0, 0), (1, 0, -0.05)]
)
def test_every_solution_of_a_sequence_is_accurate(across, drift, shift):
    """Multigrid is quick for the first two, slow for the third, and fails on the last."""
    matrix, hierarchy = grid_problem(63, across, drift)
    matrix = sparse.csr_array(matrix + shift * sparse.eye_array(63**2))
    places, factors = np.linspace(0, 1, 63**2), splu(matrix.tocsc())
    system = LinearSystem(matrix, places, hierarchy=hierarchy).for_many_solves()
    sequence = Sequence(system)
    for step in range(60):
        b = np.sin(step * places / 9) + 1e-7 * (step == 40) + RANDOM.random(63**2) * (step == 50)
        wanted = factors.solve(b)
        x = sequence.solve(system.with_rhs(b), 1e-10).x
        assert np.linalg.norm(x - wanted) <= 1e-9 * np.linalg.norm(wanted)
