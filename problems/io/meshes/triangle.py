"""The .node and .ele files of Triangle and TetGen.

Triangle's markers come from .edge, from .poly or from the nodes, and TetGen's from .face.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from meshsweep.problems.io.meshes.raw import RawMesh, all_in, labelled
from meshsweep.problems.io.meshes.tabular import node_places
from meshsweep.problems.io.meshes.unsupported import CURVED
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.io.text.rows import Rows, read_rows
from meshsweep.solvers.common.arrays import Array

# A node this near a segment, as a share of its length, lies on it: files have at least 7 digits.
_ON_SEGMENT = 1e-6


def _counted(rows: Rows, is_all: bool = True) -> tuple[list[int], Rows]:
    """Split a Triangle file's table into its header's numbers and the data rows that follow.

    The header's first number is the count of data rows. With `is_all`, no more rows may follow.
    """
    if not len(rows):
        raise file_error(rows.path, "it ends before its list of segments")
    header = [*rows[:1].integers()[0].tolist(), 0, 0, 0, 0]
    if not (0 < header[0] == len(rows) - 1 if is_all else 0 <= header[0] < len(rows)):
        raise rows.error(0, f"{header[0]} rows are announced, but the file has {len(rows) - 1}")
    return header, rows[1 : 1 + header[0]]


def _vertices(rows: Rows, dimension: int = 2) -> tuple[Array, int]:
    """Read the coordinates of numbered vertices. Return them, and the first vertex's number."""
    labels = rows.columns(0, 1).integers().ravel()
    is_wrong = labels != labels[0] + np.arange(len(rows))
    if is_wrong.any():
        raise rows.error(int(is_wrong.argmax()), "the nodes must be numbered consecutively")
    return rows.columns(1, 1 + dimension).numbers(), int(labels[0])


def read(files: Mapping[str, Path]) -> RawMesh:
    (count, dimension, attributes, marked, *_), vertices = _counted(read_rows(files[".node"]))
    if dimension not in (2, 3) or attributes < 0:
        cause = f"the mesh is {dimension}D; only 2D and 3D meshes are supported"
        raise file_error(files[".node"], cause)
    points, first = _vertices(vertices, dimension)
    (_, corners, *_), elements = _counted(read_rows(files[".ele"]))
    if corners != dimension + 1:
        raise file_error(files[".ele"], f"its cells have {corners} nodes in {dimension}D; {CURVED}")
    raw = RawMesh(points, cell_error=elements.error)
    cells = node_places(elements, elements.columns(1, 1 + corners).integers(), first, count)
    raw.add(cells, _regions(elements, 1 + corners), dimension == 3)
    if dimension == 3:
        if ".face" in files:
            _add_facets(raw, files[".face"], 3, first)
        elif marked:
            raw.notes.append("markers on nodes name no faces: put TetGen's .face beside the mesh")
        return raw
    has_edges = ".edge" in files and _add_facets(raw, files[".edge"], 2, first)
    if not has_edges and ".poly" in files:
        _add_segments(raw, cells, read_rows(files[".poly"]), first)
    if marked and not raw.edge_groups:
        raw.node_markers = vertices.columns(3 + attributes, 4 + attributes).integers().ravel()
    return raw


def _add_facets(raw: RawMesh, path: Path, corners: int, first: int) -> bool:
    """Add the edges or faces of an .edge or .face file to `raw`, grouped by boundary marker.

    Return True, or add nothing and return False if the file has no markers. Each edge or face has
    `corners` nodes, which the file numbers from `first`.
    """
    (_, marked, *_), facets = _counted(read_rows(path))
    if marked:
        table = facets.columns(1, 2 + corners).integers()
        nodes = node_places(facets, table[:, :corners], first, len(raw.points))
        raw.add(nodes, labelled(table[:, corners]))
    return bool(marked)


def _regions(elements: Rows, column: int) -> dict[str, Array]:
    """Map each region number in `column` to its elements' indices; {} if there are no regions."""
    if min(map(len, elements.fields)) <= column:
        return {}
    values = elements.columns(column, column + 1).numbers().ravel()
    is_whole = ((values % 1 == 0) & (np.abs(values) < 2**31)).all()
    return labelled(values.astype(np.int64)) if is_whole else {}


def _add_segments(raw: RawMesh, cells: Array, rows: Rows, first: int) -> None:
    """Add the segments of a .poly file to the mesh `raw` as edges, grouped by boundary marker.

    A segment that passes through several nodes is split into the mesh edges between them.
    """
    _, vertices = _counted(rows, is_all=False)
    points, first = _vertices(vertices) if len(vertices) else (raw.points, first)
    (_, marked, *_), segments = _counted(rows[1 + len(vertices) :], is_all=False)
    if not marked or not len(segments):
        return
    table = segments.columns(1, 4).integers()
    ends, markers = node_places(segments, table[:, :2], first, len(points)), table[:, 2]
    weights = [len(raw.points), 1]
    sides = np.sort(cells[:, [[0, 1], [1, 2], [2, 0]]], axis=2) @ weights
    is_edge = np.isin(np.sort(ends, axis=1) @ weights, sides)
    is_edge &= np.array_equal(points, raw.points[: len(points)])
    raw.add_edges(ends[is_edge], labelled(markers[is_edge]))
    for row in np.flatnonzero(~is_edge & (markers != 0)).tolist():
        chain = _nodes_along(raw.points, *points[ends[row]])
        if len(chain) < 2:
            raise segments.error(row, "the mesh does not follow this segment")
        edges = np.column_stack([chain[:-1], chain[1:]])
        raw.add_edges(edges, all_in([str(markers[row])], len(edges)))


def _nodes_along(points: Array, start: Array, end: Array) -> Array:
    """Return the indices of the `points` on the line segment from `start` to `end`, in order.

    The result is empty unless both ends of the segment are among the points.
    """
    along = (end - start) / np.square(end - start).sum()
    share, aside = (points - start) @ along, (points - start) @ [along[1], -along[0]]
    is_on = (np.abs(aside) < _ON_SEGMENT) & (np.abs(share - 0.5) < 0.5 + _ON_SEGMENT)
    if not is_on.any() or np.ptp(share[is_on]) < 1 - 2 * _ON_SEGMENT:
        return np.empty(0, int)
    return np.flatnonzero(is_on)[np.argsort(share[is_on])]
