"""Exodus II, with the side sets that meshio leaves out."""

from pathlib import Path
from typing import Any

import numpy as np

from meshsweep.problems.io.meshes import containers
from meshsweep.problems.io.meshes.raw import Numbering, RawMesh, all_in, cell_sides
from meshsweep.problems.io.meshes.unsupported import CURVED, solid_by_name
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.arrays import Array

_SURFACES, _LINES = ("TRI", "QUAD", "SHELL"), ("BAR", "BEAM", "TRUSS", "EDGE")
_SOLIDS = {"TET": 4, "HEX": 8}
# The corners of each side, by the solid's count of nodes.
_FACES = {
    4: [[0, 1, 3], [1, 2, 3], [0, 3, 2], [0, 2, 1]],
    8: [[0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [0, 4, 7, 3], [0, 3, 2, 1], [4, 5, 6, 7]],
}


def read(path: Path, data: bytes) -> RawMesh:
    netcdf = containers.optional_library(path, "netCDF4")
    # From memory, a classic file is read past its end unless some padding follows it.
    memory = data + bytes(4096)
    with containers.through_library(path, "Exodus II"), netcdf.Dataset("m", memory=memory) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        arrays = file.variables
        wanted = ("coord", "connect", "elem_ss", "side_ss", "node_ns", "eb_", "ss_", "ns_")
        size = sum(8 * int(array.size) for name, array in arrays.items() if name.startswith(wanted))
        if size > 8 * len(data):
            containers.require_bounded(path, size)
        return _mesh(path, arrays)


def _mesh(path: Path, arrays: dict[str, Any]) -> RawMesh:
    axes = [arrays[name][:] for name in ("coordx", "coordy", "coordz") if name in arrays]
    raw = RawMesh(np.array(axes or arrays["coord"][:]).T)
    elements, first_sides, solid_sizes = [], [], []
    for name, block in _entities(arrays, "eb", "connect"):
        kind, nodes = block.elem_type.upper(), block[:].astype(np.int64) - 1
        size = nodes.shape[1]
        is_solid = _SOLIDS.get(kind[:3]) == size and not kind.startswith("HEXSHELL")
        if is_solid or size in ((3, 4) if kind.startswith(_SURFACES) else (2,)):
            raw.add(nodes, all_in([name], len(nodes)), is_solid)
        elif size > 1:
            cause = CURVED if kind.startswith(_SURFACES + _LINES) else "they are not supported"
            cause = solid_by_name(kind) or cause
            raise file_error(path, f"it has cells of type {kind}: {cause}")
        elements.append(nodes[:, np.minimum(np.arange(8), size - 1)])
        solid_sizes.append(np.full(len(nodes), size * is_solid))
        # Sides 1 and 2 of a shell are its faces, and a triangle in space is a shell.
        is_shell = "SHELL" in kind or (kind.startswith("TRI") and raw.points.shape[1] == 3)
        first_sides.append(np.full(len(nodes), 3 if is_shell else 1))
    table, first_side = np.vstack(elements), np.concatenate(first_sides)
    solid_size = np.concatenate(solid_sizes)
    numbering = Numbering(path, np.arange(1, len(table) + 1), "element")
    for name, members in _entities(arrays, "ss", "elem_ss"):
        rows = numbering.places(members[:].astype(np.int64))
        sides = arrays[members.name.replace("elem", "side")][:] - first_side[rows]
        if raw.solids:
            _add_faces(path, raw, name, table[rows], solid_size[rows], sides)
        elif (sides < 0).any():
            raw.unusable[name] = "it holds the faces of shells, and a condition needs edges"
        else:
            raw.add_edges(cell_sides(table[rows, :4], sides), all_in([name], len(rows)))
    for name, members in _entities(arrays, "ns", "node_ns"):
        raw.node_sets[name] = members[:].astype(np.int64) - 1
    return raw


def _add_faces(
    path: Path, raw: RawMesh, name: str, nodes: Array, solid_size: Array, sides: Array
) -> None:
    """Add an Exodus side set (a list of element faces) to the mesh `raw`, as the group `name`.

    Face i is side `sides[i]`, counted from 0, of the element with the nodes `nodes[i]`.
    `solid_size[i]` is that element's number of corners, or 0 for a shell (a surface element).
    The two faces of a shell are its sides -2 and -1.
    """
    is_shell = solid_size == 0
    if (sides[is_shell] >= 0).any():
        raw.unusable[name] = "it holds the edges of shells, and a condition needs faces"
        return
    raw.add_cells(nodes[is_shell, :4], all_in([name], is_shell.sum()))
    for size, corners in _FACES.items():
        is_kind = solid_size == size
        if not np.isin(sides[is_kind], range(len(corners))).all():
            raise file_error(path, f"a side's number in the set '{name}' is out of range")
        faces = np.take_along_axis(nodes[is_kind], np.array(corners)[sides[is_kind]], axis=1)
        raw.add_cells(faces, all_in([name], len(faces)))


def _entities(arrays: dict[str, Any], prefix: str, stem: str) -> list[tuple[str, Any]]:
    """List (name, array) for each element block, node set or side set of an Exodus file.

    `prefix` and `stem` select the kind. For element blocks they are "eb" and "connect", as the file
    has the names in "eb_names" and the arrays in "connect1", "connect2", ...
    """
    names: Array | list[Array] = arrays[f"{prefix}_names"][:] if f"{prefix}_names" in arrays else []
    numbers = arrays[f"{prefix}_prop1"][:] if f"{prefix}_prop1" in arrays else []
    places = [key.removeprefix(stem) for key in arrays if key.startswith(stem)]
    found = []
    for place in sorted(int(place) - 1 for place in places if place.isdecimal()):
        name = names[place].tobytes().partition(b"\0")[0] if place < len(names) else b""
        number = numbers[place] if place < len(numbers) else place + 1
        title = name.decode(errors="replace").strip() or str(number)
        found.append((title, arrays[f"{stem}{place + 1}"]))
    return found
