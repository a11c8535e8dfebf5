"""Periodic sides: each node on a high side stands for its translate on the low one."""

from collections.abc import Sequence

import numpy as np

from meshsweep.problems.fem.space import Space
from meshsweep.problems.pde.equation.boundary import OPPOSITES, Side
from meshsweep.solvers.common.arrays import Array


def periodic_axes(sides: Sequence[tuple[Side, Array]]) -> list[int]:
    names = {side.name.lower() for side, _ in sides if side.kind == "periodic"}
    return [axis for axis, pair in enumerate(OPPOSITES) if names.intersection(pair)]


def originals(space: Space, sides: Sequence[tuple[Side, Array]]) -> Array | None:
    """For each node, the one whose value it takes. None if no side is periodic."""
    if not (axes := periodic_axes(sides)):
        return None
    original = np.arange(space.size)
    for axis in axes:
        groups = (space.mesh.groups[name] for name in OPPOSITES[axis])
        low, high = (_in_order(space, facets, axis) for facets in groups)
        step = np.arange(space.size)
        step[high] = low
        original = step[original]
    return original


def _in_order(space: Space, facets: Array, axis: int) -> Array:
    """A side's nodes, sorted by the coordinates along it."""
    dofs = np.unique(space.facet_dofs(facets))
    ranks = [np.zeros(len(dofs), int)]
    for along in np.delete(space.nodes[dofs], axis, axis=1).T:
        order = np.argsort(along)
        is_new = np.diff(along[order], prepend=-np.inf) > 1e-14 * np.abs(along[order])
        ranks.append(np.cumsum(is_new)[np.argsort(order)])
    return dofs[np.lexsort(ranks)]
