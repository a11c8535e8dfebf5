"""A piecewise linear function on a grid of pixels.

`Field.at` could do this, but loading numba for it would take longer than all of the drawing.
"""

import numpy as np

from meshsweep.solvers.common.arrays import Array

_TOLERANCE = 1e-9  # of a pixel or a triangle: a pixel on an edge belongs to both sides
_CANDIDATES_AT_ONCE = 200_000


def on_pixels(points: Array, triangles: Array, values: Array, count: int) -> Array:
    """Interpolate values on triangles to `count` by `count` pixels that span the mesh.

    A pixel gets the sum of λᵢ uᵢ over its triangle's corners, where the barycentric coordinate λᵢ
    is the share of the area that lies opposite corner i. `values` are (field, point). The result
    is (field, row, column), and NaN outside the mesh.
    """
    low, high = points.min(axis=0), points.max(axis=0)
    places = ((points - low) / (high - low) * (count - 1)).T
    around = [along[triangles.T] for along in places]
    first = np.array([np.ceil(along.min(axis=0) - _TOLERANCE) for along in around], int)
    last = np.array([np.floor(along.max(axis=0) + _TOLERANCE) for along in around], int)
    widths = last - first + 1
    sizes = widths[0] * widths[1]  # the pixels in each triangle's bounding box
    picture = np.full((len(values), count, count), np.nan)
    held = np.flatnonzero(sizes)
    batches = np.cumsum(sizes[held]) // _CANDIDATES_AT_ONCE
    for some in np.split(held, np.flatnonzero(np.diff(batches)) + 1):
        owner = np.repeat(some, sizes[some])
        starts = np.cumsum(sizes[some]) - sizes[some]
        within = np.arange(len(owner)) - np.repeat(starts, sizes[some])
        row, column = np.divmod(within, widths[0, owner])
        row, column = row + first[1, owner], column + first[0, owner]
        x, y = around[0].take(owner, axis=1) - column, around[1].take(owner, axis=1) - row
        areas = x[[1, 2, 0]] * y[[2, 0, 1]] - x[[2, 0, 1]] * y[[1, 2, 0]]
        with np.errstate(all="ignore"):
            shares = areas / areas.sum(axis=0)
        inside = np.flatnonzero(shares.min(axis=0) >= -_TOLERANCE)
        at_corners = values[:, triangles[owner[inside]].T]
        picture[:, row[inside], column[inside]] = (at_corners * shares[:, inside]).sum(axis=1)
    return picture
