"""Mesh formats that are plain tables: .coord/.topol/.bound, and FreeFem's."""

from pathlib import Path

import numpy as np

from meshsweep.problems.io.meshes.raw import RawMesh, labelled
from meshsweep.problems.io.text.rows import Rows, read_rows
from meshsweep.solvers.common.arrays import Array


def node_places(rows: Rows, numbers: Array, first: int, count: int) -> Array:
    """Convert node numbers that start at `first` to indices from 0; refuse any out of range."""
    outside = np.argwhere((numbers < first) | (numbers >= first + count))
    if len(outside):
        row, column = outside[0]
        cause = f"the nodes are numbered {first} to {first + count - 1}"
        raise rows.error(row, f"node number {numbers[row, column]} is out of range: {cause}")
    return numbers - first


def _counts_rows(column: Array) -> bool:
    return len(column) > 2 and column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def _first_number(cells: Array, count: int) -> int:
    """Return 0 or 1: the number from which `cells` count the mesh's `count` nodes."""
    return 0 if cells.min() == 0 and cells.max() < count else 1


def _ends_in_material(table: Array, points: Array) -> bool:
    """Tell whether rows of 4 numbers are 3 nodes and a material number, not a quadrilateral."""
    triangles = table[:, :3] - _first_number(table[:, :3], len(points))
    if len(table) < 2 or not np.array_equal(np.unique(triangles), np.arange(len(points))):
        return False
    # Three corners of each quadrilateral would make triangles that hardly share a side.
    sides = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    if len(sides) - len(np.unique(sides, axis=0)) < len(table) - 1:
        return False
    if (table[:, 3] == table[:, 2]).mean() > 0.5 or len(np.unique(table[:, 3])) > len(table) / 2:
        return False
    corners = points[(table - _first_number(table, len(points))).clip(0, len(points) - 1)]
    ahead = np.roll(corners, -1, axis=1) - corners
    behind = np.roll(ahead, 1, axis=1)
    with np.errstate(all="ignore"):
        turns = behind[..., 0] * ahead[..., 1] - behind[..., 1] * ahead[..., 0]
    return not ((turns > 0).all(axis=1) | (turns < 0).all(axis=1)).all()


def read_coord(coord: Path, topol: Path, bound: Path) -> RawMesh:
    """Read a mesh from its tables of coordinates, cells and Dirichlet nodes."""
    coordinates, corners, fixed = read_rows(coord), read_rows(topol), read_rows(bound)
    points = coordinates.numbers()
    if points.shape[1] > 2 and _counts_rows(points[:, 0]):
        points = points[:, 1:]
    if points.shape[1] not in (2, 3):
        raise coordinates.error(0, f"expected x and y, found {points.shape[1]} numbers")
    is_mixed = {len(fields) for fields in corners.fields} == {3, 4}
    if is_mixed:
        corners = Rows(topol, [[*row, row[-1]][:4] for row in corners.fields], corners.lines)
    cells, materials = corners.integers(), None
    if cells.shape[1] == 4 and not is_mixed and _ends_in_material(cells, points):
        cells, materials = cells[:, :3], cells[:, 3]
    if cells.shape[1] not in (3, 4):
        hint = "; curved cells are not supported" if cells.shape[1] in (6, 8, 9) else ""
        hint = "; leave out any column of materials" if cells.shape[1] == 5 else hint
        raise corners.error(0, f"expected 3 or 4 node numbers, found {cells.shape[1]}{hint}")
    first = _first_number(cells, len(points))
    if len(fixed) == 1 and len(fixed.fields[0]) > 2:  # all on one line
        (listed,) = fixed.fields
        fixed = Rows(bound, [[field] for field in listed], fixed.lines * len(listed))
    nodes = node_places(fixed, fixed.columns(0, 1).integers(), first, len(points)).ravel()
    padded = [fields if len(fields) > 1 else [*fields, "0"] for fields in fixed.fields]
    values = np.zeros(len(points))
    values[nodes] = Rows(bound, padded, fixed.lines).numbers(2)[:, 1]
    raw = RawMesh(points, dirichlet_nodes=nodes, dirichlet_values=values, cell_error=corners.error)
    regions = None if materials is None else labelled(materials)
    raw.add_cells(node_places(corners, cells, first, len(points)), regions)
    if materials is not None:
        raw.notes.append(f"the fourth column of {topol.name} was read as a material number")
    return raw


def read_freefem(path: Path, text: str) -> RawMesh:
    rows = read_rows(path, text)
    counts = rows[:1].integers()[0].tolist()
    if len(counts) != 3 or min(counts) < 0 or not counts[0] or sum(counts) != len(rows) - 1:
        cause = "this is not Gmsh, which starts with $MeshFormat, nor FreeFem"
        raise rows.error(0, f"{cause}, which starts with its counts of nodes, triangles and edges")
    nodes, cells_end = counts[0], 1 + counts[0] + counts[1]
    if len(rows.fields[1]) == 4:
        raise rows.error(1, "a 3D FreeFem .msh is not read; write it with savemesh as .mesh")
    triangles, edges = rows[1 + nodes : cells_end], rows[cells_end:]
    cells, sides = triangles.integers(4), edges.integers(3)
    raw = RawMesh(rows[1 : 1 + nodes].numbers(3)[:, :2], cell_error=triangles.error)
    raw.add_cells(node_places(triangles, cells[:, :3], 1, nodes), labelled(cells[:, 3]))
    raw.add_edges(node_places(edges, sides[:, :2], 1, nodes), labelled(sides[:, 2]))
    return raw
