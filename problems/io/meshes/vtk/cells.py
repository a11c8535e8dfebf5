"""VTK's cells: a type for each, and their nodes in one flat list."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from meshsweep.problems.io.meshes.raw import (
    CURVED,
    POLYGONS,
    POLYHEDRA,
    PRISMS,
    PYRAMIDS,
    RawMesh,
    labelled,
    padded,
)
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.arrays import Array

# The lists of a PolyData, in the order of its cell data, and the type of their cells.
POLYDATA_TYPES = (2, 4, 7, 6)

_POINTS, _POLYLINE, _STRIP, _POLYGON, _PIXEL = (0, 1, 2), 4, 6, 7, 8
_VOXEL = 11
# Lagrange (68 to 72) and Bézier cells (75 to 79) are straight if they have only their corners.
_SOLIDS = {10: 4, _VOXEL: 8, 12: 8, 71: 4, 72: 8, 78: 4, 79: 8}
_CORNERS = {3: 2, 5: 3, _PIXEL: 4, 9: 4, 68: 2, 69: 3, 70: 4, 75: 2, 76: 3, 77: 4, **_SOLIDS}
_CURVED = {*range(21, 26), 28, 29, 30, *range(33, 37), *range(68, 73), *range(75, 80)}
_OTHER_SOLIDS = {
    **dict.fromkeys((13, 15, 16, 26, 31, 32, 73, 80), PRISMS),
    **dict.fromkeys((14, 27, 37, 74, 81), PYRAMIDS),
    **dict.fromkeys((41, 42), POLYHEDRA),
}
_NO_LABELS = ("gmsh:geometrical", "obj:group_ids")
_PREFERRED = ("gmsh:physical", "medit:ref", "CellEntityIds")


class Cells(NamedTuple):
    types: Array
    first: Array  # where each cell starts in `nodes`
    counts: Array
    nodes: Array


def from_offsets(path: Path, types: Array | int, ends: Array, nodes: Array) -> Cells:
    counts = np.diff(ends, prepend=0)
    if (counts < 0).any() or (ends < 0).any() or ends.max(initial=0) != len(nodes):
        raise file_error(path, "its cells' offsets do not fit their list of nodes")
    types = np.full(len(ends), types) if isinstance(types, int) else types
    return Cells(types, ends - counts, counts, nodes)


def joined(parts: list[Cells]) -> Cells:
    shifts = np.cumsum([0] + [len(part.nodes) for part in parts])
    moved = [part._replace(first=part.first + shifts[i]) for i, part in enumerate(parts)]
    return Cells(*map(np.concatenate, zip(*moved, strict=True)))


def label_name(whole_arrays: list[str]) -> str | None:
    """Which of the cell arrays of whole numbers says the groups."""
    own = [n for n in whole_arrays if not n.startswith("vtk") and n not in _NO_LABELS]
    return next((name for name in [*_PREFERRED, *own] if name in own), None)


def raw_mesh(path: Path, points: Array, cells: Cells, arrays: Mapping[str, Array]) -> RawMesh:
    """`arrays` are the cell data that hold one whole number for each cell."""
    types, first, counts, nodes = cells
    if len(types) != len(counts):
        raise file_error(path, f"it has {len(counts)} cells, but {len(types)} cell types")
    _require_supported(path, types, counts)
    raw, name = RawMesh(points), label_name(list(arrays))
    labels = np.zeros(len(types), int) if name is None else arrays[name].astype(np.int64)
    if len(labels) != len(types):
        raise file_error(path, f"its cell array '{name}' does not have one value for each cell")
    is_line = (types == _POLYLINE) | (counts == 2) & ~np.isin(types, _POINTS)
    is_solid = np.isin(types, list(_SOLIDS))
    is_cell = ~is_line & ~is_solid & ~np.isin(types, _POINTS)
    if name == "CellEntityIds":
        labels = _without_gmsh_signs(labels, is_cell | is_line if is_solid.any() else is_line)
    is_voxel = types == _VOXEL
    voxels = nodes[first[is_voxel, None] + [0, 1, 3, 2, 4, 5, 7, 6]]
    raw.add_solids(voxels, labelled(labels[is_voxel]))
    rest = is_solid & ~is_voxel
    raw.add_listed_solids(nodes, first[rest], counts[rest], labels[rest])
    corners = padded(nodes, first[is_cell], counts[is_cell])
    is_pixel = types[is_cell] == _PIXEL
    corners[is_pixel] = corners[is_pixel][:, [0, 1, 3, 2]]
    raw.add_cells(corners, labelled(labels[is_cell]))
    steps = np.maximum(counts[is_line] - 1, 0)
    starts = np.repeat(first[is_line] - np.cumsum(steps) + steps, steps) + np.arange(steps.sum())
    raw.add_edges(nodes[starts[:, None] + [0, 1]], labelled(np.repeat(labels[is_line], steps)))
    if name == "CellEntityIds" and (raw.regions if raw.solids else raw.edge_groups):
        side = "surface" if raw.solids else "curve"
        raw.notes.append(f"a VTK file from Gmsh keeps only the first physical group of each {side}")
    return raw


def _without_gmsh_signs(labels: Array, is_side: Array) -> Array:
    """Gmsh negates the group of a reversed side. Under SaveAll, -1 also stands for no group."""
    saved_all = (labels[~is_side] == -1).any()
    return np.where(saved_all & (labels == -1), np.where(is_side, -1, 0), np.abs(labels))


def _require_supported(path: Path, types: Array, counts: Array) -> None:
    for kind in np.unique(types).tolist():
        sizes = set(np.unique(counts[types == kind]).tolist())
        allowed = {3, 4} if kind == _POLYGON else {_CORNERS.get(kind)}
        if kind in (*_POINTS, _POLYLINE) or sizes <= allowed:
            continue
        if kind in _CURVED:
            cause = CURVED
        elif kind == _STRIP:
            cause = "triangle strips are not supported; apply ParaView's Triangulate filter"
        elif kind == _POLYGON and max(sizes) > 4:
            cause = POLYGONS
        elif kind in _CORNERS or kind == _POLYGON:
            cause = "a cell has the wrong number of nodes"
        else:
            cause = _OTHER_SOLIDS.get(kind, "there is no such type")
        raise file_error(path, f"it has cells of VTK type {kind}: {cause}")
