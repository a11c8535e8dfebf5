"""How much the solution changes around each probe, from one mesh to the next.

A probe between nodes lies at another place of its cell on each mesh, so its own changes wander,
and may be small by chance. The largest change over the cells around it falls steadily.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import cast

import numpy as np

from meshsweep.problems.fem.fields import Field
from meshsweep.problems.fem.recording import field_of
from meshsweep.problems.interface.results import Result
from meshsweep.solvers.common.arrays import Array

POINTS = "probe_points"  # among the facts: each probe's coordinates, by its name
_SAMPLES = 100  # in a cell
_SAME_PLACE = 1e-9  # of the domain's size


def compare_near_probes(results: Sequence[Result]) -> None:
    """Store the largest change of u between meshes near each probe that may lie between nodes."""
    fields = [cast(Field, field_of(result.arrays, result.facts)) for result in results]
    if len({field.degree for field in fields}) > 1:
        return
    for name, coordinates in results[-1].facts[POINTS].items():
        point = np.array(coordinates, float)
        if all(_is_node(field, point) for field in fields[-3:]):
            continue
        for (coarse, fine), result in zip(pairwise(fields), results[1:], strict=True):
            if name in result.quantities and len(coarse.u) < len(fine.u):
                around = _around(coarse, point)
                change = np.fmax.reduce(np.abs(fine.at(around)[0] - coarse.at(around)[0]))
                result.quantities[name] = result.quantities[name]._replace(
                    local_change=float(change), order_bound=fine.degree + 1
                )


def _is_node(field: Field, point: Array) -> bool:
    distance = np.abs(field.nodes - point).max(axis=1).min()
    return bool(distance <= _SAME_PLACE * field.space.mesh.extent)


def _around(field: Field, point: Array) -> Array:
    """Return points, as columns, in the cell that holds `point` and halfway into its neighbours.

    In one cell alone two meshes may agree by chance, as they do at a point of inflection.
    """
    corners = field.nodes[field.dofs[field.locate(point[:, None])[0][0], : field.corners]]
    shares = np.random.default_rng(0).dirichlet(np.full(len(corners), 0.5), _SAMPLES)
    inside = np.vstack([corners, shares @ corners])
    return np.vstack([point, inside, 2 * inside - corners.mean(axis=0)]).T
