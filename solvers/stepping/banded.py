"""Group finite elements for a conservation law in 1D, whose matrices are bands.

The flux is interpolated at the nodes, flux(u_h) ~ sum_j flux(U_j) phi_j, so that a constant matrix
gives the convection term. The general Galerkin method integrates flux(u_h) itself. So this is
another discretisation, and its errors differ from that one's.
Fletcher, Computer Methods in Applied Mechanics and Engineering 37 (1983), 225-244.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.common.program import Program
from meshsweep.solvers.iterative.newton import NoConvergence
from meshsweep.solvers.kernels import banded
from meshsweep.solvers.stepping.semidiscrete import Semidiscrete, steps_for_degree
from meshsweep.solvers.systems.system import LinearSystem

_NEWTON_TOLERANCE = 1e-10
_NEWTON_ITERATIONS = 30
_ROUNDING_STEP = 1e-7  # on fine meshes, a step this small that no longer halves has met rounding
_MOST_STEPS = 100_000  # that accuracy alone asks for


@dataclass(frozen=True, kw_only=True, eq=False)
class GroupElementSystem(Semidiscrete):
    """The system M U' = -A flux(U, x, t) - S U + F(t), with U given at the `fixed` nodes.

    Functions of time take an array of times, and return a row for each.
    """

    mass: Matrix
    convection: Matrix
    stiffness: Matrix
    bandwidth: int
    nodes: Array
    flux: Program
    speed: Program  # the flux's derivative in u
    forcing: Callable[[Array], Array] | None
    fixed: Array
    boundary_values: Callable[[Array], Array]
    boundary_rates: Callable[[Array], Array]
    treatment: Literal["eliminate", "penalty", "replace", "inject"]
    # Bounds on the eigenvalues: of M^-1 S, and at each node of M^-1 A for a speed of one.
    largest_decay: float
    convection_rates: Array

    def rate(self, u: Array, time: float) -> Array:
        rate = -(self.convection @ self.flux(u, self.nodes, time)) - self.stiffness @ u
        return rate + self.forcing(np.array([time]))[0] if self.forcing else rate

    def solve_stage(self, known: Array, weight: float, time: float, guess: Array) -> Array:
        """Solve an implicit time step's equation for z, by Newton's method with a band LU.

        The equation is M z - weight R(z, time) = known, for the ODE system M u' = R(u, t).
        """
        z, width, now = guess.copy(), self.bandwidth, np.array([time])
        mass, convection, stiffness, columns = self._for_pivoting
        z[self.fixed] = self.boundary_values(now)[0]
        if self.forcing and weight:
            known = known + weight * self.forcing(now)[0]
        pivots, previous = np.empty(len(z), np.int64), math.inf
        for _ in range(_NEWTON_ITERATIONS):
            step, jacobian = known - self.mass @ z, mass.copy()
            if weight:
                flux, speed = (program(z, self.nodes, time) for program in (self.flux, self.speed))
                step -= weight * (self.convection @ flux + self.stiffness @ z)
                jacobian += weight * (convection * speed[columns] + stiffness)
            step[self.fixed] = jacobian[self.fixed] = 0
            jacobian[self.fixed, width] = 1
            if banded.factor(jacobian, width, pivots) >= 0:
                break
            banded.substitute(jacobian, width, pivots, step)
            z += step
            change = np.abs(step).max() / (np.abs(z).max() or 1.0)
            if not weight or change <= _NEWTON_TOLERANCE or _ROUNDING_STEP > change > previous / 2:
                return z
            previous = change
        raise NoConvergence(f"Newton's method did not converge at t = {time:.6g}")

    @cached_property
    def _for_pivoting(self) -> tuple[Array, ...]:
        """Return the mass, convection and stiffness matrices in band storage, with room to pivot.

        A fourth array gives the matrix column of each stored entry.
        """
        size, width = len(self.nodes), self.bandwidth
        columns = np.clip(np.arange(size)[:, None] + np.arange(-width, 2 * width + 1), 0, size - 1)
        matrices = self.mass, self.convection, self.stiffness
        return *(self.bands(matrix, room_for_pivoting=True) for matrix in matrices), columns

    def accurate_steps(self, order: int, at_least: float) -> float:
        nodes, degree = len(self.nodes), self.bandwidth
        steps = max(at_least, nodes)
        growth = (nodes / degree / 16) ** max((degree + 1) / order - 1, 0)
        growth *= steps_for_degree(degree, order)
        return min(steps * growth, max(steps, _MOST_STEPS))

    def diffusion_rate(self, u: Array, time: float) -> float:
        return self.largest_decay

    def convection_rate(self, u: Array, time: float) -> float:
        return float((np.abs(self.speed(u, self.nodes, time)) * self.convection_rates).max())

    def bands(self, matrix: Matrix, room_for_pivoting: bool = False) -> Array:
        width = self.bandwidth
        system = LinearSystem(matrix, np.zeros(len(self.nodes)))
        return system.bands(width, 2 * width if room_for_pivoting else width)
