"""Gmsh, VTK and Medit files, through meshio.

meshio is strict about layout, so text is tidied first. It is lax about content: it drops cells
that it does not know or that a count leaves out, so those counts are checked here.
"""

import io
import re
import tempfile
import warnings
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

import numpy as np

from problems.reading.meshes.checks import RawMesh
from problems.reading.meshes.tabular import labelled_groups
from problems.reading.meshes.tidying import tidied
from problems.reading.text import file_error
from solvers.arrays import Array

FORMATS = {".msh": "gmsh", ".vtk": "vtk", ".vtu": "vtu", ".mesh": "medit", ".meshb": "medit"}

_SOLIDS = ("tetra", "hexahedron", "wedge", "pyramid", "polyhedron")
_LABELS = ("gmsh:physical", "medit:ref", "CellEntityIds")


def read(path: Path, data: bytes, text: str | None) -> RawMesh:
    kind = FORMATS[path.suffix.lower()]
    if text is not None:
        data = tidied(path, kind, text).encode()
    mesh = _through_meshio(path, kind, data)
    announced = re.findall(rb"""(?:NumberOfCells=["']|\nCELL_TYPES\s)\s*(\d{1,15})""", data)
    total, found = sum(map(int, announced)), sum(len(block.data) for block in mesh.cells)
    if announced and found != total:
        cause = "the rest are of an unsupported type, or lie in further pieces"
        raise file_error(path, f"only {found} of its {total} cells can be read: {cause}")
    if mesh.points.ndim != 2:
        raise file_error(path, "holds no nodes")
    return RawMesh(mesh.points, _surface_cells(path, mesh), _edge_groups(mesh))


def _through_meshio(path: Path, kind: str, data: bytes) -> Any:
    import meshio

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "mesh" + path.suffix.lower())
        copy.write_bytes(data)
        try:
            with redirect_stderr(io.StringIO()), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return getattr(meshio, kind).read(str(copy))  # meshio.read exits on failure
        except IndexError:
            raise file_error(
                path, "a node number is out of range, or a line is cut short"
            ) from None
        except Exception as failure:  # a damaged file can end in any exception
            detail = str(failure)[:200] or type(failure).__name__
            if "gmsh:physical" in detail:
                detail = "only some elements are in physical groups; save it as text"
            raise file_error(path, f"cannot be read as a {kind} mesh ({detail})") from None


def _surface_cells(path: Path, mesh: Any) -> Array:
    kinds = {block.type for block in mesh.cells if len(block.data)} - {"vertex", "line"}
    names = ", ".join(sorted(kinds))
    if any(solid in names.lower() for solid in _SOLIDS):
        raise file_error(path, f"the mesh is 3D ({names}); only 2D meshes are supported")
    if kinds == {"triangle", "quad"}:
        raise file_error(path, "the mesh is mixed: it has both triangles and quadrilaterals")
    if kinds - {"triangle", "quad"}:
        cause = "curved (higher-order) and polygonal cells are not supported"
        raise file_error(path, f"it has cells of type {names}; {cause}")
    blocks = [block.data for block in mesh.cells if block.type in kinds and len(block.data)]
    return np.vstack(blocks).astype(np.int64) if blocks else np.empty((0, 3), int)


def _edge_groups(mesh: Any) -> dict[str, Array]:
    """Named groups by their names, and the others by their numbers."""
    names = {
        str(value[0]): name
        for name, value in mesh.field_data.items()
        if np.shape(value) == (2,) and value[1] == 1
    }
    whole = [
        key for key, blocks in mesh.cell_data.items() if blocks and blocks[0].dtype.kind in "iu"
    ]
    key = next(
        (key for key in [*_LABELS, *whole] if key in whole and key != "gmsh:geometrical"), None
    )
    pieces: dict[str, list[Array]] = {}
    for index, block in enumerate(mesh.cells):
        if block.type != "line":
            continue
        labels = mesh.cell_data[key][index].ravel() if key else np.empty(0)
        if len(labels) == len(block.data):
            for label, edges in labelled_groups(block.data, labels).items():
                pieces.setdefault(names.get(label, label), []).append(edges)
        # The labels hold only the first group of an edge. Gmsh 4 gives the others as sets.
        for name in set(names.values()) & set(mesh.cell_sets):
            pieces.setdefault(name, []).append(block.data[mesh.cell_sets[name][index]])
    return {name: np.vstack(pieces[name]) for name in sorted(pieces)}
