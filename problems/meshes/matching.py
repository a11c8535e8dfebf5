"""Fast searches in large meshes: for equal rows, connected nodes and boxes that meet."""

from collections.abc import Iterator

import numpy as np

from meshsweep.solvers.common.arrays import Array

_PAIRS_AT_ONCE = 200_000
_ODD = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, which scatters its multiples


def first_copies(rows: Array) -> Array:
    """For every row of nodes, find the first row that has the same nodes in any order."""
    nodes = np.sort(rows, axis=1).astype(np.int64, copy=False)
    # Two nodes fit in one key, which halves the sorting.
    keys = [*(nodes[:, :-1:2] << 32 | nodes[:, 1::2]).T, *nodes.T[nodes.shape[1] // 2 * 2 :]]
    order = np.lexsort(keys)
    is_new = np.append(True, np.any([np.diff(key[order]) for key in keys], axis=0))
    first = np.empty(len(rows), int)
    first[order] = order[is_new][np.cumsum(is_new) - 1]
    return first


def distinct(rows: Array) -> tuple[Array, Array]:
    """Find duplicates among rows of node numbers, ignoring the order within a row.

    Return the indices of the distinct rows, and for every row the index of its first copy.
    """
    # Sorting one key for each row, with no order to carry along, shows that most files have none.
    mixed = rows.T.astype(np.uint64, order="C") * _ODD
    keys = np.sort(((mixed ^ mixed >> np.uint64(29)) * _ODD).sum(axis=0))
    first = first_copies(rows) if (keys[1:] == keys[:-1]).any() else np.arange(len(rows))
    return np.flatnonzero(first == np.arange(len(rows))), first


def components(first: Array, second: Array, count: int) -> Array:
    """Label each of `count` nodes with its connected component; edges are (first[i], second[i])."""
    roots = np.arange(count, dtype=first.dtype)
    while len(first):
        # Each root joins the lowest that it is linked to, and the links move to the new roots.
        np.minimum.at(roots, np.maximum(first, second), np.minimum(first, second))
        while not np.array_equal(above := roots.take(roots), roots):
            roots = above
        first, second = roots.take(first), roots.take(second)
        is_open = first != second
        first, second = first[is_open], second[is_open]
    return (np.cumsum(roots == np.arange(count)) - 1)[roots]


def within_reach(points: Array, reach: Array) -> tuple[Array, Array]:
    """Find all pairs with |points[j] - points[i]| <= reach[i]. Return arrays (i, j), sorted."""
    pairs = BoxTree(points, points).meeting(points - reach[:, None], points + reach[:, None])
    own, other = map(np.concatenate, zip(*pairs, strict=True))
    is_near = np.hypot.reduce(points[own] - points[other], axis=1) <= reach[own]
    return np.divmod(np.sort((own * len(points) + other)[is_near]), len(points))


class BoxTree:
    """A binary tree of bounding boxes. Unlike balls, these stay small around stretched faces."""

    def __init__(self, low: Array, high: Array) -> None:
        """Build the tree from the boxes' lowest and highest corners: (box, coordinate)."""
        self._order = _median_order((low + high) / 2)
        # With the upper ends negated, one minimum joins boxes and one comparison tests them.
        leaves = np.vstack([np.hstack([low, -high]), np.full(2 * low.shape[1], np.inf)])
        self._levels = [np.ascontiguousarray(leaves[self._order].T)]
        while (level := self._levels[0]).shape[1] > 1:
            self._levels.insert(0, np.minimum(level[:, ::2], level[:, 1::2]))

    def meeting(self, low: Array, high: Array) -> Iterator[tuple[Array, Array]]:
        """Find the tree's boxes that intersect the query boxes with corners `low` and `high`.

        Yield batches of matching pairs, as (query indices, tree box indices).
        """
        limits = np.ascontiguousarray(np.hstack([high, -low]).T)
        waiting = [(0, np.arange(len(low)), np.zeros(len(low), int))]
        while waiting:
            depth, given, node = waiting.pop()
            if len(given) > _PAIRS_AT_ONCE:
                half = len(given) // 2
                waiting += [(depth, given[half:], node[half:]), (depth, given[:half], node[:half])]
                continue
            meets = np.ones(len(given), bool)
            for bounds, limit in zip(self._levels[depth], limits, strict=True):
                meets &= bounds[node] <= limit[given]
            given, node = given[meets], node[meets]
            if depth + 1 < len(self._levels):
                children = np.append(2 * node, 2 * node + 1)
                waiting.append((depth + 1, np.tile(given, 2), children))
            else:
                is_box = self._order[node] >= 0
                yield given[is_box], self._order[node[is_box]]

    def along_x(self, points: Array) -> Iterator[tuple[Array, Array]]:
        """Find the tree's boxes that a ray from each point in the +x direction hits.

        Yield batches of matching pairs, as (point indices, box indices).
        """
        far = points.copy()
        far[:, 0] = np.inf
        return self.meeting(points, far)


def _median_order(centres: Array) -> Array:
    """Return the order of points in a k-d tree, by repeated median splits along the widest axis.

    The indices are padded with -1 to a power of two.
    """
    size = 1 << (len(centres) - 1).bit_length()  # -1 pads the order to this power of two
    order = np.append(np.arange(len(centres)), np.full(size - len(centres), -1))
    coordinates = np.ascontiguousarray(centres.T)
    while size > 2:
        runs = order.reshape(-1, size)
        places = coordinates[:, runs]
        longest = np.ptp(places, axis=2).argmax(axis=0)
        size //= 2
        halves = np.argpartition(places[longest, np.arange(len(runs))], size, axis=1)
        order = np.take_along_axis(runs, halves, axis=1).ravel()
    return order
