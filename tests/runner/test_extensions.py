import subprocess
import sys

import pytest

import runner

SOLVERS = """
import numpy as np
from helper import damping
from solvers import Breakdown

def richardson(A, b, x, omega=0.1):
    while True:
        x += damping * omega * (b - A @ x)
        yield x

def by_numpy(A, b):
    return np.linalg.solve(A.toarray(), b)

def wrong(A, b):
    return b

def gives_up(A, b, x):
    yield x + 1
    raise Breakdown("no way on")

def buggy(A, b, x):
    yield x[:-1]

def scaled_diagonal(A, power=1.0):
    return lambda r: r / A.diagonal() ** power
"""
PROBLEMS = """
import numpy as np
from scipy import sparse
from problems import Poisson1D

def hilbert(size=4):
    A = 1 / (1 + np.add.outer(range(size), range(size)))
    return A, A.sum(axis=1), np.ones(size)

def waves(k=1):
    return Poisson1D(exact=f"sin({k}*x)")

def differences(n):
    x = np.arange(1, n) / n
    A = sparse.diags([-1.0, 2, -1], [-1, 0, 1], (n - 1, n - 1)) * n**2
    return A, np.pi**2 * np.sin(np.pi * x), np.sin(np.pi * x)
"""
STUDY = """
problem: tridiagonal
problem.size: 30
problem.alpha: 2
solver: {tol: 1e-8}
sweep:
  solver: [jacobi, {_target_: solvers.richardson, omega: 0.25}]
"""


@pytest.fixture(autouse=True)
def users_files(in_scratch_folder, write):
    write("mine/solvers.py", SOLVERS)
    write("mine/helper.py", "damping = 1.0\n")
    write("mine/problems.py", PROBLEMS)
    write("mine/s.yaml", STUDY)


@pytest.mark.parametrize("executor", [[], ["executor.workers=2"], ["executor=dask"]])
def test_own_iteration_gets_stopping_and_history_on_every_executor(run, executor):
    study = run(*executor, study="mine/s.yaml")
    jacobi, richardson = study.results.itertuples()
    assert (richardson.solver, richardson.status) == ("richardson", "ok")
    assert richardson.iterations == jacobi.iterations  # omega is one over the diagonal
    assert (study.path / "histories" / "c002.csv").exists()


def test_source_and_what_it_imports_are_part_of_the_cache_key(run, write):
    before = run(study="mine/s.yaml").results
    assert run(study="mine/s.yaml").results.cached.all()
    write("mine/helper.py", "damping = 0.5\n")
    after = run(study="mine/s.yaml").results
    assert after.cached.tolist() == [True, False]
    assert after.iterations[1] > before.iterations[1]


def test_own_keys_can_be_swept_and_misspelt(run, write):
    write("mine/solver/rich.yaml", "_target_: solvers.richardson\n")
    study = run("solver=rich", "solver.omega=0.1,0.6", study="mine/s.yaml", report=True)
    assert study.results.status.tolist() == ["ok", "diverged"]
    with pytest.raises(runner.InputError, match="did you mean 'omega'"):
        run("solver=richardson", "solver.omga=1", study="mine/s.yaml")


@pytest.mark.parametrize(
    ("function", "status", "message"),
    [
        ("by_numpy", "ok", ""),
        ("wrong", "breakdown", "does not solve"),
        ("gives_up", "breakdown", "no way on"),
        ("buggy", "error", "vector of length 30"),
    ],
)
def test_own_solvers_are_held_to_the_truth(run, function, status, message):
    row = run(f"solver._target_=solvers.{function}", study="mine/s.yaml").results.iloc[0]
    assert row.status == status
    assert message in row.message


def test_own_preconditioner(run):
    choices = "solver.preconditioner=jacobi,{_target_: mine/solvers.py:scaled_diagonal, power: 1}"
    results = run("problem.diffusion=1+x^4", "mesh.n=30", "solver=cg", choices).results
    assert results["solver.preconditioner"].tolist() == ["jacobi", "scaled_diagonal(power: 1.0)"]
    assert results.iterations[0] == results.iterations[1]


def test_own_problems(run):
    hilbert = run(
        "problem._target_=mine.problems.hilbert", "problem.size=4,16", report=True
    ).results
    assert hilbert.status.tolist() == ["ok", "breakdown"]
    waves = run("problem._target_=mine.problems.waves", "problem.k=3", report=True).results
    assert waves.order_l2.iloc[-1] == pytest.approx(2, abs=0.01)
    differences = run("problem._target_=mine.problems.differences", report=True).results
    assert differences.order_max.iloc[-1] == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def richardson(:\n", "solvers.py, line 1: not valid Python"),
        ("x = 1\n1 / 0\n", "ZeroDivisionError: division by zero (in solvers.py, line 2)"),
        ("def richardsen(A, b, x): yield x\n", "did you mean 'richardsen'"),
        ("def richardson(A): yield A\n", "first parameters must be A, b, x"),
    ],
)
def test_broken_files_are_refused(refused, write, source, cause):
    write("mine/solvers.py", source)
    assert cause in refused("mine/s.yaml")


def test_script_beside_files_named_like_our_packages(write):
    script = (
        "import runner\nprint(runner.run('s.yaml', ['output.report=false', 'executor.workers=2']))"
    )
    write("mine/script.py", script)
    finished = subprocess.run(
        [sys.executable, "script.py"], cwd="mine", capture_output=True, text=True
    )
    assert "passed=True" in finished.stdout, finished.stderr


def test_new_writes_a_study_that_runs_and_overwrites_nothing(cli):
    assert cli("new", "1e3 #é").status == 0
    finished = cli("1e3 #é.yaml", "output.report=false")
    assert finished.status == 0
    assert finished.run.path.parent.name == "1e3 #é"
    assert cli("new", "1e3 #é").status == 2
