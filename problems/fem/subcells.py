"""Parts of cells, and the one loop that halves them until a question about them is answered.

Each question brings its own test. Has an integral settled (`subdivision`)? Is there a pole
(`screening`)? Did quadrature miss a value (`diagnostics.search`)? Where is a jump (`jumps`)?
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from meshsweep.problems.fem.space import AXES
from meshsweep.problems.formulas.bounds import Boxes
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.meshes.reference import TETRAHEDRON, Shape, lagrange
from meshsweep.solvers.common.arrays import EPSILON, Array

# A jump this close to a cell's side, as a share of the cell, lies on it but for rounding.
_SIDE_MARGIN = 1e-9


@dataclass(frozen=True)
class SubCells:
    """Parts of some cells, given by their corners in space or in the reference cell."""

    shape: Shape
    corners: Array  # (part, corner, coordinate)
    owner: Array  # for each part, the place of its cell among those that the parts began as
    depth: int = 0  # how often they have been halved

    @classmethod
    def of(cls, mesh: Mesh, cells: Array) -> "SubCells":
        """Make `SubCells` in which each of the mesh's `cells` is one undivided sub-cell."""
        return cls(mesh.shape, mesh.points[mesh.cells[cells]], np.arange(len(cells)))

    def __len__(self) -> int:
        return len(self.owner)

    def __getitem__(self, chosen: Array | slice) -> "SubCells":
        return SubCells(self.shape, self.corners[chosen], self.owner[chosen], self.depth)

    def halved(self) -> "SubCells":
        """Split each sub-cell into 2, 4 or 8 children, stored together, by halving its edges."""
        weights = _child_corners(self.shape)
        corners = (weights @ self.corners[:, None]).reshape(-1, *self.corners.shape[1:])
        return SubCells(self.shape, corners, self.owner.repeat(len(weights)), self.depth + 1)

    def boxes(self, with_sides: bool = False) -> Boxes:
        """Return each sub-cell's bounding box, slightly shrunk (enlarged if `with_sides`)."""
        by_corner = np.ascontiguousarray(self.corners.transpose(1, 2, 0))
        low, high = by_corner.min(axis=0), by_corner.max(axis=0)
        if with_sides:
            return as_boxes(low - 4 * EPSILON * np.abs(low), high + 4 * EPSILON * np.abs(high))
        width = high - low
        margin = np.minimum(_SIDE_MARGIN * width + 4 * EPSILON * np.abs(high), width / 2)
        return as_boxes(low + margin, high - margin)

    def maps(self) -> tuple[Array, Array]:
        """Return the origins and scales of the maps from the reference cell onto each sub-cell."""
        origins, steps = self.corners[:, 0], self.corners[:, 1:] - self.corners[:, :1]
        return origins.T.copy(), (steps.T if self.shape is TETRAHEDRON else steps[:, 0, 0]).copy()


def descend(
    parts: SubCells, test: Callable[[SubCells], Array], halvings: int, most_parts: float = math.inf
) -> SubCells:
    """Halve the sub-cells `parts` up to `halvings` times, keeping the halves that `test` selects.

    Return the sub-cells kept after the final halving. Stop early if none are kept, or more than
    `most_parts`. This example closes in on x = 0.3:

    >>> from meshsweep.problems.meshes.reference import INTERVAL
    >>> whole = SubCells(INTERVAL, np.array([[[0.0], [1.0]]]), np.arange(1))
    >>> descend(whole, lambda p: (p.corners - 0.3).prod(axis=(1, 2)) < 0, 3).corners.ravel()
    array([0.25 , 0.375])
    """
    for _ in range(halvings):
        if not len(parts) or (parts.depth and len(parts) > most_parts):
            break
        halves = parts.halved()
        parts = halves[test(halves)]
    return parts


def as_boxes(low: Array, high: Array) -> Boxes:
    """Turn the lower and upper corners of boxes into {"x": (low, high), "y": (low, high), ...}."""
    return {axis: (a, b) for axis, a, b in zip(AXES, low, high, strict=False)}


@cache
def _child_corners(shape: Shape) -> Array:
    """Return the weights that give the corners of a halved cell's children from its own corners.

    The array is (child, child's corner, parent's corner).
    """
    return lagrange(shape, 1).tabulate(shape.children.transpose(2, 0, 1))[0].transpose(1, 2, 0)
