"""Mesh formats that are plain tables: .coord/.topol/.bound, Triangle's and FreeFem's."""

from pathlib import Path

import numpy as np

from problems.reading.meshes.checks import RawMesh
from problems.reading.tables import Rows, read_rows
from problems.reading.text import file_error
from solvers.arrays import Array


def _nodes(rows: Rows, numbers: Array, first: int, count: int) -> Array:
    """Node numbers counted from 0."""
    for row, column in np.argwhere((numbers < first) | (numbers >= first + count))[:1]:
        cause = f"the nodes are numbered {first} to {first + count - 1}"
        raise rows.error(row, f"node number {numbers[row, column]} is out of range: {cause}")
    return numbers - first


def _counts_rows(column: Array) -> bool:
    return len(column) > 2 and column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def labelled_groups(edges: Array, labels: Array) -> dict[str, Array]:
    return {str(label): edges[labels == label] for label in np.unique(labels) if label}


def read_coord(coord: Path, topol: Path, bound: Path) -> RawMesh:
    coordinates, corners, fixed = read_rows(coord), read_rows(topol), read_rows(bound)
    points = coordinates.numbers()
    if points.shape[1] > 2 and _counts_rows(points[:, 0]):
        points = points[:, 1:]
    if points.shape[1] not in (2, 3):
        raise coordinates.error(0, f"expected x and y, found {points.shape[1]} numbers")
    if {len(fields) for fields in corners.fields} == {3, 4}:
        raise file_error(topol, "the mesh is mixed: it has triangles and quadrilaterals")
    cells = corners.integers()
    if cells.shape[1] not in (3, 4):
        curved = "; curved cells are not supported" if cells.shape[1] in (6, 8, 9) else ""
        raise corners.error(0, f"expected 3 or 4 node numbers, found {cells.shape[1]}{curved}")
    first = 0 if cells.min() == 0 and cells.max() < len(points) else 1
    if len(fixed) == 1 and len(fixed.fields[0]) > 2:  # all on one line
        fixed = Rows(
            bound, [[field] for field in fixed.fields[0]], fixed.lines * len(fixed.fields[0])
        )
    nodes = _nodes(fixed, fixed.columns(0, 1).integers(), first, len(points)).ravel()
    padded = Rows(
        bound, [[*fields, "0"][: max(2, len(fields))] for fields in fixed.fields], fixed.lines
    )
    values = np.zeros(len(points))
    values[nodes] = padded.numbers(2)[:, 1]
    return RawMesh(
        points,
        _nodes(corners, cells, first, len(points)),
        dirichlet_nodes=nodes,
        dirichlet_values=values,
        cell_error=corners.error,
    )


def _counted(path: Path) -> tuple[list[int], Rows]:
    """The header of one of Triangle's files, and as many rows as it announces."""
    rows = read_rows(path)
    header = [*rows[:1].integers()[0].tolist(), 0, 0, 0, 0]
    if not 0 < header[0] == len(rows) - 1:
        raise rows.error(0, f"{header[0]} rows are announced, but the file has {len(rows) - 1}")
    return header, rows[1:]


def read_triangle(node: Path, ele: Path, edge: Path | None = None) -> RawMesh:
    (count, dimension, attributes, marked, *_), vertices = _counted(node)
    if dimension != 2 or attributes < 0:
        raise file_error(node, f"the mesh is {dimension}D; only 2D meshes are supported")
    labels = vertices.columns(0, 1).integers().ravel()
    first = int(labels[0])
    for row in np.flatnonzero(labels != first + np.arange(count))[:1]:
        raise vertices.error(row, "the nodes must be numbered consecutively")
    (_, corners, *_), triangles = _counted(ele)
    if corners != 3:
        raise file_error(ele, f"its cells have {corners} nodes; curved cells are not supported")
    raw = RawMesh(
        vertices.columns(1, 3).numbers(),
        _nodes(triangles, triangles.columns(1, 4).integers(), first, count),
        cell_error=triangles.error,
    )
    if edge is not None and (listed := _counted(edge))[0][1]:
        table = listed[1].columns(1, 4).integers()
        raw.edge_groups = labelled_groups(
            _nodes(listed[1], table[:, :2], first, count), table[:, 2]
        )
    elif marked:
        raw.node_markers = vertices.columns(3 + attributes, 4 + attributes).integers().ravel()
    return raw


def read_freefem(path: Path, text: str) -> RawMesh:
    rows = read_rows(path, text)
    counts = rows[:1].integers()[0].tolist()
    if len(counts) != 3 or min(counts) < 0 or not counts[0] or sum(counts) != len(rows) - 1:
        raise rows.error(
            0,
            "this is not Gmsh, which starts with $MeshFormat, nor FreeFem, "
            "which starts with its counts of nodes, triangles and edges",
        )
    nodes, cells_end = counts[0], 1 + counts[0] + counts[1]
    if len(rows.fields[1]) == 4:
        raise rows.error(1, "the mesh is 3D; only 2D meshes are supported")
    triangles, edges = rows[1 + nodes : cells_end], rows[cells_end:]
    sides = edges.integers(3)
    return RawMesh(
        rows[1 : 1 + nodes].numbers(3)[:, :2],
        _nodes(triangles, triangles.integers(4)[:, :3], 1, nodes),
        labelled_groups(_nodes(edges, sides[:, :2], 1, nodes), sides[:, 2]),
        cell_error=triangles.error,
    )
