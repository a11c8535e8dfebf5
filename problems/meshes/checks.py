"""The checks that turn the cells of a file into a valid 2D or 3D mesh, or say what is wrong."""

import math
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from scipy import sparse

from meshsweep.problems.io.meshes.raw import RawMesh, RowError
from meshsweep.problems.io.meshes.unsupported import TETRAHEDRA_ALONE
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.meshes.matching import distinct, first_copies
from meshsweep.problems.meshes.mesh import STRETCHED_ASPECT, Mesh
from meshsweep.problems.meshes.outline import connected_parts, cross, outline_fault, place
from meshsweep.problems.meshes.quadrature import gauss
from meshsweep.problems.meshes.reference import lagrange
from meshsweep.problems.meshes.shapes import TETRAHEDRON, Shape, shape_of
from meshsweep.problems.meshes.surface import surface_fault
from meshsweep.solvers.common.arrays import Array, Matrix, first_where, numbered
from meshsweep.solvers.common.errors import InputError

_CELLS_AT_ONCE = 8192  # their temporaries stay in the cache
_LARGEST_COORDINATE = {2: 1e100, 3: 1e90}  # by dimension, so that no area or volume overflows
_OFF_PLANE = 1e-10  # a spread in z below this share of the mesh's size is rounding
_ROUNDING = 1e-14  # of a coordinate: some fifty times the precision of a float
_MIRRORED = {4: [0, 1, 3, 2], 8: [4, 5, 6, 7, 0, 1, 2, 3]}
# Stretching is measured against these, which are near what the cells of a square grid have.
_USUAL_TRIANGLE = 2.5  # the longest side squared, over the area
_USUAL_TETRAHEDRON = 3**0.5  # the longest edge over the shortest


def checked_mesh(path: Path, raw: RawMesh) -> tuple[Mesh, Array]:
    """Validate the cells read from a mesh file and build a `Mesh`, or raise InputError.

    Also return each vertex's index in `raw.points`, as unused points are dropped.
    """
    refuse = raw.cell_error or (lambda cell, cause: file_error(path, f"cell {cell + 1}: {cause}"))
    if not raw.cell_count and not raw.solids:
        raise file_error(path, "holds no triangles or quadrilaterals, and no solids")
    if len({block.shape[1] for block in raw.solids}) > 1:
        cause = f"a mixture of tetrahedra and hexahedra is not supported; {TETRAHEDRA_ALONE}"
        raise file_error(path, cause)
    cells, count = np.vstack(raw.solids) if raw.solids else raw.cells(), len(raw.points)
    if (node := first_where((cells < 0) | (cells >= count))) is not None:
        cause = f"a node number is out of range: there are {count} nodes"
        raise refuse(node // cells.shape[1], cause)
    is_used = np.bincount(cells.ravel(), minlength=count) > 0
    points = _checked_points(path, raw.points[is_used], 3 if raw.solids else 2)
    rows, first_copy = distinct(cells)  # Gmsh 2.2 lists a cell once for each group that it is in
    cells = numbered(is_used)[cells.take(rows, axis=0)]
    if raw.solids and cells.shape[1] == 4:
        cells.sort(axis=1)  # so that neither quadrature nor refinement depends on the listing
    elif cells.shape[1] == 4 and (is_triangle := cells[:, 2] == cells[:, 3]).any():
        cells, parents = _split(points, cells, is_triangle)
        rows = rows[parents]
        raw.notes.append(
            f"the file mixes {is_triangle.sum()} triangles with {(~is_triangle).sum()} "
            "quadrilaterals, each of which was split into two triangles"
        )

    def fail(cell: int, cause: str) -> InputError:
        where = f"near {place(points[cells[cell]].mean(axis=0))}, " if raw.solids else ""
        return refuse(rows[cell], where + cause)

    mesh = (_solid_mesh if raw.solids else _plane_mesh)(points, cells, fail)
    regions = {
        name: np.flatnonzero(np.isin(rows, first_copy[np.concatenate(pieces)])).astype(np.int32)
        for name, pieces in sorted((raw.volumes if raw.solids else raw.regions).items())
    }
    mesh = replace(mesh, regions=regions, parts=connected_parts(mesh))
    if fault := (surface_fault if raw.solids else outline_fault)(mesh):
        raise file_error(path, fault)
    return mesh, np.flatnonzero(is_used)


def _checked_points(path: Path, points: Array, dimension: int) -> Array:
    """Return the first `dimension` coordinates of the `points` from the mesh file `path`.

    Raise InputError unless they are finite and, in 2D, all points lie in a plane z = constant.
    """
    with np.errstate(invalid="ignore"):
        points = points.astype(float)
    is_finite = (np.abs(points) < _LARGEST_COORDINATE[dimension]).all()
    if dimension == 3 and (points.shape[1] != 3 or not is_finite):
        raise file_error(path, "each node of a 3D mesh needs three finite coordinates")
    if points.shape[1] < 2 or not is_finite:
        raise file_error(path, "each node needs two finite coordinates")
    extent = np.ptp(points, axis=0)
    if extent[dimension:].max(initial=0) > _OFF_PLANE * extent.max():
        raise file_error(
            path,
            "the mesh is a surface in 3D: its nodes do not lie in one plane z = constant, and it "
            "has no tetrahedra or hexahedra. In Gmsh, add a Physical Volume, and mesh with gmsh -3",
        )
    return np.ascontiguousarray(points[:, :dimension])


def _split(points: Array, cells: Array, is_triangle: Array) -> tuple[Array, Array]:
    """Cut each quadrilateral of a mixed mesh into two triangles, by its shortest inner diagonal.

    Return all the mesh's triangles, and for each triangle the index of the cell it came from.
    """
    ahead = points[np.roll(cells, -1, axis=1)] - points[cells]
    turns = cross(np.roll(ahead, 1, axis=1), ahead)
    first, second = (np.square(ahead[:, k] + ahead[:, k + 1]).sum(axis=1) for k in (0, 1))
    # A diagonal lies inside if the two corners beside it turn the same way.
    first_fits, second_fits = turns[:, 1] * turns[:, 3] > 0, turns[:, 0] * turns[:, 2] > 0
    by_second = second_fits & ((second < first) | ~first_fits) & ~is_triangle
    turned = np.where(by_second[:, None], np.roll(cells, -1, axis=1), cells)
    kept = np.column_stack([np.ones_like(is_triangle), ~is_triangle])
    return turned[:, [[0, 1, 2], [0, 2, 3]]][kept], np.nonzero(kept)[0]


def _plane_mesh(points: Array, cells: Array, fail: RowError) -> Mesh:
    """Build a 2D `Mesh`, listing each cell's vertices counter-clockwise from the lowest number.

    Raise the error made by `fail` if a cell is flat, is not convex, or overlaps a neighbour.
    """
    turned, (areas, longest) = np.empty(cells.shape, np.int32), np.empty((2, len(cells)))
    coordinates, count = np.ascontiguousarray(points.T), cells.shape[1]
    steps = np.arange(count)
    # The order of the corners, by the direction and then by the first.
    orders = np.vstack([steps[:, None] + steps, steps[:, None] - steps]) % count
    for start in range(0, len(cells), _CELLS_AT_ONCE):
        some = slice(start, start + _CELLS_AT_ONCE)
        corners = coordinates.take(cells[some].T, axis=1)  # (coordinate, corner, cell)
        dx, dy = ahead = np.roll(corners, -1, axis=1) - corners
        turns = np.roll(dx, 1, axis=0) * dy - np.roll(dy, 1, axis=0) * dx
        signed = turns.mean(axis=0) / (2 if count == 3 else 1)
        rounding = _ROUNDING * np.abs(ahead).max(axis=(0, 1)) * np.abs(corners).max(axis=(0, 1))
        if (cell := first_where((turns * np.sign(signed)).min(axis=0) <= rounding)) is not None:
            cause = "the quadrilateral is not convex, or its nodes do not go round it in order"
            is_flat = np.abs(turns[:, cell]).max() <= rounding[cell]
            raise fail(start + cell, "the cell has zero area" if is_flat else cause)
        order = orders.take(cells[some].argmin(axis=1) + count * (signed < 0), axis=0)
        turned[some] = cells[some].take(order + count * np.arange(len(order))[:, None])
        areas[some], longest[some] = np.abs(signed), (dx * dx + dy * dy).max(axis=0)
    aspect = (longest / areas).max() / (_USUAL_TRIANGLE if count == 3 else 1)
    h, stretched = math.sqrt(areas.sum() / len(cells)), bool(aspect > STRETCHED_ASPECT)
    return Mesh(points, turned, _boundary_edges(turned, fail), h=h, stretched=stretched)


def _boundary_edges(cells: Array, fail: RowError) -> Array:
    """Return a 2D mesh's boundary edges as (cell, side) pairs. Raise if neighbours overlap."""
    start, end = cells.ravel(), np.roll(cells, -1, axis=1).ravel()
    count = int(cells.max()) + 1
    # A sparse matrix groups the sides by their starts, in a third of the time of a sort.
    sides = sparse.csr_array((np.ones(len(start), np.int32), (start, end)), shape=(count, count))
    if sides.nnz < len(start):
        cell = _sides_in(sides > 1, start, end)[-1] // cells.shape[1]
        raise fail(cell, "the cell overlaps a neighbour: the mesh is folded")
    return np.column_stack(np.divmod(_sides_in(sides > sides.T, start, end), cells.shape[1]))


def _sides_in(chosen: Matrix, start: Array, end: Array) -> Array:
    """List the indices i of the edges for which chosen[start[i], end[i]] is true."""
    near = np.flatnonzero(np.diff(chosen.indptr)[start])
    return near[chosen[start[near], end[near]]] if len(near) else near


def _solid_mesh(points: Array, cells: Array, fail: RowError) -> Mesh:
    """Build a 3D `Mesh`, reordering a cell's vertices where needed to make its volume positive.

    Raise the error made by `fail` if a cell is flat, is twisted, or overlaps a neighbour.
    """
    shape, corners = shape_of(3, cells.shape[1]), points.T[:, cells.T]
    rounding = _ROUNDING * np.abs(corners).max(axis=(0, 1))
    corners = corners - corners[:, :1]
    rounding *= np.abs(corners).max(axis=(0, 1)) ** 2
    rule = gauss(shape, 1 if shape is TETRAHEDRON else 2)
    determinants = _determinants(shape, corners, rule.points)
    volumes = rule.weights @ determinants
    if shape is not TETRAHEDRON:  # the corners alone miss a cell that is twisted about its axis
        lattice = np.array(list(product((0, 0.5, 1), repeat=3))).T
        determinants = np.vstack([determinants, _determinants(shape, corners, lattice)])
    if (cell := first_where((determinants * np.sign(volumes)).min(axis=0) <= rounding)) is not None:
        if np.abs(determinants[:, cell]).max() <= rounding[cell]:
            raise fail(cell, "the cell has zero volume")
        if len(set(cells[cell].tolist())) < 8:
            cause = "the hexahedron repeats a node: prisms and pyramids are not supported"
            raise fail(cell, f"{cause}; {TETRAHEDRA_ALONE}")
        raise fail(cell, "the hexahedron is partly flat or inverted, or its nodes are not in order")
    del corners, determinants  # finding the faces needs their memory
    mirrored = cells[:, _MIRRORED[cells.shape[1]]]
    cells = np.ascontiguousarray(np.where(volumes[:, None] < 0, mirrored, cells))
    facets, h = _boundary_faces(shape, cells, fail), np.cbrt(np.abs(volumes).sum() / len(cells))
    return Mesh(points, cells, facets, h=float(h), stretched=_is_stretched(shape, points, cells))


def _determinants(shape: Shape, corners: Array, points: Array) -> Array:
    """The Jacobian determinant of each cell's map at some reference points: (point, cell)."""
    values = []
    for gradients in lagrange(shape, 1).tabulate(points)[1:].transpose(2, 0, 1):
        x, y, z = gradients @ corners  # corners are (coordinate, corner, cell)
        values.append((x * np.cross(y, z, axis=0)).sum(axis=0))
    return np.array(values)


def _boundary_faces(shape: Shape, cells: Array, fail: RowError) -> Array:
    """Return a 3D mesh's boundary faces as (cell, face) pairs. Raise if neighbours overlap."""
    local = np.array(shape.facets)
    faces = cells[:, local].reshape(-1, local.shape[1])
    first = first_copies(faces)
    counts = np.bincount(first, minlength=len(faces))[first]
    if counts.max() > 2:
        cell = np.flatnonzero(counts > 2)[-1] // len(local)
        raise fail(cell, "three cells share a face, so the cell overlaps a neighbour")
    # Seen from its two cells, a face runs round in opposite ways.
    second = np.flatnonzero(first != np.arange(len(faces)))
    after = faces[second, (faces[second].argmin(axis=1) + 1) % local.shape[1]]
    before = faces[first[second], faces[first[second]].argmin(axis=1) - 1]
    if (is_folded := after != before).any():
        cause = "the cell overlaps a neighbour: one of them is inverted, and the mesh folded"
        raise fail(second[is_folded.argmax()] // len(local), cause)
    return np.column_stack(np.divmod(np.flatnonzero(counts == 1), len(local)))


def _is_stretched(shape: Shape, points: Array, cells: Array) -> bool:
    """Whether any 3D cell's longest edge is far longer than its shortest."""
    squares = [np.square(points[cells[:, a]] - points[cells[:, b]]).sum(1) for a, b in shape.edges]
    limit = (_USUAL_TETRAHEDRON if shape is TETRAHEDRON else 1) * STRETCHED_ASPECT
    return bool((np.max(squares, axis=0) > limit**2 * np.min(squares, axis=0)).any())
