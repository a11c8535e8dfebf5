"""Medit's .mesh in text, which BAMG, FreeFem, Mmg and Gmsh write."""

import re
from pathlib import Path

import numpy as np

from meshsweep.problems.io.meshes.containers import as_text, keyword_spans
from meshsweep.problems.io.meshes.numbers import TextNumbers
from meshsweep.problems.io.meshes.raw import RawMesh, labelled
from meshsweep.problems.io.meshes.unsupported import CURVED, solid_by_name
from meshsweep.problems.io.text.decoding import file_error

_SOLIDS = {"tetrahedra": 4, "hexahedra": 8, "hexaedra": 8}
_CORNERS = {"edges": 2, "triangles": 3, "quadrilaterals": 4, **_SOLIDS}
# The keywords that are read, and those of the cells that are refused. Others are skipped.
_KEYWORD = rf"dimension|vertices|({'|'.join(_CORNERS)})([pq]\d)?|(prisms|pyramids|pentahedra)\w*"


def read(path: Path, data: bytes) -> RawMesh:
    text = as_text(path, data)
    if "MFEM" in text[:200] and "MeshVersionFormatted" not in text:
        cause = "is in MFEM's format, not Medit's, and that is not read"
        raise file_error(path, f"{cause}; save it from MFEM as .vtk, with Mesh::PrintVTK")
    raw, dimension = RawMesh(np.empty((0, 2))), 0
    for word, start, stop in keyword_spans(text):
        keyword = word.lower()
        if not re.fullmatch(_KEYWORD, keyword):
            continue
        numbers = TextNumbers(path, text, start, stop)
        count = numbers.integer()
        if keyword == "dimension":
            dimension = count
        elif keyword == "vertices":
            if dimension not in (2, 3):
                raise numbers.error("Dimension, 2 or 3, must come before Vertices")
            raw.points = numbers.floats(count * (dimension + 1)).reshape(-1, dimension + 1)[:, :-1]
        elif keyword in _CORNERS:
            width = _CORNERS[keyword] + 1
            table = numbers.integers(count * width).reshape(-1, width)
            raw.add(table[:, :-1] - 1, labelled(table[:, -1]), keyword in _SOLIDS)
        elif count:
            raise file_error(path, solid_by_name(keyword) or CURVED)
        numbers.finish()
    if not len(raw.points):
        raise file_error(path, "is not a Medit mesh: it has no Vertices")
    return raw
