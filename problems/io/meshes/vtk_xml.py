"""VTK's XML files, .vtu and .vtp, with arrays in text, base64 or raw bytes, compressed or not."""

import base64
import binascii
import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from meshsweep.problems.io.meshes import vtk_cells as vtk
from meshsweep.problems.io.meshes.containers import child, inflated, require_bounded, xml_root
from meshsweep.problems.io.meshes.numbers import BinaryNumbers, numbers_in, whole_number
from meshsweep.problems.io.meshes.raw import RawMesh, label_array
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import excerpt

_KINDS = {
    f"{name}{8 * size}": f"{name[0].lower()}{size}"
    for name, sizes in (("Int", (1, 2, 4, 8)), ("UInt", (1, 2, 4, 8)), ("Float", (4, 8)))
    for size in sizes
}
_LISTS = {"Verts": 2, "Lines": 4, "Polys": 7, "Strips": 6}  # their cell types


def read(path: Path, data: bytes) -> RawMesh:
    file = _XmlFile(path, data)
    pieces = file.root.findall("UnstructuredGrid/Piece") + file.root.findall("PolyData/Piece")
    if not pieces:
        raise file_error(path, "holds no unstructured grid; in ParaView, save the data as .vtu")
    points, parts, labels, shift = [], [], [], 0
    name = label_array(list(_whole_arrays(pieces[0])))
    for piece in pieces:
        points.append(_points(file, piece))
        part = _cells(file, piece)
        if ((part.nodes < 0) | (part.nodes >= len(points[-1]))).any():
            raise file_error(path, "a cell's node number is out of range")
        parts.append(part._replace(nodes=part.nodes + shift))
        shift += len(points[-1])
        array = _whole_arrays(piece).get(name or "")
        labels.append(np.zeros(len(part.counts), int) if array is None else file.values(array))
    all_points, cells = np.vstack(points), vtk.joined(parts)
    if len(pieces) > 1:  # each piece has its own copy of the nodes that it shares
        all_points, merged = np.unique(all_points, axis=0, return_inverse=True)
        cells = cells._replace(nodes=merged.ravel()[cells.nodes])
    raw = vtk.raw_mesh(path, all_points, cells, {name: np.concatenate(labels)} if name else {})
    if len(pieces) > 1:
        raw.notes.append(f"its {len(pieces)} pieces were joined wherever nodes coincide")
    return raw


def _whole_arrays(piece: Element) -> dict[str, Element]:
    return {
        array.get("Name", ""): array
        for array in piece.findall("CellData/DataArray")
        if "Int" in array.get("type", "") and array.get("NumberOfComponents", "1") in ("1", "")
    }


def _points(file: "_XmlFile", piece: Element) -> Array:
    count = whole_number(file.path, piece.get("NumberOfPoints"), "NumberOfPoints")
    array = child(file.path, piece, "Points/DataArray")
    width, values = 2 if array.get("NumberOfComponents") == "2" else 3, file.values(array)
    if len(values) != width * count:
        raise file_error(file.path, f"{count} points are announced, but not as many follow")
    return np.pad(values.reshape(count, width), ((0, 0), (0, 3 - width)))


def _cells(file: "_XmlFile", piece: Element) -> vtk.VtkCells:
    def named(parent: Element, name: str) -> Array:
        array = child(file.path, parent, f"DataArray[@Name='{name}']")
        return file.values(array, whole=True)

    parts = []
    for tag, cell_type in {"Cells": None, **_LISTS}.items():
        parent = piece.find(tag)
        if parent is None or not len(parent):
            continue
        types = named(parent, "types") if cell_type is None else cell_type
        ends, nodes = named(parent, "offsets"), named(parent, "connectivity")
        parts.append(vtk.from_offsets(file.path, types, ends, nodes))
        if len(ends) != whole_number(file.path, piece.get(f"NumberOf{tag}"), f"NumberOf{tag}"):
            raise file_error(file.path, f"its {tag} are not as many as announced")
    if not parts:
        raise file_error(file.path, "holds no cells")
    return vtk.joined(parts)


class _XmlFile:
    def __init__(self, path: Path, data: bytes) -> None:
        self.path, self._appended, self._is_raw, self._unpacked = path, b"", False, 0
        if start := re.search(rb"<AppendedData([^>]*)>\s*_", data):  # raw bytes are not XML
            self._appended, self._is_raw = data[start.end() :], b"raw" in start[1]
            data = data[: start.start()] + b"</VTKFile>"
        self.root = xml_root(path, data)
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._size_kind = "u8" if self.root.get("header_type") == "UInt64" else "u4"
        self._compressor = self.root.get("compressor", "")

    def values(self, array: Element, whole: bool = False) -> Array:
        name, kind = array.get("Name", "Points"), _KINDS.get(array.get("type", ""))
        if kind is None:
            raise file_error(self.path, f"the array {excerpt(name)} has no known type of number")
        whole = whole or kind[0] != "f"
        text = " ".join([array.text or "", *(inner.tail or "" for inner in array)])
        if array.get("format", "ascii") == "ascii":
            values = numbers_in(self.path, text, f"the array {excerpt(name)}", whole)
        else:
            data = self._payload(self._stored(array, text))
            values = np.frombuffer(data, self._order + kind, len(data) // int(kind[1]))
        return values.astype(np.int64 if whole else kind)

    def _stored(self, array: Element, text: str) -> bytes:
        """The bytes of a binary <DataArray> as they are stored, with their header."""
        if array.get("format") == "appended":
            offsets = [
                whole_number(self.path, each.get("offset"), "offset")
                for each in [array, *self.root.iterfind(".//*[@offset]")]
            ]
            stored = self._appended[offsets[0] :]
            if later := [offset for offset in offsets if offset > offsets[0]]:
                stored = stored[: min(later) - offsets[0]]
            if self._is_raw:
                return stored
            text = stored.partition(b"<")[0].decode("latin-1")
        try:  # the header may be encoded apart from the data, and so end in padding of its own
            return b"".join(map(base64.b64decode, re.findall("[^=]+=*", "".join(text.split()))))
        except (binascii.Error, ValueError):
            raise file_error(self.path, "its base64 data are damaged") from None

    def _payload(self, stored: bytes) -> bytes:
        """Take the header off a stored array, and decompress the data that follow it."""
        numbers = BinaryNumbers(self.path, stored, 0, self._order)
        if not self._compressor:
            return numbers.take(numbers.integer(self._size_kind), "u1").tobytes()
        if "ZLib" not in self._compressor and "LZMA" not in self._compressor:
            cause = f"{excerpt(self._compressor)} is not supported"
            raise file_error(self.path, f"{cause}; save it with the compressor ZLib, LZMA or none")
        count, blocks = numbers.integers(3, self._size_kind)[0], []
        for size in numbers.integers(count, self._size_kind).tolist():
            block = numbers.take(size, "u1").tobytes()
            blocks.append(inflated(self.path, block, "LZMA" in self._compressor))
            self._unpacked += len(blocks[-1])
            require_bounded(self.path, self._unpacked)
        return b"".join(blocks)
