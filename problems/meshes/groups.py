"""From the edges, faces and nodes that a file names to groups of a mesh's facets."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from meshsweep.problems.io.meshes.raw import RawMesh
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.meshes.faces import named_faces
from meshsweep.problems.meshes.mesh import Mesh, Reading
from meshsweep.problems.meshes.outline import beside_middle, cover, place
from meshsweep.solvers.common.arrays import Array

# Ends of an edge whose boundary turns by angles this alike, in radians, are equally straight.
_EQUALLY_STRAIGHT = 1e-3


def with_groups(path: Path, raw: RawMesh, mesh: Mesh, used: Array) -> Mesh:
    """`used` gives each vertex its place in the file, by which `raw` knows it."""
    edges = used[mesh.facet_vertices(mesh.boundary)]
    if raw.solids:
        sides, named = _named_faces(path, raw, mesh, used), raw.regions
    else:
        sides, named = _named_edges(path, raw, mesh, used), raw.edge_groups
    groups, inner_facets = _as_rows(mesh, sides)
    if raw.node_markers is not None:
        markers = _edge_markers(raw, edges, raw.node_markers)
        groups |= {str(m): np.flatnonzero(markers == m) for m in np.unique(markers) if m}
    for name in sorted(raw.node_sets.keys() - named.keys()):
        facets, stray = _between(raw, raw.node_sets[name], edges, used)
        if stray:
            raw.unusable[name] = f"it is a set of nodes, and the {stray}"
        else:
            groups[name] = facets
    if raw.dirichlet_nodes is not None:
        groups["dirichlet"], stray = _between(raw, raw.dirichlet_nodes, edges, used)
        if stray:
            raise file_error(path, f"the Dirichlet {stray}")
    values = raw.dirichlet_values
    return replace(
        mesh,
        facets=np.vstack([mesh.facets, inner_facets]),
        inner=len(mesh.facets) + np.arange(len(inner_facets)),
        groups={name: facets for name, facets in groups.items() if len(facets)},
        natural_by_default=raw.dirichlet_nodes is not None,
        vertex_data=values[used] if values is not None and values.any() else None,
        reading=Reading(tuple(raw.notes), raw.unusable),
    )


def _as_rows(mesh: Mesh, sides: dict[str, Array]) -> tuple[dict[str, Array], Array]:
    """Each group's rows among the boundary's facets and the inner ones after them, and those."""
    count = len(mesh.shape.facets)
    on_boundary = mesh.facets @ [count, 1]
    inner = np.setdiff1d(np.concatenate([on_boundary, *sides.values()]), on_boundary)
    row = np.empty(count * len(mesh.cells), int)
    row[np.append(on_boundary, inner)] = np.arange(len(on_boundary) + len(inner))
    groups = {name: np.sort(row[numbers]) for name, numbers in sides.items()}
    return groups, np.column_stack(np.divmod(inner, count))


def _named_faces(path: Path, raw: RawMesh, mesh: Mesh, used: Array) -> dict[str, Array]:
    if any(((block < 0) | (block >= len(raw.points))).any() for block in raw.blocks):
        raise file_error(path, "a node number of a face is out of range")
    for names, what in ((raw.volumes, "region of cells"), (raw.edge_groups, "group of curves")):
        for name in names.keys() - raw.regions.keys():
            raw.unusable.setdefault(name, f"it is a {what}, and a condition needs faces")
    return named_faces(raw, mesh, used)


def _named_edges(path: Path, raw: RawMesh, mesh: Mesh, used: Array) -> dict[str, Array]:
    """For each group that can take a condition, the numbers of its sides."""
    if not raw.edge_groups:
        return {}
    count = len(raw.points)
    is_named = np.zeros(count, bool)
    for name in sorted(raw.edge_groups):
        nodes = np.vstack(raw.edge_groups[name])
        if ((nodes < 0) | (nodes >= count)).any():
            raise file_error(path, f"a node number in the group '{name}' is out of range")
        is_named[nodes] = True
    is_near = is_named[used][mesh.cells].ravel()
    is_near[0] = True  # so that there is something to search
    # Side s of cell c has the number sides * c + s, and a key that ignores its direction.
    near, corners = np.flatnonzero(is_near), mesh.cells.shape[1]
    cell, side = np.divmod(near, corners)
    start, end = used[mesh.cells[cell, side]], used[mesh.cells[cell, (side + 1) % corners]]
    keys = np.minimum(start, end) * count + np.maximum(start, end)
    order = np.argsort(keys, kind="stable")
    keys, sides = keys[order], {}
    for name in sorted(raw.edge_groups):
        pairs = np.sort(np.vstack(raw.edge_groups[name]), axis=1)
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        wanted = pairs[:, 0] * count + pairs[:, 1]
        places = np.searchsorted(keys, wanted).clip(0, len(keys) - 1)
        is_side = keys[places] == wanted
        if is_side.all() or _may_leave_out(raw, mesh, name, pairs[~is_side], is_side.any()):
            sides[name] = np.unique(near[order[places[is_side]]])
    return sides


def _may_leave_out(raw: RawMesh, mesh: Mesh, name: str, strays: Array, has_others: bool) -> bool:
    """Edges that are no cell's side do no harm outside the domain. Inside, they would be missed."""
    with np.errstate(all="ignore"):
        start, end = np.nan_to_num(raw.points[strays.T, :2].astype(float)).clip(-1e100, 1e100)
    is_inside = cover(mesh, beside_middle(start, end)) + cover(mesh, beside_middle(end, start)) > 0
    if is_inside.any():
        x, y = (start + end)[is_inside.argmax()] / 2
        raw.unusable[name] = (
            f"its edge at ({x:g}, {y:g}) is no side of a cell. In Gmsh, embed the curve with "
            "Curve{...} In Surface{...}"
        )
    elif not has_others:
        raw.unusable[name] = "it lies outside the cells"
    else:
        raw.notes.append(f"{len(strays)} edges of '{name}' lie outside the cells, and are left out")
        return True
    raw.notes.append(f"the group '{name}' can take no condition: {raw.unusable[name]}")
    return False


def _between(raw: RawMesh, nodes: Array, edges: Array, used: Array) -> tuple[Array, str]:
    """The boundary facets with all corners among some nodes, and a clause on a node left over."""
    facets = np.flatnonzero(np.isin(edges, nodes).all(axis=1))
    strays = np.setdiff1d(np.intersect1d(nodes, used), edges[facets])
    if not len(strays):
        return facets, ""
    if raw.solids:
        return facets, f"node at {place(raw.points[strays[0]])} is on no boundary face among them"
    where = place(raw.points[strays[0], :2])
    return facets, f"node at {where} is on no boundary edge between two such"


def _edge_markers(raw: RawMesh, edges: Array, markers: Array) -> Array:
    """A corner belongs to two sides but has one marker, so an edge follows its straighter end."""
    points = raw.points[:, :2]
    along = points[edges[:, 1]] - points[edges[:, 0]]
    along /= np.hypot(*along.T)[:, None]
    turning = np.zeros((len(points), 2))
    np.add.at(turning, edges[:, 0], along)
    np.add.at(turning, edges[:, 1], -along)
    turns = np.hypot(*turning.T)[edges]
    is_guess = (np.ptp(markers[edges], axis=1) > 0) & (np.ptp(turns, axis=1) < _EQUALLY_STRAIGHT)
    if is_guess.any():
        x, y = points[edges[is_guess.argmax()]].mean(axis=0)
        raw.notes.append(
            f"the marker of the edge at ({x:g}, {y:g}) is a guess, as its ends differ: "
            "put Triangle's .poly or .edge file beside the mesh"
        )
    return markers[edges[np.arange(len(edges)), turns.argmin(axis=1)]]
