"""Netgen's .vol files: a keyword for each section, then its count and its rows."""

import re
from pathlib import Path

import numpy as np

from meshsweep.problems.io.meshes.containers import as_text, keyword_spans
from meshsweep.problems.io.meshes.numbers import TextNumbers
from meshsweep.problems.io.meshes.raw import RawMesh, labelled, padded
from meshsweep.problems.io.meshes.unsupported import CURVED, solid_by_nodes
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.arrays import Array


def read(path: Path, data: bytes) -> RawMesh:
    text = as_text(path, data)
    spans = {keyword: (start, stop) for keyword, start, stop in keyword_spans(text)}

    def section(prefix: str) -> TextNumbers | None:
        keyword = next((keyword for keyword in spans if keyword.startswith(prefix)), None)
        return None if keyword is None else TextNumbers(path, text, *spans[keyword])

    def names(keyword: str) -> dict[int, str]:
        lines = text[slice(*spans.get(keyword, (0, 0)))]
        found = re.findall(r"(?m)^[ \t]*(\d{1,9})[ \t]+(\S.*)", lines)
        return {int(number): name.strip() for number, name in found}

    dimension, cells = section("dimension"), section("surfaceelements")
    if dimension is None or cells is None or "points" not in spans or "endmesh" not in spans:
        cause = "a Netgen mesh needs dimension, surfaceelements, points and endmesh"
        raise file_error(path, f"{cause}; this one is cut short or damaged")
    # Names go by codimension, so a flat surface that was meshed in space has them one list later.
    is_plane = dimension.integer() == 2
    cell_names, edge_names = ("materials", "bcnames") if is_plane else ("bcnames", "cd2names")
    nodes = TextNumbers(path, text, *spans["points"])
    starts, widths = nodes.rows(2, nodes.integer())
    raw = RawMesh(nodes.values[starts[:, None] + np.arange(widths.min(initial=3))])
    if solids := section("volumeelements"):
        _add_solids(raw, solids, names("materials"))
    corners, labels = _cells(cells)
    raw.add_cells(corners, labelled(labels, names(cell_names)))
    if segments := section("edgesegments"):
        edges, labels = _edges(segments, "edgesegmentsgi3" in spans, is_plane)
        raw.add_edges(edges, labelled(labels, names(edge_names)))
    raw.facet_groups.pop("default", None)  # Netgen's word for no name, as it is ours
    return raw


def _add_solids(raw: RawMesh, numbers: TextNumbers, names: dict[int, str]) -> None:
    """Read a Netgen file's 3D elements and add them to the mesh `raw`, grouped by material."""
    starts, widths = numbers.rows(6, numbers.integer())
    values = numbers.whole(slice(None))
    counts = values[starts + 1]
    if (is_wrong := widths != 2 + counts).any():
        raise numbers.error("the element has the wrong number of nodes", starts[is_wrong][0])
    if (is_other := ~np.isin(counts, (4, 8))).any():
        raise numbers.error(solid_by_nodes(counts[is_other][0]), starts[is_other][0])
    nodes = padded(values, starts + 2, counts) - 1
    raw.add_mixed(nodes, counts, np.full(len(nodes), True), values[starts], {3: names})


def _cells(numbers: TextNumbers) -> tuple[Array, Array]:
    """Read a Netgen file's surface elements. Return each one's nodes, and its group number."""
    # A row has a surface, a label, two domains, the count of nodes and the nodes.
    starts, widths = numbers.rows(8, numbers.integer())
    counts = numbers.whole(starts + 4)
    if (counts > 4).any():
        raise numbers.error(CURVED, starts[counts.argmax()])
    if (is_short := (counts < 3) | (widths < 5 + counts)).any():
        raise numbers.error("the element has too few nodes", starts[is_short][0])
    places = padded(np.arange(len(numbers.values)), starts + 5, counts)
    return numbers.whole(places) - 1, numbers.whole(starts + 1)


def _edges(numbers: TextNumbers, is_third_layout: bool, is_plane: bool) -> tuple[Array, Array]:
    """Read a Netgen file's edge segments. Return each one's two nodes, and its group number.

    `is_third_layout` says that each row starts with the nodes, and `is_plane` that the mesh is 2D.
    """
    starts, widths = numbers.rows(7 if is_third_layout else 4, numbers.integer())
    if is_third_layout:  # the two nodes first, and the label last, counted from 0
        return numbers.whole(starts[:, None] + [0, 1]) - 1, numbers.whole(starts + 6) + 1
    labels = numbers.whole(starts)
    if not is_plane and (widths > 8).all():
        curves = numbers.whole(starts + 8)  # in space, the first number is that of a face
        labels = curves if len(np.unique(curves)) > 1 else labels
    return numbers.whole(starts[:, None] + [2, 3]) - 1, labels
