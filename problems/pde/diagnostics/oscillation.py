"""Wiggles that the true solution cannot have, and the cell Peclet number that explains them."""

import math
from collections.abc import Iterator

import numpy as np

from meshsweep.problems.fem.fields import Field
from meshsweep.problems.fem.quadrature_values import QuadratureValues
from meshsweep.problems.fem.space import scattered
from meshsweep.problems.formulas.splitting import ZERO
from meshsweep.problems.interface.results import Result
from meshsweep.problems.meshes.quadrature import gauss
from meshsweep.problems.pde.equation.cells import Subdomain
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.solvers.common.arrays import Array

_VISIBLE = 0.01  # a wiggle of this share of the solution's range
_NOISE = 1e-9  # rounding and iterations can leave this share of u itself
_MOST_CELLS = 40_000


class Flow:
    """The speed of transport in some cells. Arrays are (axis, cell)."""

    def __init__(self, part: Subdomain, u: Array, time: float, cells: Array) -> None:
        space, equation = part.space, part.equation
        quadrature = QuadratureValues(space, gauss(space.element.shape, 1), cells)
        speeds = [equation.jacobian.get((0, 1 + j), ZERO) for j in range(equation.dimension)]
        formulas = [*speeds, *(entry for row in equation.diffusion for entry in row)]
        state = part.state(u, time, formulas, quadrature)
        values = np.array(quadrature.evaluate(formulas, **state))[:, 0]
        self.centres, self.velocity = quadrature.x[:, 0], values[: len(speeds)]
        self.capacity = quadrature.evaluate([equation.capacity])[0][0]
        # How many times in a unit of time the flow crosses the cell, along each reference axis.
        self.crossings = np.einsum("adc,dc->ac", quadrature.inverse[:, :, 0], self.velocity)
        across = np.abs(self.crossings.sum(axis=0)) if space.element.shape.is_simplex else 0.0
        self.node_time = 1 / (np.maximum(np.abs(self.crossings).max(axis=0), across) + 1e-300)
        self.node_time /= space.element.degree
        tensor = values[len(speeds) :].reshape(len(speeds), len(speeds), -1)
        squared = np.square(self.velocity).sum(axis=0)
        along = np.einsum("ic,ijc,jc->c", self.velocity, tensor, self.velocity)
        with np.errstate(all="ignore"):  # |v| h / (2 k), with h and k along the flow
            self.peclet = np.where(squared > 0, squared**2 * self.node_time / (2 * along), 0.0)


def flows(discrete: Discrete, u: Array, time: float) -> Iterator[Flow]:
    for part in discrete.subdomains:
        if any(i == 0 < j for i, j in part.equation.jacobian):
            yield Flow(part, u, time, scattered(len(part.space.dofs), _MOST_CELLS))


def cell_peclet(discrete: Discrete, u: Array, time: float) -> float:
    """The largest cell Peclet number |v| h / (2 k), or zero without convection."""
    return max((float(flow.peclet.max()) for flow in flows(discrete, u, time)), default=0.0)


def examine_flow(result: Result, discrete: Discrete, u: Array, time: float = 0.0) -> None:
    """Record the cell Peclet number, and warn if the solution oscillates."""
    peclet = cell_peclet(discrete, u, time)
    if any(True for _ in flows(discrete, u, time)) and math.isfinite(peclet):
        result.columns["peclet"] = peclet
    if peclet > 1:
        result.suspect(
            f"the cell Peclet number is {peclet:.3g}, and Galerkin's method has its full order "
            "only once that is below 1"
        )
    if peclet <= 1 and not time:
        return
    accuracy = result.facts["accuracy"]
    noise = _NOISE * np.abs(u).max() + accuracy.rounding["max"][1]
    noise += 2 * accuracy.solver_errors.get("max", 0.0)
    symptom = _overshoot(discrete, u, result.arrays.get("exact"), noise)
    symptom = symptom or (_zigzag(discrete, u, time, noise) if peclet > 1 else "")
    if symptom:
        remark_oscillation(result, symptom, peclet, "more diffusion")


def remark_oscillation(result: Result, symptom: str, peclet: float, diffusion: str) -> None:
    cure = "try a finer mesh, smoother data, or a smaller time.dt, above all with crank_nicolson"
    if peclet > 1:
        finer = ", or a finer mesh" if math.isfinite(peclet) else ""
        cure = f"bring it below 1 with {diffusion}{finer}"
    number = f"{peclet:.3g}".replace("inf", "infinite")
    detail = f"{symptom}{f', and the cell Peclet number is {number}' if peclet else ''}; {cure}"
    # That names why the error is large, which then needs no warning of its own.
    others = tuple(one for one in result.evidence.remarks if one.kind != "large_error")
    result.add_evidence(remarks=others)
    result.remark("oscillation", "warning", "The solution oscillates", detail)


def _overshoot(discrete: Discrete, u: Array, exact: Array | None, noise: float) -> str:
    """Say how far u leaves the range that the true solution stays in; "" if only by `noise`."""
    equation, space = discrete.equation, discrete.space
    inflows = {f for p in discrete.subdomains for f in (p.equation.forcing, p.equation.production)}
    inflows |= {f for one in discrete.facets for f in (one.side.forcing, one.side.outflow)}
    if inflows != {ZERO}:
        # Derived data that vanish do so only to rounding. A steady solution then shows the range.
        data = [exact] if exact is not None and equation.final is None else []
    else:
        times = np.linspace(0, equation.final, 201) if equation.final else [0.0]
        data = [discrete.dirichlet.values(time)[discrete.fixed] for time in times]
        data += [space.interpolate(equation.initial)] if equation.final else []
    values = np.concatenate([[], *data])
    if not len(values):
        return ""
    low, high = values.min(), values.max()
    reached = u.min() if low - u.min() > u.max() - high else u.max()
    if max(low - reached, reached - high) <= _VISIBLE * (high - low) + noise:
        return ""
    # A coarse mesh misses any peak by a little, which is no wiggle.
    if inflows != {ZERO} and np.abs(np.diff(u[space.dofs[:, :2]])).max() < (high - low) / 2:
        return ""
    digits = 4 + int(math.log10(max(abs(reached) / (abs(reached - low) + abs(reached - high)), 1)))
    reached, low, high = (f"{value:.{digits}g}" for value in (reached, low, high))
    return f"it reaches {reached}, where the true one stays within {low} and {high}"


def _zigzag(discrete: Discrete, u: Array, time: float, noise: float) -> str:
    """Say how much u goes up and down from node to node along the flow; "" if only by `noise`."""
    space, field, height = discrete.space, Field.on(discrete.space, u), 0.0
    for flow in flows(discrete, u, time):
        fast = flow.peclet > 1
        step = (flow.velocity * flow.node_time)[:, fast]
        # From a cell's centre, these are its upstream side and the nodes before and after that.
        start = flow.centres[:, fast] + step * space.element.degree / 2
        values = np.array([field.at(start - k * step)[0] for k in range(4)])
        changes = np.diff(values, axis=0)
        turns = (changes[:-1] * changes[1:] < 0).all(axis=0)
        height = max(height, np.abs(changes[:, turns]).min(axis=0).max(initial=0))
    share = height / np.ptp(u) if height > noise else 0.0
    return f"it zigzags along the flow by {share:.0%} of its range" if share > _VISIBLE else ""
