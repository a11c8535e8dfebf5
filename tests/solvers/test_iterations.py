import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import linalg

from meshsweep import solvers
from meshsweep.solvers import LinearSystem, preconditioners
from meshsweep.solvers.diagnostics import spectra
from meshsweep.solvers.iterative.history import MAX_ROWS
from meshsweep.solvers.kernels import incomplete
from meshsweep.solvers.systems.system import storage


def second_difference(size, shift=0.0):
    return sparse.diags([-1, 2 + shift, -1], [-1, 0, 1], (size, size), format="csr")


def laplacian(n):
    return sparse.kronsum(second_difference(n), second_difference(n), format="csr")


def random_system(matrix):
    return LinearSystem(matrix, np.random.default_rng(0).random(matrix.shape[0]))


@pytest.mark.parametrize("omega", [None, 1.0, 1.4])
@pytest.mark.parametrize(("size", "band"), [(3, 1), (257, 1), (258, 1), (700, 1), (40, 6)])
def test_stationary_methods_follow_their_splitting(omega, size, band):
    random = np.random.default_rng(size)
    matrix = np.triu(np.tril(random.uniform(-1, 1, (size, size)), band), -band) + 9 * np.eye(size)
    diagonal, rhs = np.diag(np.diag(matrix)), random.random(size)
    splitting = diagonal if omega is None else np.tril(matrix, -1) + diagonal / omega
    x, rows = np.ones(size), []
    for _ in range(4):
        step = np.linalg.solve(splitting, rhs - matrix @ x)
        residual = np.linalg.norm(rhs - matrix @ (x + step)) / np.linalg.norm(rhs)
        rows.append((residual, np.linalg.norm(step) / np.linalg.norm(x)))
        x = x + step
    settings = {"x0": "ones", "max_iterations": 4, "tol": 1e-30}
    solver = solvers.Jacobi(**settings) if omega is None else solvers.SOR(omega=omega, **settings)
    system = LinearSystem(sparse.csr_array(matrix), rhs)
    outcome = solver.solve(system)
    assert outcome.x == pytest.approx(x, abs=1e-13)
    assert outcome.history[1:, 1:] == pytest.approx(np.array(rows), rel=1e-6)


@pytest.mark.parametrize(
    ("ours", "theirs", "options"),
    [
        (solvers.ConjugateGradient(tol=1e-8), linalg.cg, {}),
        (
            solvers.GMRES(tol=1e-8, restart=20),
            linalg.gmres,
            {"restart": 20, "callback_type": "pr_norm"},
        ),
        (solvers.BiCGStab(tol=1e-8), linalg.bicgstab, {}),
    ],
)
def test_krylov_counts_match_scipy(ours, theirs, options):
    system, calls = random_system(laplacian(20)), []
    theirs(system.matrix, system.rhs, rtol=1e-8, callback=calls.append, **options)
    assert ours.solve(system).iterations == pytest.approx(len(calls), abs=2)


@pytest.mark.parametrize("omega", [1.0, 1.4])
def test_sparse_sweeps_match_dense_ones_on_ragged_unsymmetric_rows(omega):
    random = np.random.default_rng(0)
    matrix = random.uniform(-1, 1, (60, 60)) * (random.random((60, 60)) < 0.06) + 4 * np.eye(60)
    for solver in (solvers.SOR(omega=omega, tol=1e-8), solvers.Jacobi(tol=1e-8)):
        dense, csr = (solver.solve(random_system(m)) for m in (matrix, sparse.csr_array(matrix)))
        assert (csr.status, csr.iterations) == ("ok", dense.iterations)
        assert csr.history[1:] == pytest.approx(dense.history[1:], rel=1e-5)
        assert csr.x == pytest.approx(dense.x, abs=1e-14)


@pytest.mark.parametrize("size", [50, 70_000])
def test_products_cope_with_empty_rows_and_with_ranges_of_rows(size):
    random = np.random.default_rng(0)
    places = random.integers(size, size=(2, 2 * size))
    matrix = sparse.csr_array((random.normal(size=2 * size), tuple(places)), (size, size))
    system, x = random_system(matrix), random.normal(size=size)
    assert np.allclose(system.residual(x), system.rhs - matrix @ x, rtol=0, atol=1e-13)
    assert np.allclose(system.absolute_product(x), abs(matrix) @ abs(x), rtol=0, atol=1e-13)


def test_divergence_is_found_early_whether_fast_or_slow():
    fast = solvers.Jacobi().solve(LinearSystem([[1, 3], [3, 1]], [1, 2]))
    slow = solvers.Jacobi().solve(LinearSystem([[1, 1.0005], [1.0005, 1]], [1, 2]))
    assert (fast.status, slow.status) == ("diverged", "diverged")
    assert fast.iterations < 30
    assert slow.iterations < 10_000


def test_cycling_is_stagnation():
    outcome = solvers.Jacobi().solve(LinearSystem([[1, 1], [-1, 1]], [1, 2]))
    assert outcome.status == "stagnated"
    assert outcome.iterations < 10_000


def test_slow_convergence_is_not_stagnation_and_its_history_is_thinned():
    system = LinearSystem(second_difference(200), np.ones(200))
    for solver in (solvers.Jacobi(tol=1e-6), solvers.SteepestDescent(tol=1e-6)):
        outcome = solver.solve(system)
        assert outcome.status == "ok"
        assert outcome.iterations > 100_000
        assert MAX_ROWS / 2 <= len(outcome.history) <= MAX_ROWS
        assert outcome.history[-1, 0] == outcome.iterations


def test_small_step_without_progress_is_not_ok():
    inconsistent = LinearSystem([[1, -1], [-1, 1]], [1, 1])
    assert solvers.Jacobi(criterion="step", tol=1e-2).solve(inconsistent).status == "stagnated"


def test_cg_breaks_down_on_an_indefinite_matrix_only():
    assert solvers.ConjugateGradient().solve(random_system(-laplacian(5))).status == "ok"
    outcome = solvers.ConjugateGradient().solve(random_system(second_difference(30, -1.1)))
    assert outcome.status == "breakdown"
    assert "not positive definite" in outcome.message


def test_ic0_reproduces_the_matrix_on_its_own_pattern():
    matrix = laplacian(6)
    factor = sparse.tril(matrix, format="csr")
    assert incomplete.cholesky(*storage(factor)) == -1
    product, pattern = (factor @ factor.T).toarray(), matrix.toarray() != 0
    assert product[pattern] == pytest.approx(matrix.toarray()[pattern])
    assert np.abs(product[~pattern]).max() > 0.1


def test_ic0_shifts_past_a_bad_pivot_and_says_so():
    kershaw = np.array([[3, -2, 0, 2], [-2, 3, -2, 0], [0, -2, 3, -2], [2, 0, -2, 3]])
    outcome = solvers.ConjugateGradient(preconditioner="ic0").solve(random_system(kershaw))
    assert outcome.status == "ok"
    assert "row 4" in outcome.message
    assert "shifted" in outcome.message


@pytest.mark.parametrize("name", ["ic0", "ilu", "amg"])
def test_preconditioners_are_symmetric_and_help(name):
    system = random_system(laplacian(30))
    apply = preconditioners.build(name, system, [], symmetric=True)
    u, v = np.random.default_rng(1).random((2, system.size))
    assert u @ apply(v) == pytest.approx(v @ apply(u), rel=1e-10)
    for method in (solvers.ConjugateGradient, solvers.GMRES, solvers.BiCGStab):
        plain, helped = (method(preconditioner=p).solve(system) for p in ("none", name))
        assert helped.status == "ok"
        assert helped.iterations < plain.iterations / 2


def test_auto_uses_amg_on_a_large_definite_matrix():
    outcome = solvers.Auto().solve(random_system(laplacian(260)))
    assert outcome.iterations < 15
    assert outcome.residual < 1e-9


@pytest.mark.parametrize("matrix", [second_difference(39), laplacian(15), laplacian(39)])
def test_spectra_match_closed_forms(matrix):
    n = 16 if matrix.shape[0] == 225 else 40
    system = random_system(matrix)
    assert spectra.iteration_radius(system, None) == pytest.approx(np.cos(np.pi / n), rel=1e-6)
    assert spectra.iteration_radius(system, 1.0) == pytest.approx(np.cos(np.pi / n) ** 2, rel=1e-6)
    assert spectra.diagonal_dominance(system) == "weak"
    if system.size < 1000:
        assert spectra.conditioning(system).condition == pytest.approx(np.tan(np.pi / 2 / n) ** -2)


def test_spectra_are_skipped_where_they_would_be_slow():
    system = random_system(laplacian(100))
    assert solvers.Jacobi().predict(system) == solvers.ConjugateGradient().predict(system) == {}
