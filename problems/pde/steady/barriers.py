"""The constants between which the maximum principle keeps a solution.

A level c below the Dirichlet data is a lower barrier if at u = c no source or boundary flux takes
anything away. Then there is a solution above c, and that is the physical one: a concentration
whose consumption stops at zero stays positive. An upper barrier is the same with signs reversed.
Pao, Nonlinear Parabolic and Elliptic Equations, chapter 3.
"""

import math
import sys

import numpy as np

from meshsweep.problems.fem.quadrature_values import QuadratureValues
from meshsweep.problems.fem.space import by_axis
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.solvers.common.arrays import Array

_POINTS_SAMPLED = 100
_SHARES = np.array([0, *np.geomspace(1e-7, 1, 800)])  # of the searched distance, for a first look
_MOST_DIPS = 4
_LEVELS, _ZOOMS = 65, 16  # each zoom narrows the search at least 32 times
_NEGLIGIBLE = 1e-7  # of the push at the data: all that the search leaves at a root like sqrt(|u|)
_JUST_INSIDE = 1e-8  # of the searched distance


class Barriers:
    """Looks for an equation's barriers, at about `samples` points of each region and side."""

    def __init__(self, discrete: Discrete, samples: int = _POINTS_SAMPLED) -> None:
        self._discrete, self._samples, self._inflows = discrete, samples, []
        for part in discrete.subdomains:
            some = slice(None, None, 1 + len(part.space.dofs) // samples)
            x = QuadratureValues(part.space, part.rule, some).x
            self._inflows.append((part.equation.forcing - part.equation.production, by_axis(x)))
        for one in discrete.facets:
            self._inflows.append((one.side.forcing - one.side.outflow, one.points))

    def _pushes(self, levels: Array, outward: float) -> Array:
        """Tabulate the net sources and boundary fluxes at constant u, times `outward` (1 or -1).

        There is a row for each constant in `levels`, and a column for each sampled point.
        """
        columns = []
        for inflow, points in self._inflows:
            step = 1 + points["x"].size // self._samples
            shape = points["x"].shape
            some = {name: np.broadcast_to(x, shape).ravel()[::step] for name, x in points.items()}
            with np.errstate(all="ignore"):
                columns.append(outward * inflow(**some, u=levels[:, None]))
        return np.hstack(columns)

    def first(self, start: float, end: float) -> float:
        """Find the first constant from `start` to `end` that the sources cannot drive u past.

        Return an infinity on that side if there is none. Such barriers may lie in a narrow range,
        so look closely at local minima of the outward source, and at u = 0, where most vanish.
        """
        outward, distances = math.copysign(1, end - start), abs(end - start) * _SHARES
        if 0 < -outward * start < distances[-1]:
            distances = np.sort([*distances, abs(start)])
        levels = start + outward * distances
        pushes = self._pushes(levels, outward).max(axis=1)
        stop = min(np.flatnonzero(~(pushes > 0)), default=len(levels))
        passed = np.nan_to_num(pushes[:stop])  # exp(u) overflows
        depths = np.minimum(passed[:-2], passed[2:]) - passed[1:-1]
        dips = sorted(1 + index for index in np.argsort(-depths)[:_MOST_DIPS] if depths[index] > 0)
        allowed = _NEGLIGIBLE * max(pushes[0], 0.0)
        for index in [*dips, stop] if stop < len(levels) else dips:
            near, far = levels[max(index - 1, 0)], levels[min(index + 1, stop)]
            level = self._weakest(near, far, outward)
            if self._holds(level, level - _JUST_INSIDE * (end - start), allowed):
                return level
        return outward * math.inf

    def _weakest(self, near: float, far: float, outward: float) -> float:
        """Find the first u from `near` to `far` where `outward` * source is <= 0, else least."""
        for _ in range(_ZOOMS):
            levels = np.linspace(near, far, _LEVELS)
            pushes = self._pushes(levels, outward).max(axis=1)
            if len(stops := np.flatnonzero(~(pushes > 0))):  # also where a formula ends, as sqrt(u)
                best = int(stops[0])
                near, far = levels[max(best - 1, 0)], levels[best]
            else:
                best = int(pushes.argmin())
                near, far = levels[max(best - 1, 0)], levels[min(best + 1, _LEVELS - 1)]
            if near == far:
                break
        return float(near if math.isnan(pushes[best]) else levels[best])

    def _holds(self, level: float, inside: float, allowed: float) -> bool:
        """Whether outward sources at u = `level` are <= `allowed`, and below those at `inside`."""
        outward = math.copysign(1, level - inside)
        at_level, within = self._pushes(np.array([level, inside]), outward)
        is_restoring = (within >= at_level).all() and (within > at_level).any()
        if not (is_restoring and at_level.max() <= allowed):
            return False
        everywhere = Barriers(self._discrete, sys.maxsize)  # the sample may miss a narrow source
        return bool(everywhere._pushes(np.array([level]), outward).max() <= allowed)

    def is_escaped(self, start: float, extreme: float) -> bool:
        """Whether u's `extreme` value breaks the maximum principle, and sources drive it further.

        Elements overshoot the bound a little, which does no harm while the sources drive u back.
        `start` is the nearest value of the data.
        """
        pushes = self._pushes(np.array([extreme]), math.copysign(1, extreme - start))
        return not pushes.max() <= 0 and math.isfinite(self.first(start, extreme))
