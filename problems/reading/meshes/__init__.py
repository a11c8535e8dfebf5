"""Mesh files. Each format gives a `RawMesh`, which `checks` turns into a mesh or refuses."""

import hashlib
from pathlib import Path

from problems.meshes.mesh import Mesh
from problems.reading.meshes import library, tabular
from problems.reading.meshes.checks import RawMesh, checked_mesh
from problems.reading.text import decode, file_error, read_bytes

# Formats of several files: their suffixes, and how many of those must be there.
_FAMILIES = (((".coord", ".topol", ".bound"), 3), ((".node", ".ele", ".edge"), 2))
_KEPT = 16
_read: dict[bytes, Mesh] = {}


def companions(path: Path) -> list[Path]:
    """All files of the mesh that `path` names, in the order of its format."""
    for suffixes, needed in _FAMILIES:
        if path.suffix.lower() in suffixes:
            spell = str.upper if path.suffix.isupper() else str.lower
            files = [path.with_suffix(spell(suffix)) for suffix in suffixes]
            for missing in (file for file in files[:needed] if not file.is_file()):
                cause = f"its companion file {missing.name} is missing"
                raise file_error(path, cause if path.is_file() else "no such file")
            return [file for file in files if file.is_file()]
    return [path]


def read_mesh(path: Path) -> Mesh:
    """Meshes are remembered by content, since every case of a sweep asks for the same few."""
    files = companions(path)
    key = b"".join(hashlib.sha256(read_bytes(file)).digest() for file in files)
    if key not in _read:
        if len(_read) >= _KEPT:
            _read.clear()
        _read[key] = checked_mesh(path, _read_raw(files))
    return _read[key]


def _read_raw(files: list[Path]) -> RawMesh:
    path = files[0]
    suffix = path.suffix.lower()
    if suffix == ".coord":
        return tabular.read_coord(*files)
    if suffix == ".node":
        return tabular.read_triangle(*files)
    if suffix not in library.FORMATS:
        known = ", ".join([*library.FORMATS, ".coord", ".node"])
        raise file_error(path, f"'{suffix}' is not a known mesh format; use one of {known}")
    data = read_bytes(path)
    text = decode(data)
    if suffix == ".msh" and text is not None and "$MeshFormat" not in text:
        return tabular.read_freefem(path, text)
    return library.read(path, data, text)
