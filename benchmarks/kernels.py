"""Solvers and time stepping, as calls within one process."""

from functools import cache

import numpy as np
from measuring import calls_in_turn, meshsweep, require_same, row
from peers import with_numpy
from pyamg.relaxation import relaxation
from scipy import linalg, sparse
from scipy.sparse.linalg import cg

from meshsweep import solvers

SIZE, SWEEPS = 10_000, 30_000
TRIDIAGONAL = f"special path for tridiagonal matrices, size {SIZE}"
ENTRIES_VISITED = 2e8  # in one timed run on a general matrix: a few tenths of a second


def _system(matrix):
    return solvers.LinearSystem(matrix, np.random.default_rng(0).random(matrix.shape[0]))


def _second_difference(size, shift=0.0):
    return sparse.diags([-1, 2 + shift, -1], [-1, 0, 1], (size, size), format="csr")


@cache
def _general_systems():
    """Laplacians of about 10,000 unknowns, then of up to a million. scikit-fem assembles them."""
    import skfem
    from skfem.models import laplace

    def stiffness(mesh, element):
        basis = skfem.Basis(mesh, element, intorder=4)
        return skfem.condense(laplace.assemble(basis), D=basis.get_dofs(), expand=False)

    def square(n):
        return skfem.MeshQuad.init_tensor(*[np.linspace(0, 1, n + 1)] * 2)

    matrices = []
    for n, refinements in ((100, 6), (1000, 9)):
        matrices += [
            (
                "P1 on a disc",
                stiffness(skfem.MeshTri.init_circle(refinements), skfem.ElementTriP1()),
            ),
            ("Q1", stiffness(square(n), skfem.ElementQuad1())),
            ("Q2", stiffness(square(n // 2), skfem.ElementQuad2())),
            ("5-point", sparse.kronsum(*[_second_difference(n)] * 2, format="csr")),
        ]
    return [(f"{name}, size {matrix.shape[0]}", _system(matrix)) for name, matrix in matrices]


def _iteration_row(work, peer_name, count, ours, theirs, tolerance):
    """Both do `count` iterations and return the relative residual."""
    (own, residual), (other, expected) = calls_in_turn(ours, theirs, repeats=3)
    require_same(work, residual, expected, tolerance)
    own_time, other_time = (f"{seconds / count * 1e6:,.1f} µs" for seconds in (own, other))
    row(work, own_time, f"{peer_name}: {other_time}", f"{other / own:.1f} times as fast")


def _relative_residual(system, x):
    return np.linalg.norm(system.rhs - system.matrix @ x) / np.linalg.norm(system.rhs)


def _stationary(name, method, sweep, label, system, count):
    def peer():
        x = np.zeros(system.size)
        for _ in range(count):
            sweep(system.matrix, x, system.rhs)
            residual = np.linalg.norm(system.rhs - system.matrix @ x)
        return residual / np.linalg.norm(system.rhs)

    def ours():
        return method(max_iterations=count).solve(system).residual

    _iteration_row(f"{name} iteration with its test, {label}", "PyAMG", count, ours, peer, 1e-9)


def _conjugate_gradients(label, system, count):
    def peer():
        return _relative_residual(system, cg(system.matrix, system.rhs, rtol=0, maxiter=count)[0])

    def ours():
        return solvers.ConjugateGradient(max_iterations=count).solve(system).residual

    _iteration_row(f"CG iteration with its test, {label}", "SciPy", count, ours, peer, 1e-4)


_RELAXATIONS = (
    ("Jacobi", solvers.Jacobi, relaxation.jacobi),
    ("Gauss-Seidel", solvers.GaussSeidel, relaxation.gauss_seidel),
)


def general_stationary():
    for method in _RELAXATIONS:
        for label, system in _general_systems():
            _stationary(*method, label, system, max(50, int(ENTRIES_VISITED / system.matrix.nnz)))


def general_conjugate_gradients():
    for label, system in _general_systems():
        _conjugate_gradients(label, system, 100)  # before rounding parts the two recurrences


def stationary():
    for method in _RELAXATIONS:
        _stationary(*method, TRIDIAGONAL, _system(_second_difference(SIZE, 1e-5)), SWEEPS)


def conjugate_gradients():
    system = _system(_second_difference(SIZE, 1e-5))
    (ours, x), (theirs, other) = calls_in_turn(
        lambda: solvers.ConjugateGradient(tol=1e-5).solve(system).x,
        lambda: cg(system.matrix, system.rhs, rtol=1e-5)[0],
    )
    require_same("CG", x.sum(), other.sum(), 1e-6)
    ratio = f"{theirs / ours:.1f} times as fast"
    row(f"CG solve, {TRIDIAGONAL}", f"{ours:.3f} s", f"SciPy: {theirs:.3f} s", ratio)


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
