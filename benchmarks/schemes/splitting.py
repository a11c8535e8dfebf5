"""Splitting methods for y' = (A + B) y, against the matrix exponential."""

import numpy as np
from scipy.linalg import expm

from schemes.scheme import Error, log_uniform, right, rms, slip

Stages = list[tuple[float, float]]  # The fractions of a step spent on A and then on B.


def reactions(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draw two networks of linear reactions among three species, each conserving mass."""
    a, b = (log_uniform(rng, 0.1, fastest) * rng.random((3, 3)) for fastest in (20, 2))
    return a - np.diag(a.sum(axis=0)), b - np.diag(b.sum(axis=0))


def springs(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draw two coupled masses: A changes their velocities, and B their positions."""
    root = rng.normal(size=(2, 2))
    kick, drift = np.zeros((4, 4)), np.eye(4, k=2)
    kick[2:, :2] = -log_uniform(rng, 0.3, 40) * (root @ root.T + 0.3 * np.eye(2))
    return kick, drift


def split(
    rng: np.random.Generator, stages: Stages, hamiltonian: bool = False, extra: int = 0
) -> Error:
    """Follow the exact flows of A and B in turn, for `extra` steps more than are needed."""
    a, b = springs(rng) if hamiltonian else reactions(rng)
    start = log_uniform(rng, 0.01, 100) * rng.random(len(a))
    end = int(rng.integers(1, 6 if hamiltonian else 3))
    exact = expm(end * (a + b)) @ start

    def error(dt: float) -> float:
        step = np.eye(len(a))
        for on_a, on_b in stages:
            step = expm(on_b * dt * b) @ expm(on_a * dt * a) @ step
        return rms(np.linalg.matrix_power(step, round(end / dt) + extra) @ start - exact)

    return error


def triple_jump(stages: Stages, outer: float = 1 / (2 - 2 ** (1 / 3))) -> Stages:
    """Compose three steps, the middle one backwards, to lift a symmetric method to order 4."""
    return [(w * on_a, w * on_b) for w in (outer, 1 - 2 * outer, outer) for on_a, on_b in stages]


LIE = [(1.0, 1.0)]
STRANG = [(0.5, 1.0), (0.5, 0.0)]

SCHEMES = [
    right("Lie", 1, split, stages=LIE),
    right("Strang", 2, split, stages=STRANG),
    right("Verlet", 2, split, stages=STRANG, hamiltonian=True),
    right("Yoshida", 4, split, stages=triple_jump(STRANG), hamiltonian=True),
    slip("Lie, half a step of B", 1, split, stages=[(1.0, 0.5)]),
    slip("Strang, halves 0.51 and 0.49", 2, split, stages=[(0.51, 1.0), (0.49, 0.0)]),
    slip("Verlet, both kicks with the old force", 2, split, stages=LIE, hamiltonian=True),
    slip("Verlet, one step too many", 2, split, stages=STRANG, hamiltonian=True, extra=1),
    slip("Yoshida, weight 1.35", 4, split, stages=triple_jump(STRANG, 1.35), hamiltonian=True),
    slip("Yoshida, built on Lie steps", 4, split, stages=triple_jump(LIE), hamiltonian=True),
]
