"""VTK's cells: a type for each, and their nodes in one flat list."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from meshsweep.problems.io.meshes import unsupported
from meshsweep.problems.io.meshes.raw import RawMesh, label_array, labelled, padded
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.arrays import Array

_POINTS, _POLYLINE, _STRIP, _POLYGON, _PIXEL, _VOXEL = (0, 1, 2), 4, 6, 7, 8, 11
# Lagrange (68 to 72) and Bézier cells (75 to 79) are straight if they have only their corners.
_SOLIDS = {10: 4, _VOXEL: 8, 12: 8, 71: 4, 72: 8, 78: 4, 79: 8}
_CORNERS = {3: 2, 5: 3, _PIXEL: 4, 9: 4, 68: 2, 69: 3, 70: 4, 75: 2, 76: 3, 77: 4, **_SOLIDS}
_CURVED = {*range(21, 26), 28, 29, 30, *range(33, 37), *range(68, 73), *range(75, 80)}
_OTHER_SOLIDS = {
    **dict.fromkeys((13, 15, 16, 26, 31, 32, 73, 80), unsupported.PRISMS),
    **dict.fromkeys((14, 27, 37, 74, 81), unsupported.PYRAMIDS),
    **dict.fromkeys((41, 42), unsupported.POLYHEDRA),
}


class VtkCells(NamedTuple):
    """Cells as VTK stores them: a type for each, and all their nodes in one flat list."""

    types: Array
    first: Array  # where each cell starts in `nodes`
    counts: Array
    nodes: Array


def from_offsets(path: Path, types: Array | int, ends: Array, nodes: Array) -> VtkCells:
    """Make VTK cells from a flat list of nodes and the place where each cell ends in it."""
    counts = np.diff(ends, prepend=0)
    if (counts < 0).any() or (ends < 0).any() or ends.max(initial=0) != len(nodes):
        raise file_error(path, "its cells' offsets do not fit their list of nodes")
    types = np.full(len(ends), types) if isinstance(types, int) else types
    return VtkCells(types, ends - counts, counts, nodes)


def joined(parts: list[VtkCells]) -> VtkCells:
    shifts = np.cumsum([0] + [len(part.nodes) for part in parts])
    moved = [part._replace(first=part.first + shifts[i]) for i, part in enumerate(parts)]
    return VtkCells(*map(np.concatenate, zip(*moved, strict=True)))


def raw_mesh(path: Path, points: Array, cells: VtkCells, arrays: Mapping[str, Array]) -> RawMesh:
    """Build a mesh (nodes, elements and groups) from the points and cells of a VTK file.

    `arrays` are the file's integer cell data. One of them may give the cells' group numbers.
    """
    types, first, counts, nodes = cells
    if len(types) != len(counts):
        raise file_error(path, f"it has {len(counts)} cells, but {len(types)} cell types")
    _require_supported(path, types, counts)
    raw, name = RawMesh(points), label_array(list(arrays))
    labels = np.zeros(len(types), int) if name is None else arrays[name].astype(np.int64)
    if len(labels) != len(types):
        raise file_error(path, f"its cell array '{name}' does not have one value for each cell")
    is_line = (types == _POLYLINE) | (counts == 2) & ~np.isin(types, _POINTS)
    is_solid = np.isin(types, list(_SOLIDS))
    is_cell = ~is_line & ~is_solid & ~np.isin(types, _POINTS)
    if name == "CellEntityIds":
        labels = _without_gmsh_signs(labels, is_cell | is_line if is_solid.any() else is_line)
    for chosen in (types == _VOXEL, is_cell | is_solid & (types != _VOXEL)):
        corners = padded(nodes, first[chosen], counts[chosen])
        is_by_rows = np.isin(types[chosen], (_PIXEL, _VOXEL))  # their corners do not go round
        corners[is_by_rows] = corners[is_by_rows][:, [0, 1, 3, 2, 4, 5, 7, 6][: corners.shape[1]]]
        raw.add_mixed(corners, counts[chosen], is_solid[chosen], labels[chosen])
    steps = np.maximum(counts[is_line] - 1, 0)
    starts = np.repeat(first[is_line] - np.cumsum(steps) + steps, steps) + np.arange(steps.sum())
    raw.add_edges(nodes[starts[:, None] + [0, 1]], labelled(np.repeat(labels[is_line], steps)))
    if name == "CellEntityIds" and raw.facet_groups:
        side = "surface" if raw.solids else "curve"
        raw.notes.append(f"a VTK file from Gmsh keeps only the first physical group of each {side}")
    return raw


def _without_gmsh_signs(labels: Array, is_side: Array) -> Array:
    """Return the cells' group numbers without the minus sign that Gmsh gives a reversed side."""
    saved_all = (labels[~is_side] == -1).any()  # under SaveAll, -1 also stands for no group
    return np.where(saved_all & (labels == -1), np.where(is_side, -1, 0), np.abs(labels))


def _require_supported(path: Path, types: Array, counts: Array) -> None:
    for kind in np.unique(types).tolist():
        sizes = set(np.unique(counts[types == kind]).tolist())
        allowed = {3, 4} if kind == _POLYGON else {_CORNERS.get(kind)}
        if kind in (*_POINTS, _POLYLINE) or sizes <= allowed:
            continue
        if kind in _CURVED:
            cause = unsupported.CURVED
        elif kind == _STRIP:
            cause = "triangle strips are not supported; apply ParaView's Triangulate filter"
        elif kind == _POLYGON and max(sizes) > 4:
            cause = unsupported.POLYGONS
        elif kind in _CORNERS or kind == _POLYGON:
            cause = "a cell has the wrong number of nodes"
        else:
            cause = _OTHER_SOLIDS.get(kind, "there is no such type")
        raise file_error(path, f"it has cells of VTK type {kind}: {cause}")
