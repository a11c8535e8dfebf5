"""The formats that meshio reads for us, since it loses nothing of theirs that we need."""

import io
import re
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from meshsweep.problems.io.meshes import containers
from meshsweep.problems.io.meshes.raw import RawMesh, label_array, labelled
from meshsweep.problems.io.meshes.unsupported import CURVED, POLYGONS, solid_by_name
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.arrays import Array


class _Format(NamedTuple):
    title: str
    module: str
    given: str  # what its reader takes: a "text" or "binary" stream, or a "path"
    needs: str = ""


FORMATS = {
    **dict.fromkeys((".bdf", ".nas", ".fem"), _Format("Nastran", "nastran", "text")),
    **dict.fromkeys((".dat", ".tec"), _Format("Tecplot", "tecplot", "text")),
    **dict.fromkeys((".post", ".dato"), _Format("PERMAS", "permas", "text")),
    ".avs": _Format("AVS-UCD", "avsucd", "text"),
    ".h5m": _Format("MOAB", "h5m", "path", "h5py"),
    ".hmf": _Format("HMF", "hmf", "path", "h5py"),
    ".mdpa": _Format("Kratos", "mdpa", "binary"),
    ".med": _Format("MED", "med", "path", "h5py"),
    ".meshb": _Format("binary Medit", "medit", "path"),
    ".obj": _Format("OBJ", "obj", "text"),
    ".off": _Format("OFF", "off", "text"),
    ".ply": _Format("PLY", "ply", "binary"),
    ".stl": _Format("STL", "stl", "path"),
    ".ugrid": _Format("UGRID", "ugrid", "path"),
    ".vtk": _Format("a structured VTK grid", "vtk", "path"),
}

_SOLIDS = {"tetra": 4, "hexahedron": 8}
_CORNERS = {"line": 2, "triangle": 3, "quad": 4, **_SOLIDS}
_MOST_READS_AT_END = 1000


class _FileThatEnds(io.FileIO):
    """A file that raises EOFError when read on at its end, where meshio would loop for ever."""

    reads_at_end = 0

    def readinto(self, buffer: Any) -> int:
        count = super().readinto(buffer)
        self.reads_at_end += not count
        if self.reads_at_end > _MOST_READS_AT_END:
            raise EOFError
        return count


def read(path: Path, data: bytes, suffix: str) -> RawMesh:
    form = FORMATS[suffix]
    if form.needs:
        containers.optional_library(path, form.needs)
    if form.given == "text":
        data = _prepared(path, form.module, containers.as_text(path, data)).encode()
    with tempfile.TemporaryDirectory() as folder, containers.through_library(path, form.title):
        # UGRID tells its layout by a second suffix, as in wing.lb8.ugrid.
        copy = Path(folder, path.name[: path.name.lower().rindex(suffix)] + suffix)
        copy.write_bytes(data)
        if form.needs:
            _prepare_hdf5(path, copy)
        reader = import_module(f"meshio.{form.module}").read  # meshio.read exits on failure
        if form.given == "path":
            return _raw_mesh(path, reader(str(copy)))
        with io.BufferedReader(_FileThatEnds(copy)) as stream:
            is_text = form.given == "text"
            return _raw_mesh(path, reader(io.TextIOWrapper(stream, "utf-8") if is_text else stream))


def _prepared(path: Path, module: str, text: str) -> str:
    """Return a mesh file's text with the header that meshio's reader `module` expects.

    Raise `InputError` for a Tecplot file that does not have exactly one zone.
    """
    if module == "tecplot" and len(re.findall(r"(?im)^\s*ZONE\b", text)) != 1:
        cause = "a Tecplot mesh must have exactly one ZONE"  # meshio would drop the others
        raise file_error(path, f"{cause}; if this is another format, export it as .msh or .vtu")
    if module == "nastran" and "BEGIN BULK" not in text:  # Gmsh writes none
        return "BEGIN BULK\n" + text
    return re.sub(r"^OFF[ \t]+(?=\d)", "OFF\n", text) if module == "off" else text


def _prepare_hdf5(path: Path, copy: Path) -> None:
    """Make the `copy` of an HDF5 mesh file readable by meshio; refuse data that are too large."""
    sizes: list[int] = []
    with import_module("h5py").File(copy, "r+") as store:
        store.visititems(lambda _name, item: sizes.append(getattr(item, "nbytes", 0)))
        # meshio fails on a MED family that is in no group, as Gmsh writes under SaveAll.
        for of_mesh in store.get("FAS", {}).values():
            for families in (of_mesh.get(kind, {}) for kind in ("ELEME", "NOEUD")):
                for name in [name for name in families if "GRO" not in families[name]]:
                    del families[name]
    if sum(sizes) > copy.stat().st_size:
        containers.require_bounded(path, sum(sizes))


def _raw_mesh(path: Path, mesh: Any) -> RawMesh:
    kinds = {block.type for block in mesh.cells if len(block.data)}
    others = ", ".join(sorted(kinds - {"vertex", *_CORNERS}))
    if others:
        cause = solid_by_name(others) or (POLYGONS if "polygon" in others else CURVED)
        raise file_error(path, f"it has cells of type {others}: {cause}")
    raw = RawMesh(np.array(mesh.points, float).reshape(len(mesh.points), -1))
    whole = [
        name
        for name, blocks in mesh.cell_data.items()
        if len(blocks) == len(mesh.cells) and all(np.asarray(b).dtype.kind in "iu" for b in blocks)
    ]
    name = label_array(whole)
    for index, block in enumerate(mesh.cells):
        if block.type == "vertex" or not len(block.data):
            continue
        elements = np.array(block.data, np.int64).reshape(len(block.data), -1)
        if elements.shape[1] != _CORNERS[block.type]:
            raise file_error(path, f"a {block.type} has the wrong number of nodes")
        labels = np.ravel(mesh.cell_data[name][index]) if name else np.empty(0, int)
        groups = _groups(mesh, labels) if len(labels) == len(elements) else {}
        raw.add(elements, groups, block.type in _SOLIDS)
    if any(re.fullmatch(r"G_[12]D_-\d+", name) for name in raw.facet_groups):
        what = "surfaces" if raw.solids else "curves"
        cause = f"Gmsh wrote the reversed {what} of a group without its name; save the mesh as .msh"
        raise file_error(path, cause)
    return raw


def _groups(mesh: Any, labels: Array) -> dict[str, Array]:
    """Map the name of each cell group of a meshio mesh to the indices of its cells.

    `labels` has each cell's group number, or in a MED file the number of a set of groups.
    """
    families = getattr(mesh, "cell_tags", None)
    if families is None:
        return labelled(labels)
    names = {name for members in families.values() for name in members}
    numbers = {name: [n for n, members in families.items() if name in members] for name in names}
    rows = {name: np.flatnonzero(np.isin(labels, numbers[name])) for name in sorted(names)}
    return {name.strip("\0 "): found for name, found in rows.items() if len(found)}
