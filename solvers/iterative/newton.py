"""Newton's method with a backtracking line search.

Each step solves J(u) d = -F(u) and moves to u + s d, with the first s of 1, 1/2, 1/4, ... that
lowers |F|. Kelley, Iterative Methods for Linear and Nonlinear Equations, chapter 8.
"""

import math
from collections.abc import Callable

import numpy as np

from meshsweep.solvers.common import progress
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import Breakdown
from meshsweep.solvers.systems.system import norm

_TOLERANCE = 1e-11  # of the error that is left, relative to the solution's range
_ROUNDING_STEP = 1e-7  # a step this small that lowers no residual has met rounding
_LEAST_RANGE = 1e-3  # of the solution's size, which keeps the tolerance above its rounding
_MAX_STEPS = 80
_SHORTEST = 2.0**-20  # share of a step at which the line search gives up
_SUFFICIENT_DECREASE = 1e-4  # Armijo's rule: |F| must fall by this times s, relatively
_FASTEST_CONTRACTION = 1e-4  # no faster shrinking of the steps is relied on


class NoConvergence(Breakdown):
    """Newton's method found no solution."""


def range_of(u: Array) -> float:
    """Return the size against which a change in u is judged: max u - min u, at most max |u|.

    Unlike max |u| alone, this stays the same if u is in kelvin instead of degrees Celsius.
    """
    low, high = float(u.min()), float(u.max())
    size = max(-low, high)
    return min(max(high - low, _LEAST_RANGE * size), size) or 1.0


class Newton:
    """Newton's method, with a count of its `steps` over all calls of `solve`."""

    def __init__(self) -> None:
        self.steps = 0

    def solve(
        self,
        residual: Callable[[Array], Array],
        direction: Callable[[Array, Array], Array],
        u: Array,
    ) -> Array:
        """Solve residual(u) = 0 by Newton's method with a line search, starting from the guess u.

        `direction(u, r)` must return the Newton step at u, where r = residual(u).
        """
        remaining, previous = residual(u), math.nan
        if not math.isfinite(size := norm(remaining)):
            raise NoConvergence("the equation is not finite at Newton's first guess")
        for count in range(1, _MAX_STEPS + 1):
            if size == 0:
                return u
            step = direction(u, remaining)
            self.steps += 1
            change = np.abs(step).max() / range_of(u + step)
            # If steps keep shrinking by this factor or more, that is the error after this one.
            if change * min(1.0, max(change / previous, _FASTEST_CONTRACTION)) <= _TOLERANCE:
                return u + step
            # From a poor guess a step can be a billion times too long, as under radiation.
            shortest = _SHORTEST * min(1.0, (np.abs(u).max() or 1.0) / np.abs(step).max())
            share = 1.0
            while True:
                remaining = residual(u + share * step)
                if norm(remaining) <= size * (1 - _SUFFICIENT_DECREASE * share):
                    break
                if change <= _ROUNDING_STEP:
                    return u + step
                if (share := share / 2) < shortest or not math.isfinite(change):
                    raise NoConvergence(
                        f"Newton's method stalled in step {count}: "
                        f"no step along its direction lowers the residual from {size:.2e}"
                    )
            u, size = u + share * step, norm(remaining)
            previous = change if share == 1 else math.nan
            progress.report(f"Newton step {count}, residual {size:.1e}")
        raise NoConvergence(
            f"Newton's method did not converge in {_MAX_STEPS} steps: the residual is {size:.2e}"
        )
