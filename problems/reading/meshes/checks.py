"""From what a file lists to a sound mesh, or to the reason why it is none."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy import sparse

from problems.meshes.grids import STRETCHED_ASPECT
from problems.meshes.mesh import Mesh
from problems.reading.text import file_error
from solvers.arrays import Array
from solvers.errors import InputError

CellError = Callable[[int, str], InputError]


@dataclass
class RawMesh:
    """Node numbers count from 0."""

    points: Array
    cells: Array
    edge_groups: dict[str, Array] = field(default_factory=dict)  # name: pairs of nodes
    node_markers: Array | None = None  # 0 for none
    dirichlet_nodes: Array | None = None
    dirichlet_values: Array | None = None  # by node
    cell_error: CellError | None = None  # an error that names the cell's line


def checked_mesh(path: Path, raw: RawMesh) -> Mesh:
    fail = raw.cell_error or (lambda cell, cause: file_error(path, f"cell {cell + 1}: {cause}"))
    if not len(raw.cells):
        raise file_error(path, "holds no triangles or quadrilaterals")
    for cell in np.flatnonzero(((raw.cells < 0) | (raw.cells >= len(raw.points))).any(axis=1))[:1]:
        raise fail(cell, f"a node number is out of range: there are {len(raw.points)} nodes")
    used, cells = np.unique(raw.cells, return_inverse=True)
    points = _planar(path, raw.points[used])
    cells, areas = _oriented(points, cells.reshape(raw.cells.shape), fail)
    # Gmsh 2.2 lists a cell once for each group that it is in.
    distinct = np.sort(np.unique(np.sort(cells, axis=1), axis=0, return_index=True)[1])
    cells, areas = cells[distinct], areas[distinct]
    facets = _boundary_facets(cells, lambda cell, cause: fail(distinct[cell], cause))
    longest = np.square(points[cells] - points[np.roll(cells, 1, axis=1)]).sum(axis=2).max(axis=1)
    aspects = longest / areas / (2.5 if cells.shape[1] == 3 else 1)
    mesh = Mesh(
        points,
        cells.astype(np.int32),
        facets,
        h=math.sqrt(areas.sum() / len(cells)),
        stretched=bool(aspects.max() > STRETCHED_ASPECT),
    )
    edges = mesh.facet_vertices(np.arange(len(facets)))
    _require_conforming(path, mesh, edges)
    return _with_groups(path, mesh, raw, used[edges], used)


def _planar(path: Path, points: Array) -> Array:
    points = points.astype(float)
    if points.shape[1] < 2 or not (np.abs(points) < 1e100).all():
        raise file_error(path, "each node needs two finite coordinates")
    extent = np.ptp(points, axis=0)
    if extent[2:].max(initial=0) > 1e-10 * extent.max():
        raise file_error(path, "the mesh is 3D: its nodes do not lie in one plane z = constant")
    return np.ascontiguousarray(points[:, :2])


def _oriented(points: Array, cells: Array, fail: CellError) -> tuple[Array, Array]:
    """Each cell counter-clockwise from its lowest node, however it was listed, and its area."""
    ahead = points[np.roll(cells, -1, axis=1)] - points[cells]
    behind = np.roll(ahead, 1, axis=1)
    turns = behind[..., 0] * ahead[..., 1] - behind[..., 1] * ahead[..., 0]
    areas = turns.mean(axis=1) / (2 if cells.shape[1] == 3 else 1)
    rounding = 1e-14 * np.abs(ahead).max(axis=(1, 2)) * np.abs(points[cells]).max(axis=(1, 2))
    for cell in np.flatnonzero((turns * np.sign(areas)[:, None]).min(axis=1) <= rounding)[:1]:
        if np.abs(turns[cell]).max() <= rounding[cell]:
            raise fail(cell, "the cell has zero area")
        raise fail(
            cell, "the quadrilateral is not convex, or its nodes do not go round it in order"
        )
    corners = np.arange(cells.shape[1])
    order = cells.argmin(axis=1)[:, None] + np.where(areas < 0, -1, 1)[:, None] * corners
    return np.take_along_axis(cells, order % len(corners), axis=1), np.abs(areas)


def _boundary_facets(cells: Array, fail: CellError) -> Array:
    start, end = cells.ravel(), np.roll(cells, -1, axis=1).ravel()
    base = cells.max() + 1
    edges = start * base + end
    order = np.argsort(edges)
    for repeated in order[1:][np.diff(edges[order]) == 0][:1]:
        raise fail(repeated // cells.shape[1], "the cell overlaps a neighbour: the mesh is folded")
    reverse = end * base + start
    places = np.minimum(np.searchsorted(edges[order], reverse), len(edges) - 1)
    unmatched = np.flatnonzero(edges[order[places]] != reverse)
    return np.column_stack(np.divmod(unmatched, cells.shape[1]))


def _require_conforming(path: Path, mesh: Mesh, edges: Array) -> None:
    """Hanging or unmerged nodes would pass for boundary in the middle of the domain."""
    from scipy.spatial import KDTree

    start, end = mesh.points[edges.T]
    lengths = np.hypot(*(end - start).T)
    tree = KDTree(start)
    for edge, near in enumerate(tree.query_ball_point((start + end) / 2, 0.499999 * lengths)):
        if not near:
            continue
        along, offsets = end[edge] - start[edge], start[near] - start[edge]
        distances = np.abs(offsets[:, 0] * along[1] - offsets[:, 1] * along[0]) / lengths[edge]
        if distances.min() < 1e-6 * lengths[edge]:
            x, y = start[near[distances.argmin()]]
            raise file_error(path, f"the mesh is not conforming: a node hangs at ({x:g}, {y:g})")
    part = connected_parts(mesh)[edges[:, 0]]
    for first, second in tree.query_pairs(1e-9 * lengths.min()):
        if part[first] != part[second]:  # within one part, twin nodes are the sides of a slit
            x, y = start[first]
            raise file_error(path, f"cells touch at ({x:g}, {y:g}) without sharing the node there")


def connected_parts(mesh: Mesh) -> Array:
    """For each vertex, the number of the part of the domain that it lies in."""
    from scipy.sparse.csgraph import connected_components

    links = mesh.cells.ravel(), np.roll(mesh.cells, 1, axis=1).ravel()
    graph = sparse.csr_array((np.ones(mesh.cells.size), links), shape=(len(mesh.points),) * 2)
    return connected_components(graph, directed=False)[1]


def _with_groups(path: Path, mesh: Mesh, raw: RawMesh, edges: Array, used: Array) -> Mesh:
    """Name the boundary edges. `edges` holds their ends, as the file numbers them."""

    def keys(pairs: Array) -> Array:
        return pairs.min(axis=1).astype(np.int64) * len(raw.points) + pairs.max(axis=1)

    members = {name: np.isin(keys(edges), keys(pairs)) for name, pairs in raw.edge_groups.items()}
    if raw.node_markers is not None:
        markers = _edge_markers(raw.points, edges, raw.node_markers)
        members = {str(marker): markers == marker for marker in np.unique(markers) if marker}
    if raw.dirichlet_nodes is not None:
        members = {"dirichlet": np.logical_and(*np.isin(edges.T, raw.dirichlet_nodes))}
        listed = np.intersect1d(raw.dirichlet_nodes, used)
        for node in np.setdiff1d(listed, edges[members["dirichlet"]])[:1]:
            x, y = raw.points[node, :2]
            cause = f"the Dirichlet node at ({x:g}, {y:g}) is on no boundary edge between two such"
            raise file_error(path, cause)
    values = raw.dirichlet_values
    return replace(
        mesh,
        groups={name: np.flatnonzero(mask) for name, mask in members.items() if mask.any()},
        natural_by_default=raw.dirichlet_nodes is not None,
        vertex_data=values[used] if values is not None and values.any() else None,
    )


def _edge_markers(points: Array, edges: Array, markers: Array) -> Array:
    """A corner belongs to two sides but has one marker, so an edge follows its straighter end."""
    along = points[edges[:, 1], :2] - points[edges[:, 0], :2]
    along /= np.hypot(*along.T)[:, None]
    turning = np.zeros((len(points), 2))
    np.add.at(turning, edges[:, 0], along)
    np.add.at(turning, edges[:, 1], -along)
    straighter = np.hypot(*turning.T)[edges].argmin(axis=1)
    return markers[edges[np.arange(len(edges)), straighter]]
