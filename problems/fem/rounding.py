"""How much of a computed solution is rounding."""

import math

import numpy as np

from meshsweep.problems.fem.space import Space
from meshsweep.solvers.common.arrays import EPSILON, Array


def rounding_levels(space: Space, u: Array, fixed: Array) -> dict[str, list[float]]:
    """Estimate how much rounding adds to the error norms. Return {norm: [least, most]}.

    Rounding in the matrix is amplified by its condition number, about (degree * cells per side)^2.
    The H1 norm is also affected by the rounding of u itself in the smallest cells.
    """
    mesh, size = space.mesh, float(np.abs(u).max())
    extent = mesh.extent
    along: float = max([len(mesh.cells) ** (1 / mesh.dimension), *(mesh.grid_size or ())])
    per_side = space.element.degree * along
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
    return {"max": pointwise, "l2": l2, "h1": [h1[0], max(h1)]}
