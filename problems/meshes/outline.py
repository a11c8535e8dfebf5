"""What a mesh's boundary shows: overlaps, hanging nodes, separate parts and slits.

Every cell runs counter-clockwise, so the number of cells that cover a point is the winding number
of the boundary around it. Overlaps can therefore be found from the boundary alone.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.meshes.matching import components, within_reach
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.solvers.common.arrays import Array

# Closer than this share of an edge's length, a point is on it: files have at least 7 digits.
_ON_EDGE = 1e-6
_PAIRS_AT_ONCE = 2_000_000
_MERGE = "In Gmsh, join the surfaces with BooleanFragments or Coherence"


class Slit(NamedTuple):
    """A line or a surface along which the cells of either side do not share their nodes."""

    facets: Array  # of both sides
    ends: Array  # its two points farthest apart


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def connected_parts(mesh: Mesh) -> Array:
    """For each vertex, the number of the part of the domain that it lies in."""
    if mesh.parts is not None:
        return mesh.parts
    first = np.tile(mesh.cells[:, 0], mesh.cells.shape[1] - 1)
    return components(first, mesh.cells[:, 1:].T.ravel(), len(mesh.points))


def cover(mesh: Mesh, points: Array) -> Array:
    """How many cells cover each point: the signed count of edges that a ray to the right cuts."""
    start, end = mesh.points[mesh.facet_vertices(mesh.boundary).T]
    order = np.argsort(points[:, 1])
    at_start, at_end = (np.searchsorted(points[order, 1], p[:, 1]) for p in (start, end))
    lowest, counts = np.minimum(at_start, at_end), np.abs(at_end - at_start)
    winding = np.zeros(len(points))
    for edges in np.array_split(np.arange(len(start)), 1 + counts.sum() // _PAIRS_AT_ONCE):
        sizes = counts[edges]
        edge = np.repeat(edges, sizes)
        point = order[
            lowest[edge] + np.arange(len(edge)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        ]
        upwards = np.sign(at_end - at_start)[edge]
        is_cut = upwards * _cross(end[edge] - start[edge], points[point] - start[edge]) > 0
        winding += np.bincount(point, upwards * is_cut, len(points))
    return winding


def beside_middle(start: Array, end: Array) -> Array:
    """A point just to the left of each edge."""
    return (start + end) / 2 + 10 * _ON_EDGE * (end - start)[:, ::-1] * [-1, 1]


def require_simple_outline(path: Path, mesh: Mesh) -> None:
    """Overlaps count twice, and hanging or unmerged nodes pass for boundary inside the domain."""
    edges = mesh.facet_vertices(mesh.boundary)
    start, end = mesh.points[edges.T]
    along, lengths = end - start, mesh.facet_lengths(mesh.boundary)
    # Of two edges that meet, the longer has the other's middle within its own length.
    edge, other = within_reach((start + end) / 2, 1.001 * lengths)
    edge, other = np.append(edge, other), np.append(other, edge)

    def position(points: Array) -> tuple[Array, Array]:
        """Along `edge` and to its left, in shares of its length."""
        offsets, squares = points - start[edge], lengths[edge] ** 2
        return (offsets * along[edge]).sum(axis=1) / squares, _cross(along[edge], offsets) / squares

    (share, aside), (_, end_aside) = position(start[other]), position(end[other])
    straddles = (aside * end_aside < 0) & (np.minimum(abs(aside), abs(end_aside)) > _ON_EDGE)
    crosses = straddles & np.roll(straddles, len(edge) // 2)  # each one straddles the other
    probes = beside_middle(start, end)
    covered_twice = np.vstack([probes[cover(mesh, probes) > 1], probes[edge[crosses]]])
    if len(covered_twice):
        where = place(covered_twice[0], mesh.extent)
        cause = f"the mesh overlaps itself near {where}: one part lies on another"
        raise file_error(path, f"{cause}. {_MERGE}, or cut one out of the other")
    hangs = (np.abs(aside) < _ON_EDGE) & (np.abs(share - 0.5) < 0.5 - _ON_EDGE)
    if hangs.any():
        x, y = start[other[hangs.argmax()]]
        raise file_error(path, f"the mesh is not conforming: a node hangs at ({x:g}, {y:g})")
    part = connected_parts(mesh)[edges[:, 0]]
    # Within one part, twin nodes are the sides of a slit.
    are_twins = np.hypot(share, aside) < _ON_EDGE * np.minimum(1, lengths[other] / lengths[edge])
    touches = are_twins & (part[edge] != part[other])
    if touches.any():
        x, y = start[edge[touches.argmax()]]
        cause = f"cells touch at ({x:g}, {y:g}) without sharing the node there"
        raise file_error(path, f"{cause}. {_MERGE}")


def _rounded(point: Array, extent: float) -> Array:
    return np.round(point, 3 - int(np.floor(np.log10(extent)))) + 0.0


def place(point: Array, extent: float | None = None) -> str:
    """A point for a message. With the mesh's `extent`, only to the digits that locate it."""
    return f"({', '.join(f'{x:g}' for x in (_rounded(point, extent) if extent else point))})"


def slits(mesh: Mesh) -> list[Slit]:
    """Boundary facets that lie face to face, gathered into lines or surfaces."""
    edges = mesh.facet_vertices(mesh.boundary)
    middles = mesh.points[edges].mean(axis=1)
    widths = mesh.facet_lengths(mesh.boundary) ** (1 / (mesh.dimension - 1))
    rows, twins = within_reach(middles, 10 * _ON_EDGE * widths)
    rows, twins = rows[rows != twins], twins[rows != twins]
    if not len(rows):
        return []
    rows, first_pairs = np.unique(rows, return_index=True)
    others = np.column_stack([edges[rows, 1:], edges[twins[first_pairs], 1]])
    links = np.repeat(edges[rows, 0], edges.shape[1]), others.ravel()
    line = components(*links, len(mesh.points))[edges[rows, 0]]
    found = []
    for number in np.unique(line):
        points = mesh.points[edges[rows[line == number]].ravel()]
        first = points[np.square(points - points[0]).sum(axis=1).argmax()]
        second = points[np.square(points - first).sum(axis=1).argmax()]
        ends = np.array(sorted([first.tolist(), second.tolist()]))
        found.append(Slit(mesh.boundary[rows[line == number]], ends))
    return found
