"""How fast the discrete equation's quickest mode is, which limits an explicit step."""

import numpy as np

from meshsweep.solvers.auto import Auto
from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.systems.system import LinearSystem

# By degree, the largest eigenvalues of M^-1 S and of M^-1 A on intervals of width one, rounded up.
DIFFUSION_EIGENVALUE = {1: 12.0, 2: 60.0, 3: 170.13, 4: 380.24, 5: 738.91, 6: 1304.61}
CONVECTION_EIGENVALUE = {1: 1.7321, 2: 4.2427, 3: 7.4, 4: 10.62, 5: 14.55, 6: 19.04}

_LANCZOS_STEPS = 60  # they come within a tenth of a per cent, from below


def largest_decay(stiffness: Matrix, mass: LinearSystem) -> float:
    """The largest eigenvalue of S x = lambda M x, by Lanczos's method in the product of M."""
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
