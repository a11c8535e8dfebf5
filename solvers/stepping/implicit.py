"""Alexander's two-stage diagonally implicit Runge-Kutta method: order two, and L-stable."""

import math

import numpy as np

from solvers.arrays import Array
from solvers.errors import Breakdown
from solvers.kernels import banded
from solvers.stepping.semidiscrete import Semidiscrete

GAMMA = 1 - math.sqrt(0.5)

_NEWTON_TOLERANCE = 1e-10
_NEWTON_ITERATIONS = 30


class Alexander:
    """Each stage solves M Z - gamma dt R(Z, t) = known by Newton's method, fixed nodes given."""

    def __init__(self, system: Semidiscrete) -> None:
        self._system = system
        self._mass, self._convection, self._stiffness = (
            system.bands(matrix, room_for_pivoting=True)
            for matrix in (system.mass, system.convection, system.stiffness)
        )
        size, width = len(system.nodes), system.bandwidth
        self._columns = np.clip(
            np.arange(size)[:, None] + np.arange(-width, 2 * width + 1), 0, size - 1
        )

    def advance(self, u: Array, times: Array) -> None:
        mass = self._system.mass
        for start, end in zip(times[:-1:2], times[2::2], strict=True):
            weight, known = GAMMA * (end - start), mass @ u
            first = self._stage(u.copy(), known, weight, start + weight)
            known += (1 - GAMMA) / GAMMA * (mass @ (first - u))
            u[:] = self._stage(first, known, weight, end)

    def _stage(self, z: Array, known: Array, weight: float, time: float) -> Array:
        system, width, now = self._system, self._system.bandwidth, np.array([time])
        z[system.fixed] = system.boundary_values(now)[0]
        if system.forcing:
            known = known + weight * system.forcing(now)[0]
        pivots, previous = np.empty(len(z), np.int64), math.inf
        for _ in range(_NEWTON_ITERATIONS):
            flux, speed = (
                program(z, system.nodes, time) for program in (system.flux, system.speed)
            )
            step = (
                known - system.mass @ z - weight * (system.convection @ flux + system.stiffness @ z)
            )
            jacobian = self._mass + weight * (
                self._convection * speed[self._columns] + self._stiffness
            )
            step[system.fixed] = jacobian[system.fixed] = 0
            jacobian[system.fixed, width] = 1
            if banded.factor(jacobian, width, pivots) >= 0:
                break
            banded.substitute(jacobian, width, pivots, step)
            z += step
            change = np.abs(step).max() / (np.abs(z).max() or 1.0)
            # On fine meshes rounding ends the progress above the tolerance.
            if change <= _NEWTON_TOLERANCE or 1e-7 > change > previous / 2:
                return z
            previous = change
        raise Breakdown(
            f"Newton's method did not converge at t = {time:.6g}; try a smaller time.dt"
        )
