"""The cell that holds a point, and the point's place in it."""

import numpy as np

from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.solvers.common.arrays import EPSILON, Array
from meshsweep.solvers.common.compiled import kernel

_ROUNDING = 8 * EPSILON  # of a coordinate: a point this far outside a cell is on its boundary
_NEWTON_STEPS = 20
_LAST_STEP = 1e-8  # after a Newton step this short, the next would be its square


class Locator:
    """Finds the cell that holds a point, by a grid of buckets that list the cells they overlap."""

    def __init__(self, mesh: Mesh) -> None:
        self._points, self._cells = mesh.points, mesh.cells
        if mesh.dimension == 1:
            self._ends = mesh.points[mesh.cells.T, 0].copy()
            return
        # Ticks at quantiles keep the buckets evenly filled on graded meshes.
        count = max(1, int(len(mesh.cells) ** (1 / mesh.dimension) / 2))
        some = mesh.points[:: max(1, len(mesh.points) // 50_000) | 1]
        ends = np.quantile(some, np.arange(1, count + 1) / count, axis=0).T
        # A tick on a mesh line would part a cell from the points that rounding puts beside it.
        ticks = ends[:, :-1] + 1e-6 * np.diff(ends) + 1e-13 * np.abs(ends[:, :-1])
        ticks = np.ascontiguousarray(np.sort(ticks))
        self._buckets = ticks, *_fill_buckets(mesh.points, mesh.cells, ticks)

    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        """Find the cell that holds each point (a column of `points`).

        Return the cells, the points' reference coordinates, and whether each is inside the mesh.
        """
        if len(points) > 1:
            locate = _locate if len(points) == 2 else _locate_in_space
            targets = np.ascontiguousarray(points, float)
            return locate(self._points, self._cells, *self._buckets, targets)
        left, right = self._ends
        found = np.clip(np.searchsorted(left, points[0]) - 1, 0, len(left) - 1)
        slack = _ROUNDING * max(abs(left[0]), abs(right[-1]))
        inside = (left[0] - slack <= points[0]) & (points[0] <= right[-1] + slack)
        return found, (points - left[found]) / (right[found] - left[found]), inside


@kernel
def _fill_buckets(points: Array, cells: Array, ticks: Array) -> tuple[Array, Array]:
    """List the cells near each box of a search grid, whose lines lie at `ticks`.

    Return (starts, cells): box b meets the bounding boxes of cells[starts[b]:starts[b + 1]].
    """
    side = ticks.shape[1] + 1
    depth = side if len(ticks) == 3 else 1
    spans = np.zeros((len(cells), 3, 2), np.int32)
    starts = np.zeros(side * side * depth + 2, np.int64)
    for cell in range(len(cells)):
        for axis in range(len(ticks)):
            low, high = np.inf, -np.inf
            for vertex in cells[cell]:
                low, high = min(low, points[vertex, axis]), max(high, points[vertex, axis])
            spans[cell, axis, 0] = _count_below(ticks[axis], low)
            spans[cell, axis, 1] = _count_below(ticks[axis], high)
        for i in range(spans[cell, 0, 0], spans[cell, 0, 1] + 1):
            for j in range(spans[cell, 1, 0], spans[cell, 1, 1] + 1):
                for k in range(spans[cell, 2, 0], spans[cell, 2, 1] + 1):
                    starts[(k * side + j) * side + i + 2] += 1
    for bucket in range(len(starts) - 2):
        starts[bucket + 2] += starts[bucket + 1]
    members = np.empty(starts[-1], np.int32)
    for cell in range(len(cells)):
        for i in range(spans[cell, 0, 0], spans[cell, 0, 1] + 1):
            for j in range(spans[cell, 1, 0], spans[cell, 1, 1] + 1):
                for k in range(spans[cell, 2, 0], spans[cell, 2, 1] + 1):
                    bucket = (k * side + j) * side + i
                    members[starts[bucket + 1]] = cell
                    starts[bucket + 1] += 1
    return starts, members


@kernel
def _count_below(ticks: Array, value: float) -> int:
    low, high = 0, len(ticks)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ticks[middle] < value else (low, middle)
    return low


@kernel
def _contains(points: Array, corners: Array, x: float, y: float) -> bool:
    for side in range(len(corners)):
        start, end = corners[side - 1], corners[side]
        dx, dy = points[end, 0] - points[start, 0], points[end, 1] - points[start, 1]
        slack = 1e-12 * (dx * dx + dy * dy) + _ROUNDING * (abs(dx * y) + abs(dy * x))
        if not dx * (y - points[start, 1]) - dy * (x - points[start, 0]) >= -slack:
            return False
    return True


@kernel
def _reference_point(points: Array, corners: Array, x: float, y: float) -> tuple[float, float]:
    """Find the reference coordinates of (x, y) in a 2D cell, by Newton's method."""
    a, b, c = points[corners[0]], points[corners[1]], points[corners[-1]]
    bx, by, cx, cy = b[0] - a[0], b[1] - a[1], c[0] - a[0], c[1] - a[1]
    dx = dy = 0.0
    if len(corners) == 4:
        dx, dy = points[corners[2], 0] - c[0] - bx, points[corners[2], 1] - c[1] - by
    xi = eta = 0.5
    for _ in range(1 if len(corners) == 3 else 6):
        gap_x = x - a[0] - bx * xi - cx * eta - dx * xi * eta
        gap_y = y - a[1] - by * xi - cy * eta - dy * xi * eta
        x_xi, x_eta, y_xi, y_eta = bx + dx * eta, cx + dx * xi, by + dy * eta, cy + dy * xi
        determinant = x_xi * y_eta - x_eta * y_xi
        xi += (y_eta * gap_x - x_eta * gap_y) / determinant
        eta += (x_xi * gap_y - y_xi * gap_x) / determinant
    return xi, eta


@kernel
def _locate(
    points: Array, cells: Array, ticks: Array, starts: Array, members: Array, targets: Array
) -> tuple[Array, Array, Array]:
    count = targets.shape[1]
    found, inside = np.zeros(count, np.int64), np.zeros(count, np.bool_)
    reference = np.zeros((2, count))
    for n in range(count):
        x, y = targets[0, n], targets[1, n]
        bucket = _count_below(ticks[1], y) * (ticks.shape[1] + 1) + _count_below(ticks[0], x)
        for cell in members[starts[bucket] : starts[bucket + 1]]:
            if _contains(points, cells[cell], x, y):
                found[n], inside[n] = cell, True
                reference[0, n], reference[1, n] = _reference_point(points, cells[cell], x, y)
                break
    return found, reference, inside


@kernel
def _is_in_box(points: Array, cells: Array, cell: int, targets: Array, n: int) -> bool:
    for axis in range(3):
        low, high = np.inf, -np.inf
        for corner in range(cells.shape[1]):
            position = points[cells[cell, corner], axis]
            low, high = min(low, position), max(high, position)
        slack = 1e-12 * (high - low) + _ROUNDING * abs(targets[axis, n])
        if not low - slack <= targets[axis, n] <= high + slack:
            return False
    return True


@kernel
def _place_in_solid(
    points: Array, cells: Array, cell: int, targets: Array, n: int, work: Array
) -> tuple[float, float, float, bool]:
    """Locate the point `targets[:, n]` in a 3D cell: (three reference coordinates, is inside)."""
    is_simplex = cells.shape[1] == 4  # `work` will hold the Jacobian, and then the residual
    r = s = t = 0.0 if is_simplex else 0.5
    slack = step = 0.0
    for _ in range(_NEWTON_STEPS):
        for axis in range(3):
            first = points[cells[cell, 0], axis]
            a = points[cells[cell, 1], axis] - first
            b = points[cells[cell, 2 if is_simplex else 3], axis] - first
            c = points[cells[cell, 3 if is_simplex else 4], axis] - first
            ab = ac = bc = abc = 0.0
            if not is_simplex:
                ab = points[cells[cell, 2], axis] - first - a - b
                ac = points[cells[cell, 5], axis] - first - a - c
                bc = points[cells[cell, 7], axis] - first - b - c
                abc = points[cells[cell, 6], axis] - first - a - b - c - ab - ac - bc
            work[axis, 0] = a + ab * s + (ac + abc * s) * t
            work[axis, 1] = b + ab * r + (bc + abc * r) * t
            work[axis, 2] = c + ac * r + (bc + abc * r) * s
            work[axis, 3] = targets[axis, n] - first - work[axis, 0] * r - (b + bc * t) * s - c * t
        determinant = dr = ds = dt = slack = 0.0
        for i in range(3):  # Cramer's rule
            j, k = (i + 1) % 3, (i + 2) % 3
            by_r = work[j, 1] * work[k, 2] - work[k, 1] * work[j, 2]
            by_s = work[j, 2] * work[k, 0] - work[k, 2] * work[j, 0]
            by_t = work[j, 0] * work[k, 1] - work[k, 0] * work[j, 1]
            determinant += work[i, 0] * by_r
            dr, ds, dt = dr + by_r * work[i, 3], ds + by_s * work[i, 3], dt + by_t * work[i, 3]
            slack += (abs(by_r) + abs(by_s) + abs(by_t)) * abs(targets[i, n])
        r, s, t = r + dr / determinant, s + ds / determinant, t + dt / determinant
        slack = 1e-12 + _ROUNDING * slack / abs(determinant)
        step = 0.0 if is_simplex else (abs(dr) + abs(ds) + abs(dt)) / abs(determinant)
        if step < _LAST_STEP:
            break
    furthest = r + s + t if is_simplex else max(r, s, t)
    return r, s, t, step < _LAST_STEP and min(r, s, t) >= -slack and furthest <= 1 + slack


@kernel
def _locate_in_space(
    points: Array, cells: Array, ticks: Array, starts: Array, members: Array, targets: Array
) -> tuple[Array, Array, Array]:
    count, work, cell = targets.shape[1], np.empty((3, 4)), 0
    found, inside = np.zeros(count, np.int64), np.zeros(count, np.bool_)
    reference = np.zeros((3, count))
    for n in range(count):
        bucket = 0
        for axis in range(2, -1, -1):
            bucket = bucket * (ticks.shape[1] + 1) + _count_below(ticks[axis], targets[axis, n])
        for k in range(starts[bucket] - 1, starts[bucket + 1]):
            if k >= starts[bucket]:  # the first try is the cell of the point before
                cell = members[k]
            if _is_in_box(points, cells, cell, targets, n):
                r, s, t, inside[n] = _place_in_solid(points, cells, cell, targets, n, work)
                if inside[n]:
                    found[n], reference[0, n], reference[1, n], reference[2, n] = cell, r, s, t
                    break
    return found, reference, inside
