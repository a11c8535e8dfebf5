"""The error of the time steps alone, from marching again on the same mesh."""

import math
from typing import Protocol

import numpy as np

from meshsweep.problems.fem.norms import l2_norm
from meshsweep.problems.fem.step_errors import STEPS_CAUSE
from meshsweep.problems.interface.quantities import STEP_ERROR
from meshsweep.problems.interface.results import Result
from meshsweep.problems.pde.diagnostics.oscillation import cell_peclet
from meshsweep.problems.pde.equation.discrete import Discrete
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.stepping.driver import Trajectory, steps_for
from meshsweep.solvers.stepping.methods import SDIRK2, TimeMethod
from meshsweep.solvers.stepping.semidiscrete import Semidiscrete

# With this share of the error, the time steps visibly bend the order in space.
_STEP_SHARE = 0.2
# With fewer steps than this, fewer still are too far from the asymptotic range to compare with.
_STEPS_TO_HALVE = 64
# The golden ratio: data that keep time with one run's steps do not with the other's.
_STEP_RATIO = 1.618
_GONE = 16  # e-folds, after which a mode no longer matters
# The shortest wave that a mesh resolves has ten nodes to its length. This is its phase from node to
# node, and its frequency as a share of the mesh's highest.
_PHASE, _FREQUENCY = 0.63, 0.36
# A method that adds less than this share to the equation's own damping hides no wave.
_ADDED_DAMPING = 0.1
# A march that keeps the waves may take this many times the run's steps, or this many steps.
_MOST_EFFORT, _FEW_STEPS = 4, 4000
_FEW_VALUES = 2_000_000  # but then at most this many unknowns times steps
# Below this share of u's range, what such a march keeps may be the mesh's own ripples.
_VISIBLE = 0.01


class March(Protocol):
    def __call__(self, method: TimeMethod, *, dt: float | None) -> Trajectory:
        """Repeat the run from its start, by this time `method` with steps of `dt`."""


def may_matter(discrete: Discrete, method: TimeMethod, dt: float | None) -> bool:
    """Whether the error of time steps `dt` (None if automatic) is worth a second run to measure.

    RK4's automatic steps are set by stability, so their error is negligible unless the data vary in
    time or the elements have a higher order. With an exact solution, the true error shows that.
    """
    if dt or method.order < 4:
        return True
    if discrete.equation.exact is not None:
        return False
    data = [side.data for side, _ in discrete.sides]
    data += [part.equation.source for part in discrete.subdomains]
    varies = not discrete.is_autonomous or any("t" in one.variables for one in data)
    return varies or discrete.fem.degree >= method.order


def measure_step_error(
    result: Result,
    discrete: Discrete,
    system: Semidiscrete,
    path: Trajectory,
    method: TimeMethod,
    march: March,
) -> Array | None:
    """Estimate the time-stepping error of the run `path` at each node, and store its L2 norm.

    This is Richardson's estimate from a run with another step; return None if that run fails.
    """
    # Where the true error is known, it shows any ringing.
    may_ring = method.rings and "error_l2" not in result.columns and _is_stiff(system, path)
    steps = _other_steps(path, may_ring)
    other = march(method, dt=path.time / steps)
    if other.status != "ok":
        return None
    at_nodes = (other.u - path.u) / ((path.steps / other.steps) ** method.order - 1)
    if _damps_waves(discrete, path, method):
        # Two marches that both lose a wave agree, so one that keeps it has to tell.
        lost = _lost_waves(path, march)
        is_lost = np.abs(lost) > np.maximum(2 * np.abs(at_nodes), _VISIBLE * path.spread)
        at_nodes = np.where(is_lost, lost, at_nodes)
    result.columns[STEP_ERROR] = error = l2_norm(discrete.space, at_nodes)
    total = result.columns.get("error_l2")
    if total and error > _STEP_SHARE * total:
        power = (discrete.fem.degree + 1) / method.order
        result.suspect(
            f"{STEPS_CAUSE} {error:.1e}, where the whole is {total:.1e}: "
            f"make time.dt smaller, and let it fall as h^{power:g}"
        )
    return at_nodes


def _is_stiff(system: Semidiscrete, path: Trajectory) -> bool:
    """Whether the fastest mode would survive a trapezoidal run with fewer steps than `path`.

    For a large decay rate lambda, a step dt damps that mode only by exp(-4 / (lambda dt)).
    """
    decay = system.diffusion_rate(path.u, path.time) * path.time
    return 4 * (path.steps / _STEP_RATIO) ** 2 < _GONE * decay


def _other_steps(path: Trajectory, may_ring: bool) -> int:
    """Choose a step count to compare `path` with: fewer if stable and no mode may oscillate."""
    dt = path.time / path.steps
    is_cheap = path.steps >= _STEPS_TO_HALVE and 1.1 * _STEP_RATIO * dt < path.stability_limit
    # Longer steps can ring where these do not, which would widen the bands for nothing.
    is_cheap &= not may_ring
    steps = steps_for(path.time, dt * _STEP_RATIO if is_cheap else dt / _STEP_RATIO)
    # A ringing mode changes sign at each step. It shows only if the two runs end on opposite signs.
    return steps + (may_ring and (steps - path.steps) % 2 == 0)


def _damps_waves(discrete: Discrete, path: Trajectory, method: TimeMethod) -> bool:
    """Whether the time `method` alone damps a wave that the mesh resolves by more than a factor e.

    Waves that diffusion damps far more strongly do not count.
    """

    def damping(turn: float) -> float:  # in e-folds, of a wave whose phase turns so far in a step
        return -math.log(abs(method.amplification(1j * turn)))

    fastest = _FREQUENCY * path.convection_rate * path.time / path.steps
    if damping(fastest) * path.steps <= 1:
        return False
    with np.errstate(all="ignore"):
        peclet = max(cell_peclet(discrete, u, time) for time, u in path.snapshots)
    # Diffusion takes turn * phase / (2 peclet) e-folds in a step. Beside that, the method's damping
    # is greatest for the wave that turns by about one radian.
    turn = min(fastest, 1.0)
    return 2 * peclet * damping(turn) > _ADDED_DAMPING * turn * (_PHASE * turn / fastest)


def _lost_waves(path: Trajectory, march: March) -> Array:
    """Return the solution of `path` minus that of a rerun which hardly damps waves; 0 if it fails.

    The rerun uses SDIRK2, with shorter steps, in which a wave moves about one node if affordable.
    """
    affordable = max(_MOST_EFFORT * path.steps, min(_FEW_STEPS, _FEW_VALUES / len(path.u)))
    steps = max(_STEP_RATIO * path.steps, min(path.convection_rate * path.time / 2, affordable))
    kept = march(SDIRK2(), dt=path.time / steps)
    return path.u - kept.u if kept.status == "ok" else np.zeros(len(path.u))
