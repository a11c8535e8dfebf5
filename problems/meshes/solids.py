"""From the solids that a file lists to a sound 3D mesh, or to the reason why they are none."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from meshsweep.problems.io.meshes.raw import TETRAHEDRA_ALONE, RawMesh, RowError
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.meshes.grids import STRETCHED_ASPECT
from meshsweep.problems.meshes.matching import distinct, first_copies
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.meshes.outline import place
from meshsweep.problems.meshes.reference import Shape, gauss, lagrange
from meshsweep.problems.meshes.surface import require_simple_surface
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import InputError

_MIRRORED = {4: [0, 1, 3, 2], 8: [4, 5, 6, 7, 0, 1, 2, 3]}
# The ratio of the longest edge to the shortest, in a tetrahedron of a cube.
_UNSTRETCHED_TETRAHEDRON = 3**0.5


def checked_solids(path: Path, raw: RawMesh) -> tuple[Mesh, Array]:
    """The mesh with its regions, and for each of its vertices the place in the file's list."""
    refuse = raw.cell_error or (lambda cell, cause: file_error(path, f"cell {cell + 1}: {cause}"))
    if len({block.shape[1] for block in raw.solids}) > 1:
        cause = f"a mixture of tetrahedra and hexahedra is not supported; {TETRAHEDRA_ALONE}"
        raise file_error(path, cause)
    cells = np.vstack(raw.solids)
    is_outside = ((cells < 0) | (cells >= len(raw.points))).any(axis=1)
    if is_outside.any():
        cause = f"a node number is out of range: there are {len(raw.points)} nodes"
        raise refuse(int(is_outside.argmax()), cause)
    is_used = np.bincount(cells.ravel(), minlength=len(raw.points)) > 0
    with np.errstate(invalid="ignore"):
        points = np.ascontiguousarray(raw.points[is_used], float)
    if points.shape[1] != 3 or not (np.abs(points) < 1e90).all():
        raise file_error(path, "each node of a 3D mesh needs three finite coordinates")
    # Gmsh 2.2 lists a cell once for each group that it is in.
    rows, first_copy = distinct(cells)
    cells = (np.cumsum(is_used) - 1)[cells[rows]].astype(np.int32)
    if cells.shape[1] == 4:  # so that neither quadrature nor refinement depends on the listing
        cells.sort(axis=1)

    def fail(cell: int, cause: str) -> InputError:
        return refuse(rows[cell], f"near {place(points[cells[cell]].mean(axis=0))}, {cause}")

    mesh, volume = _oriented(Mesh(points, cells), fail)
    mesh = replace(
        mesh,
        facets=_boundary_facets(mesh, fail),
        regions={
            name: np.flatnonzero(np.isin(rows, first_copy[np.concatenate(pieces)])).astype(np.int32)
            for name, pieces in sorted(raw.volumes.items())
        },
        h=float(np.cbrt(volume / len(cells))),
        stretched=_is_stretched(mesh),
    )
    require_simple_surface(path, mesh)
    return mesh, np.flatnonzero(is_used)


def _determinants(shape: Shape, corners: Array, points: Array) -> Array:
    """Of each cell's map at some reference points. `corners` are (coordinate, corner, cell)."""
    values = []
    for gradients in lagrange(shape, 1).tabulate(points)[1:].transpose(2, 0, 1):
        x, y, z = gradients @ corners
        values.append((x * np.cross(y, z, axis=0)).sum(axis=0))
    return np.array(values)


def _oriented(mesh: Mesh, fail: RowError) -> tuple[Mesh, float]:
    """Each cell with a positive volume, however it was listed, and their sum."""
    shape, cells, is_affine = mesh.shape, mesh.cells, mesh.cells.shape[1] == 4
    corners = mesh.points.T[:, cells.T]
    rounding = 1e-14 * np.abs(corners).max(axis=(0, 1))
    corners = corners - corners[:, :1]
    rounding *= np.abs(corners).max(axis=(0, 1)) ** 2
    rule = gauss(shape, 1 if is_affine else 2)
    determinants = _determinants(shape, corners, rule.points)
    volumes = rule.weights @ determinants
    if not is_affine:  # the corners alone miss a cell that is twisted about its axis
        lattice = np.array(list(product((0, 0.5, 1), repeat=3))).T
        determinants = np.vstack([determinants, _determinants(shape, corners, lattice)])
    is_bad = (determinants * np.sign(volumes)).min(axis=0) <= rounding
    if is_bad.any():
        cell = int(is_bad.argmax())
        if np.abs(determinants[:, cell]).max() <= rounding[cell]:
            raise fail(cell, "the cell has zero volume")
        if len(set(cells[cell].tolist())) < 8:
            cause = "the hexahedron repeats a node: prisms and pyramids are not supported"
            raise fail(cell, f"{cause}; {TETRAHEDRA_ALONE}")
        cause = "the hexahedron is partly flat or inverted, or its nodes are not in order"
        raise fail(cell, cause)
    cells = np.where(volumes[:, None] < 0, cells[:, _MIRRORED[cells.shape[1]]], cells)
    return Mesh(mesh.points, np.ascontiguousarray(cells)), float(np.abs(volumes).sum())


def _boundary_facets(mesh: Mesh, fail: RowError) -> Array:
    local = np.array(mesh.shape.facets)
    faces = mesh.cells[:, local].reshape(-1, local.shape[1])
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
        cell = second[is_folded.argmax()] // len(local)
        raise fail(
            cell, "the cell overlaps a neighbour: one of them is inverted, and the mesh folded"
        )
    return np.column_stack(np.divmod(np.flatnonzero(counts == 1), len(local)))


def _is_stretched(mesh: Mesh) -> bool:
    edges = {(a, b) for f in mesh.shape.facets for a, b in zip(f, np.roll(f, 1), strict=True)}
    points, cells = mesh.points, mesh.cells.T
    squares = [
        np.square(points[cells[a]] - points[cells[b]]).sum(axis=1) for a, b in edges if a < b
    ]
    usual = _UNSTRETCHED_TETRAHEDRON if len(cells) == 4 else 1
    return bool(
        (np.max(squares, axis=0) > (usual * STRETCHED_ASPECT) ** 2 * np.min(squares, axis=0)).any()
    )
