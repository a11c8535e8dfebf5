"""The decay rate of the fastest mode of a discrete equation, which limits an explicit step."""

from collections.abc import Sequence

import numpy as np

from meshsweep.problems.fem.space import by_axis, scattered
from meshsweep.problems.formulas import evaluate
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.pde.equation.cells import Piece
from meshsweep.solvers.auto import Auto
from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.systems.system import LinearSystem

# By degree, the largest eigenvalues of M^-1 S and of M^-1 A on intervals of width one, rounded up.
DIFFUSION_EIGENVALUE = {1: 12.0, 2: 60.0, 3: 170.13, 4: 380.24, 5: 738.91, 6: 1304.61}
CONVECTION_EIGENVALUE = {1: 1.7321, 2: 4.2427, 3: 7.4, 4: 10.62, 5: 14.55, 6: 19.04}

_SAMPLED_CELLS = 5000
_LANCZOS_STEPS = 60  # they come within a tenth of a per cent, from below


def largest_decay(stiffness: Matrix, mass: LinearSystem) -> float:
    """Estimate the largest eigenvalue of stiffness x = lambda mass x: the fastest decay rate.

    This uses a few steps of Lanczos's method (Saad, chapter 6).
    """
    if not mass.size:
        return 0.0

    def normalised(x: Array) -> tuple[Array, float]:
        length = float(np.sqrt(x @ (mass.matrix @ x)))
        return x / (length or 1.0), length

    signs = np.random.default_rng(0).standard_normal(mass.size)
    vector, before, beta = normalised(signs / np.sqrt(mass.diagonal))[0], 0 * signs, 0.0
    diagonal, beside = [], []
    for _ in range(min(_LANCZOS_STEPS, mass.size)):
        image = stiffness @ vector
        diagonal.append(float(vector @ image))
        solved = Auto().solve_within(mass.with_rhs(image), 1e-6).x
        if solved is None:
            break
        before, (vector, beta) = vector, normalised(solved - diagonal[-1] * vector - beta * before)
        if beta <= 1e-6 * abs(diagonal[-1]):
            break
        beside.append(beta)
    tridiagonal = np.diag(diagonal) + np.diag(beside[: len(diagonal) - 1], -1)
    return max(float(np.linalg.eigvalsh(tridiagonal)[-1]), 0.0)


def fastest_decay(pieces: Sequence[Piece], mesh: Mesh, degree: int) -> float:
    """Estimate the largest eigenvalue of the discrete diffusion operator, without assembling it.

    The estimate is a multiple of the largest diffusion / (capacity h^2), for cell width h. In 1D it
    is an upper bound.
    """
    rates = []
    for cells, equation in pieces:
        chosen = mesh.cells if cells is None else mesh.cells[cells]
        if mesh.dimension > 1:
            chosen = chosen[scattered(len(chosen), _SAMPLED_CELLS)]
        corners, start = mesh.points[chosen], equation.initial
        points = by_axis(np.concatenate([corners, corners.mean(axis=1, keepdims=True)], axis=1).T)
        ratios = [k.given(t=0.0, u=start) / equation.capacity for k in equation.diffusivities]
        with np.errstate(all="ignore"):
            largest = np.fmax.reduce(np.concatenate(evaluate(ratios, points)))
            rates.append(np.nanmax(largest / np.ptp(corners, axis=1).min(axis=1) ** 2))
    return DIFFUSION_EIGENVALUE[degree] * mesh.dimension * float(max(rates))
