"""The true solution of Burgers' equation from u(x, 0) = sin x. Whitham, chapters 2 and 4."""

import math

import numpy as np

from meshsweep.problems.fem.norms import TrueSolution
from meshsweep.problems.pde.diagnostics.bounds import OFF_GRID, history
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.solvers.common.arrays import Array

_LEAST_VISCOSITY = 1e-7  # below this the shock is thinner than any mesh, and counts as sharp


def cole_hopf(x: Array, time: float, epsilon: float) -> list[Array]:
    """Return the exact [u, u_x] of Burgers' equation with viscosity `epsilon` and u(x, 0) = sin x.

    By the Cole-Hopf formula, u is the mean of sin y with weight exp(-G / (2 epsilon)), where
    G = (x - y)^2 / (2 t) + 1 - cos y. The trapezoidal rule gives this mean to rounding error,
    without the cancellation that spoils the Bessel series for small epsilon.
    """
    spread = math.sqrt(2 * epsilon * time)
    spacing = min(0.5 * spread / math.sqrt(1 + time), 0.3)
    half = math.ceil((min(time, 2 * math.sqrt(time)) + 10 * spread) / spacing)
    offsets = spacing * np.arange(-half, half + 1)
    flat, result = x.ravel(), np.empty((2, x.size))
    block = max(1, 100_000 // len(offsets))
    for start in range(0, x.size, block):
        y = flat[start : start + block, None] + offsets
        exponent = (np.cos(y) - offsets**2 / (2 * time)) / (2 * epsilon)
        weights = np.exp(exponent - exponent.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        sines = np.sin(y)
        u = (weights * sines).sum(axis=1)
        slope = (weights * (sines - u[:, None]) * offsets).sum(axis=1) / (2 * epsilon * time)
        result[:, start : start + block] = u, slope
    return list(result.reshape(2, *x.shape))


def entropy_solution(x: Array, time: float) -> list[Array]:
    """Evaluate the solution of inviscid Burgers' equation from u = sin x, by characteristics.

    Return [u, u_x] before the shock forms at time 1, and [u] from then on.
    """
    centred = (x + math.pi) % (2 * math.pi) - math.pi
    low, high = np.zeros(x.shape), np.full(x.shape, math.acos(-1 / max(time, 1)))
    for _ in range(55):
        middle = (low + high) / 2
        short = middle + time * np.sin(middle) < np.abs(centred)
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    on_shock = np.abs(centred) > math.pi - 1e-12
    u = np.where(on_shock, 0.0, np.sign(centred) * np.sin(low))
    return [u, np.cos(low) / (1 + time * np.cos(low))] if time < 1 else [u]


def true_solution(discrete: Discrete) -> TrueSolution | None:
    """Return the exact final solution of Burgers' equation with u(x, 0) = sin x.

    Return None if `discrete` is any other problem.
    """
    equation, ends = discrete.equation, discrete.space.mesh.points[[0, -1]]
    epsilon, (flux,), time = equation.diffusivities[0].constant, equation.flux, equation.final or 0
    x, states = ends[0] + (ends[1] - ends[0]) * OFF_GRID, np.linspace(-1, 1, 9)
    whole_periods = np.isclose(np.cos(ends[1, 0] - ends[0, 0]), 1, rtol=0, atol=1e-15)
    is_periodic = whole_periods and "periodic" in equation.sides.kinds
    is_held = np.allclose(np.sin(ends), 0, rtol=0, atol=1e-12) and all(
        side.kind == "dirichlet" and not history(side.data, ends[facets], time, 401).any()
        for side, facets in discrete.sides
    )
    if (
        epsilon is None
        or equation.source.constant != 0
        or flux.variables != {"u"}
        or not np.allclose(flux.diff("u")(u=states), states, rtol=0, atol=1e-14)
        or not np.allclose(equation.initial(x=x), np.sin(x), rtol=0, atol=1e-14)
        or not (is_held or is_periodic)
    ):
        return None

    inviscid = epsilon < _LEAST_VISCOSITY

    def values(x: Array) -> list[Array]:
        return entropy_solution(x, time) if inviscid else cole_hopf(x, time, epsilon)

    return TrueSolution(
        lambda space: values(space.nodes[:, 0])[0],
        lambda quadrature: values(quadrature.x[0]),
        has_gradient=not inviscid or time < 1,
    )
