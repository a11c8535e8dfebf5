"""Burgers' travelling front by vectorised NumPy, with LAPACK for the mass matrix."""

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

SPEED, EPSILON, FINAL = 2.0, 0.1, 0.4


def front(x, t):
    return SPEED - np.tanh((x + 0.5 - SPEED * t) / (2 * EPSILON))


def largest_error(n, steps):
    """RK4 with the given number of steps, and the boundary data by their time derivative."""
    x, h, dt = np.linspace(-1, 1, n + 1), 2 / n, FINAL / steps
    factors = dpttrf(np.full(n - 1, 2 * h / 3), np.full(n - 2, h / 6))[:2]
    half_steps = dt / 2 * np.arange(2 * steps + 1)[:, None]
    rates = SPEED / (2 * EPSILON) * (1 - (front(x[[0, -1]], half_steps) - SPEED) ** 2)

    def slope(u, rate):
        square = u * u
        load = 0.25 * (square[:-2] - square[2:]) + EPSILON / h * (u[:-2] - 2 * u[1:-1] + u[2:])
        load[0] -= h / 6 * rate[0]
        load[-1] -= h / 6 * rate[1]
        result = np.empty(n + 1)
        result[0], result[-1] = rate
        result[1:-1] = dpttrs(*factors, load)[0]
        return result

    u = front(x, 0)
    for step in range(steps):
        first = slope(u, rates[2 * step])
        second = slope(u + dt / 2 * first, rates[2 * step + 1])
        third = slope(u + dt / 2 * second, rates[2 * step + 1])
        fourth = slope(u + dt * third, rates[2 * step + 2])
        u += dt / 6 * (first + 2 * (second + third) + fourth)
    return np.abs(u - front(x, FINAL)).max()
