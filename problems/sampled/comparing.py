"""The difference between a field's values at two levels, taken at the coarser one's points."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from meshsweep.problems.sampled import interpolation
from meshsweep.problems.sampled.averages import NO_CELLS, without_mean
from meshsweep.problems.sampled.grids import (
    EDGE_ACCURACY,
    Grid,
    edges_around,
    group_means,
    mesh_points,
    varying_columns,
)
from meshsweep.problems.sampled.interpolation import Transfer
from meshsweep.problems.sampled.samples import Samples, norms
from meshsweep.problems.sampled.weights import merge_duplicates, spanned_directions
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import InputError, require

# Points this close, beside the domain, coincide: a time summed over many steps drifts as far.
COINCIDENT = 1e-11
# Two levels of one problem have far more than this share of the domain in common.
LEAST_OVERLAP = 0.25

APART = "the two levels cannot be compared: their domains do not overlap enough"


@dataclass(frozen=True)
class Difference:
    """The difference between two levels of a field: its norms, and its values."""

    l2: float
    max: float
    own_error: float  # an estimate, in l2, of what interpolation put into it
    gaps: Samples  # fine - coarse, at the points where it was taken


def difference(
    coarse: Samples, fine: Samples, averages: bool = False, up_to_constant: bool = False
) -> Difference:
    """Compute the difference fine - coarse of a field at the coarse points, with L2 and max norms.

    Cell-centred values may be point values or cell averages, which differ by O(h^2), so both are
    tried and the smaller difference is kept. `averages` allows only cell averages, and
    `up_to_constant` removes the difference's mean.
    """
    _check_comparable(coarse, fine)
    readings = _readings(coarse, fine, averages)
    if up_to_constant:
        readings = [_measure(without_mean(one.gaps), one.own_error) for one in readings]
    return min(readings, key=lambda reading: reading.l2 + reading.own_error)


def _readings(coarse: Samples, fine: Samples, averages: bool) -> list[Difference]:
    """List the differences fine - coarse of a field, taken as point values and as cell averages.

    Cell averages are tried only on grids of cells. With `averages`, point values are not listed.
    If the two meshes have the same points, list only the plain difference of the values.
    """
    if coarse.points is None or np.array_equal(coarse.points, np.asarray(fine.points)):
        return [_measure(coarse.with_values(fine.values - coarse.values), 0.0)]
    scale = float(max(np.abs(coarse.values).max(), np.abs(fine.values).max())) or 1.0
    on_grids = all(level.grid is not None and level.grid.is_full for level in (coarse, fine))
    readings = list((_on_grids if on_grids else _scattered)(coarse, fine, scale))
    require(not averages or len(readings) > 1, "judge.averages", NO_CELLS)
    return readings[1:] if averages else readings


def _check_comparable(coarse: Samples, fine: Samples) -> None:
    key = "the two levels cannot be compared"
    shapes = f"their values have shapes {coarse.values.shape} and {fine.values.shape}"
    require(coarse.axes == fine.axes, key, f"their coordinates are {coarse.axes} and {fine.axes}")
    require(coarse.values.shape[1:] == fine.values.shape[1:], key, shapes)
    is_finite = np.isfinite(coarse.values).all() and np.isfinite(fine.values).all()
    require(is_finite, key, "not all of their values are finite")
    if coarse.points is None or fine.points is None:
        require(coarse.values.shape == fine.values.shape, key, f"{shapes}, and no coordinates")
    elif not np.array_equal(coarse.points, fine.points):
        columns = varying_columns(fine.points)
        if not columns or columns != varying_columns(coarse.points):
            raise InputError(APART)


def _measure(gaps: Samples, own_error: float) -> Difference:
    sizes = norms(gaps.values, gaps.weights)
    return Difference(sizes["l2"], sizes["max"], own_error, gaps)


def _best_degree(
    at: Samples, pairs: Iterable[tuple[Array, Array]], coarse_values: Array, scale: float
) -> Difference:
    """Return the difference fine - coarse at the points `at`, using the best interpolation degree.

    `pairs` holds the fine values interpolated with (a degree, a lower degree). The best degree is
    the one whose pair agrees most closely. The difference is multiplied by `scale`.
    """
    estimates = ((norms(high - low, at.weights)["l2"], high) for high, low in pairs)
    own_error, values = min(estimates, key=lambda estimate: estimate[0])
    gaps = scale * (values - coarse_values).reshape(at.values.shape)
    return _measure(at.with_values(gaps), scale * own_error)


def _part(coarse: Samples, points: Array, weights: Array) -> Samples:
    """Make a field of zeros on `points`, the coarse mesh's points that lie inside the fine mesh.

    `weights` are the points' quadrature weights. Raise `InputError` if the meshes barely overlap.
    """
    if weights.sum() < LEAST_OVERLAP:
        raise InputError(APART)
    blank = np.zeros((len(points), *coarse.values.shape[1:]))
    return Samples(points, coarse.axes, blank).with_weights(weights)


def _on_grids(coarse: Samples, fine: Samples, scale: float) -> Iterator[Difference]:
    """Yield the difference fine - coarse of a field on two tensor grids, at the coarse points.

    The values are taken first as point values and then, if the cells allow, as cell averages.
    `scale` is the largest |value|, by which the values are divided to avoid overflow.
    """
    grid, fine_grid = coarse.grid, fine.grid
    assert grid is not None and fine_grid is not None and coarse.points is not None
    lines = [x[:1] for x in coarse.points.T]
    masks, as_points, as_averages = [], [], []
    for axis, column in enumerate(grid.columns):
        source, target = fine_grid.lines[axis], grid.lines[axis]
        slack = COINCIDENT * np.ptp(source)
        inside = (target >= source[0] - slack) & (target <= source[-1] + slack)
        masks.append(inside)
        lines[column] = target[inside]
        as_points.append(_point_transfer(source, target[inside], slack))
        cells = _cell_transfer(_edges(fine, fine_grid, axis), _edges(coarse, grid, axis))
        is_refined = inside.all() and len(source) != len(target)
        as_averages.append(cells if cells and is_refined else as_points[-1])
    kept = np.ix_(*masks)
    weights = np.bincount(grid.node, coarse.weights).reshape(grid.shape)[kept].ravel()
    at = _part(coarse, mesh_points(lines), weights)
    known = grid.table(coarse.components / scale)[kept].reshape(len(weights), -1)
    table = fine_grid.table(fine.components / scale)
    yield _best_degree(at, interpolation.on_grid(table, as_points), known, scale)
    if any(transfer.kind == "averages" for transfer in as_averages):
        yield _best_degree(at, interpolation.on_grid(table, as_averages), known, scale)


def _point_transfer(source: Array, target: Array, slack: float) -> Transfer:
    nearest = np.searchsorted(source[:-1] + np.diff(source) / 2, target)
    if (np.abs(source[nearest] - target) <= slack).all():
        return Transfer(source, nearest, "pick")
    return Transfer(source, target, "points")


def _edges(level: Samples, grid: Grid, axis: int) -> Array | None:
    given = level.edges.get(grid.columns[axis])
    return edges_around(grid.lines[axis]) if given is None else given


def _cell_transfer(source: Array | None, target: Array | None) -> Transfer | None:
    """Bundle the cell edges of two 1D grids, for interpolating cell averages between the grids.

    Return None if either is missing, or if they do not cover the same interval.
    """
    if source is None or target is None:
        return None
    end_widths = np.diff(source)[[0, -1]]
    if (np.abs(source[[0, -1]] - target[[0, -1]]) > EDGE_ACCURACY * end_widths).any():
        return None
    return Transfer(source, target, "averages")


def _scattered(coarse: Samples, fine: Samples, scale: float) -> Iterator[Difference]:
    """Yield one item: the difference fine - coarse of a field on two sets of scattered points.

    Interpolate to the coarse points by moving least squares. `scale` is the largest |value|.
    """
    from scipy.spatial import KDTree

    assert coarse.points is not None and fine.points is not None
    columns = varying_columns(fine.points)
    low, size = fine.points[:, columns].min(axis=0), np.ptp(fine.points[:, columns], axis=0)
    points, group, counts = merge_duplicates((fine.points[:, columns] - low) / size)
    values = group_means(group, counts, fine.components / scale)
    targets, group, counts = merge_duplicates((coarse.points[:, columns] - low) / size)
    known = group_means(group, counts, coarse.components / scale)

    distance, nearest = KDTree(points).query(targets)
    is_shared = distance <= COINCIDENT
    basis = spanned_directions(points)
    across = (targets - points[0]) @ (np.eye(len(columns)) - basis @ basis.T)
    is_between = ~is_shared & (np.abs(across).max(axis=1) <= COINCIDENT)
    points, targets = points @ basis, targets @ basis
    if is_between.any():
        is_between[is_between] = _in_hull(points, targets[is_between])
    kept = is_shared | is_between
    places = group_means(group, counts, coarse.points)
    at = _part(coarse, places[kept], np.bincount(group, coarse.weights)[kept])

    def completed(fitted: Array) -> Array:
        result = values[nearest]
        result[is_between] = fitted
        return result[kept]

    fits = interpolation.scattered(points, values, targets[is_between])
    pairs = ((completed(higher), completed(lower)) for higher, lower in fits)
    yield _best_degree(at, pairs, known[kept], scale)


def _in_hull(points: Array, targets: Array) -> Array:
    from scipy.spatial import ConvexHull

    if points.shape[1] == 1:
        return (targets[:, 0] >= points.min()) & (targets[:, 0] <= points.max())
    inside = np.ones(len(targets), dtype=bool)
    for face in np.unique(ConvexHull(points).equations, axis=0):
        inside &= targets @ face[:-1] + face[-1] <= COINCIDENT
    return inside
