"""What Jacobi, Gauss-Seidel and SOR share: one matrix multiplies the error at every sweep."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.diagnostics.radius import Radius, radius_of
from meshsweep.solvers.iterative.driver import IterativeSolver, Step
from meshsweep.solvers.systems.system import LinearSystem


@dataclass(frozen=True, kw_only=True)
class StationarySolver(IterativeSolver):
    def _relaxation(self) -> float | None:
        """Return the relaxation factor omega of SOR, or None for Jacobi."""
        return None

    def radius(self, system: LinearSystem) -> Radius:
        return radius_of(system, self._relaxation())

    def must_converge(self, system: LinearSystem) -> bool:
        radius = self.radius(system).value
        return radius is not None and radius < 1

    def predict(self, system: LinearSystem) -> dict[str, float]:
        """Return the spectral radius rho, and the count k of iterations with rho^k = tol."""
        if (radius := self.radius(system).value) is None:
            return {}
        forecast = {"spectral_radius": radius}
        if 0 < radius < 1:
            iterations = math.log(self.tol) / math.log(radius)
            forecast["iterations_predicted"] = max(1, math.ceil(iterations))
        return forecast


def one_sweep_ahead(
    sweep: Callable[..., tuple[float, float, float]], x: Array, rows: tuple[int, ...] = ()
) -> Iterator[Step]:
    """Run Jacobi or SOR by repeating `sweep(x, new, *rows)`, which writes the next x to `new`.

    Each iteration yields (x, |b - A x|^2, |x - old x|^2, |old x|^2). The sweeps run one ahead of
    the x that is yielded, since a sweep computes the residual of its input.
    """
    ahead = np.empty(len(x))
    arguments: tuple[Any, ...] = (x, ahead, *rows)
    swapped: tuple[Any, ...] = (ahead, x, *rows)
    _, change, before = sweep(*arguments)
    while True:
        arguments, swapped = swapped, arguments
        residual, next_change, own = sweep(*arguments)
        yield arguments[0], residual, change, before
        change, before = next_change, own
