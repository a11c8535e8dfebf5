"""Data that the mesh or the steps of a run in time have missed."""

import math
from collections.abc import Iterator

import numpy as np

from meshsweep.problems.fem.space import AXES, Space, by_axis, scattered
from meshsweep.problems.fem.subcells import SubCells, as_boxes, descend
from meshsweep.problems.formulas import Formula
from meshsweep.problems.formulas.bounds import Boxes, bounds
from meshsweep.problems.interface.results import Result
from meshsweep.problems.meshes.grids import grid
from meshsweep.problems.pde.diagnostics.data import Datum, at_nodes, data_of, frozen
from meshsweep.problems.pde.diagnostics.jumps import ROUNDING_JUMP, find_jump, place_of_jump
from meshsweep.problems.pde.diagnostics.missed import missed, too_rough
from meshsweep.problems.pde.diagnostics.search import typical_size
from meshsweep.problems.pde.diagnostics.steady import remark_missed_data
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.solvers.common.arrays import Array

# A jump within a step misplaces up to a step's worth of it. This share of the data matters.
_MISPLACED_SHARE = 1e-3
_SLICES = 4  # a datum in x and t is searched at so many scattered times and places, and one more
_DIED_AWAY = 1e-6  # as a share of the most variation; it shows in no digit of a report
_HALVINGS = 16
_MOST_SEARCHED = 100_000  # steps, or cells


def examine_data(result: Result, discrete: Discrete, u: Array) -> None:
    """Warn in `result` if the problem's formulas have details too fine for the mesh or time step.

    Also note a formula that jumps in time. Nothing is checked if the exact solution is known.
    """
    if discrete.equation.exact is not None:
        return  # the true error then shows whatever was missed
    data, steps = list(data_of(discrete, u)), result.columns["steps"]
    times = np.linspace(0, discrete.equation.final or 0, min(steps, _MOST_SEARCHED) + 1)
    remark_missed_data(result, _missed_in_space(data, times[:0:-1], _reach(discrete, u)))
    data = [datum for datum in data if "t" in datum.formula.variables]
    if not data or steps > _MOST_SEARCHED:
        return
    # The search in space serves, with the steps for cells.
    line = Space.on(grid([times], "interval"), 1)
    histories = dict.fromkeys(one for datum in data for one in _histories(datum, line))
    if remark_missed_data(result, map(_missed_in_time, histories), in_time=True):
        return
    if keys := [h.key for h in histories if place_of_jump(line, h.formula, ROUNDING_JUMP, False)]:
        result.suspect(f"{keys[0]} jumps in time, which holds any time method to order 1")


def _reach(discrete: Discrete, u: Array) -> float:
    """Estimate the share of the domain's extent over which a spike has diffused by the end.

    At the time t its width is sqrt(4 pi t k / capacity), for the diffusion k; here at least a cell.
    """
    part, mesh, final = discrete.subdomains[0], discrete.space.mesh, discrete.equation.final or 0
    rate = part.equation.diffusivities[0] / part.equation.capacity
    rate = frozen(rate, part.equation, u).given(t=final)
    mean = typical_size(part.space, rate)[0] if rate.constant is None else abs(rate.constant)
    return min(max(math.sqrt(4 * math.pi * final * mean), mesh.h) / mesh.extent, 1.0)


def _missed_in_space(data: list[Datum], times: Array, reach: float) -> Iterator[str | None]:
    """Check at a few `times` whether the mesh resolves each formula. Yield a warning or None."""
    for datum in data:
        space, chosen = datum.space, times[:1]
        if datum.formula.variables == {"t"}:
            continue
        if "t" in datum.formula.variables:
            box = {
                axis: (x.min(), x.max()) for axis, x in by_axis(space.nodes[space.dofs].T).items()
            }
            chosen = times[_slices(_variation(datum.formula, box | {"t": (times, times)}))]
        for time in chosen:
            share = reach**space.element.shape.dimension
            yield missed(datum, time, share) or too_rough(datum, time)


def _histories(datum: Datum, line: Space) -> Iterator[Datum]:
    """Yield a formula of the problem at a few fixed points, as a function of time alone.

    The cells of `line` are the time steps, so t is renamed x.
    """

    def variation(parts: SubCells) -> Array:
        """Bound the formula's variation per sub-cell, adding its centre's to break ties."""
        centres, span = parts.corners.mean(axis=1).T, {"t": (0.0, line.mesh.extent)}
        whole, centre = {**parts.boxes(), **span}, {**as_boxes(centres, centres), **span}
        return _variation(datum.formula, whole) + _variation(datum.formula, centre)

    cells = SubCells.of(datum.space.mesh, scattered(len(datum.space.dofs), _MOST_SEARCHED))
    some = cells[_slices(variation(cells))]
    # A pulse may be narrow as well as short, so its place is narrowed down by halving.
    spot = descend(some[:1], lambda parts: variation(parts).argmax(0, keepdims=True), _HALVINGS)
    for corners in (*spot.corners, *some.corners):
        place = dict(zip(AXES, corners.mean(axis=0), strict=False))
        key, formula, scale, *_ = datum.given(**place, t=Formula.of("x"))
        yield Datum(key, formula, scale, line, at_nodes(line.element))


def _variation(formula: Formula, boxes: Boxes) -> Array:
    """Return a bound on how much a formula varies in each of the `boxes`."""
    low, high = bounds(formula, boxes)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.fmax(high - low, 0))


def _slices(variations: Array) -> Array:
    """Choose a few indices into `variations`: first that of the largest, then scattered ones.

    Entries that are negligible beside the largest are left out.
    """
    alive = np.flatnonzero(
        variations >= _DIED_AWAY * variations.max(initial=0, where=np.isfinite(variations))
    )
    return np.array([*dict.fromkeys([variations.argmax(), *alive[scattered(len(alive), _SLICES)]])])


def _missed_in_time(history: Datum) -> str | None:
    """Return a warning's text if the steps miss a pulse, a wave or the moment of a jump."""
    key, formula, scale, line, *_ = history
    if clause := missed(history):
        return clause.replace("x = ", "t = ").replace("between nodes", "between time steps")
    if (moment := find_jump(line, formula, ROUNDING_JUMP, inside=True)) is None:
        return None
    height = np.ptp(formula(x=moment[0] + 1e-6 * line.mesh.h * np.array([-1, 1])))
    if height > _MISPLACED_SHARE * np.abs(line.interpolate(scale)).sum():
        return f"{key} jumps at t = {moment[0]:.6g}, within a step"
    return None
