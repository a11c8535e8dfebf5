"""What the surface of a 3D mesh shows: overlaps, hanging nodes and parts that only touch.

Every face looks outwards, so the number of cells that cover a point is the winding number of the
surface around it, as it is of the outline in 2D.
"""

import numpy as np

from meshsweep.problems.meshes.matching import BoxTree
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.meshes.outline import ON_FACET, SAME_POINT, connected_parts, place
from meshsweep.solvers.common.arrays import Array

# A probe lies this share of the way from a face to the middle of its cell.
_INWARDS = 1e-3
# Shares of a triangle's corners, so odd that a ray from there meets no edge of a regular mesh.
_OFF_CENTRE = np.array([1 / np.pi, 1 / np.e, 1 - 1 / np.pi - 1 / np.e])
_MERGE = "In Gmsh, join the volumes with BooleanFragments or Coherence"


class Surface:
    """A 3D mesh's boundary as triangles, scaled to size 1 so that nothing overflows."""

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
        duals = [np.cross(second, normals), np.cross(normals, first)] / doubled_areas
        self._frames = np.stack([*duals, normals / self.widths[:, None]], axis=1)
        margins = ON_FACET * self.widths[:, None]
        self.tree = BoxTree(corners.min(axis=1) - margins, corners.max(axis=1) + margins)

    def scaled(self, points: Array) -> Array:
        return (points - self._origin) / self.mesh.extent

    def place(self, point: Array) -> str:
        return place(self._origin + self.mesh.extent * point, self.mesh.extent)

    def position(self, points: Array, triangles: Array) -> tuple[Array, Array]:
        """Locate each of `points` relative to the surface triangle with its index in `triangles`.

        Return (least barycentric coordinate, height above the triangle's plane). The coordinate is
        negative if the point's projection lies outside the triangle.
        """
        offsets = points - self.triangles[triangles, 0]
        first, second, height = np.einsum("nij,nj->in", self._frames[triangles], offsets)
        return np.minimum(np.minimum(first, second), 1 - first - second), height

    def lying_on(self, points: Array) -> tuple[Array, Array]:
        """Find which points lie on the surface. Return (point indices, triangle indices)."""
        found = []
        for point, triangle in self.tree.meeting(points, points):
            inside, height = self.position(points[point], triangle)
            is_on = (inside > -ON_FACET) & (np.abs(height) < ON_FACET)
            found.append([point[is_on], triangle[is_on]])
        point, triangle = np.hstack(found)
        return point, triangle

    def cover(self, points: Array) -> Array:
        """Count the 3D cells that cover each point, as the winding number of the surface."""
        winding = np.zeros(len(points))
        for point, triangle in self.tree.along_x(points):
            x, y, z = (self.triangles[triangle] - points[point, None]).T
            # Two triangles get exactly opposite values for the edge that they share.
            shares = y[[1, 2, 0]] * z[[2, 0, 1]] - z[[1, 2, 0]] * y[[2, 0, 1]]
            outwards = (shares > 0).all(axis=0).astype(int) - (shares < 0).all(axis=0)
            is_ahead = outwards * (shares * x).sum(axis=0) > 0
            winding += np.bincount(point, outwards * is_ahead, len(points))
        return winding


def faces_in_domain(mesh: Mesh, corners: Array) -> Array:
    """Test whether each face lies in or on a 3D mesh, judging by one point of the face.

    `corners` holds the faces' coordinates, as (face, corner, axis).
    """
    surface = Surface(mesh)
    corners = surface.scaled(corners[:, :3].astype(float))
    spots = _OFF_CENTRE @ np.nan_to_num(corners, nan=-1).clip(-1e9, 1e9)
    is_inside = surface.cover(spots) > 0
    is_inside[surface.lying_on(spots)[0]] = True
    return is_inside


def surface_fault(mesh: Mesh) -> str:
    """Describe an overlap, a hanging node or unmerged nodes in a 3D mesh. Return "" if none."""
    surface = Surface(mesh)
    first_triangles = np.searchsorted(surface.face_of, np.arange(len(surface.faces)))
    spots = _OFF_CENTRE @ surface.triangles[first_triangles]
    centres = surface.points[mesh.cells[mesh.facets[mesh.boundary, 0]]].mean(axis=1)
    probes = spots + _INWARDS * (centres - spots)
    covered_twice = np.vstack([probes[surface.cover(probes) > 1], _crossings(surface)])
    if len(covered_twice):
        cause = f"the mesh overlaps itself near {surface.place(covered_twice[0])}"
        return f"{cause}: one part lies on another. {_MERGE}, or cut one out of the other"
    if fault := _node_fault(surface):
        return f"{fault}. {_MERGE}"
    spot, triangle = surface.lying_on(spots)
    gaps = surface.middles[spot] - surface.middles[surface.face_of[triangle]]
    # The two sides of a slit have the same faces. These have the same nodes, joined differently.
    if (differs := np.linalg.norm(gaps, axis=1) > SAME_POINT * surface.widths[triangle]).any():
        cause = f"the faces that meet near {surface.place(spots[spot[differs.argmax()]])}"
        return f"the mesh is not conforming: {cause} do not match. {_MERGE}"
    return ""


def _crossings(surface: Surface) -> Array:
    """Find some points at which an edge of the surface passes through one of its faces."""
    ends = np.stack([surface.faces, np.roll(surface.faces, -1, axis=1)]).reshape(2, -1)
    # Its two faces run along an edge in opposite directions.
    start, end = surface.points[ends[:, ends[0] < ends[1]]]
    for edge, triangle in surface.tree.meeting(np.minimum(start, end), np.maximum(start, end)):
        before, after = (surface.position(points[edge], triangle)[1] for points in (start, end))
        straddles = (before * after < 0) & (np.minimum(abs(before), abs(after)) > ON_FACET)
        edge, shares = edge[straddles], before[straddles] / (before - after)[straddles]
        points = start[edge] + shares[:, None] * (end[edge] - start[edge])
        pierces = surface.position(points, triangle[straddles])[0] > _INWARDS
        if pierces.any():
            return points[pierces]
    return np.empty((0, 3))


def _node_fault(surface: Surface) -> str:
    """Describe a node that lies on a face without being its corner. Return "" if there is none."""
    vertices = np.unique(surface.faces)
    found, triangle = surface.lying_on(surface.points[vertices])
    vertex, corners = vertices[found], surface.faces[surface.face_of[triangle]]
    gaps = np.linalg.norm(surface.points[corners] - surface.points[vertex, None], axis=2)
    points, part = surface.mesh.points[vertex], connected_parts(surface.mesh)
    if (hangs := gaps.min(axis=1) > SAME_POINT * surface.widths[triangle]).any():
        return f"the mesh is not conforming: a node hangs at {place(points[hangs.argmax()])}"
    # Within one part, twin nodes are the sides of a slit.
    if (touches := part[vertex] != part[corners[:, 0]]).any():
        return f"cells touch at {place(points[touches.argmax()])} without sharing the node there"
    return ""
