"""From the cells that a file lists to a sound 2D mesh, or to the reason why they are none."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from meshsweep.problems.io.meshes.raw import RawMesh, RowError
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.meshes.grids import STRETCHED_ASPECT
from meshsweep.problems.meshes.matching import distinct
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.meshes.outline import connected_parts, require_simple_outline
from meshsweep.solvers.common.arrays import Array, Matrix, first_where

_CELLS_AT_ONCE = 8192  # their temporaries stay in the cache


def checked_mesh(path: Path, raw: RawMesh) -> tuple[Mesh, Array]:
    """The mesh with its regions, and for each of its vertices the place in the file's list."""
    fail = raw.cell_error or (lambda cell, cause: file_error(path, f"cell {cell + 1}: {cause}"))
    if not raw.cell_count:
        raise file_error(path, "holds no triangles or quadrilaterals, and no solids")
    cells = raw.cells()
    if cells.min() < 0 or cells.max() >= len(raw.points):
        is_outside = ((cells < 0) | (cells >= len(raw.points))).any(axis=1)
        cause = f"a node number is out of range: there are {len(raw.points)} nodes"
        raise fail(int(is_outside.argmax()), cause)
    is_used = np.bincount(cells.ravel(), minlength=len(raw.points)) > 0
    points, cells = _planar(path, raw.points[is_used]), (np.cumsum(is_used) - 1)[cells]
    # Gmsh 2.2 lists a cell once for each group that it is in.
    rows, first_copy = distinct(cells)
    cells = cells.take(rows, axis=0)
    if cells.shape[1] == 4 and (is_triangle := cells[:, 2] == cells[:, 3]).any():
        cells, parents = _split(points, cells, is_triangle)
        rows = rows[parents]
        raw.notes.append(
            f"the file mixes {is_triangle.sum()} triangles with {(~is_triangle).sum()} "
            "quadrilaterals, each of which was split into two triangles"
        )
    cells, areas, longest = _oriented(points, cells, lambda cell, cause: fail(rows[cell], cause))
    aspects = longest / areas / (2.5 if cells.shape[1] == 3 else 1)
    mesh = Mesh(
        points,
        cells,
        _boundary_facets(cells, lambda cell, cause: fail(rows[cell], cause)),
        regions={
            name: np.flatnonzero(np.isin(rows, first_copy[np.concatenate(pieces)])).astype(np.int32)
            for name, pieces in sorted(raw.regions.items())
        },
        h=math.sqrt(areas.sum() / len(cells)),
        stretched=bool(aspects.max() > STRETCHED_ASPECT),
    )
    mesh = replace(mesh, parts=connected_parts(mesh))
    require_simple_outline(path, mesh)
    return mesh, np.flatnonzero(is_used)


def _split(points: Array, cells: Array, is_triangle: Array) -> tuple[Array, Array]:
    """Triangles only, and the row that each comes from.

    A quadrilateral is cut along its shorter diagonal, unless that one lies outside it.
    """
    ahead = points[np.roll(cells, -1, axis=1)] - points[cells]
    behind = np.roll(ahead, 1, axis=1)
    turns = behind[..., 0] * ahead[..., 1] - behind[..., 1] * ahead[..., 0]
    first, second = (np.square(ahead[:, k] + ahead[:, k + 1]).sum(axis=1) for k in (0, 1))
    # A diagonal lies inside if the two corners beside it turn the same way.
    first_fits, second_fits = turns[:, 1] * turns[:, 3] > 0, turns[:, 0] * turns[:, 2] > 0
    by_second = second_fits & ((second < first) | ~first_fits) & ~is_triangle
    turned = np.where(by_second[:, None], np.roll(cells, -1, axis=1), cells)
    kept = np.column_stack([np.ones_like(is_triangle), ~is_triangle])
    return turned[:, [[0, 1, 2], [0, 2, 3]]][kept], np.nonzero(kept)[0]


def _planar(path: Path, points: Array) -> Array:
    with np.errstate(invalid="ignore"):
        points = points.astype(float)
    if points.shape[1] < 2 or not (np.abs(points) < 1e100).all():
        raise file_error(path, "each node needs two finite coordinates")
    extent = np.ptp(points, axis=0)
    if extent[2:].max(initial=0) > 1e-10 * extent.max():
        raise file_error(
            path,
            "the mesh is a surface in 3D: its nodes do not lie in one plane z = constant, and it "
            "has no tetrahedra or hexahedra. In Gmsh, add a Physical Volume, and mesh with gmsh -3",
        )
    return np.ascontiguousarray(points[:, :2])


def _oriented(points: Array, cells: Array, fail: RowError) -> tuple[Array, Array, Array]:
    """Each cell counter-clockwise from its lowest node, its area, and its longest side squared."""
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
        rounding = 1e-14 * np.abs(ahead).max(axis=(0, 1)) * np.abs(corners).max(axis=(0, 1))
        if (cell := first_where((turns * np.sign(signed)).min(axis=0) <= rounding)) is not None:
            cause = "the quadrilateral is not convex, or its nodes do not go round it in order"
            is_flat = np.abs(turns[:, cell]).max() <= rounding[cell]
            raise fail(start + int(cell), "the cell has zero area" if is_flat else cause)
        order = orders.take(cells[some].argmin(axis=1) + count * (signed < 0), axis=0)
        turned[some] = cells[some].take(order + count * np.arange(len(order))[:, None])
        areas[some], longest[some] = np.abs(signed), (dx * dx + dy * dy).max(axis=0)
    return turned, areas, longest


def _boundary_facets(cells: Array, fail: RowError) -> Array:
    start, end = cells.ravel(), np.roll(cells, -1, axis=1).ravel()
    count = int(cells.max()) + 1
    # A sparse matrix groups the sides by their starts, in a third of the time of a sort.
    sides = sparse.csr_array((np.ones(len(start), np.int32), (start, end)), shape=(count, count))
    if sides.nnz < len(start):
        cell = _sides_in(sides > 1, start, end)[-1] // cells.shape[1]
        raise fail(cell, "the cell overlaps a neighbour: the mesh is folded")
    return np.column_stack(np.divmod(_sides_in(sides > sides.T, start, end), cells.shape[1]))


def _sides_in(chosen: Matrix, start: Array, end: Array) -> Array:
    near = np.flatnonzero(np.diff(chosen.indptr)[start])
    return near[chosen[start[near], end[near]]] if len(near) else near
