"""The kinds of cells and the formats that are not read, each with advice for the user."""

import re
from collections.abc import Iterable
from pathlib import Path

from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.errors import InputError

TETRAHEDRA_ALONE = "mesh it with tetrahedra alone: in Gmsh, without Recombine"
PRISMS = f"prisms are not supported; {TETRAHEDRA_ALONE}"
PYRAMIDS = f"pyramids are not supported; {TETRAHEDRA_ALONE}"
POLYHEDRA = "polyhedra are not supported; apply ParaView's Tetrahedralize filter"
CURVED = "curved (higher-order) cells are not supported; export the mesh at order 1"
POLYGONS = "cells of more than four sides are not supported; triangulate them"

_BY_GMSH = "convert it with: gmsh {name} -save -o mesh.msh"
_BY_PARAVIEW = "open it in ParaView, apply Merge Blocks or Clean to Grid, and save it as .vtu"
_MESH_IT = "mesh it with: gmsh -2 {name} -o mesh.msh, or with -3 for a solid"
_EXPORT = "export the mesh from its program as .msh, .vtk or .inp"

_KNOWN = {
    ".unv": ("an I-DEAS universal file", f"{_EXPORT}, or from SALOME as .med"),
    ".cgns": ("CGNS", _BY_GMSH),
    ".neu": ("a Gambit neutral file", _EXPORT),
    ".diff": ("Diffpack", _EXPORT),
    ".p3d": ("Plot3D", _EXPORT),
    ".wrl .vrml": ("VRML", _BY_GMSH),
    ".ply2": ("PLY2", _BY_GMSH),
    ".geo .step .stp .iges .igs .brep": ("a geometry without a mesh", _MESH_IT),
    ".pvtu .pvtp .pvd .vtm": ("a VTK collection of files", _BY_PARAVIEW),
    ".vts .vtr .vti": ("a structured VTK grid in XML", _BY_PARAVIEW),
    ".vtkhdf": ("VTKHDF", _BY_PARAVIEW),
    ".foam": ("an OpenFOAM case", _BY_PARAVIEW),
    ".case": ("EnSight", _BY_PARAVIEW),
    ".cas": ("a Fluent case", "write the mesh alone, as .msh"),
    ".plt .szplt": ("binary Tecplot", "save it from Tecplot as text, .dat"),
    ".h5 .hdf5": ("HDF5", "name the .xdmf file that describes it"),
    ".zip .tar .tgz .7z": ("an archive", "unpack it, and name the mesh inside"),
    ".wkt": ("well-known text", "convert it with: meshio convert {name} mesh.vtu"),
    ".mat": ("a MATLAB file", "write its nodes and cells as .coord, .topol and .bound"),
    ".mphtxt .mphbin": ("COMSOL", "export the mesh from COMSOL as Nastran, .nas"),
    ".cdb": ("an ANSYS APDL database", _EXPORT),
    ".key .k": ("LS-DYNA", _EXPORT),
    ".rad": ("Radioss", _EXPORT),
    ".mail": ("Code_Aster", _EXPORT),
    ".ir3": ("Iridum", _EXPORT),
    ".f3grid": ("FLAC3D", "convert it with: meshio convert {name} mesh.vtu"),
    ".m": ("a MATLAB script", _EXPORT),
    ".pos .x3d .svg": ("a view for display", _EXPORT),
}


def solid_by_name(kind: str) -> str:
    """Return why the 3D element type `kind`, such as "wedge", is unsupported; "" if not 3D."""
    causes = {"wedge|pris|penta": PRISMS, "pyra": PYRAMIDS, "polyh": POLYHEDRA, "tet|hex": CURVED}
    return next((cause for words, cause in causes.items() if re.search(words, kind.lower())), "")


def solid_by_nodes(count: int) -> str:
    """Return the message that says why a 3D element with `count` nodes is unsupported."""
    return PRISMS if count in (6, 15, 18) else PYRAMIDS if count in (5, 13, 14) else CURVED


def format_error(path: Path, suffix: str, readable: Iterable[str]) -> InputError:
    """The error for a file whose format is not read, with advice on how to convert it."""
    for suffixes, (title, way_out) in _KNOWN.items():
        if suffix in suffixes.split():
            cause = f"is {title}, which is not read; {way_out.format(name=path.name)}"
            return file_error(path, cause)
    known = ", ".join(sorted(readable))
    return file_error(path, f"'{suffix}' is not a known mesh format; use one of {known}")
