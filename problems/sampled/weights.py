"""Each point's share of the domain, which turns a sum over points into an integral."""

from collections.abc import Mapping
from functools import reduce
from itertools import combinations

import numpy as np

from meshsweep.problems.sampled.grids import Grid, dual_edges, varying_columns
from meshsweep.solvers.common.arrays import Array

# A simplex spans a gap in the domain if its longest edge is this many times the spacing of the
# points at every one of its corners. Random points almost never leave a void so large.
GAP_SPACINGS = 3.0
# The spacing at a point is the distance to this neighbour, for each dimension.
NEIGHBOURS_PER_DIMENSION = 2
# If the gaps would cost this share of the simplices, they are the stretched cells of the mesh.
MOST_GAPS = 0.15
# Points are on one line or plane if they are this thin across it, beside their length.
FLAT = 1e-9
# Joins the points that only rounding tells apart, in the unit box.
DECIMALS = 12


def grid_weights(grid: Grid, edges: Mapping[int, Array]) -> Array:
    """Return each grid point's quadrature weight: its cell's share of the domain's volume.

    `edges` maps an axis to its cell edges. Edges that are not given are estimated from the points.
    """
    widths = []
    for column, line in zip(grid.columns, grid.lines, strict=True):
        width = np.diff(edges[column] if column in edges else dual_edges(line))
        widths.append(width / width.sum())
    volumes = reduce(np.multiply.outer, widths).ravel()
    return volumes[grid.node] / grid.counts[grid.node]


def merge_duplicates(unit_points: Array) -> tuple[Array, Array, Array]:
    """Merge points that are equal up to rounding error.

    Return (the distinct points, each given point's index among them, how often each one occurs).
    """
    rounded = unit_points.round(DECIMALS)
    order = np.lexsort(rounded.T)
    is_new = np.r_[True, np.diff(rounded[order], axis=0).any(axis=1)]
    group = np.empty(len(order), dtype=int)
    group[order] = np.cumsum(is_new) - 1
    return unit_points[order[is_new]], group, np.bincount(group)


def spanned_directions(points: Array) -> Array:
    """Return an orthonormal basis, as columns, of the line, plane or space that the points span."""
    _, sizes, directions = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    spanned = directions[sizes > FLAT * sizes[0]]
    return np.eye(points.shape[1]) if len(spanned) == points.shape[1] else spanned.T


def scattered_weights(points: Array) -> Array:
    """Return quadrature weights for scattered points, in proportion to the volume around each.

    Each Delaunay simplex shares its volume equally among its corners, as in a lumped mass matrix.
    """
    columns = varying_columns(points)
    if not columns:
        return np.ones(len(points))
    varying = points[:, columns]
    nodes, group, counts = merge_duplicates((varying - varying.min(0)) / np.ptp(varying, axis=0))
    nodes = nodes @ spanned_directions(nodes)
    simplices = _simplices(nodes)
    volumes = np.abs(np.linalg.det(nodes[simplices[:, 1:]] - nodes[simplices[:, :1]]))
    shares = np.bincount(simplices.ravel(), volumes.repeat(simplices.shape[1]), len(nodes))
    return (shares / counts)[group]


def _simplices(nodes: Array) -> Array:
    """Find the Delaunay simplices, without those that bridge a hole or a re-entrant corner."""
    from scipy.spatial import Delaunay, KDTree, QhullError

    dimension = nodes.shape[1]
    if dimension == 1:
        order = np.argsort(nodes[:, 0])
        return np.column_stack([order[:-1], order[1:]])
    try:
        simplices = Delaunay(nodes).simplices
    except QhullError:  # nearly flat: let Qhull shake the points
        simplices = Delaunay(nodes, qhull_options="QJ").simplices
    neighbour = min(NEIGHBOURS_PER_DIMENSION * dimension + 1, len(nodes))
    spacing = KDTree(nodes).query(nodes, k=[neighbour])[0][:, 0]
    longest = np.zeros(len(simplices))
    for start, end in combinations(simplices.T, 2):
        longest = np.maximum(longest, np.linalg.norm(nodes[start] - nodes[end], axis=1))
    is_gap = longest > GAP_SPACINGS * spacing[simplices].max(axis=1)
    return simplices if is_gap.mean() > MOST_GAPS else simplices[~is_gap]
