"""What Jacobi, Gauss-Seidel and SOR share: one matrix multiplies the error at every sweep."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.diagnostics.radius import Radius, radius_of, stationary_forecast
from meshsweep.solvers.iterative.driver import IterativeSolver, Step
from meshsweep.solvers.systems.system import LinearSystem


@dataclass(frozen=True, kw_only=True)
class StationarySolver(IterativeSolver):
    def _relaxation(self) -> float | None:
        """SOR's omega, or None for Jacobi."""
        return None

    def radius(self, system: LinearSystem) -> Radius:
        return radius_of(system, self._relaxation())

    def must_converge(self, system: LinearSystem) -> bool:
        radius = self.radius(system).value
        return radius is not None and radius < 1

    def predict(self, system: LinearSystem) -> dict[str, float]:
        return stationary_forecast(self.radius(system).value, self.tol)


def one_sweep_ahead(
    sweep: Callable[..., tuple[float, float, float]], x: Array, rows: tuple[int, ...] = ()
) -> Iterator[Step]:
    """Steps from `sweep(x, new, *rows)`, which finds the residual of x, not that of `new`."""
    ahead = np.empty(len(x))
    arguments: tuple[Any, ...] = (x, ahead, *rows)
    swapped: tuple[Any, ...] = (ahead, x, *rows)
    _, change, before = sweep(*arguments)
    while True:
        arguments, swapped = swapped, arguments
        residual, next_change, own = sweep(*arguments)
        yield arguments[0], residual, change, before
        change, before = next_change, own
