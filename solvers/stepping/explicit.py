"""Classical Runge-Kutta of order four, with the mass matrix factored once."""

from typing import Any

import numpy as np

from solvers.arrays import Array
from solvers.compiled import kernel, ordered_kernel
from solvers.stepping.program import run
from solvers.stepping.semidiscrete import Semidiscrete

_PENALTY = 1e15


class RungeKutta4:
    def __init__(self, system: Semidiscrete) -> None:
        self._system = system
        mass, self._constraints = _constrained_mass(system)
        _factor_without_pivoting(mass)
        diagonals = (mass, system.bands(system.convection), system.bands(system.stiffness))
        self._matrices = np.ascontiguousarray(np.array(diagonals).transpose(0, 2, 1))
        registers = system.flux.registers(len(system.nodes))
        registers[1] = system.nodes
        self._flux = system.flux.code, registers, system.flux.result

    def advance(self, u: Array, times: Array) -> None:
        """Step u in place. `times` has the start, the middle and the end of each step."""
        system = self._system
        values = np.ascontiguousarray(system.boundary_values(times))
        injected = system.treatment == "inject"
        rates = np.zeros_like(values) if injected else system.boundary_rates(times)
        forcing = system.forcing(times) if system.forcing else np.empty((0, 0))
        data = tuple(map(np.ascontiguousarray, (values, rates, forcing)))
        _steps(u, times, self._matrices, self._flux, self._constraints, data, injected)


def _constrained_mass(system: Semidiscrete) -> tuple[Array, tuple[Any, ...]]:
    """The mass matrix with its Dirichlet rows, and how the right-hand side must follow.

    The unknown is U', so these rows carry the time derivative of the data. The right-hand side's
    fixed rows are multiplied by `kept`, and `couplings` times that derivative is added round them.
    """
    mass, width = system.bands(system.mass), system.bandwidth
    couplings = np.zeros((len(system.fixed), 2 * width + 1))
    for node, coupling in zip(system.fixed, couplings, strict=True):
        if system.treatment == "penalty":
            coupling[width] = _PENALTY * mass[node, width]
            mass[node, width] += coupling[width]
            continue
        for offset in range(-width, width + 1) if system.treatment != "replace" else ():
            if 0 <= node + offset < len(mass) and node + offset not in system.fixed:
                coupling[width + offset] = -mass[node + offset, width - offset]
                mass[node + offset, width - offset] = 0
        mass[node] = 0
        mass[node, width] = coupling[width] = 1
    return mass, (system.fixed.astype(np.int64), couplings, float(system.treatment == "penalty"))


@ordered_kernel
def _factor_without_pivoting(bands: Array) -> None:
    """L D U with unit triangles, in place. The diagonal is left holding 1 / D."""
    size, width = len(bands), bands.shape[1] // 2
    for k in range(size):
        bands[k, width] = reciprocal = 1.0 / bands[k, width]
        for d in range(1, min(width, size - 1 - k) + 1):
            bands[k + d, width - d] *= reciprocal
            for j in range(1, width + 1):
                bands[k + d, width - d + j] -= bands[k + d, width - d] * bands[k, width + j]
        for j in range(1, width + 1):
            bands[k, width + j] *= reciprocal


@ordered_kernel
def _solve_tridiagonal(lower: Array, reciprocal: Array, upper: Array, x: Array) -> None:
    """Two rows at a time: the second waits only for the row before the pair, which halves the wait."""
    one, two, size = np.uint64(1), np.uint64(2), np.uint64(len(x))
    carried, i = 0.0, np.uint64(0)
    while i + one < size:
        first, factor = x[i], lower[i + one]
        x[i] = first - lower[i] * carried
        x[i + one] = carried = (x[i + one] - factor * first) + (factor * lower[i]) * carried
        i += two
    if i < size:
        x[i] -= lower[i] * carried
    carried, i = 0.0, size
    while i > one:
        i -= two
        first, factor = x[i + one] * reciprocal[i + one], upper[i]
        x[i + one] = first - upper[i + one] * carried
        x[i] = carried = (x[i] * reciprocal[i] - factor * first) + (
            factor * upper[i + one]
        ) * carried
    if i == one:
        x[0] = x[0] * reciprocal[0] - upper[0] * carried


@ordered_kernel
def _solve_mass(factors: Array, x: Array) -> None:
    size, width = len(x), len(factors) // 2
    if width == 1:
        _solve_tridiagonal(factors[0], factors[1], factors[2], x)
        return
    for i in range(size):
        for d in range(min(width, i), 0, -1):
            x[i] -= factors[width - d, i] * x[i - d]
    for i in range(size - 1, -1, -1):
        x[i] *= factors[width, i]
        for d in range(min(width, size - 1 - i), 0, -1):
            x[i] -= factors[width + d, i] * x[i + d]


@kernel
def _subtract_products(
    convection: Array, flux: Array, stiffness: Array, u: Array, out: Array
) -> None:
    """out -= A flux + S u, a diagonal at a time."""
    width = len(convection) // 2
    for d in range(2 * width + 1):
        row, column = np.uint64(max(width - d, 0)), np.uint64(max(d - width, 0))
        for i in range(np.uint64(max(len(u) - abs(d - width), 0))):
            at, of = row + i, column + i
            out[at] -= convection[d, at] * flux[of] + stiffness[d, at] * u[of]


@kernel
def _constrain(constraints: Any, rates: Array, rhs: Array) -> None:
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
    code, registers, result = flux
    values, rates, forcing = data
    fixed, size = constraints[0], len(u)
    stage, clock, fluxes = registers[0], registers[2], registers[result]
    mass, convection, stiffness = matrices[0], matrices[1], matrices[2]
    slope, new = np.zeros(size), np.empty(size)
    for start in range(0, len(times) - 1, 2):
        dt = times[start + 2] - times[start]
        for i in range(size):
            stage[i] = new[i] = u[i]
        for number in range(4):
            now = start + (number + 1) // 2
            for which in range(len(fixed) if injected else 0):
                stage[fixed[which]] = values[now, which]
            time = times[now]
            for i in range(size):
                clock[i], slope[i] = time, 0.0
            for i in range(size if len(forcing) else 0):
                slope[i] = forcing[now, i]
            run(code, registers)
            _subtract_products(convection, fluxes, stiffness, stage, slope)
            _constrain(constraints, rates[now], slope)
            _solve_mass(mass, slope)
            share = dt / 6 if number == 0 or number == 3 else dt / 3
            reach = dt if number == 2 else dt / 2
            for i in range(size):
                new[i] += share * slope[i]
                stage[i] = u[i] + reach * slope[i]
        for i in range(size):
            u[i] = new[i]
        for which in range(len(fixed)):  # integrating the rates would miss a jump in the data
            u[fixed[which]] = values[start + 2, which]
