"""How much of a computed solution is rounding."""

import math
from collections.abc import Mapping

import numpy as np

from meshsweep.problems.fem.space import Space
from meshsweep.solvers.common.arrays import EPSILON, Array

# A measured error is itself rounded, so a band allows for twice it. Another level's may be larger
# by chance, and an order is trusted there only if it is steady.
_MEASURED_MARGINS = (2, 10)
_USUAL_SPREAD = 2  # well-posed problems on one mesh differ by this factor in their condition


def is_beyond_usual(space: Space, condition: float) -> bool:
    """Whether a `condition` number is well above that of Poisson's equation on this space."""
    return condition > _USUAL_SPREAD * 2 * _nodes_per_side(space) ** 2


def _nodes_per_side(space: Space) -> float:
    mesh = space.mesh
    along: float = max([len(mesh.cells) ** (1 / mesh.dimension), *(mesh.grid_size or ())])
    return space.element.degree * along


def rounding_levels(
    space: Space, u: Array, fixed: Array, measured: Mapping[str, float] | None = None
) -> dict[str, list[float]]:
    """Estimate how much rounding adds to the error norms. Return {norm: [least, most]}.

    `measured` has the norms of the rounding error of u, if known. The levels are never below those
    of a well-posed problem, whose condition number is about (degree * cells per side)^2.
    The H1 norm is also affected by the rounding of u itself in the smallest cells.
    """
    mesh, size = space.mesh, float(np.abs(u).max())
    extent, per_side = mesh.extent, _nodes_per_side(space)
    condition, in_slopes = 2 * per_side**2, 0.0
    if mesh.dimension == 1:
        # A cell's rounding is a spring of stiffness 1 / h, felt by its distance to a fixed end.
        anchors, widths = space.nodes[fixed, 0], mesh.points[1:, 0] - mesh.points[:-1, 0]
        reach = np.abs(mesh.points[1:] - anchors).min(axis=1, initial=extent)
        condition = max(condition, float(space.element.degree**2 * (reach / widths).sum()))
        in_slopes = 10 * math.sqrt(((EPSILON * u[space.dofs[:, 0]] / np.sqrt(widths)) ** 2).sum())
    pointwise = [EPSILON * size * factor for factor in (100, 100 + condition)]
    l2 = [level * extent ** (mesh.dimension / 2) for level in pointwise]
    h1 = [l2[0] / extent * per_side + in_slopes, l2[1] / extent * 10 + in_slopes]
    levels = {"max": pointwise, "l2": l2, "h1": [h1[0], max(h1)]}
    for name, error in (measured or {}).items():
        pairs = zip(levels[name], _MEASURED_MARGINS, strict=True)
        levels[name] = [max(usual, margin * error) for usual, margin in pairs]
    return levels
