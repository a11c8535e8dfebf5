"""Error norms of a finite element function against a true solution."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from meshsweep.problems.fem import kernels
from meshsweep.problems.fem.integration import Integrals, Observer, integrate
from meshsweep.problems.fem.loads import lumped_mass
from meshsweep.problems.fem.quadrature_values import QuadratureValues, over_blocks
from meshsweep.problems.fem.space import AXES, Space, describe_cell, describe_point
from meshsweep.problems.fem.subdivision import IntegralTolerance
from meshsweep.problems.formulas import Formula
from meshsweep.problems.meshes.quadrature import gauss
from meshsweep.solvers.common.arrays import EPSILON, Array, first_where
from meshsweep.solvers.common.errors import InputError

_RELATIVE_ACCURACY = 1e-7
_NOTED_SHARE = 0.02  # of a square: 1% of the norm, which shows in the three digits of a report
_NEGLIGIBLE_SHARE = 1e-5  # corrections below this share of a square have settled, pole or not


@dataclass(frozen=True)
class TrueSolution:
    at_nodes: Callable[[Space], Array]
    in_cells: Callable[[QuadratureValues], Sequence[Array]]  # the values, then each derivative
    jumps: bool = False
    has_gradient: bool = True
    formulas: tuple[Formula, ...] = ()  # what `in_cells` evaluates, if formulas are known

    @staticmethod
    @lru_cache(maxsize=16)
    def of(exact: Formula, dimension: int) -> "TrueSolution":
        formulas = (exact, *(exact.diff(axis) for axis in AXES[:dimension]))
        return TrueSolution(
            lambda space: space.interpolate(exact),
            lambda quadrature: quadrature.evaluate(formulas),
            exact.has_branches,
            formulas=formulas,
        )


@dataclass(frozen=True)
class Errors:
    norms: dict[str, float]
    root_mean_square: float
    true_at_nodes: Array
    notes: list[str]
    in_cells: Array  # the squares of the L2 and the H1 error in each cell


def measure_errors(
    space: Space, u: Array, true: TrueSolution, seen: Sequence[Observer] = ()
) -> Errors:
    """Measure the error u - true in the L2, H1, maximum and nodal norms.

    Return the norms, each cell's squared errors, and notes on unreliable norms. `seen` records the
    true solution and its gradient at the quadrature points, to detect peaks that quadrature missed.
    """
    at_nodes = true.at_nodes(space)
    if (dof := first_where(~np.isfinite(at_nodes))) is not None:
        raise InputError(f"problem.exact: is not finite at {describe_point(space.nodes[dof])}")
    gap = u - at_nodes
    vertex_mass = lumped_mass(space if space.element.degree == 1 else Space.on(space.mesh, 1))
    measure = float(vertex_mass.sum())
    result, noise = _squared_errors(space, u, true, measure, seen)
    squares = result.values.sum(axis=1)
    if not math.isfinite(squares[0]):
        raise InputError("problem.exact: is not finite, or not square integrable, on the domain")
    norms, notes = {}, []
    for index, name in enumerate(("l2", "h1")[: len(squares)]):
        square, watched = squares[index], seen[1:] if index else seen[:1]
        cause = _why_infinite(space, result, index, noise[index])
        cause = cause or _why_incomplete(watched, square + noise[index], measure)
        if cause:
            subject = "the exact solution's gradient" if index else "the exact solution"
            notes.append(f"{subject} {cause}, so error_{name} is empty")
            continue
        norms[name] = math.sqrt(square)
        unsettled = np.maximum(result.uncertainty[index], result.tail[index]).sum()
        if unsettled > max(_NOTED_SHARE * square, noise[index]) and square > 0:
            share = math.sqrt(1 + unsettled / square) - 1
            notes.append(f"error_{name} is uncertain by {share:.0%}: its integrand is rough")
    norms["max"] = float(np.abs(gap).max())
    norms["nodal_l2"] = math.sqrt((vertex_mass * space.at_vertices(gap) ** 2).sum())
    norms["interp_l2"] = l2_norm(space, gap)
    return Errors(norms, math.sqrt(squares[0] / measure), at_nodes, notes, result.values)


def _why_infinite(space: Space, result: Integrals, index: int, noise: float) -> str | None:
    square = result.values[index].sum()
    if not math.isfinite(square):
        return "is not square integrable"
    endless = np.isinf(result.tail[index]) * result.uncertainty[index]
    if endless.sum() > max(_NEGLIGIBLE_SHARE * square, noise):
        where = describe_cell(space.mesh, result.rough[endless.argmax()])
        return f"is unbounded near {where}, where the integral of its square may be infinite"
    return None


def _why_incomplete(watched: Sequence[Observer], square: float, measure: float) -> str | None:
    """Describe a peak of the exact solution that an error norm's quadrature missed; else None.

    `watched` holds the values that quadrature sampled. A peak counts only if it would noticeably
    change `square`, the squared norm. `measure` is the domain's length, area or volume.
    """
    for seen in watched:
        if (point := seen.missed_peak(_NOTED_SHARE * square, measure)) is not None:
            return f"has a layer or a peak at {describe_point(point)} that quadrature misses"
    return None


def _squared_errors(
    space: Space, u: Array, true: TrueSolution, measure: float, seen: Sequence[Observer]
) -> tuple[Integrals, Array]:
    """Integrate the squared errors of u and of its gradient over each cell.

    Also return, for each of these squared norms, the level below which it may be only rounding.
    """

    def integrand(quadrature: QuadratureValues) -> Array:
        value, *slopes = true.in_cells(quadrature)
        for watched, values in zip(seen, (value, *slopes), strict=False):
            watched.add(quadrature, values)
        local = quadrature.local(u)
        squares = np.zeros((2, local.shape[1]))
        kernels.add_squared_gaps(quadrature.weights, quadrature.values(local), value, squares[0])
        for computed, slope in zip(quadrature.gradient(local), slopes, strict=False):
            kernels.add_squared_gaps(quadrature.weights, computed, slope, squares[1])
        return squares if slopes else squares[:1]

    cell = measure / len(space.dofs)
    width = cell ** (1 / space.mesh.dimension) / space.element.degree
    noise = 100 * (EPSILON * np.abs(u).max()) ** 2 / _RELATIVE_ACCURACY * cell
    components = 2 if true.has_gradient else 1
    floor = np.array([noise, noise / width**2][:components])
    accuracy = IntegralTolerance(_RELATIVE_ACCURACY, floor, true.jumps, true.formulas)
    return integrate(space, integrand, components, accuracy), floor * len(space.dofs)


def l2_norm(space: Space, u: Array) -> float:
    return _norm(space, lambda quadrature: [quadrature.values(quadrature.local(u))])


def h1_seminorm(space: Space, u: Array) -> float:
    return _norm(space, lambda quadrature: quadrature.gradient(quadrature.local(u)))


def _norm(space: Space, components: Callable[[QuadratureValues], list[Array]]) -> float:
    def square(quadrature: QuadratureValues) -> float:
        return sum(float((quadrature.weights * one**2).sum()) for one in components(quadrature))

    rule = gauss(space.element.shape, space.element.degree + 1)
    return math.sqrt(sum(part for _, part in over_blocks(space, rule, square)))
