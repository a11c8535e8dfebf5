"""u_t = (k(u) u_x)_x + f on (0, 1), with k = 1 + u^2, a given u at 0 and a given u_x at 1.

Finite differences in space, the implicit midpoint rule in time, and fixed-point iteration.
"""

import numpy as np
from scipy.linalg import solve_banded


def solve(n, dt, source, exact, final=0.5, tolerance=1e-12):
    x, h = np.linspace(0, 1, n + 1, retstep=True)
    u, t = exact(x, 0.0), 0.0
    for _ in range(round(final / dt)):
        middle, half = t + dt / 2, u.copy()
        slope = (exact(1 + 1e-5, middle) - exact(1 - 1e-5, middle)) / 2e-5
        for _ in range(100):
            k = 1 + ((half[1:] + half[:-1]) / 2) ** 2  # between the nodes
            rate = dt / 2 * k / h**2
            bands = np.zeros((3, n + 1))
            bands[1] = 1
            bands[1, 1:-1] += rate[:-1] + rate[1:]
            bands[0, 2:], bands[2, :-2] = -rate[1:], -rate[:-1]
            right = u + dt / 2 * source(x, middle)
            right[0] = (u[0] + exact(0.0, t + dt)) / 2
            # The last node owns half a cell, into which the given flux enters.
            bands[1, -1], bands[2, -2] = 1 + 2 * rate[-1], -2 * rate[-1]
            right[-1] += dt / h * (1 + half[-1] ** 2) * slope
            half, previous = solve_banded((1, 1), bands, right), half
            if np.abs(half - previous).max() < tolerance:
                break
        u, t = 2 * half - u, t + dt
    return {"x": x, "t": t, "u": u}
