"""Match the array that a solver returns to the coordinates that come with it."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import permutations, product

import numpy as np

from meshsweep.problems.sampled.grids import distinct, mesh_points
from meshsweep.problems.sampled.samples import Samples, norms, shaped_like
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import InputError, require

# A 3 by 3 tensor has nine components. A longer axis is more likely a history or a mistake.
MOST_COMPONENTS = 9
# Another orientation is taken only if it leaves at most this share of the default's error.
CLEARLY_BETTER = 0.5
# Errors this small beside the field are rounding, and say nothing of its orientation.
ROUNDING = 1e-12

Coordinates = dict[str, Array]


def arrange(
    name: str,
    values: Array,
    coordinates: Mapping[str, Array],
    exact: Callable[..., Array] | None = None,
) -> Samples:
    """Pair the values of the field `name` with their points; raise `InputError` if shapes differ.

    `coordinates` are a grid's axes, its cell edges, or one point for each value. values[i, j] lies
    at (x[i], y[j]), unless another order of the axes fits the exact solution `exact` much better.
    """
    values = _real(name, values)
    if not coordinates:
        return Samples(None, (), values.ravel())
    given = {
        axis: _real(axis, coordinates[axis])
        for axis in sorted(coordinates, key=lambda axis: (axis == "t", axis))
    }
    for axis, x in given.items():
        require(np.isfinite(x).all(), name, f"its coordinate {axis} is not finite everywhere")
    for on_cells, layouts in product((False, True), _layouts(values, tuple(given))):
        readings = [
            reading for layout in layouts for reading in _on_grid(layout, given, on_cells)
        ] or [reading for layout in layouts for reading in _at_points(layout, given)]
        if readings:
            return _best(name, readings, exact)
    shapes = ", ".join(f"{axis} has shape {x.shape}" for axis, x in given.items())
    raise InputError(
        f"{name}: has shape {values.shape}, but {shapes}; give the axes of a grid, "
        f"or one coordinate for each value. {own_coordinates(name)}"
    )


def own_coordinates(name: str) -> str:
    """Return a hint for the user on how to give the field `name` its own coordinates."""
    return (
        "A field on points of its own, as on a staggered grid, is a mapping: "
        f"'{name}': {{'x': faces, 'y': centres, 'values': {name}}}"
    )


def _real(name: str, given: Array) -> Array:
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"{name}: its rows have unlike lengths") from None
    require(array.dtype.kind in "biuf", name, f"must hold real numbers, not {array.dtype}")
    require(array.size, name, f"is empty, with shape {array.shape}")
    return array.astype(float)


def _layouts(values: Array, axes: tuple[str, ...]) -> list[list[Array]]:
    """List the ways to arrange `values` so that the last axis runs over the field's components.

    Return two lists of arrays: those for a scalar field, and those for a vector field.
    """
    values = np.atleast_1d(values.squeeze())
    most = math.inf if axes == ("t",) else MOST_COMPONENTS
    vectors = [values, np.moveaxis(values, 0, -1)] if values.ndim > 1 else []
    return [[values[..., None]], [vector for vector in vectors if vector.shape[-1] <= most]]


def _samples(points: Array, given: Coordinates, values: Array, edges: dict[int, Array]) -> Samples:
    flat = values.reshape(len(points), -1)
    return Samples(points, tuple(given), flat[:, 0] if flat.shape[1] == 1 else flat, edges=edges)


def _grid_lines(given: Coordinates) -> tuple[list[Array], list[int]] | None:
    """Extract a tensor grid's 1D axes from the coordinate arrays `given`; None if not a grid.

    Return (the axes, their order). The order is [0, 1] if x varies along the first array dimension
    and y along the second, and [1, 0] for the transpose. Constant coordinates are not in the order.
    """
    lines, position = [], {}
    is_flat = all(x.ndim <= 1 for x in given.values())
    for k, x in enumerate(given.values()):
        along = [d for d in range(x.ndim) if np.ptp(x, axis=d).any()]
        if len(along) > 1:
            return None
        lines.append(x[tuple(slice(None) if d in along else 0 for d in range(x.ndim))].ravel())
        if along:
            position[k] = k if is_flat else along[0] - x.ndim
    if len(set(position.values())) < len(position):
        return None
    return lines, sorted(position, key=position.__getitem__)


def _on_grid(values: Array, given: Coordinates, on_cells: bool) -> Iterator[Samples]:
    """Yield each possible pairing of `values` with the nodes of a grid, trying all axis orders.

    `given` holds the grid's coordinates. With `on_cells`, use the cell centres instead of nodes.
    """
    found = _grid_lines(given)
    if found is None:
        return
    lines, default = found
    for order, shorter in product(permutations(default), product((0, 1), repeat=len(default))):
        shape = tuple(len(lines[k]) - less for k, less in zip(order, shorter, strict=True))
        # The length of a flat array is too little to go by for a staggered grid.
        fits_flat = values.shape[:-1] == (math.prod(shape),) and len(set(shorter)) == 1
        if any(shorter) != on_cells or not (values.shape[:-1] == shape or fits_flat):
            continue
        edges = {k: np.sort(lines[k]) for k, less in zip(order, shorter, strict=True) if less}
        if all(_are_edges(lines[k]) for k in edges):
            centres = [(x[:-1] + x[1:]) / 2 if k in edges else x for k, x in enumerate(lines)]
            table = values.reshape(*shape, -1).transpose(*np.argsort(order), len(order))
            yield _samples(mesh_points(centres), given, table, edges)


def _are_edges(x: Array) -> bool:
    steps = np.diff(x)
    return len(distinct(x)) == len(x) and bool((steps > 0).all() or (steps < 0).all())


def _at_points(values: Array, given: Coordinates) -> Iterator[Samples]:
    """Yield each way to pair the values one to one with points: as stored, then transposed."""
    try:
        spread = [x.squeeze() for x in np.broadcast_arrays(*given.values())]
    except ValueError:
        return
    shape, own_shape = spread[0].shape, values.shape[:-1]
    if math.prod(shape) != math.prod(own_shape):
        return
    points = np.column_stack([x.ravel() for x in spread])
    one_is_flat = min(len(shape), len(own_shape)) <= 1
    if own_shape == shape or one_is_flat:
        yield _samples(points, given, values, {})
    if max(len(shape), len(own_shape)) > 1 and (own_shape == shape[::-1] or one_is_flat):
        table = values.reshape(*shape[::-1], -1) if len(shape) > 1 else values
        yield _samples(points, given, np.moveaxis(table.T, 0, -1), {})


def _best(name: str, readings: list[Samples], exact: Callable[..., Array] | None) -> Samples:
    """Choose among `readings`, the possible pairings of a field's values with its points.

    Return the first, unless another is much closer to the exact solution.
    """
    default = readings[0]
    if exact is None or len(readings) == 1:
        return default
    misfits = [_misfit(reading, exact) for reading in readings]
    best = int(np.argmin(misfits))
    noise = ROUNDING * np.abs(default.values).max()
    if not misfits[best] + noise < CLEARLY_BETTER * misfits[0]:
        return default
    note = (
        f"{name} fits the exact solution only with its indices swapped, and was read so; "
        "if it is not meant to be stored that way, look for a swapped index"
    )
    return replace(readings[best], note=note)


def _misfit(reading: Samples, exact: Callable[..., Array]) -> float:
    assert reading.points is not None
    wanted = exact(**dict(zip(reading.axes, reading.points.T, strict=True)))
    try:
        error = reading.values - shaped_like(reading.values, wanted)
    except InputError:
        return math.inf
    return norms(error, np.full(len(error), 1 / len(error)))["l2"]
