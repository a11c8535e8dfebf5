"""Classical Runge-Kutta, compiled whole, for the group finite elements of `banded`.

Each stage solves M U' = F - A flux(U) - S U, with M factored once. The flux is interpolated at the
nodes, so the errors differ from those of RK4 on the general Galerkin system.
"""

from typing import Any

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.compiled import kernel, ordered_kernel
from meshsweep.solvers.common.interpreter import run
from meshsweep.solvers.kernels.tridiagonal import linear_recurrence
from meshsweep.solvers.stepping.banded import GroupElementSystem
from meshsweep.solvers.systems.system import PENALTY

_STATE, _PLACE, _CLOCK = range(3)  # the flux's input registers


class BandedRK4:
    def __init__(self, system: GroupElementSystem) -> None:
        self._system = system
        mass, couplings = _constrained_mass(system)
        _factor_without_pivoting(mass)
        # Dividing every equation by its pivot now spares each stage a pass.
        width = system.bandwidth
        self._scales = 1 / mass[:, width]
        diagonals = (mass, system.bands(system.convection), system.bands(system.stiffness))
        self._matrices = np.ascontiguousarray(np.array(diagonals).transpose(0, 2, 1)) * self._scales
        neighbours = system.fixed[:, None] + np.arange(-width, width + 1)
        couplings *= self._scales.take(neighbours, mode="clip")
        self._constraints = system.fixed.astype(np.int64), couplings, system.treatment == "penalty"
        registers, addresses = system.flux.registers(len(system.nodes))
        registers[_PLACE] = system.nodes
        self._flux = system.flux.code, registers, addresses, system.flux.results[0]

    def advance(self, u: Array, times: Array) -> None:
        """Advance u in place by RK4 time steps. `times` has each step's start, middle and end."""
        system = self._system
        values = np.ascontiguousarray(system.boundary_values(times))
        injected = system.treatment == "inject"
        rates = np.zeros_like(values) if injected else system.boundary_rates(times)
        forcing = system.forcing(times) * self._scales if system.forcing else np.zeros((1, len(u)))
        data = tuple(map(np.ascontiguousarray, (values, rates, forcing)))
        _steps(u, times, self._matrices, self._flux, self._constraints, data, injected)


def _constrained_mass(system: GroupElementSystem) -> tuple[Array, Array]:
    """Impose Dirichlet conditions on the mass matrix M of the ODE system M U' = rhs.

    Return the new M in band storage, and for each Dirichlet node the coefficients with which the
    time derivative of its boundary value enters rhs.
    """
    mass, width = system.bands(system.mass), system.bandwidth
    couplings = np.zeros((len(system.fixed), 2 * width + 1))
    for node, coupling in zip(system.fixed, couplings, strict=True):
        if system.treatment == "penalty":
            coupling[width] = PENALTY * mass[node, width]
            mass[node, width] += coupling[width]
            continue
        if system.treatment != "replace":  # move the node's column to the right-hand side
            for row in range(max(node - width, 0), min(node + width + 1, len(mass))):
                if row not in system.fixed:
                    coupling[width + row - node] = -mass[row, width + node - row]
                    mass[row, width + node - row] = 0
        mass[node] = 0
        mass[node, width] = coupling[width] = 1
    return mass, couplings


@ordered_kernel
def _factor_without_pivoting(bands: Array) -> None:
    """Factor a band matrix in place as (D + L) D^-1 (D + U), without exchanging rows."""
    size, width = len(bands), bands.shape[1] // 2
    for k in range(size):
        for d in range(1, min(width, size - 1 - k) + 1):
            multiplier = bands[k + d, width - d] / bands[k, width]
            for j in range(1, width + 1):
                bands[k + d, width - d + j] -= multiplier * bands[k, width + j]


@ordered_kernel
def _solve_mass(factors: Array, x: Array) -> None:
    size, width = len(x), len(factors) // 2
    if width == 1:
        linear_recurrence(x, factors[0], 0.0)
        linear_recurrence(x[::-1], factors[2, ::-1], 0.0)
        return
    for i in range(size):
        for d in range(min(width, i), 0, -1):
            x[i] -= factors[width - d, i] * x[i - d]
    for i in range(size - 1, -1, -1):
        for d in range(min(width, size - 1 - i), 0, -1):
            x[i] -= factors[width + d, i] * x[i + d]


@kernel
def _right_side(matrices: Array, load: Array, flux: Array, u: Array, out: Array) -> None:
    """Set out = load - A flux - S u, the right-hand side of the ODE system for u.

    A = matrices[1] is the convection matrix and S = matrices[2] the stiffness matrix, as bands.
    """
    width, one, last = matrices.shape[1] // 2, np.uint64(1), len(u) - 1
    a, s = matrices[1], matrices[2]
    if width == 1:
        for i in range(one, np.uint64(last)):
            below = a[0, i] * flux[i - one] + s[0, i] * u[i - one]
            above = a[2, i] * flux[i + one] + s[2, i] * u[i + one]
            out[i] = load[i] - below - a[1, i] * flux[i] - s[1, i] * u[i] - above
        for end, d, other in ((0, 2, 1), (last, 0, last - 1)):
            own = a[1, end] * flux[end] + s[1, end] * u[end]
            out[end] = load[end] - own - a[d, end] * flux[other] - s[d, end] * u[other]
        return
    for i in range(len(u)):
        out[i] = load[i]
    for d in range(2 * width + 1):
        row, column = np.uint64(max(width - d, 0)), np.uint64(max(d - width, 0))
        for i in range(np.uint64(max(len(u) - abs(d - width), 0))):
            out[row + i] -= a[d, row + i] * flux[column + i] + s[d, row + i] * u[column + i]


@kernel
def _constrain(constraints: Any, rates: Array, rhs: Array) -> None:
    """Impose Dirichlet conditions in place on the right-hand side of the ODE system M U' = rhs.

    `rates` are the time derivatives of the Dirichlet values.
    """
    fixed, couplings, kept = constraints
    width = couplings.shape[1] // 2
    for which in range(len(fixed)):
        rhs[fixed[which]] = rhs[fixed[which]] if kept else 0.0
    for which in range(len(fixed)):
        node = fixed[which]
        for row in range(max(node - width, 0), min(node + width + 1, len(rhs))):
            rhs[row] += couplings[which, row - node + width] * rates[which]


@kernel
def _steps(
    u: Array, times: Array, matrices: Array, flux: Any, constraints: Any, data: Any, injected: bool
) -> None:
    """Advance u in place by RK4 steps. `times` has the start, middle and end of each step.

    `flux` is the compiled flux formula, and `data` holds Dirichlet values, their time derivatives
    and loads at those times. With `injected`, each stage is given the exact Dirichlet values.
    """
    code, registers, addresses, result = flux
    values, rates, forcing = data
    fixed, size = constraints[0], len(u)
    stage, clock, fluxes = registers[_STATE], registers[_CLOCK], registers[result]
    mass, slope, total = matrices[0], np.empty(size), np.zeros(size)
    reads_clock = result == _CLOCK
    for step in range(len(code)):
        reads_clock |= _CLOCK in (code[step, 1], code[step, 2], code[step, 3])
    for start in range(0, len(times) - 1, 2):
        dt = times[start + 2] - times[start]
        for i in range(size):
            stage[i] = u[i]
        for number in range(4):
            now = start + (number + 1) // 2
            if injected:
                for which in range(len(fixed)):
                    stage[fixed[which]] = values[now, which]
            if reads_clock:
                for i in range(size):
                    clock[i] = times[now]
            run(code, addresses, size)
            _right_side(matrices, forcing[min(now, len(forcing) - 1)], fluxes, stage, slope)
            _constrain(constraints, rates[now], slope)
            _solve_mass(mass, slope)
            if number == 3:
                for i in range(size):
                    u[i] += dt / 6 * (total[i] + slope[i])
                    total[i] = 0.0
            else:
                weight, reach = 2.0 if number else 1.0, dt if number == 2 else dt / 2
                for i in range(size):
                    total[i] += weight * slope[i]
                    stage[i] = u[i] + reach * slope[i]
        for which in range(len(fixed)):  # integrating the rates would miss a jump in the data
            u[fixed[which]] = values[start + 2, which]
