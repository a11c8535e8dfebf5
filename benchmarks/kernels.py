"""Solvers and time stepping, as calls within one process."""

import numpy as np
from measuring import calls_in_turn, meshsweep, require_same, row
from peers import with_numpy
from pyamg.relaxation import relaxation
from scipy import linalg, sparse
from scipy.sparse.linalg import cg

import solvers

SIZE, SWEEPS = 10_000, 30_000


def _tridiagonal():
    matrix = sparse.diags([-1, 2.00001, -1], [-1, 0, 1], (SIZE, SIZE), format="csr")
    return solvers.LinearSystem(matrix, np.random.default_rng(0).random(SIZE))


def _stationary(name, method, sweep):
    system = _tridiagonal()

    def peer():
        x = np.zeros(SIZE)
        for _ in range(SWEEPS):
            sweep(system.matrix, x, system.rhs)
            residual = np.linalg.norm(system.rhs - system.matrix @ x)
        return residual / np.linalg.norm(system.rhs)

    ours, theirs = calls_in_turn(
        lambda: method(max_iterations=SWEEPS).solve(system).residual, peer, repeats=3
    )
    require_same(name, ours[1], theirs[1], 1e-9)
    own, other = (f"{seconds / SWEEPS * 1e6:.1f} µs" for seconds, _ in (ours, theirs))
    work = f"{name} iteration with its test, size {SIZE}"
    row(work, own, f"PyAMG: {other}", f"{theirs[0] / ours[0]:.1f} times as fast")


def stationary():
    _stationary("Jacobi", solvers.Jacobi, relaxation.jacobi)
    _stationary("Gauss-Seidel", solvers.GaussSeidel, relaxation.gauss_seidel)


def conjugate_gradients():
    system = _tridiagonal()
    (ours, x), (theirs, other) = calls_in_turn(
        lambda: solvers.ConjugateGradient(tol=1e-5).solve(system).x,
        lambda: cg(system.matrix, system.rhs, rtol=1e-5)[0],
    )
    require_same("CG", x.sum(), other.sum(), 1e-6)
    ratio = f"{theirs / ours:.1f} times as fast"
    row("CG on the same, alpha = 0.00001", f"{ours:.3f} s", f"SciPy: {theirs:.3f} s", ratio)


def dense_lu():
    random = np.random.default_rng(0)
    system = solvers.LinearSystem(random.random((1000, 1000)), random.random(1000))
    (ours, x), (theirs, other) = calls_in_turn(
        lambda: solvers.LU().solve(system).x,
        lambda: linalg.lu_solve(linalg.lu_factor(system.matrix), system.rhs),
    )
    require_same("LU", x @ x, other @ other, 1e-8)
    ratio = f"{ours / theirs:.1f} times its time"
    row("dense LU, size 1000", f"{ours * 1e3:.1f} ms", f"LAPACK: {theirs * 1e3:.1f} ms", ratio)


def burgers():
    runs = [meshsweep("study=burgers_front", "output.report=false").rows for _ in range(3)]
    ours = sorted(sum(float(level["time_solve"]) for level in rows) for rows in runs)[1]
    levels = [(int(level["n"]), int(level["steps"])) for level in runs[0]]
    ((theirs, errors),) = calls_in_turn(
        lambda: [with_numpy.largest_error(*level) for level in levels], repeats=3
    )
    for level, error in zip(runs[0], errors, strict=True):
        require_same("Burgers", level["error_max"], error, 1e-4)
    ratio = f"{theirs / ours:.1f} times as fast"
    row("`burgers_front`, same steps", f"{ours:.2f} s", f"NumPy + LAPACK: {theirs:.2f} s", ratio)
