"""From the initial values to the final time: step sizes, snapshots, and the watch for blow-up."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from meshsweep.solvers.common import progress
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import Breakdown
from meshsweep.solvers.iterative.newton import NoConvergence
from meshsweep.solvers.stepping.methods import TimeMethod
from meshsweep.solvers.stepping.semidiscrete import Semidiscrete
from meshsweep.solvers.systems.outcome import SolverFailure, Status

_SNAPSHOTS = 4
_BLOW_UP = 1e3  # times the size that the data can account for
_OVERFLOW = 1e100
_MOST_STEPS, _MOST_RETRIES = 1e12, 8
# An implicit step over a whole e-fold of growth can land on an unstable equilibrium, and stay.
_GROWTH_PER_STEP = 0.2
_MOST_GROWTH = 1e7  # e-folds in the whole run, at the present rate
_CHUNK_VALUES = 500_000  # unknowns times steps in a chunk, which bounds the memory of its loads
_TIME_ROUNDING = 1e-9  # times that differ by this share are the same
_WITHIN_DATA, _BEYOND_DATA = 1.1, 1.5  # times the data's size: a mere overshoot, and instability


@dataclass
class Trajectory:
    u: Array
    status: Status = "ok"
    message: str = ""
    time: float = 0.0
    steps: int = 0
    stability_limit: float = math.inf  # the least that was met
    growth_per_step: float = 0.0  # the most that was met, in e-folds
    convection_rate: float = 0.0  # the most that was met
    snapshots: list[tuple[float, Array]] = field(default_factory=list)

    @property
    def spread(self) -> float:
        """The greatest value of u minus the least, over all nodes and snapshots."""
        states = [u for _, u in self.snapshots]
        return float(max(map(np.max, states)) - min(map(np.min, states)))


def steps_for(span: float, dt: float) -> int:
    """Return the number of equal time steps, each at most dt long, that cover the time `span`."""
    return max(1, math.ceil(span / dt * (1 - _TIME_ROUNDING)))


def march(
    system: Semidiscrete,
    method: TimeMethod,
    initial: Array,
    final: float,
    dt: float | None,
    size: float,
) -> Trajectory:
    """Integrate in time from u = `initial` at t = 0 to t = `final`, and return the trajectory.

    Steps are automatic if `dt` is None. `size` is a bound on the exact |u|. If the computed u grows
    far beyond it, the trajectory's `status` is "diverged"; no error is raised.
    """
    path = Trajectory(initial.copy(), snapshots=[(0.0, initial.copy())])
    try:
        with np.errstate(all="ignore"):
            _March(system, method, final, dt, size).run(path)
    except Breakdown as reason:
        path.status, path.message = "diverged", str(reason)
        if isinstance(reason, SolverFailure):
            path.status = reason.status
        elif dt is None and not isinstance(reason, NoConvergence):
            cause = "the equation on this mesh itself grows without bound"
            path.message += f", with stable steps: {cause}"
    if dt is not None and final / steps_for(final, dt) > path.stability_limit:
        past = f"time.dt = {dt:.4g} is past the stability limit of {path.stability_limit:.4g}"
        if path.status == "ok" and np.abs(path.u).max() > _BEYOND_DATA * size:
            path.status, path.message = "diverged", "the solution outgrew its data"
        path.message = "; ".join(filter(None, (path.message, past)))
    return path


class _Rates(NamedTuple):
    """The rates, per unit of time, of the fastest decay, wave and growth."""

    diffusion: float
    convection: float
    growth: float


class _March:
    """A run in time, in chunks of steps. With automatic steps, a failed chunk is taken again."""

    def __init__(
        self, system: Semidiscrete, method: TimeMethod, final: float, dt: float | None, size: float
    ) -> None:
        self._system, self._method, self._final, self._size = system, method, final, size
        self._stepper = method.stepper(system)
        self._fixed_steps = None if dt is None else steps_for(final, dt)
        self._retries, self._least_steps = 0, 0.0
        fitting = _CHUNK_VALUES // system.mass.shape[0]
        self._longest_chunk = max(1, min(system.steps_between_looks, fitting))

    def run(self, path: Trajectory) -> None:
        rates = self._rates(path.u, 0.0)
        while path.time < self._final:
            limit = self._note_limits(path, rates)
            times, u = self._next_times(path, rates), path.u.copy()
            dt = times[2] - times[0]
            try:
                self._stepper(u, times)
            except NoConvergence:
                if self._may_retry(dt):
                    continue
                raise
            is_stable = self._system.may_grow and dt <= limit
            is_sound = np.abs(u).max() <= (_OVERFLOW if is_stable else _BLOW_UP * self._size)
            later = self._rates(u, times[-1]) if is_sound else _Rates(math.inf, math.inf, 0.0)
            allowed = self._method.stability_limit(*later[:2]) if is_sound else 0.0
            is_outrun = (dt > allowed and limit > 0) or dt * later.growth > 1
            if is_outrun and self._may_retry(dt):
                continue
            path.steps += len(times) // 2
            if not math.isfinite(later.convection) or later.growth * self._final > _MOST_GROWTH:
                raise Breakdown(f"the solution blew up before t = {times[-1]:.6g}")
            path.u, path.time, rates = u, float(times[-1]), later
            path.growth_per_step = max(path.growth_per_step, dt * rates.growth)
            self._retries, self._least_steps = 0, self._least_steps / 2
            if path.time >= self._next_snapshot(path) * (1 - _TIME_ROUNDING):
                path.snapshots.append((path.time, u))
            progress.report(f"t = {path.time:.4g} of {self._final:.4g}, step {path.steps:,}")
        if self._system.may_grow:
            self._note_limits(path, rates)

    def _rates(self, u: Array, time: float) -> _Rates:
        system = self._system
        diffusion = system.diffusion_rate(u, time) if self._method.is_explicit else 0.0
        return _Rates(diffusion, system.convection_rate(u, time), system.growth_rate(u, time))

    def _note_limits(self, path: Trajectory, rates: _Rates) -> float:
        """Return the longest time step that is stable for the eigenvalue bounds `rates`.

        Also update the least such limit in `path`, and its largest convection and growth rates.
        """
        limit = self._method.stability_limit(rates.diffusion, rates.convection)
        path.convection_rate = max(path.convection_rate, rates.convection)
        # Once the solution has outgrown its data, the speeds are the instability's own.
        if not path.steps or np.abs(path.u).max() <= _WITHIN_DATA * self._size:
            path.stability_limit = min(path.stability_limit, limit)
        if self._fixed_steps is not None:
            per_step = rates.growth * self._final / self._fixed_steps
            path.growth_per_step = max(path.growth_per_step, per_step)
        return limit

    def _may_retry(self, dt: float) -> bool:
        """Prepare to repeat failed time steps with the step length dt / 3, and return True.

        Return False if the user fixed dt, or if there would be too many retries or steps.
        """
        shorter = 3 * self._final / dt
        if self._fixed_steps or self._retries == _MOST_RETRIES or shorter > _MOST_STEPS:
            return False
        self._retries, self._least_steps = self._retries + 1, shorter
        self._stepper = self._method.stepper(self._system)  # BDF2 remembers the failed steps
        return True

    def _next_snapshot(self, path: Trajectory) -> float:
        return self._final * min(len(path.snapshots) / _SNAPSHOTS, 1)

    def _next_times(self, path: Trajectory, rates: _Rates) -> Array:
        """Return the start, middle and end times of the next few time steps, as one array."""
        stop, final = self._next_snapshot(path), self._final
        if self._fixed_steps is None:
            diffusion, convection, growth = (rate * final for rate in rates)
            steps = self._method.automatic_steps(self._system, diffusion, convection)
            steps = max(steps, self._least_steps, growth / _GROWTH_PER_STEP)
            left = steps_for(stop - path.time, final / steps)
            dt = (stop - path.time) / left
        else:
            dt, stop = final / self._fixed_steps, final
            left = self._fixed_steps - path.steps
        until_snapshot = steps_for(max(self._next_snapshot(path) - path.time, dt), dt)
        # A chunk lasts for about 40 crossings of a cell, or 0.4 e-folds of growth.
        changes = dt * (rates.convection + 100 * rates.growth) + 1e-9
        count = min(left, until_snapshot, self._longest_chunk, 1 + int(40 / changes))
        times = path.time + dt / 2 * np.arange(2 * count + 1)
        if count == left:
            times[-1] = stop
        return times
