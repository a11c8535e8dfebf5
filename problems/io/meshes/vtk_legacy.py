"""Legacy .vtk files: lines of keywords, each followed by its numbers in text or binary."""

import re
from pathlib import Path

import numpy as np

from meshsweep.problems.io.meshes import library
from meshsweep.problems.io.meshes import vtk_cells as vtk
from meshsweep.problems.io.meshes.containers import as_text
from meshsweep.problems.io.meshes.numbers import CUT_SHORT, BinaryNumbers, TextNumbers, whole_number
from meshsweep.problems.io.meshes.raw import RawMesh
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import excerpt

_KINDS = {
    **{"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8"},
    **{"unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8"},
    **{"float": "f4", "double": "f8", "vtkidtype": "i4", "bit": "u1"},
    **{f"vtktypeint{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"vtktypeuint{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
    **{"vtktypefloat32": "f4", "vtktypefloat64": "f8", "int1": "i4"},  # int1 is FreeFem's
}
_LISTS = {"VERTICES": 2, "LINES": 4, "POLYGONS": 7, "TRIANGLE_STRIPS": 6}  # their cell types
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_COMPONENTS |= {"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1}
_HEADER = r"(?im)^\s*(ASCII|BINARY)\s+DATASET\s+(\w+)[^\n]*"
_LINE = re.compile(r"(?:\s|(?:#|//|% ).*)*+(.*)\n?")
_NEXT_KEYWORD = re.compile(r"\n[ \t]*+(?![-+.\deEdD]+\s|[-+]?(?i:nan|inf)\s|[\s#]|//|% )")


def read(path: Path, data: bytes) -> RawMesh:
    start = re.search(_HEADER, data[:2000].decode("latin-1"))
    is_binary = start is not None and start[1].upper() == "BINARY"
    # Latin-1 has one character for each byte, so places in the text are places in the data.
    text = data.decode("latin-1") if is_binary else as_text(path, data) + "\n"
    header = re.search(_HEADER, text[:4000])
    if header is None:
        raise file_error(path, "is not a VTK file: it lacks the lines ASCII or BINARY, and DATASET")
    if header[2].upper() not in ("UNSTRUCTURED_GRID", "POLYDATA"):
        lines = [" ".join(line.split()) for line in text[header.start() :].split("\n")]
        tidy = "\n".join(["# vtk DataFile Version 4.2", "grid", *filter(None, lines), ""])
        return library.read(path, data if is_binary else tidy.encode(), ".vtk")
    return _LegacyReader(path, text, data if is_binary else None, header.end()).read()


class _LegacyReader:
    def __init__(self, path: Path, text: str, binary: bytes | None, position: int) -> None:
        self.path, self.text, self.binary, self.position = path, text, binary, position
        self.points = np.empty((0, 3))
        self.types = np.empty(0, int)
        self.lists: dict[str, vtk.VtkCells] = {}
        self.labels: dict[str, Array] = {}
        self.data_of, self.rows = "", 0  # POINT_DATA or CELL_DATA, and its length

    def read(self) -> RawMesh:
        in_free_text = False
        while words := self._line():
            if self._geometry(words) or self._attribute(words):
                in_free_text = False
            elif words[0].upper() == "METADATA" or words[-1].lower().endswith("string"):
                in_free_text = True  # it ends at a blank line, but may also hold some
            elif not in_free_text:
                raise file_error(self.path, f"the line {excerpt(' '.join(words))} is not VTK's")
        if "CELLS" in self.lists:
            cells = self.lists["CELLS"]._replace(types=self.types)
        elif self.lists:
            cells = vtk.joined([self.lists[name] for name in _LISTS if name in self.lists])
        else:
            raise file_error(self.path, "holds no CELLS or POLYGONS")
        return vtk.raw_mesh(self.path, self.points, cells, self.labels)

    def _line(self, starting: str = "") -> list[str]:
        """Read the next line's words if it begins with `starting`; else leave it and return []."""
        line = _LINE.match(self.text, self.position)
        if line is None or not line[1].upper().startswith(starting):
            return []
        self.position = line.end()
        return line[1].split()

    def _count(self, words: list[str], index: int) -> int:
        return whole_number(self.path, "".join(words[index : index + 1]), words[0])

    def _array(self, count: int, type_name: str) -> Array:
        kind = _KINDS.get(type_name.lower())
        if kind is None:
            raise file_error(self.path, f"{excerpt(type_name)} is no type of number in VTK")
        if self.binary is not None:
            stored = BinaryNumbers(self.path, self.binary, self.position, ">")
            is_packed = type_name.lower() == "bit"
            values = stored.take((count + 7) // 8 if is_packed else count, kind)
            self.position = stored.position
            values = np.unpackbits(values)[:count] if is_packed else values
        else:
            found = _NEXT_KEYWORD.search(self.text, self.position - 1)
            end = found.start() + 1 if found else len(self.text)
            written = TextNumbers(self.path, self.text, self.position, end)
            values = written.take(count, kind)
            written.finish()
            self.position = end
        return values.astype(kind if kind[0] == "f" else np.int64)

    def _geometry(self, words: list[str]) -> bool:
        """Read the section with the header line `words`, if it describes points or cells.

        Return True if it does, and False for any other section.
        """
        keyword = words[0].upper()
        if keyword == "POINTS" and len(words) == 3:
            self.points = self._array(3 * self._count(words, 1), words[2]).reshape(-1, 3)
        elif (keyword == "CELLS" or keyword in _LISTS) and len(words) == 3:
            counts = self._count(words, 1), self._count(words, 2)
            self.lists[keyword] = self._cells(_LISTS.get(keyword, 0), *counts)
        elif keyword == "CELL_TYPES":
            self.types = self._array(self._count(words, 1), "int")
        elif keyword in ("POINT_DATA", "CELL_DATA"):
            self.data_of, self.rows = keyword, self._count(words, 1)
        else:
            return False
        return True

    def _cells(self, cell_type: int, count: int, size: int) -> vtk.VtkCells:
        if words := self._line("OFFSETS"):  # since version 5.1
            offsets = self._array(count, words[-1])
            words = self._line("CONNECTIVITY")
            if not words:
                raise file_error(self.path, "CONNECTIVITY must follow OFFSETS")
            nodes = self._array(size, words[-1])
            if offsets.dtype.kind == "f" or nodes.dtype.kind == "f":
                raise file_error(self.path, "OFFSETS and CONNECTIVITY must be whole numbers")
            return vtk.from_offsets(self.path, cell_type, offsets[1:], nodes)
        values = self._array(size, "int")  # each cell's count of nodes, then the nodes
        flat, starts, position = values.data, [], 0  # a memoryview is quick to index
        while position < size and flat[position] >= 0:
            starts.append(position)
            position += 1 + flat[position]
        if position != size or len(starts) != count:
            raise file_error(self.path, f"among its cells, {CUT_SHORT}")
        first = np.array(starts, np.int64) + 1
        return vtk.VtkCells(np.full(count, cell_type), first, values[first - 1], values)

    def _attribute(self, words: list[str]) -> bool:
        """Read the section with the header line `words`, if it is a data array such as SCALARS.

        Return True if it is, and False for any other section.
        """
        keyword, colour = words[0].upper(), "unsigned_char" if self.binary else "float"
        if len(words) < 3 or words[-1].lower().endswith("string"):
            return False
        if len(words) == 4 and words[1].isdecimal() and words[2].isdecimal():  # in a FIELD
            if words[3].lower() not in _KINDS:
                return False
            size = self._count(words, 1) * self._count(words, 2)
            self._keep_if_labels(words[0], self._array(size, words[3]))
        elif keyword == "SCALARS":
            components = self._count(words, 3) if len(words) > 3 else 1
            self._line("LOOKUP_TABLE")
            self._keep_if_labels(words[1], self._array(self.rows * components, words[2]))
        elif keyword in _COMPONENTS:
            self._array(self.rows * _COMPONENTS[keyword], words[2])
        elif keyword == "TEXTURE_COORDINATES":
            self._array(self.rows * self._count(words, 2), words[-1])
        elif keyword == "COLOR_SCALARS":
            self._array(self.rows * self._count(words, 2), colour)
        elif keyword == "LOOKUP_TABLE":
            self._array(4 * self._count(words, 2), colour)
        else:
            return keyword == "FIELD"
        return True

    def _keep_if_labels(self, name: str, values: Array) -> None:
        if self.data_of == "CELL_DATA" and values.dtype.kind == "i" and len(values) == self.rows:
            self.labels[name] = values
