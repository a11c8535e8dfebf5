"""A summary of what was read from a mesh file, for the user to compare with their drawing."""

from functools import lru_cache

import numpy as np

from meshsweep.problems.interface.results import Result
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.meshes.outline import Slit, connected_parts, place, slits
from meshsweep.problems.pde.equation.boundary import Sides
from meshsweep.solvers.common.arrays import Array

_MOST_GROUPS, _MOST_SLITS = 30, 3
# By dimension, then by the count of corners.
_CELLS = {
    2: {3: ("triangle", "triangles"), 4: ("quadrilateral", "quadrilaterals")},
    3: {4: ("tetrahedron", "tetrahedra"), 8: ("hexahedron", "hexahedra")},
}
_MEASURES = {1: "length", 2: "area", 3: "volume"}


def remark_on_file(result: Result, name: str, mesh: Mesh, sides: Sides) -> None:
    """Add to `result` a note on the size and boundary conditions of the mesh file `name`.

    Also warn of any slit: a crack in the mesh, along which adjacent cells share no nodes.
    """
    kinds = np.full(len(mesh.facets), "no condition", dtype=object)
    for side, facets in sides.on(mesh):
        kinds[facets] = side.kind.capitalize()
    size, cuts = _survey(mesh)
    clauses = [size, *_groups(mesh, kinds), *_at_most(list(mesh.reading.notes), _MOST_GROUPS)]
    if mesh.regions:
        clauses.append(f"regions: {', '.join(_at_most(list(mesh.regions), _MOST_GROUPS))}")
    result.remark("mesh_read", "note", f"The mesh is {name}", "; ".join(clauses))
    if cuts:
        places = _at_most([_slit(mesh, cut, kinds) for cut in cuts], _MOST_SLITS)
        doubled = "line" if mesh.dimension == 2 else "surface"
        detail = (
            f"{'; '.join(places)}. The cells on its two sides share no nodes, so both sides are "
            f"boundary. If no crack is meant, merge the doubled {doubled}: in Gmsh, with Coherence"
        )
        result.remark("mesh_slit", "warning", f"{name} has a slit", detail)


@lru_cache(maxsize=8)
def _survey(mesh: Mesh) -> tuple[str, list[Slit]]:
    count, parts = len(mesh.cells), connected_parts(mesh).max() + 1
    shape = _CELLS[mesh.dimension][mesh.cells.shape[1]][count > 1]
    size = f"{_MEASURES[mesh.dimension]} {mesh.h**mesh.dimension * count:.6g}"
    connected = f"{parts} connected {'parts' if parts > 1 else 'part'}"
    return f"{count} {shape} before refinement, {size}, {connected}", slits(mesh)


def _groups(mesh: Mesh, kinds: Array) -> list[str]:
    clauses = [f"'{name}' {_facets(mesh, facets, kinds)}" for name, facets in mesh.groups.items()]
    rest = np.setdiff1d(mesh.boundary, np.concatenate([mesh.inner, *mesh.groups.values()]))
    unnamed = [f"the unnamed boundary {_facets(mesh, rest, kinds)}"] if len(rest) else []
    return _at_most(clauses, _MOST_GROUPS) + unnamed


def _facets(mesh: Mesh, facets: Array, kinds: Array) -> str:
    sizes, is_inner = mesh.facet_lengths(facets), np.isin(facets, mesh.inner)
    text = f"has {_MEASURES[mesh.dimension - 1]} {sizes.sum():.6g}"
    if is_inner.any():
        share = "all" if is_inner.all() else f"{sizes[is_inner].sum():.6g}"
        text += f", {share} of it inside the domain"
    shares = {kind: sizes[kinds[facets] == kind].sum() for kind in sorted(set(kinds[facets]))}
    conditions = [f"{k} on {size:.6g}" if len(shares) > 1 else k for k, size in shares.items()]
    return f"{text} ({', '.join(conditions)})"


def _slit(mesh: Mesh, slit: Slit, kinds: Array) -> str:
    first, second = map(place, slit.ends)
    size = f"{_MEASURES[mesh.dimension - 1]} {mesh.facet_lengths(slit.facets).sum() / 2:.6g}"
    conditions = " and ".join(sorted(set(kinds[slit.facets])))
    return f"one of {size} runs between {first} and {second} ({conditions})"


def _at_most(items: list[str], count: int) -> list[str]:
    return items if len(items) <= count else [*items[:count], f"and {len(items) - count} more"]
