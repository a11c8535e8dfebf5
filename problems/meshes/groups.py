"""Groups of a mesh's facets, made from the edges, faces and nodes that its file names."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from meshsweep.problems.io.meshes.raw import Groups, RawMesh
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.meshes.matching import first_copies
from meshsweep.problems.meshes.mesh import Mesh, Reading
from meshsweep.problems.meshes.outline import edges_in_domain, place
from meshsweep.problems.meshes.surface import faces_in_domain
from meshsweep.solvers.common.arrays import Array, first_where

# Ends of an edge whose boundary turns by angles this alike, in radians, are equally straight.
_EQUALLY_STRAIGHT = 1e-3
_NO_FACET = -1
_NOT_EMBEDDED = {
    "edges": "its edge at %s is no side of a cell. In Gmsh, embed the curve with "
    "Curve{...} In Surface{...}",
    "faces": "its face near %s is no face of a cell. In Gmsh, embed the surface with "
    "Surface{...} In Volume{...}",
}


@np.errstate(all="ignore")  # nodes of no cell are not checked, and may not be finite
def with_groups(path: Path, raw: RawMesh, mesh: Mesh, used: Array) -> Mesh:
    """Return `mesh` with the named groups of facets (for boundary conditions) from its file added.

    `raw` is the file's content, and `used` gives each mesh vertex's index in `raw.points`.
    """
    boundary = used[mesh.facet_vertices(mesh.boundary)]
    groups, inner_facets = _as_rows(mesh, _named_facets(raw, _listed_facets(path, raw), mesh, used))
    if raw.node_markers is not None:
        markers = _edge_markers(raw, boundary, raw.node_markers)
        groups |= {str(m): np.flatnonzero(markers == m) for m in np.unique(markers) if m}
    for name in sorted(raw.node_sets.keys() - raw.facet_groups.keys()):
        facets, stray = _between(raw, raw.node_sets[name], boundary, used)
        if stray:
            raw.unusable[name] = f"it is a set of nodes, and the {stray}"
        else:
            groups[name] = facets
    if raw.dirichlet_nodes is not None:
        groups["dirichlet"], stray = _between(raw, raw.dirichlet_nodes, boundary, used)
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
    """Convert named groups of facets, each coded as cell * facets per cell + side, to row indices.

    Return {name: rows of `mesh.facets`}, and the (cell, side) rows of interior facets, which the
    caller must append to `mesh.facets`.
    """
    count = len(mesh.shape.facets)
    on_boundary = mesh.facets @ [count, 1]
    inner = np.setdiff1d(np.concatenate([on_boundary, *sides.values()]), on_boundary)
    row = np.empty(count * len(mesh.cells), int)
    row[np.append(on_boundary, inner)] = np.arange(len(on_boundary) + len(inner))
    groups = {name: np.sort(row[numbers]) for name, numbers in sides.items()}
    return groups, np.column_stack(np.divmod(inner, count))


def _listed_facets(path: Path, raw: RawMesh) -> dict[str, Array]:
    """Map each named group of a mesh file to the nodes of its edges (in 3D, faces).

    Raise InputError if a node number is out of range.
    """

    def is_out_of_range(nodes: Array) -> bool:
        return bool(((nodes < 0) | (nodes >= len(raw.points))).any())

    if not raw.solids:
        edges = {name: np.vstack(pieces) for name, pieces in sorted(raw.edge_groups.items())}
        for name in edges:
            if is_out_of_range(edges[name]):
                raise file_error(path, f"a node number in the group '{name}' is out of range")
        return {name: ends[ends[:, 0] != ends[:, 1]] for name, ends in edges.items()}
    if any(map(is_out_of_range, raw.blocks)):
        raise file_error(path, "a node number of a face is out of range")
    for names, what in ((raw.volumes, "region of cells"), (raw.edge_groups, "group of curves")):
        for name in names.keys() - raw.regions.keys():
            raw.unusable.setdefault(name, f"it is a {what}, and a condition needs faces")
    faces = raw.cells() if raw.regions else np.empty((0, 3), int)
    return {name: faces[np.concatenate(rows)] for name, rows in sorted(raw.regions.items())}


def _named_facets(raw: RawMesh, listed: Groups, mesh: Mesh, used: Array) -> dict[str, Array]:
    """Map each named group of edges or faces that a mesh file has `listed` to its facet numbers.

    A group that does not fit the mesh's cells is left out, and `raw.notes` says why.
    """
    if not any(map(len, listed.values())):
        return {}
    nodes = np.vstack(list(listed.values()))
    numbers = _facet_numbers(nodes, mesh, used, len(raw.points))
    is_stray, is_lost = numbers == _NO_FACET, np.zeros(len(nodes), bool)
    kind, in_domain = ("faces", faces_in_domain) if raw.solids else ("edges", edges_in_domain)
    if is_stray.any():
        is_lost[is_stray] = in_domain(mesh, raw.points[nodes[is_stray]])
    found, stop = {}, 0
    for name, own in listed.items():
        rows, stop = slice(stop, stop + len(own)), stop + len(own)
        strays = is_stray[rows].sum()
        if (lost := first_where(is_lost[rows])) is not None:
            middle = raw.points[own[lost], : mesh.dimension].mean(axis=0)
            raw.unusable[name] = _NOT_EMBEDDED[kind] % place(middle)
        elif 0 < strays == len(own):
            raw.unusable[name] = "it lies outside the cells"
        else:
            found[name] = np.unique(numbers[rows][~is_stray[rows]])
        if name not in found:
            raw.notes.append(f"the group '{name}' can take no condition: {raw.unusable[name]}")
        elif strays:
            raw.notes.append(f"{strays} {kind} of '{name}' lie outside the cells, and are left out")
    return found


def _facet_numbers(listed: Array, mesh: Mesh, used: Array, node_count: int) -> Array:
    """Find the mesh facet that has the nodes in each row of `listed`.

    Return cell * (facets per cell) + local facet for each row, or `_NO_FACET`. The nodes have the
    mesh file's numbers, below `node_count`; mesh vertex i has the number used[i].
    """
    local, is_listed = np.array(mesh.shape.facets), np.zeros(node_count, bool)
    is_listed[listed] = True
    at_corners = is_listed[used][mesh.cells]
    candidates = np.flatnonzero(np.logical_and.reduce([at_corners[:, k] for k in local.T]))
    cell, side = np.divmod(candidates, len(local))
    width = max(local.shape[1], listed.shape[1])

    def keys(rows: Array) -> Array:
        """Pad faces' rows of node numbers to equal length, so that faces can be compared.

        Node numbers are raised by 1, and 0 stands for a triangle's missing fourth node.
        """
        rows = rows[:, np.minimum(np.arange(width), rows.shape[1] - 1)] + 1
        rows[:, 3:] = np.where(rows[:, 3:] == rows[:, 2:3], 0, rows[:, 3:])
        return rows

    facets = used[mesh.cells[cell[:, None], local[side]]]
    first = first_copies(np.vstack([keys(facets), keys(listed)]))[len(candidates) :]
    return np.append(candidates, _NO_FACET)[np.minimum(first, len(candidates))]


def _between(raw: RawMesh, nodes: Array, boundary: Array, used: Array) -> tuple[Array, str]:
    """Find the `boundary` facets whose vertices are all in `nodes`. Return (indices, message).

    The message is "", or names a mesh vertex in `nodes` that lies on none of the facets found.
    """
    facets = np.flatnonzero(np.isin(boundary, nodes).all(axis=1))
    strays = np.setdiff1d(np.intersect1d(nodes, used), boundary[facets])
    if not len(strays):
        return facets, ""
    dimension, what = (3, "face among them") if raw.solids else (2, "edge between two such")
    return facets, f"node at {place(raw.points[strays[0], :dimension])} is on no boundary {what}"


def _edge_markers(raw: RawMesh, edges: Array, markers: Array) -> Array:
    """Give each boundary edge the marker (boundary label) of one of its two end nodes.

    The end where the boundary bends less is chosen, since a corner belongs to two sides.
    """
    points = raw.points[:, :2]
    along = points[edges[:, 1]] - points[edges[:, 0]]
    along /= np.hypot(*along.T)[:, None]
    turning = np.zeros((len(points), 2))
    np.add.at(turning, edges[:, 0], along)
    np.add.at(turning, edges[:, 1], -along)
    turns = np.hypot(*turning.T)[edges]
    is_guess = (np.ptp(markers[edges], axis=1) > 0) & (np.ptp(turns, axis=1) < _EQUALLY_STRAIGHT)
    if is_guess.any():
        where = place(points[edges[is_guess.argmax()]].mean(axis=0))
        raw.notes.append(
            f"the marker of the edge at {where} is a guess, as its ends differ: "
            "put Triangle's .poly or .edge file beside the mesh"
        )
    return markers[edges[np.arange(len(edges)), turns.argmin(axis=1)]]
