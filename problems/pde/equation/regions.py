"""Coefficients that are given by the names of a mesh file's regions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from meshsweep.problems.fem.space import describe_cell
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import InputError, excerpt, require, suggestion

DEFAULT = "default"
# Where a region has none of these, there is none. A material must be given everywhere.
_OPTIONAL = ("source", "reaction", "velocity")


def by_region(texts: Mapping[str, Any], mesh: Mesh) -> list[tuple[Array | None, dict[str, Any]]]:
    """Split the mesh where coefficients differ. Return pairs (cells, {name: formula text}).

    A value in `texts` is one formula, or {region: formula}. Cells of None mean the whole mesh.
    """
    varying = {name: text for name, text in texts.items() if isinstance(text, Mapping)}
    if not varying:
        return [(None, dict(texts))]
    options, choices = zip(*(_choices(*item, mesh) for item in varying.items()), strict=True)
    kinds, kind_of_cell = np.unique(np.array(choices), axis=1, return_inverse=True)
    return [
        (
            np.flatnonzero(kind_of_cell.ravel() == index) if kinds.shape[1] > 1 else None,
            {**texts, **{n: one[c] for n, one, c in zip(varying, options, kind, strict=True)}},
        )
        for index, kind in enumerate(kinds.T)
    ]


def _choices(name: str, given: Mapping[str, Any], mesh: Mesh) -> tuple[list[Any], Array]:
    """Find which formula each cell uses, for a coefficient `given` as {region: formula}.

    Return (the formulas, with the default last; each cell's index in that list).
    """
    key, chosen = f"problem.{name}", np.full(len(mesh.cells), -1)
    regions = [region for region in given if region != DEFAULT]
    for index, region in enumerate(regions):
        cells = _cells_of(mesh, str(region), key)
        for other in (regions[i] for i in set(chosen[cells].tolist()) - {-1}):
            cause = f"shares cells with '{other}', which has another value"
            require(given[other] == given[region], f"{key}.{region}", cause)
        chosen[cells] = index
    if DEFAULT not in given and name not in _OPTIONAL and (chosen < 0).any():
        cell = chosen.argmin()
        held = [f"'{region}'" for region, cells in mesh.regions.items() if cell in cells]
        place = describe_cell(mesh, cell)
        raise InputError(
            f"{key}: has no value at {place}, in {' or '.join(held) or 'no named region'}; "
            f"add one, or one for '{DEFAULT}'"
        )
    return [*(given[region] for region in regions), given.get(DEFAULT, 0)], chosen


def _cells_of(mesh: Mesh, region: str, key: str) -> Array:
    alike = [known for known in mesh.regions if known.lower() == region.lower()]
    if region in mesh.regions or len(alike) == 1:
        return mesh.regions[region if region in mesh.regions else alike[0]]
    hint = suggestion(region, [*mesh.regions, DEFAULT])
    hint = hint if mesh.regions else "it names none, so write one formula, as where(x < 1, 2, 3)"
    raise InputError(f"{key}: the mesh has no region {excerpt(region)}; {hint}")
