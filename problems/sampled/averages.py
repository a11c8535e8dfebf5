"""Fields that are averages over the cells of a grid, and fields whose mean is free."""

from collections.abc import Callable
from itertools import product

import numpy as np

from meshsweep.problems.sampled.grids import edges_around
from meshsweep.problems.sampled.samples import Samples
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import InputError

GAUSS_POINTS = 5  # along each axis of a cell, which gives an average of order ten
NO_CELLS = "its points are not the centres of a grid's cells; give the cells' edges as x, y and z"


def cell_widths(samples: Samples) -> dict[int, Array]:
    """Return {axis index: the width of each point's grid cell along that axis} for a field.

    Raise `InputError` if the points are not cell centres. If cell edges were given along some axes
    only, as on a staggered grid, only those axes are included.
    """
    grid, widths = samples.grid, {}
    if grid is None or not grid.is_full:
        raise InputError(NO_CELLS)
    indices = np.unravel_index(grid.node, grid.shape)
    for column, line, index in zip(grid.columns, grid.lines, indices, strict=True):
        if column in samples.edges or not samples.edges:
            edges = samples.edges[column] if samples.edges else edges_around(line)
            if edges is None:
                raise InputError(NO_CELLS)
            widths[column] = np.diff(edges)[index]
    return widths


def cell_averages(function: Callable[..., Array], samples: Samples) -> Array:
    """Return the mean of `function` over the grid cell around each point, by Gauss quadrature."""
    widths, total = cell_widths(samples), np.zeros(len(samples.values))
    assert samples.points is not None
    rule = list(zip(*np.polynomial.legendre.leggauss(GAUSS_POINTS), strict=True))
    for choice in product(rule, repeat=len(widths)):
        places, share = list(samples.points.T), 1.0
        for (column, width), (node, weight) in zip(widths.items(), choice, strict=True):
            places[column], share = places[column] + node * width / 2, share * weight / 2
        total += share * function(**dict(zip(samples.axes, places, strict=True)))
    return total


def without_mean(samples: Samples) -> Samples:
    """Return the field `samples` minus its mean over the domain, component by component."""
    return samples.with_values(samples.values - samples.weights @ samples.values)
