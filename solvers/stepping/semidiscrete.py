"""The system of ordinary differential equations that the time methods integrate."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from solvers.arrays import Array, Matrix
from solvers.stepping.program import Program
from solvers.system import LinearSystem


@dataclass(frozen=True, kw_only=True, eq=False)
class Semidiscrete:
    """M U' = -A flux(U, x, t) - S U + F(t), with U given at the `fixed` nodes.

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
    diffusion_rate: float
    convection_rates: Array

    def convection_rate(self, u: Array, time: float) -> float:
        return float((np.abs(self.speed(u, self.nodes, time)) * self.convection_rates).max())

    def bands(self, matrix: Matrix, room_for_pivoting: bool = False) -> Array:
        width = self.bandwidth
        system = LinearSystem(matrix, np.zeros(len(self.nodes)))
        return system.bands(width, 2 * width if room_for_pivoting else width)
