"""Readers of mesh files. Each gives a `RawMesh`, which `problems.meshes.files` then checks."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from meshsweep.problems.io.matrices.packed import inner_name
from meshsweep.problems.io.meshes import (
    abaqus,
    dolfin,
    exodus,
    fluent,
    gmsh,
    gmsh2,
    gmsh4,
    library,
    medit,
    netgen,
    su2,
    tabular,
    triangle,
    unsupported,
    vtk_legacy,
    vtk_xml,
    xdmf,
)
from meshsweep.problems.io.meshes.containers import as_text, contents
from meshsweep.problems.io.meshes.raw import RawMesh
from meshsweep.problems.io.text.decoding import decode, file_error

# Formats of several files: their suffixes, and how many of those must be there.
_FAMILIES = (
    ((".coord", ".topol", ".bound"), 3),
    ((".node", ".ele", ".edge", ".poly", ".face"), 2),
)
_COMPANIONS = {".inp": abaqus.companions, ".xml": dolfin.companions}
_COMPANIONS |= dict.fromkeys((".xdmf", ".xmf"), xdmf.companions)


def _read_msh(path: Path, data: bytes) -> RawMesh:
    """Read a .msh file as Gmsh's, Fluent's or FreeFem's, which all use this suffix."""
    start = decode(data[:20_000]) or data[:20_000].decode("latin-1")
    if re.search(r"\$(?:MeshFormat|NOD|Nodes|Comments)", start):
        file = gmsh.Sections(path, data)
        return (gmsh4 if file.version >= 4 else gmsh2).read(file)
    if re.match(r"\s*\(\s*\d", start):
        return fluent.read(path, data)
    return tabular.read_freefem(path, as_text(path, data))


_READERS: dict[str, Callable[[Path, bytes], RawMesh]] = {
    **dict.fromkeys((".msh", ".msh1", ".msh2", ".msh22", ".msh4", ".gmsh"), _read_msh),
    **dict.fromkeys((".vtu", ".vtp"), vtk_xml.read),
    **dict.fromkeys((".xdmf", ".xmf"), xdmf.read),
    **dict.fromkeys((".e", ".exo", ".ex2", ".g"), exodus.read),
    ".inp": abaqus.read,
    ".mesh": medit.read,
    ".su2": su2.read,
    ".vol": netgen.read,
    ".vtk": vtk_legacy.read,
    ".xml": dolfin.read,
}


def _suffix(path: Path) -> str:
    return inner_name(path.name.lower()).suffix


def companions(path: Path) -> list[Path]:
    """List all files that make up the mesh at `path`, such as mesh.node and mesh.ele."""
    for suffixes, needed in _FAMILIES:
        if path.suffix.lower() in suffixes:
            spell = str.upper if path.suffix.isupper() else str.lower
            files = [path.with_suffix(spell(suffix)) for suffix in suffixes]
            missing = [file for file in files[:needed] if not file.is_file()]
            if not path.is_file():
                raise file_error(path, "no such file")
            if missing:
                cause = f"its companion file {missing[0].name} is missing"
                if path.suffix.lower() == ".poly":
                    cause += f"; mesh it with: triangle -pq {path.name}, and name the .1.node file"
                raise file_error(path, cause)
            return [file for file in files if file.is_file()]
    return _COMPANIONS[_suffix(path)](path) if _suffix(path) in _COMPANIONS else [path]


@np.errstate(all="ignore")  # a damaged file may hold any number, which the checks then refuse
def read_raw(files: list[Path]) -> RawMesh:
    """Read a mesh from the files that `companions` lists. The suffix chooses the reader."""
    path, suffix = files[0], _suffix(files[0])
    if path.suffix.lower() == ".coord":
        return tabular.read_coord(*files)
    if path.suffix.lower() == ".node":
        return triangle.read({file.suffix.lower(): file for file in files})
    if suffix in _READERS:
        return _READERS[suffix](path, contents(path))
    if suffix in library.FORMATS:
        return library.read(path, contents(path), suffix)
    if any(suffix in suffixes for suffixes, _ in _FAMILIES):
        raise file_error(path, "a mesh of several tables must be unpacked first")
    raise unsupported.format_error(path, suffix, {*_READERS, *library.FORMATS, ".coord", ".node"})
