"""ANSYS Fluent's .msh. It lists edges with the cells on either side; meshio lists cells' nodes."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from meshsweep.problems.io.meshes.containers import as_text
from meshsweep.problems.io.meshes.numbers import CUT_SHORT, numbers_in
from meshsweep.problems.io.meshes.raw import Numbering, RawMesh, all_in, labelled, padded
from meshsweep.problems.io.meshes.unsupported import POLYGONS
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.arrays import Array

_NODES, _CELLS, _FACES = 10, 12, 13
_IN_3D = "a 3D Fluent mesh is not read; export it as Abaqus .inp, or from ParaView as .vtu"
_INTERIOR = 2  # the type of a zone of faces that bound nothing
_SOLID_ZONES = (2, 4, 5, 6)  # the types of zones of 3D cells
_CORNERS = {1: 3, 3: 4}  # by the type of a zone of cells
# A prefix marks binary data, of single (20) or double (30) precision.
_SECTION = re.compile(r"\(\s*(20|30)?(1[023])\s*\(((?:\s*+[0-9a-fA-F]{1,12}+){4,5})\s*\)\s*(\()?")
_ZONE = re.compile(r"\(\s*(?:39|45)\s*\(\s*(\d{1,9})\s+[\w-]+\s+([^\s()]+)")


def read(path: Path, data: bytes) -> RawMesh:
    is_binary = b"Binary Section" in data or (b"\0" in data and b"(2 " in data)
    text = data.decode("latin-1") if is_binary else as_text(path, data)
    names = {int(zone): name for zone, name in _ZONE.findall(text)}
    numbers, points, faces = [np.empty(0, int)], [], [np.empty((0, 4), int)]
    listed, edges, zones = [], [], []
    for index, (zone, first, last, kind, form), table in _sections(path, text):
        if index == _NODES and table is not None:
            if table.shape[1] not in (2, 3):
                raise file_error(path, f"among its nodes, {CUT_SHORT}")
            numbers.append(np.arange(first, last + 1))
            points.append(np.pad(table, ((0, 0), (0, 3 - table.shape[1]))))
        elif index == _CELLS:
            if form in _SOLID_ZONES:
                raise file_error(path, _IN_3D)
            zones.append((zone, first, last))
            if table is not None and table.shape[1] == _CORNERS.get(form):
                listed.append(table)
        elif index == _FACES and table is not None:
            if table.shape[1] != (4 if form == 2 else 5) or form not in (0, 2):
                raise file_error(path, f"its faces are not edges: {_IN_3D}")
            faces.append(table[:, -4:])
            if kind != _INTERIOR:
                edges.append((names.get(zone, str(zone)), table[:, -4:-2]))
    numbering = Numbering(path, np.concatenate(numbers))
    raw = RawMesh(np.vstack(points))
    for name, ends in edges:
        raw.add_edges(numbering.places(ends), all_in([name], len(ends)))
    for cells in listed:
        raw.add_cells(numbering.places(cells))
    if not listed:
        ends, sides = np.hsplit(np.vstack(faces), 2)
        ids, cells = _cells_from_faces(path, raw.points, numbering.places(ends), sides)
        labels = np.zeros(len(ids), int)
        for zone, first, last in sorted(zones):
            labels[(first <= ids) & (ids <= last)] = zone
        raw.add_cells(cells, labelled(labels, names))
    if raw.cell_count < max((last - first + 1 for _, first, last in zones), default=0):
        raise file_error(path, f"among its cells, {CUT_SHORT}")
    return raw


def _sections(path: Path, text: str) -> Iterator[tuple[int, list[int], Array | None]]:
    """Yield (type code, header numbers, data rows or None) for each section of a Fluent mesh.

    The type code says what the section lists, such as nodes, cells or faces.
    """
    position = 0
    while found := _SECTION.search(text, position):
        index, position = int(found[2]), found.end()
        header = [*(int(word, 16) for word in found[3].split()), 0, 0, 0, 0][:5]
        count, table = header[2] - header[1] + 1, None
        if found[4]:
            end = text.find("End of Binary Section" if found[1] else ")", position)
            if end < 0 or count < 1:
                raise file_error(path, f"in section {index}, {CUT_SHORT}")
            body, position = text[position:end], end
            if found[1]:
                values = _binary_values(body, index, count, found[1] == "30", header[4])
            else:
                values = _text_values(path, body, index)
            if len(values) % count or (index != _CELLS and not len(values)):
                cause = f"in section {index}, the rows are not as announced"
                raise file_error(path, f"{cause}: the file is damaged, or the mesh is 3D")
            table = values.reshape(count, len(values) // count)
        yield index, header, table


def _text_values(path: Path, body: str, index: int) -> Array:
    if index == _NODES:
        return numbers_in(path, body, "the nodes")
    try:
        return np.array([int(word, 16) for word in body.split()], np.int64)
    except (ValueError, OverflowError):
        raise file_error(path, f"section {index} must hold hexadecimal numbers") from None


def _binary_values(body: str, index: int, count: int, is_double: bool, form: int) -> Array:
    data = body.encode("latin-1", "replace").rpartition(b")")[0]
    if len(data) % 4 == 2:  # meshio puts line ends around the data
        data = data[1:-1]
    kind = "<f8" if is_double else "<f4"
    if index != _NODES:  # Fluent's whole numbers have four bytes, and meshio's may have eight
        is_long = index == _CELLS and len(data) == 8 * count * _CORNERS.get(form, 0)
        kind = "<i8" if is_long else "<i4"
    values = np.frombuffer(data, kind, len(data) // int(kind[-1]))
    return values.astype(float if index == _NODES else np.int64)


def _cells_from_faces(path: Path, points: Array, ends: Array, sides: Array) -> tuple[Array, Array]:
    """Build 2D cells from a list of edges. Return the cells' numbers and their corner nodes.

    Edge i joins the two nodes `ends[i]` and lies between the two cells `sides[i]`.
    """
    pairs = np.column_stack([np.tile(sides, 2).ravel(), np.repeat(ends, 2, axis=1).ravel()])
    pairs, uses = np.unique(pairs[pairs[:, 0] > 0], axis=0, return_counts=True)
    ids, first, cell, counts = np.unique(
        pairs[:, 0], return_index=True, return_inverse=True, return_counts=True
    )
    if (uses != 2).any() or (counts < 3).any():
        raise file_error(path, "the faces of a cell do not close: it is cut short or damaged")
    if (counts > 4).any():
        raise file_error(path, POLYGONS)
    x, y = points[pairs[:, 1], :2].T
    dx, dy = (values - (np.bincount(cell, values) / counts)[cell] for values in (x, y))
    order = np.lexsort((np.arctan2(dy, dx), cell))  # by the angle around each cell's centre
    return ids, padded(pairs[order, 1], first, counts)
