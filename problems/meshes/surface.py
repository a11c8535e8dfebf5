"""What the surface of a 3D mesh shows: overlaps, hanging nodes and parts that only touch.

Every face looks outwards, so the number of cells that cover a point is the winding number of the
surface around it, as it is of the outline in 2D.
"""

from pathlib import Path

import numpy as np

from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.meshes.matching import BoxTree
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.meshes.outline import connected_parts, place
from meshsweep.solvers.common.arrays import Array

# Closer than this share of a face's width, a point is on it: files have at least 7 digits.
_ON_FACE = 1e-6
# A probe lies this share of the way from a face to the middle of its cell.
_INWARDS = 1e-3
# Shares of a triangle's corners, so odd that a ray from there meets no edge of a regular mesh.
OFF_CENTRE = np.array([1 / np.pi, 1 / np.e, 1 - 1 / np.pi - 1 / np.e])
_MERGE = "In Gmsh, join the volumes with BooleanFragments or Coherence"


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...k,...k", a, b)


class Surface:
    """The boundary as triangles, in a frame where the mesh has size 1 so that nothing overflows."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self._origin = mesh, mesh.points.min(axis=0)
        self.points = self.scaled(mesh.points)
        self.faces = mesh.facet_vertices(mesh.boundary)
        corners, self.face_of = self.points[self.faces], np.arange(len(self.faces))
        self.middles = corners.mean(axis=1)
        if self.faces.shape[1] == 4:
            # A fan about the middle is the same from either side, even if the face is warped.
            middles = np.broadcast_to(self.middles[:, None], corners.shape)
            corners = np.stack([corners, np.roll(corners, -1, axis=1), middles], axis=2)
            corners, self.face_of = corners.reshape(-1, 3, 3), np.repeat(self.face_of, 4)
        self.triangles = corners
        first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
        normals = np.cross(first, second)
        doubled_areas = np.maximum(np.linalg.norm(normals, axis=1), 1e-150)[:, None]
        normals /= doubled_areas
        self.widths = np.sqrt(doubled_areas[:, 0])
        # The gradients of two barycentric coordinates, and of the height in shares of the width.
        duals = [
            np.cross(second, normals) / doubled_areas,
            np.cross(normals, first) / doubled_areas,
        ]
        self._frames = np.stack([*duals, normals / self.widths[:, None]], axis=1)
        margins = _ON_FACE * self.widths[:, None]
        self.tree = BoxTree(corners.min(axis=1) - margins, corners.max(axis=1) + margins)

    def scaled(self, points: Array) -> Array:
        return (points - self._origin) / self.mesh.extent

    def place(self, point: Array) -> str:
        return place(self._origin + self.mesh.extent * point, self.mesh.extent)

    def position(self, points: Array, triangles: Array) -> tuple[Array, Array]:
        """How far inside each triangle a point's foot is, and its height, in shares of that."""
        offsets = points - self.triangles[triangles, 0]
        first, second, height = np.einsum("nij,nj->in", self._frames[triangles], offsets)
        return np.minimum(np.minimum(first, second), 1 - first - second), height

    def lying_on(self, points: Array) -> tuple[Array, Array]:
        """The pairs of a point and a triangle that it lies on."""
        found = []
        for point, triangle in self.tree.meeting(points, points):
            inside, height = self.position(points[point], triangle)
            is_on = (inside > -_ON_FACE) & (np.abs(height) < _ON_FACE)
            found.append([point[is_on], triangle[is_on]])
        point, triangle = np.hstack(found)
        return point, triangle

    def cover(self, points: Array) -> Array:
        """How many cells cover each point: the signed count of faces that a ray along x cuts."""
        winding, far = np.zeros(len(points)), points.copy()
        far[:, 0] = np.inf
        for point, triangle in self.tree.meeting(points, far):
            x, y, z = (self.triangles[triangle] - points[point, None]).T
            # Two triangles get exactly opposite values for the edge that they share.
            shares = y[[1, 2, 0]] * z[[2, 0, 1]] - z[[1, 2, 0]] * y[[2, 0, 1]]
            outwards = (shares > 0).all(axis=0).astype(int) - (shares < 0).all(axis=0)
            is_ahead = outwards * (shares * x).sum(axis=0) > 0
            winding += np.bincount(point, outwards * is_ahead, len(points))
        return winding


def require_simple_surface(path: Path, mesh: Mesh) -> None:
    """Overlaps count twice, and hanging or unmerged nodes pass for boundary inside the domain."""
    surface = Surface(mesh)
    first_triangles = np.searchsorted(surface.face_of, np.arange(len(surface.faces)))
    spots = OFF_CENTRE @ surface.triangles[first_triangles]
    centres = surface.points[mesh.cells[mesh.facets[mesh.boundary, 0]]].mean(axis=1)
    probes = spots + _INWARDS * (centres - spots)
    covered_twice = np.vstack([probes[surface.cover(probes) > 1], _crossings(surface)])
    if len(covered_twice):
        cause = f"the mesh overlaps itself near {surface.place(covered_twice[0])}"
        cause += ": one part lies on another"
        raise file_error(path, f"{cause}. {_MERGE}, or cut one out of the other")
    _require_shared_nodes(path, surface)
    spot, triangle = surface.lying_on(spots)
    gaps = np.linalg.norm(
        surface.middles[spot] - surface.middles[surface.face_of[triangle]], axis=1
    )
    # The two sides of a slit have the same faces. These have the same nodes, joined differently.
    differs = gaps > 10 * _ON_FACE * surface.widths[triangle]
    if differs.any():
        where = surface.place(spots[spot[differs.argmax()]])
        cause = f"the mesh is not conforming: the faces that meet near {where} do not match"
        raise file_error(path, f"{cause}. {_MERGE}")


def _crossings(surface: Surface) -> Array:
    """Some points at which an edge passes through a face."""
    ends = np.stack([surface.faces, np.roll(surface.faces, -1, axis=1)]).reshape(2, -1)
    # Its two faces run along an edge in opposite directions.
    start, end = surface.points[ends[:, ends[0] < ends[1]]]
    for edge, triangle in surface.tree.meeting(np.minimum(start, end), np.maximum(start, end)):
        before, after = (surface.position(points[edge], triangle)[1] for points in (start, end))
        straddles = (before * after < 0) & (np.minimum(abs(before), abs(after)) > _ON_FACE)
        edge, shares = edge[straddles], before[straddles] / (before - after)[straddles]
        points = start[edge] + shares[:, None] * (end[edge] - start[edge])
        pierces = surface.position(points, triangle[straddles])[0] > _INWARDS
        if pierces.any():
            return points[pierces]
    return np.empty((0, 3))


def _require_shared_nodes(path: Path, surface: Surface) -> None:
    vertices = np.unique(surface.faces)
    found, triangle = surface.lying_on(surface.points[vertices])
    vertex, corners = vertices[found], surface.faces[surface.face_of[triangle]]
    offsets = surface.points[corners] - surface.points[vertex, None]
    hangs = np.sqrt(_dot(offsets, offsets).min(axis=1)) > 10 * _ON_FACE * surface.widths[triangle]
    if hangs.any():
        where = place(surface.mesh.points[vertex[hangs.argmax()]])
        raise file_error(path, f"the mesh is not conforming: a node hangs at {where}. {_MERGE}")
    # Within one part, twin nodes are the sides of a slit.
    part = connected_parts(surface.mesh)
    touches = part[vertex] != part[corners[:, 0]]
    if touches.any():
        where = place(surface.mesh.points[vertex[touches.argmax()]])
        raise file_error(path, f"cells touch at {where} without sharing the node there. {_MERGE}")
