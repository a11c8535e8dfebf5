"""Linear solves: the digits claimed, the warnings, the spectral radius and the advice."""

import re
from fractions import Fraction

import numpy as np
import pytest
from scipy import linalg, sparse

from meshsweep import solvers
from meshsweep.problems.algebraic.solving import solve_system
from meshsweep.solvers import GMRES, LU, SOR, ConjugateGradient, GaussSeidel, Jacobi, LinearSystem
from meshsweep.solvers.custom import CustomIteration, CustomSolve
from meshsweep.solvers.diagnostics.inverse import cheap_inverse
from meshsweep.solvers.diagnostics.radius import radius_of

KRYLOV = [ConjugateGradient, GMRES, solvers.BiCGStab]


def solve(solver, matrix, rhs, exact=None):
    return solve_system(solver, LinearSystem(matrix, rhs, exact), explain=True)


def warning(result):
    return " ".join(one.detail for one in result.evidence.remarks if one.kind == "inaccurate")


def bands(size, below, middle, above):
    return sparse.diags([below, middle, above], [-1, 0, 1], (size, size), "csr", float)


def grid(size, *diagonals):
    return sparse.kronsum(bands(size, *diagonals), bands(size, *diagonals), format="csr")


def wilkinson(size):
    matrix = np.eye(size) - np.tril(np.ones((size, size)), -1)
    matrix[:, -1] = 1
    return matrix


def exact_solution(matrix, rhs):
    rows = np.array([[Fraction(entry) for entry in row] for row in np.column_stack([matrix, rhs])])
    for k in range(len(rows)):
        pivot = k + np.flatnonzero(rows[k:, k])[0]
        rows[[k, pivot]] = rows[[pivot, k]]
        row = rows[k] / rows[k, k]
        rows -= np.outer(rows[:, k], row)
        rows[k] = row
    return rows[:, -1].astype(float)


def awkward(kind, random, size=7):
    benign = random.normal(size=(size, size)) + size * np.eye(size)
    scales, rotation = 10 ** random.uniform(-5, 5, size), np.linalg.qr(benign)[0]
    return {
        "ill-conditioned": rotation * np.logspace(0, -random.uniform(2, 13), size) @ rotation.T,
        "rows": benign * scales[:, None],
        "columns": benign * scales,
        "non-normal": 9 * np.triu(benign, 1) + np.eye(size),
    }[kind]


@pytest.mark.parametrize("kind", ["ill-conditioned", "rows", "columns", "non-normal"])
@pytest.mark.parametrize("seed", range(6))
def test_estimate_follows_the_true_error(kind, seed):
    random = np.random.default_rng(seed)
    matrix = awkward(kind, random)
    rhs = matrix @ random.normal(size=len(matrix))
    true = exact_solution(matrix, rhs)
    system = LinearSystem(sparse.csr_array(matrix) if seed % 2 else matrix, rhs)
    iterative = [method(max_iterations=100) for method in (*KRYLOV, Jacobi, SOR)]
    sensitivity = (np.abs(np.linalg.inv(matrix)) @ np.abs(matrix)).sum(axis=1).max() * 2e-16
    for solver in (LU(), solvers.Auto(), GMRES(preconditioner="ilu"), *iterative):
        result, x = solve_system(solver, system, explain=True)
        if x is not None:
            error = np.abs(x - true).max() / np.abs(true).max()
            assert error / 2 <= result.columns["solution_error"] <= max(2 * error, sensitivity)
            assert warning(result) or error < 2e-6


@pytest.mark.parametrize("method", [*KRYLOV, Jacobi, GaussSeidel, solvers.SteepestDescent])
@pytest.mark.parametrize("criterion", ["residual", "step"])
@pytest.mark.parametrize("tol", [1e-1, 1e-2, 1e-3, 1e-6, 1e-10])
def test_loose_tolerance_on_a_benign_matrix_is_no_alarm(method, criterion, tol):
    rhs = np.random.default_rng(0).random(64)
    result, _ = solve(method(tol=tol, criterion=criterion), grid(8, -1, 3, -1), rhs)
    assert (result.status, warning(result)) == ("ok", "")


def test_warning_and_columns_reach_the_run(run):
    study = run("problem=matrix", f"problem.matrix={linalg.hilbert(10).tolist()}", "solver=lu")
    assert "inaccurate" in set(study.findings.kind)
    assert 2 <= study.results.digits[0] <= 5


def test_users_solvers_are_checked_too():
    def at_once(A, b, x):
        yield np.linalg.solve(A, b)

    matrix = linalg.hilbert(10)
    for solver in (CustomSolve(function=np.linalg.solve), CustomIteration(function=at_once)):
        assert "magnifies" in warning(solve(solver, matrix, matrix.sum(axis=1))[0])


def test_rounded_data_count_and_exact_data_do_not():
    assert warning(solve(LU(), [[1, 1], [1, 1 + 1e-12]], [2, 2 + 3e-12])[0])
    assert solve(LU(), [[1, 1], [1, 1 + 2**-40]], [2, 2 + 2**-39])[0].columns["digits"] == 15


def test_rounding_far_below_a_schemes_own_error_is_no_alarm():
    matrix, exact = linalg.hilbert(9), np.ones(9)
    assert warning(solve(LU(), matrix, matrix @ exact, exact)[0])
    assert not warning(solve(LU(), matrix, matrix @ exact, exact + 0.01)[0])


def test_small_steps_far_from_the_solution():
    result, _ = solve(Jacobi(criterion="step", tol=1e-3), bands(200, -1, 2, -1), np.ones(200))
    assert "solver.criterion=residual" in warning(result)


@pytest.mark.parametrize("below", [-1, -1.5])
def test_large_matrix_with_hidden_rows_is_checked_without_factors(below):
    block = sparse.kronsum(grid(20, below, 3, -1), bands(20, -1, 3, -1))
    tangle = sparse.random(8000, 8000, 3e-5, random_state=np.random.default_rng(0)) / 10
    block = block + tangle + tangle.T
    matrix = sparse.block_diag([1e12 * block, block], "csr")
    system = LinearSystem(matrix, matrix @ np.ones(16_000))
    result, x = solve_system(solvers.BiCGStab(), system, explain=True)
    assert cheap_inverse(system) is None
    assert result.columns["solution_error"] == pytest.approx(np.abs(x - 1).max(), rel=0.1)
    assert "rows differ" in warning(result)


@pytest.mark.parametrize("size", [60, 150])
def test_growth_in_elimination_is_not_singularity(size):
    matrix, rhs = wilkinson(size), np.random.default_rng(0).random(size)
    failed, _ = solve(LU(), matrix, rhs)
    assert failed.status == "breakdown"
    assert "singular" not in failed.message + failed.evidence.remedy
    assert solve(GMRES(), matrix, rhs)[0].columns["digits"] >= 8


@pytest.mark.parametrize("method", [Jacobi, GaussSeidel])
def test_growth_that_must_pass_is_not_divergence(method):
    result, _ = solve(method(), bands(40, 0, 1, 2), np.eye(40)[-1])
    assert (result.status, result.columns["spectral_radius"]) == ("ok", 0)


@pytest.mark.parametrize("below", [-1.9, -3])
@pytest.mark.parametrize(("build", "size"), [(bands, 100), (bands, 3000), (grid, 12), (grid, 30)])
def test_radius_of_convection_and_diffusion(build, size, below):
    above = -2 - below
    matrix = build(size, below, 2, above)
    system = LinearSystem(matrix, np.ones(matrix.shape[0]))
    jacobi = np.sqrt(abs(below * above)) * np.cos(np.pi / (size + 1))
    assert radius_of(system, None).value == pytest.approx(jacobi, rel=1e-3)
    assert radius_of(system, 1.0).value == pytest.approx(jacobi**2, rel=1e-3)


def test_radius_that_rounding_decides_is_left_out_with_a_note():
    matrix = sparse.diags([-0.01, 2, -1, -0.9], [-3, 0, 1, 2], (150, 150), "csr")
    result, _ = solve(Jacobi(), matrix, np.ones(150))
    assert "spectral_radius" not in result.columns
    assert "spectral radius is left out" in result.message


def test_gmres_outlasts_a_pause_and_blames_restarts_that_it_cannot():
    shift, rhs = np.roll(np.eye(30), 1, axis=0), np.eye(30)[0]
    assert solve(GMRES(criterion="step"), shift, rhs)[0].columns["digits"] == 15
    for criterion in ("residual", "step"):
        result, _ = solve(GMRES(restart=10, criterion=criterion), shift, rhs)
        assert result.status == "stagnated"
        assert "solver.restart" in result.evidence.remedy


@pytest.mark.parametrize(
    ("solver", "name", "matrix", "advice"),
    [
        (solvers.Thomas(), "thomas", [[1e-20, 1], [1, 1]], "pivot"),
        (solvers.Thomas(), "thomas", [[1, 1], [1, 1]], "singular"),
        (LU(), "lu", wilkinson(70), "pivots"),
        (SOR(), "sor", [[1, 0.9], [-0.9, 1]], "lower solver.omega"),
        (SOR(), "sor", [[1, 3], [3, 1]], "not diagonally dominant"),
        (ConjugateGradient(), "cg", [[1, 0], [0, -1]], "gmres"),
        (GMRES(max_iterations=2), "gmres", wilkinson(9), "solver.max_iterations"),
        (CustomSolve(function=lambda A, b: b), "custom", [[2, 1], [0, 2]], "the function"),
    ],
)
def test_advice_fits_the_evidence_and_names_another_solver(solver, name, matrix, advice):
    result, _ = solve(solver, matrix, np.random.default_rng(0).random(len(matrix)))
    assert advice in result.evidence.remedy
    assert not re.search(rf"\b{name}\b", result.evidence.remedy)
