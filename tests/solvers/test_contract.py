"""What every solver must do, whatever its method."""

import numpy as np
import pytest
from scipy import sparse

from meshsweep import solvers
from meshsweep.solvers import LinearSystem

ITERATIVE = [
    solvers.Jacobi,
    solvers.GaussSeidel,
    solvers.SOR,
    solvers.SteepestDescent,
    solvers.ConjugateGradient,
    solvers.GMRES,
    solvers.BiCGStab,
]
DIRECT = [solvers.LU, solvers.LibraryLU, solvers.Direct, solvers.Auto]
FORMS = [np.array, sparse.csr_array, sparse.coo_matrix]


def definite(seed, size, band):
    random = np.random.default_rng(seed)
    upper = np.triu(np.tril(random.uniform(-1, 1, (size, size)), band), 1)
    matrix = upper + upper.T
    return matrix + np.diag(np.abs(matrix).sum(axis=1) + 0.5), random.uniform(-1, 1, size)


@pytest.mark.parametrize("method", ITERATIVE + DIRECT)
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("size", "band"), [(1, 0), (2, 1), (3, 1), (515, 1), (30, 4), (25, 25)])
def test_agrees_with_lapack_and_changes_no_argument(method, form, size, band):
    matrix, rhs = definite(size, size, band)
    given, kept = form(matrix), rhs.copy()
    outcome = method().solve(LinearSystem(given, rhs))
    assert outcome.status == "ok"
    assert outcome.x == pytest.approx(np.linalg.solve(matrix, rhs), abs=1e-8)
    true_residual = np.linalg.norm(rhs - matrix @ outcome.x) / np.linalg.norm(rhs)
    assert outcome.residual == pytest.approx(true_residual, abs=1e-15)
    assert (rhs == kept).all()
    assert (sparse.csr_array(given).toarray() == matrix).all()


@pytest.mark.parametrize("method", ITERATIVE)
@pytest.mark.parametrize("criterion", ["residual", "step"])
def test_zero_rhs_and_exact_first_guess_take_no_iteration(method, criterion):
    matrix = np.array([[4.0, 1], [1, 3]])
    solver = method(criterion=criterion, x0="ones")
    for rhs, x in (([0, 0], [0, 0]), ([5, 4], [1, 1])):
        outcome = solver.solve(LinearSystem(matrix, rhs))
        assert (outcome.status, outcome.iterations, outcome.x.tolist()) == ("ok", 0, x)


@pytest.mark.parametrize("method", ITERATIVE + DIRECT)
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_scale_of_rhs_does_not_matter(method, scale):
    matrix, rhs = definite(0, 12, 3)
    outcome = method().solve(LinearSystem(matrix, scale * rhs))
    assert outcome.status == "ok"
    assert outcome.x / scale == pytest.approx(np.linalg.solve(matrix, rhs), abs=1e-8)


@pytest.mark.parametrize("method", ITERATIVE)
def test_tolerance_below_rounding_is_never_ok(method):
    outcome = method(tol=1e-25).solve(LinearSystem(*definite(1, 40, 5)))
    assert outcome.status == "stagnated"
    assert "out of reach" in outcome.message
    assert outcome.iterations < 5000


@pytest.mark.parametrize("method", ITERATIVE)
def test_iteration_limit_and_history(method):
    outcome = method(max_iterations=3).solve(LinearSystem(*definite(2, 40, 5)))
    assert (outcome.status, outcome.iterations) == ("max_iterations", 3)
    assert outcome.history[:, 0].tolist() == [0, 1, 2, 3]
    assert outcome.history[-1, 1] == outcome.residual


@pytest.mark.parametrize("method", DIRECT)
@pytest.mark.parametrize("form", FORMS[:2])
@pytest.mark.parametrize("size", [2, 3, 10, 60, 200])
def test_singular_matrix_is_breakdown_even_if_consistent(method, form, size):
    random = np.random.default_rng(size)
    for _ in range(5):
        matrix = random.normal(size=(size, size - 1)) @ random.normal(size=(size - 1, size))
        outcome = method().solve(LinearSystem(form(matrix), matrix.sum(axis=1)))
        assert outcome.status == "breakdown"
        assert "singular" in outcome.message


@pytest.mark.parametrize("method", DIRECT)
@pytest.mark.parametrize("form", FORMS[:2])
def test_pivoting_and_badly_scaled_rows(method, form):
    random = np.random.default_rng(3)
    matrix = np.triu(np.tril(random.normal(size=(70, 70)), 4), -3)
    np.fill_diagonal(matrix, 0)
    x = random.normal(size=70)
    assert method().solve(LinearSystem(form(matrix), matrix @ x)).x == pytest.approx(x, abs=1e-7)
    scaled = np.diag([1e-30, 1, 1e30])
    assert method().solve(LinearSystem(form(scaled), scaled.sum(axis=1))).x == pytest.approx(1)


def test_unsuitable_pairings_say_why():
    full, hollow = LinearSystem(*definite(0, 5, 5)), LinearSystem([[0, 1], [1, 0]], [1, 2])
    for solver, system, reason in (
        (solvers.Thomas(), full, "tridiagonal"),
        (solvers.Jacobi(), hollow, "zero in row 1"),
        (solvers.GaussSeidel(), hollow, "zero in row 1"),
        (solvers.ConjugateGradient(preconditioner="multigrid"), full, "needs a mesh"),
        (solvers.GMRES(preconditioner="ic0"), LinearSystem([[2, 1], [0, 2]], [1, 1]), "symmetric"),
    ):
        outcome = solver.solve(system)
        assert outcome.status == "not_applicable"
        assert reason in outcome.message


@pytest.mark.parametrize("form", FORMS[:2])
def test_thomas(form):
    matrix, rhs = definite(4, 50, 1)
    solution = solvers.Thomas().solve(LinearSystem(form(matrix), rhs)).x
    assert solution == pytest.approx(np.linalg.solve(matrix, rhs), abs=1e-13)
    for pivot in (0, 1e-20):
        needs_pivoting = LinearSystem(form([[pivot, 1.0], [1, 1]]), [1, 2])
        assert solvers.Thomas().solve(needs_pivoting).status == "breakdown"


@pytest.mark.parametrize(
    ("matrix", "rhs", "cause"),
    [
        (np.ones((2, 3)), [1, 1], "square"),
        (np.eye(2) * 1j, [1, 1], "complex"),
        ([[1, np.nan], [0, 1]], [1, 1], "NaN"),
        (np.eye(2), [1, 1, 1], "length 3"),
    ],
)
def test_bad_systems_are_refused(matrix, rhs, cause):
    with pytest.raises(solvers.InputError, match=cause):
        LinearSystem(matrix, rhs)
