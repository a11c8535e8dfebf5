"""What a mesh's boundary shows: overlaps, hanging nodes, separate parts and slits.

Every cell runs counter-clockwise, so the number of cells that cover a point is the winding number
of the boundary around it. Overlaps can therefore be found from the boundary alone.
"""

from typing import NamedTuple

import numpy as np

from meshsweep.problems.meshes.matching import BoxTree, components, within_reach
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.solvers.common.arrays import Array

# Closer than this share of a facet's width, a point is on it: files have at least 7 digits.
ON_FACET = 1e-6
SAME_POINT = 10 * ON_FACET  # two points may each be off by that, in every coordinate
_MERGE = "In Gmsh, join the surfaces with BooleanFragments or Coherence"


class Slit(NamedTuple):
    """A line or a surface along which the cells of either side do not share their nodes."""

    facets: Array  # of both sides
    ends: Array  # its two points farthest apart


def cross(a: Array, b: Array) -> Array:
    """The cross product of plane vectors, which is positive if b points to the left of a."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def connected_parts(mesh: Mesh) -> Array:
    """For each vertex, the number of the connected part of the domain that it lies in."""
    if mesh.parts is not None:
        return mesh.parts
    first = np.tile(mesh.cells[:, 0], mesh.cells.shape[1] - 1)
    return components(first, mesh.cells[:, 1:].T.ravel(), len(mesh.points))


def _cover(mesh: Mesh, points: Array) -> Array:
    """Count the 2D cells that cover each point, as the winding number of the mesh's boundary."""
    start, end = mesh.points[mesh.facet_vertices(mesh.boundary).T]
    tree, winding = BoxTree(np.minimum(start, end), np.maximum(start, end)), np.zeros(len(points))
    for point, edge in tree.along_x(points):
        upwards = (start[edge, 1] <= points[point, 1]).astype(int)
        upwards -= end[edge, 1] <= points[point, 1]
        is_cut = upwards * cross(end[edge] - start[edge], points[point] - start[edge]) > 0
        winding += np.bincount(point, upwards * is_cut, len(points))
    return winding


def _beside_middle(start: Array, end: Array) -> Array:
    """Return a point just to the left of each edge's midpoint, looking from `start` to `end`.

    Its distance from the edge is the small fraction SAME_POINT of the edge's length.
    """
    return (start + end) / 2 + SAME_POINT * (end - start)[:, ::-1] * [-1, 1]


def edges_in_domain(mesh: Mesh, ends: Array) -> Array:
    """Whether the middle of each edge is in or on a 2D mesh. `ends` is (edge, end, coordinate)."""
    start, end = np.nan_to_num(ends[..., :2].astype(float)).clip(-1e100, 1e100).swapaxes(0, 1)
    return _cover(mesh, _beside_middle(start, end)) + _cover(mesh, _beside_middle(end, start)) > 0


def outline_fault(mesh: Mesh) -> str:
    """Describe an overlap, a hanging node or unmerged nodes in a 2D mesh. Return "" if none."""
    edges = mesh.facet_vertices(mesh.boundary)
    start, end = mesh.points[edges.T]
    along, lengths = end - start, mesh.facet_lengths(mesh.boundary)
    # Of two edges that meet, the longer has the other's middle within its own length.
    edge, other = within_reach((start + end) / 2, 1.001 * lengths)
    edge, other = np.append(edge, other), np.append(other, edge)

    def position(points: Array) -> tuple[Array, Array]:
        """Locate each point relative to the boundary edge that it is being tested against.

        Return (distance along the edge, distance to its left), both divided by the edge's length.
        """
        offsets, squares = points - start[edge], lengths[edge] ** 2
        return (offsets * along[edge]).sum(axis=1) / squares, cross(along[edge], offsets) / squares

    (share, aside), (_, end_aside) = position(start[other]), position(end[other])
    straddles = (aside * end_aside < 0) & (np.minimum(abs(aside), abs(end_aside)) > ON_FACET)
    crosses = straddles & np.roll(straddles, len(edge) // 2)  # each one straddles the other
    probes = _beside_middle(start, end)
    covered_twice = np.vstack([probes[_cover(mesh, probes) > 1], probes[edge[crosses]]])
    if len(covered_twice):
        cause = f"the mesh overlaps itself near {place(covered_twice[0], mesh.extent)}"
        return f"{cause}: one part lies on another. {_MERGE}, or cut one out of the other"
    hangs = (np.abs(aside) < ON_FACET) & (np.abs(share - 0.5) < 0.5 - ON_FACET)
    if hangs.any():
        return f"the mesh is not conforming: a node hangs at {place(start[other[hangs.argmax()]])}"
    part = connected_parts(mesh)[edges[:, 0]]
    # Within one part, twin nodes are the sides of a slit.
    are_twins = np.hypot(share, aside) < ON_FACET * np.minimum(1, lengths[other] / lengths[edge])
    if (touches := are_twins & (part[edge] != part[other])).any():
        where = place(start[edge[touches.argmax()]])
        return f"cells touch at {where} without sharing the node there. {_MERGE}"
    return ""


def place(point: Array, extent: float | None = None) -> str:
    """Format a point as "(x, y)" for a message, rounded to four digits of the mesh's `extent`."""
    if extent:
        point = np.round(point, 3 - int(np.floor(np.log10(extent)))) + 0.0  # no -0
    return f"({', '.join(f'{x:g}' for x in point)})"


def slits(mesh: Mesh) -> list[Slit]:
    """Find the slits of a mesh: lines or surfaces of boundary facets that lie face to face."""
    edges = mesh.facet_vertices(mesh.boundary)
    middles = mesh.points[edges].mean(axis=1)
    widths = mesh.facet_lengths(mesh.boundary) ** (1 / (mesh.dimension - 1))
    rows, twins = within_reach(middles, SAME_POINT * widths)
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
