"""What Gmsh's formats 1, 2 and 4 share: sections from $Name to $EndName, names and types."""

import re
from collections import defaultdict
from pathlib import Path

from meshsweep.problems.io.meshes.containers import as_text
from meshsweep.problems.io.meshes.numbers import (
    BinaryNumbers,
    Numbers,
    TextNumbers,
    without_comments,
)
from meshsweep.problems.io.meshes.raw import RawMesh
from meshsweep.problems.io.meshes.unsupported import PRISMS, PYRAMIDS
from meshsweep.problems.io.text.decoding import decode, file_error

CORNERS = {15: 1, 1: 2, 2: 3, 3: 4, 4: 4, 5: 8}  # by element type
SOLIDS = (4, 5)
ONE_PARTITION = (
    "holds only one partition of a mesh; save the whole with Mesh.PartitionSplitMeshFiles = 0"
)

_PRISMS = {6, 13, 18, 90, 91, *range(106, 118)}
_PYRAMIDS = {7, 14, 19, *range(118, 133)}
_LAST_TYPE = 140
# Version, the size of a count, and the number 1 to show the byte order.
_BINARY_HEADER = re.compile(
    rb"\$MeshFormat\s+(\d(?:\.\d+)?) +1 +([48])\r?\n(\x01\0\0\0|\0\0\0\x01)"
)
_NAME = re.compile(r'^\s*(?:([0-3])\s+)?-?(\d{1,15})\s+"(.*)"', re.MULTILINE)
_NO_CELLS = (
    "holds no triangles or quadrilaterals, and no solids. Once there is a physical group, Gmsh "
    "saves only what is in one: add a Physical Surface, and mesh with gmsh -2, or in 3D a "
    "Physical Volume, and mesh with gmsh -3"
)
_EMPTY_GROUP = {
    2: "format 2 loses the groups under Mesh.SaveAll; save without it, or in format 4.1",
    4: "it has no elements in the file",
}


def why_unsupported(element_type: int) -> str:
    if element_type in _PRISMS | _PYRAMIDS:
        return PRISMS if element_type in _PRISMS else PYRAMIDS
    if not 0 < element_type <= _LAST_TYPE:
        return f"{element_type} is no element type of Gmsh: the file is damaged"
    return (
        f"curved (higher-order) cells are not supported, and element type {element_type} is one; "
        "mesh with Mesh.ElementOrder = 1"
    )


class Sections:
    """The sections of a Gmsh file, in text or binary, with its version and its groups' names."""

    def __init__(self, path: Path, data: bytes) -> None:
        self.path, self._data = path, data
        header = _BINARY_HEADER.search(data)
        self.is_binary = header is not None
        # Latin-1 has one character for each byte, so places in the text are places in the data.
        self._text = data.decode("latin-1") if header else as_text(path, data)
        self._spans = self._find_sections()
        if header:
            self.version, self.size_kind = float(header[1]), f"u{int(header[2])}"
            self._byte_order = "<" if header[3][0] else ">"
        else:
            self.version, self.size_kind = self._text_version(), "u8"
        self.names = self._names()
        if int(self.version) not in (1, 2, 4) or self.version > 4.1:
            cause = f"Gmsh's format {self.version:g} is not supported"
            raise file_error(path, f"{cause}; save with Mesh.MshFileVersion = 4.1 or 2.2")

    def _find_sections(self) -> dict[str, tuple[int, int]]:
        text, spans = self._text, dict[str, tuple[int, int]]()
        opening, position = re.compile(r"\$(\w+)[^\n]*\n"), 0
        while found := opening.search(text, position):
            name, position = found[1], found.end()
            if text[text.rfind("\n", 0, found.start()) + 1 : found.start()].strip():
                continue  # in a comment
            end = text.find(f"$END{name}" if name.isupper() else f"$End{name}", position)
            if end < 0:
                continue
            if name in spans and name in ("Nodes", "Elements"):
                raise file_error(self.path, f"has several ${name} sections; save it again in Gmsh")
            spans[name], position = (position, end), end + 1
        return spans

    def _text_version(self) -> float:
        if self.has("NOD"):
            return 1
        version, is_binary = self.text_numbers("MeshFormat").floats(2)
        if is_binary or not 1 <= version < 100:
            raise file_error(self.path, "its $MeshFormat section is damaged")
        return float(version)

    def _names(self) -> dict[int, dict[int, str]]:
        """Read the names of the physical groups, as {dimension: {group number: name}}."""
        names: dict[int, dict[int, str]] = defaultdict(dict)
        start, end = self._spans.get("PhysicalNames", (0, 0))
        text = (decode(self._data[start:end]) or "") if self.is_binary else self._text[start:end]
        for dimension, number, name in _NAME.findall(text):
            for each in [int(dimension)] if dimension else [1, 2, 3]:  # format 2.0 gives none
                names[each][int(number)] = name or number
        lines = [line for line in without_comments(text).split("\n") if line.strip()]
        if len(lines[1:]) > len(_NAME.findall(text)):
            raise file_error(self.path, 'each line of $PhysicalNames must read like 1 7 "wall"')
        return names

    def has(self, name: str) -> bool:
        return name in self._spans

    def _span(self, name: str) -> tuple[int, int]:
        if not self.has(name):
            raise file_error(self.path, f"its ${name} section is missing or not closed")
        return self._spans[name]

    def text_numbers(self, name: str) -> TextNumbers:
        return TextNumbers(self.path, self._text, *self._span(name))

    def numbers(self, name: str) -> Numbers:
        if not self.is_binary:
            return self.text_numbers(name)
        start, end = self._span(name)
        return BinaryNumbers(self.path, self._data[:end], start, self._byte_order)

    def counted_binary(self, name: str) -> tuple[int, BinaryNumbers]:
        """Return the entry count of a binary Gmsh 2 section, and a reader of its numbers."""
        start, end = self._span(name)
        line_end = self._text.find("\n", start, end) + 1 or start
        count = TextNumbers(self.path, self._text, start, line_end).integer()
        return count, BinaryNumbers(self.path, self._data[:end], line_end, self._byte_order)


def with_remarks(file: Sections, raw: RawMesh) -> RawMesh:
    """Return the mesh `raw`, with notes on the Gmsh groups that cannot take a boundary condition.

    Raise `InputError` if the mesh has no cells.
    """
    if not raw.cell_count and not raw.solids:
        raise file_error(file.path, _NO_CELLS)
    names, needed = (file.names[2], "faces") if raw.solids else (file.names[1], "curves")
    for name in file.names[0].values():
        raw.unusable[name] = f"it is a group of points, and a condition needs {needed}"
    for number, name in names.items():
        raw.unusable[str(number)] = f"that group goes by its name, '{name}'"
    for name in set(names.values()) - set(raw.facet_groups):
        raw.unusable[name] = _EMPTY_GROUP[max(int(file.version), 2)]
        raw.notes.append(f"the group '{name}' is empty: {raw.unusable[name]}")
    raw.notes.sort()
    if file.has("Periodic"):
        raw.notes.append("the file's periodic sides are not joined: each takes its own condition")
    return raw
