"""Gmsh's formats 1, 2 and 4, as in the chapter "File formats" of its manual."""

from pathlib import Path

from meshsweep.problems.io.meshes.gmsh import version2, version4
from meshsweep.problems.io.meshes.gmsh.sections import Sections
from meshsweep.problems.io.meshes.raw import RawMesh
from meshsweep.problems.io.text.decoding import file_error

_NO_CELLS = (
    "holds no triangles or quadrilaterals, and no solids. Once there is a physical group, Gmsh "
    "saves only what is in one: add a Physical Surface, and mesh with gmsh -2, or in 3D a "
    "Physical Volume, and mesh with gmsh -3"
)
_EMPTY_GROUP = {
    2: "format 2 loses the groups under Mesh.SaveAll; save without it, or in format 4.1",
    4: "it has no elements in the file",
}


def read(path: Path, data: bytes) -> RawMesh:
    file = Sections(path, data)
    major = int(file.version)
    if major not in (1, 2, 4) or file.version > 4.1:
        cause = f"Gmsh's format {file.version:g} is not supported"
        raise file_error(path, f"{cause}; save with Mesh.MshFileVersion = 4.1 or 2.2")
    raw = (version4 if major == 4 else version2).read(file)
    if not raw.cell_count and not raw.solids:
        raise file_error(path, _NO_CELLS)
    names, filled = (file.names[2], raw.regions) if raw.solids else (file.names[1], raw.edge_groups)
    needed = "faces" if raw.solids else "curves"
    for name in file.names[0].values():
        raw.unusable[name] = f"it is a group of points, and a condition needs {needed}"
    for number, name in names.items():
        raw.unusable[str(number)] = f"that group goes by its name, '{name}'"
    for name in set(names.values()) - set(filled):
        raw.unusable[name] = _EMPTY_GROUP[max(major, 2)]
        raw.notes.append(f"the group '{name}' is empty: {raw.unusable[name]}")
    raw.notes.sort()
    if file.has("Periodic"):
        raw.notes.append("the file's periodic sides are not joined: each takes its own condition")
    return raw
