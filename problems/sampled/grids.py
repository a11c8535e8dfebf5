"""Recognise a tensor grid in a list of points, and recover the cells along its axes."""

import math
from dataclasses import dataclass

import numpy as np

from meshsweep.solvers.common.arrays import Array

# Coordinates this close, relative to the largest, are one number computed in two ways.
SAME_COORDINATE = 1e-13
# A grid with a smaller share of its nodes in use is better read as scattered points.
LEAST_FILLED = 0.3
# Along a line of a grid with holes few neighbours differ in being used; with hanging nodes most do.
MOST_RAGGED = 0.25
# Coordinates printed with six digits, or kept in single precision, still count as round.
PRINTED = 1e-6
# The outer edge of stretched cells is recovered to about this share of a cell.
EDGE_ACCURACY = 0.05
# Some number with more digits than this lies near any edge by chance.
ROUND_DIGITS = 2
# An axis whose first and last steps differ by more than this share is graded.
EVEN_ENDS = 0.25


@dataclass(frozen=True, eq=False)
class Grid:
    columns: tuple[int, ...]  # the coordinates that vary
    lines: tuple[Array, ...]  # the distinct values of each, ascending
    node: Array  # (point,): its place in the flattened grid
    counts: Array  # (node,): how many points lie there

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.lines))

    @property
    def is_full(self) -> bool:
        return bool(self.counts.all())

    def table(self, values: Array) -> Array:
        """Reshape values given per point into a grid array with axes (x, y, ..., component).

        Values at the same grid node are averaged.
        """
        return group_means(self.node, self.counts, values).reshape(*self.shape, -1)


def group_means(group: Array, counts: Array, values: Array) -> Array:
    sums = [np.bincount(group, component, len(counts)) for component in values.T]
    return np.column_stack(sums) / np.maximum(counts, 1)[:, None]


def varying_columns(points: Array) -> tuple[int, ...]:
    ranges = [(x.min(), x.max()) for x in points.T]
    noise = SAME_COORDINATE * np.abs(ranges).max(axis=1)
    return tuple(k for k, (low, high) in enumerate(ranges) if high - low > noise[k])


def distinct(x: Array) -> Array:
    """Return the sorted distinct values of x; values equal up to rounding error count as one."""
    ordered = np.unique(x)
    is_new = np.diff(ordered) > SAME_COORDINATE * np.abs(ordered).max()
    return ordered[np.r_[True, is_new]]


def find_grid(points: Array) -> Grid | None:
    """Find the tensor grid that the points fill, in any order and perhaps with holes."""
    columns = varying_columns(points)
    lines = tuple(distinct(points[:, k]) for k in columns)
    shape = tuple(map(len, lines))
    if not columns or len(points) < LEAST_FILLED * math.prod(shape):
        return None
    indices = [
        np.searchsorted(line, points[:, k], side="right") - 1
        for k, line in zip(columns, lines, strict=True)
    ]
    node = np.ravel_multi_index(indices, shape)
    counts = np.bincount(node, minlength=math.prod(shape))
    used = counts.reshape(shape) > 0
    if any(np.diff(used, axis=k).mean() > MOST_RAGGED for k in range(len(shape))):
        return None
    return Grid(columns, lines, node, counts)


def mesh_points(lines: list[Array]) -> Array:
    return np.column_stack([x.ravel() for x in np.meshgrid(*lines, indexing="ij")])


def roundest(x: float, tolerance: float, length: float) -> tuple[int, float]:
    """Return (digit count, number) for the shortest decimal within `tolerance` of x.

    Digits are counted from the order of magnitude of `length`, the size of the domain.
    """
    first = -math.floor(math.log10(length) + 0.5)
    for digits in range(16):
        rounded = round(float(x), first + digits) + 0.0  # adding zero turns -0 into 0
        if abs(rounded - x) <= tolerance:
            return digits, rounded
    return 16, x


def _round_end(x: float, tolerance: float, length: float) -> tuple[int, float]:
    """Round a domain's endpoint x, within `tolerance`, to a multiple of pi or a short decimal.

    Return (count of digits, rounded x). A multiple of pi counts as 0 digits.
    """
    multiple = round(x / math.pi) * math.pi
    if abs(x - multiple) <= min(tolerance, PRINTED * length):
        return 0, multiple
    return roundest(x, tolerance, length)


def edges_around(centres: Array) -> Array | None:
    """Return the edges of the 1D cells with the midpoints `centres`, or None if none can exist.

    The midpoints leave the first edge free. It is chosen so that the cell widths vary smoothly.
    """
    sign = (-1.0) ** np.arange(len(centres))
    # Neighbouring widths add up to twice the distance between their centres.
    widths = sign * np.r_[0, np.cumsum(2 * np.diff(centres) * sign[1:])]
    rough, best = (_zigzag(widths, sign, degree) for degree in (2, 6))
    widths -= sign * best
    if widths.min() <= 0:
        return None
    start, length = centres[0] - widths[0] / 2, widths.sum()
    uncertainty = abs(best - rough)
    digits, end = _round_end(start, min(uncertainty, EDGE_ACCURACY * widths.min()), length)
    if digits <= ROUND_DIGITS:
        widths += 2 * sign * (start - end)
    return np.r_[centres - widths / 2, centres[-1] + widths[-1] / 2]


def _zigzag(widths: Array, sign: Array, degree: int) -> float:
    """Estimate the amplitude c of the alternating part of a sequence of cell widths.

    The model is widths = smooth part + c * sign, where `sign` is 1, -1, 1, ... Differences of order
    `degree` remove the smooth part.
    """
    degree = min(degree, len(widths) - 1)
    pattern = np.diff(sign, degree)
    return float(np.diff(widths, degree) @ pattern / (pattern @ pattern))


def dual_edges(line: Array) -> Array:
    """Return the edges of the cells around the 1D grid points `line`, one cell for each point.

    The domain's ends are unknown, as the points may be nodes or cell centres. Of the possible ends,
    the roundest numbers are chosen.
    """
    low, high, length = line[0], line[-1], line[-1] - line[0]
    first, last = line[1] - low, high - line[-2]

    def digits(*ends: float, tolerance: float = PRINTED * length) -> int:
        return sum(_round_end(end, tolerance, length)[0] for end in ends)

    middles = line[:-1] + np.diff(line) / 2
    whole_cells = np.r_[low - first / 2, middles, high + last / 2]
    readings = [(digits(low, high), np.r_[low, middles, high])]
    # No cell has its centre on the axis's origin unless others lie beyond it.
    cells = edges_around(line) if low and high else None
    if cells is not None:
        slack = min(EDGE_ACCURACY * min(first, last), np.ptp(np.diff(cells)))
        readings.append((digits(*cells[[0, -1]], tolerance=max(slack, PRINTED * length)), cells))
    if math.isclose(
        first, last, rel_tol=EVEN_ENDS
    ):  # on a graded axis the missing cells are unknown
        readings.append((digits(low, high + last), whole_cells))
        readings.append((digits(low - first, high + last), whole_cells))
    return min(readings, key=lambda reading: reading[0])[1]
