"""A field as values at points, and its norms."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from meshsweep.problems.sampled.grids import Grid, find_grid
from meshsweep.problems.sampled.weights import grid_weights, scattered_weights
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import InputError


@dataclass(frozen=True, eq=False)
class Samples:
    points: Array | None  # (point, coordinate); None for an array without coordinates
    axes: tuple[str, ...]  # the names of the coordinates
    values: Array  # (point,), or (point, component) for a vector field
    note: str = ""  # what had to be assumed in reading the field
    edges: Mapping[int, Array] = field(default_factory=dict)  # of cells, by coordinate, if given

    @cached_property
    def grid(self) -> Grid | None:
        return None if self.points is None else find_grid(self.points)

    @cached_property
    def weights(self) -> Array:
        """The quadrature weights: each point's share of the domain's volume. They sum to 1."""
        if self.points is None:
            shares = np.ones(len(self.values))
        elif self.grid is None:
            shares = scattered_weights(self.points)
        else:
            shares = grid_weights(self.grid, self.edges)
        return shares / shares.sum()

    @property
    def components(self) -> Array:
        """The field's values as a 2D array: a row for each point, a column for each component."""
        return self.values.reshape(len(self.values), -1)

    def with_values(self, values: Array) -> "Samples":
        """Return a copy of this field with new `values` at the same points."""
        other = replace(self, values=values)
        vars(other).update({k: v for k, v in vars(self).items() if k in ("grid", "weights")})
        return other

    def with_weights(self, weights: Array) -> "Samples":
        """Copy this field with the given quadrature weights, scaled to sum to 1."""
        other = self.with_values(self.values)
        vars(other)["weights"] = weights / np.sum(weights)  # where cached_property looks first
        return other

    def error(self, exact: Array) -> "Samples":
        """Return this field minus `exact`: a constant, or a value for each point or component."""
        return self.with_values(self.values - shaped_like(self.values, exact))


def shaped_like(values: Array, exact: Array) -> Array:
    if isinstance(exact, list | tuple):  # components, of which some may be constants
        exact = np.stack(np.broadcast_arrays(*exact), axis=-1)
    exact = np.asarray(exact, dtype=float)
    if exact.ndim == 0 or exact.shape in (values.shape, values.shape[1:]):
        return exact
    if exact.T.shape == values.shape:
        return exact.T
    if values.ndim == 1 and exact.size == values.size:
        return exact.ravel()
    raise InputError(f"exact: has shape {exact.shape}, but the field has shape {values.shape}")


def magnitudes(values: Array) -> Array:
    """Return the Euclidean length of the value at each point, without overflow."""
    return np.abs(values if values.ndim == 1 else np.hypot.reduce(values, axis=1))


def norms(values: Array, weights: Array) -> dict[str, float]:
    sizes = magnitudes(values)
    largest = float(sizes.max())
    if largest == 0 or not np.isfinite(largest):
        return dict.fromkeys(("l1", "l2", "max"), largest)
    sizes = sizes / largest  # so that the squares stay in range
    l1, l2 = float(weights @ sizes), float(np.sqrt(weights @ sizes**2))
    return {"l1": largest * l1, "l2": largest * l2, "max": largest}


def error_norms(samples: Samples, exact: Array) -> dict[str, float]:
    """Compute the L1, L2 and max norms of the error e = samples - exact.

    They are sum w |e|, sqrt(sum w |e|^2) and max |e|, with quadrature weights w that sum to 1.
    """
    return norms(samples.error(exact).values, samples.weights)
