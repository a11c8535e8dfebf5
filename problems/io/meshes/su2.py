"""SU2's .su2: cells with VTK's type numbers, nodes, and named markers."""

import re
from pathlib import Path

import numpy as np

from meshsweep.problems.io.meshes.containers import as_text, keyword_spans
from meshsweep.problems.io.meshes.numbers import TextNumbers, without_comments
from meshsweep.problems.io.meshes.raw import RawMesh, all_in, padded
from meshsweep.problems.io.meshes.unsupported import CURVED, PRISMS, PYRAMIDS
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.arrays import Array

_CORNERS = {3: 2, 5: 3, 9: 4, 10: 4, 12: 8}
_SOLIDS = (10, 12)
_UNSUPPORTED = {13: PRISMS, 14: PYRAMIDS}


def read(path: Path, data: bytes) -> RawMesh:
    text = without_comments(as_text(path, data)).replace("=", " ")
    # The count of a zone's own nodes may follow that of all its nodes.
    text = re.sub(r"(NPOIN[ \t]+\d+)[ \t]+\d+", r"\1", text)
    raw, dimension, marker, markers_left = RawMesh(np.empty((0, 2))), 2, "", 0
    marked_faces = []
    for keyword, start, stop in keyword_spans(text):
        if keyword == "MARKER_TAG":
            marker = text[start:stop].strip()
        if keyword not in ("NZONE", "NDIME", "NPOIN", "NELEM", "NMARK", "MARKER_ELEMS"):
            continue
        numbers = TextNumbers(path, text, start, stop)
        count = numbers.integer()
        if keyword == "NZONE" and count > 1:
            raise numbers.error("it has several zones; save the one that you want by itself")
        if keyword == "NDIME":
            dimension = 2 if count == 2 else 3
        elif keyword == "NMARK":
            markers_left = count
        elif keyword == "NPOIN":
            starts, _ = numbers.rows(dimension, count)
            raw.points = numbers.values[starts[:, None] + np.arange(dimension)]
        elif keyword == "NELEM":
            raw.add_mixed(*_elements(numbers, count), labels=np.zeros(count, int))
        elif keyword == "MARKER_ELEMS":
            nodes, corners, is_solid = _elements(numbers, count)
            edges, faces = nodes[corners == 2, :2], nodes[(corners > 2) & ~is_solid, :4]
            raw.add_edges(edges, all_in([marker], len(edges)))
            marked_faces.append((faces, all_in([marker], len(faces))))
            markers_left -= 1
    if raw.solids:
        for faces, groups in marked_faces:
            raw.add_cells(faces, groups)
    if markers_left > 0 and (raw.edge_groups or raw.regions):
        raise file_error(path, "it has fewer markers than NMARK announces: it is cut short")
    return raw


def _elements(numbers: TextNumbers, count: int) -> tuple[Array, Array, Array]:
    """Read `count` SU2 elements. Return each one's nodes, its node count, and whether it is 3D."""
    starts, widths = numbers.rows(3, count)
    types = numbers.whole(starts)
    corners = np.select([types == kind for kind in _CORNERS], list(_CORNERS.values()))
    if not corners.all():
        row = corners.argmin()
        unknown = f"element type {types[row]} is not known; {CURVED}"
        raise numbers.error(_UNSUPPORTED.get(types[row], unknown), starts[row])
    is_wrong = ~np.isin(widths - corners, (1, 2))  # the element's own number may come last
    if is_wrong.any():
        raise numbers.error("the element has the wrong number of nodes", starts[is_wrong][0])
    return padded(numbers.whole(slice(None)), starts + 1, corners), corners, np.isin(types, _SOLIDS)
