"""Abaqus and CalculiX .inp: nodes, elements, and the sets and surfaces that name them."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from meshsweep.problems.io.meshes.containers import as_text, beside, contents, keyword_spans
from meshsweep.problems.io.meshes.numbers import TextNumbers
from meshsweep.problems.io.meshes.raw import Groups, Numbering, RawMesh, all_in, cell_sides
from meshsweep.problems.io.meshes.unsupported import CURVED, solid_by_nodes
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import excerpt

_INCLUDE = re.compile(r'(?im)^[ \t]*\*INCLUDE[ \t]*,[ \t]*INPUT[ \t]*=[ \t]*"?([^"\n,]+).*')
_KEYWORD = re.compile(r"\n[ \t]*\*(.*)")
_LINES = re.compile(r"T[23]D\d|B[23]\d|R2D2|RAX2|RB[23]D2|DC1D\d|[SM]AX\d")
_SURFACES = re.compile(r"(?:CP[SE]G?|CG?AX|DC?C2D|DCAX|AC2D|ACAX|S|DS|STRI|M3D|R3D|SFM3D)\d")
_SOLIDS = re.compile(r"(?:[A-Z]*C3D|SC)(\d\d?)")  # with the count of its nodes
# The corners of the faces S1, S2 and so on, by the solid's count of nodes.
_FACES = {
    4: [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
    8: [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]],
}
_MOST_FILES = 100
_FLAT = "in Abaqus/CAE, write it with 'Do not use parts and assemblies in input files'"


class _Card(NamedTuple):
    keyword: str
    options: dict[str, str]
    start: int
    stop: int


def companions(path: Path) -> list[Path]:
    files = [path]
    _with_includes(path, as_text(path, contents(path)), files)
    return list(dict.fromkeys(files))


def _with_includes(path: Path, text: str, files: list[Path]) -> str:
    """Replace each *INCLUDE line by the text of its file, and append that file to `files`."""

    def included(match: re.Match[str]) -> str:
        files.append(file := beside(path, match[1]))
        if len(files) > _MOST_FILES:
            raise file_error(path, f"it includes itself, or over {_MOST_FILES} files")
        return _with_includes(path, as_text(file, contents(file)), files)

    return _INCLUDE.sub(included, text)


def read(path: Path, data: bytes) -> RawMesh:
    text = _with_includes(path, as_text(path, data), [])
    deck = _Deck(path, re.sub(r"(?m)^[ \t]*\*\*.*", "", text))
    for line, start, stop in keyword_spans(deck.text, _KEYWORD):
        keyword, *settings = line.split(",")
        pairs = (setting.partition("=") for setting in settings)
        options = {key.strip().upper(): value.strip(' \t"') for key, _, value in pairs}
        deck.take(_Card(keyword.strip().upper(), options, start, stop))
    return deck.mesh()


class _Deck:
    """The nodes, elements and sets of an Abaqus input file, gathered keyword by keyword."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text, self._blanked = path, text, text.replace(",", " ")
        self.node_numbers, self.points = [np.empty(0, np.int64)], [np.empty((0, 3))]
        self.elements = [np.empty((0, 6), np.int64)]  # number, count of nodes, four nodes
        self.solids: list[Array] = []  # number, nodes
        self.sets: dict[str, dict[str, Array]] = {"NSET": {}, "ELSET": {}}
        self.surfaces: list[tuple[str, Array, int]] = []  # name, elements, side
        self.without_sides: set[str] = set()  # surfaces that leave their sides to Abaqus
        self._spelling: dict[str, str] = {}  # names are alike in any case
        self._seen: set[str] = set()

    def take(self, card: _Card) -> None:
        if card.keyword == "NODE":
            self._read_nodes(card)
        elif card.keyword == "ELEMENT":
            self._read_elements(card)
        elif card.keyword in self.sets:
            self._add_to_set(card.keyword, card, self._members(card))
        elif card.keyword == "SURFACE" and card.options.get("TYPE", "ELEMENT").upper() == "ELEMENT":
            self._read_surface(card)
        elif card.keyword in ("PART", "INSTANCE"):
            if card.keyword in self._seen or self._numbers(card).values.any():
                raise file_error(self.path, f"it has several parts, or a moved one; {_FLAT}")
            self._seen.add(card.keyword)
        elif card.keyword in ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY") or (
            card.keyword == "SYSTEM" and self._numbers(card).values.any()
        ):
            cause = "is not supported; list every node and element, in global coordinates"
            raise file_error(self.path, f"*{card.keyword} {cause}")

    def _numbers(self, card: _Card) -> TextNumbers:
        if "INPUT" in card.options:
            raise file_error(self.path, f"INPUT= on *{card.keyword} is not read; use *INCLUDE")
        return TextNumbers(self.path, self._blanked, card.start, card.stop)

    def _first_spelling(self, name: str) -> str:
        return self._spelling.setdefault(name.upper(), name)

    def _add_to_set(self, kind: str, card: _Card, members: Array) -> None:
        if kind in card.options:
            name, sets = self._first_spelling(card.options[kind]), self.sets[kind]
            sets[name] = np.union1d(sets.get(name, members), members)

    def _read_nodes(self, card: _Card) -> None:
        numbers = self._numbers(card)
        starts, widths = numbers.rows(3)
        points = numbers.values[starts[:, None] + np.minimum([1, 2, 3], widths[:, None] - 1)]
        points[widths == 3, 2] = 0
        self.points.append(points)
        self.node_numbers.append(numbers.whole(starts))
        self._add_to_set("NSET", card, self.node_numbers[-1])

    def _read_elements(self, card: _Card) -> None:
        kind = card.options.get("TYPE", "").upper()
        if solid := _SOLIDS.match(kind):
            self._read_solids(card, kind, int(solid[1]))
            return
        allowed = (3, 4) if _SURFACES.match(kind) else (2,) if _LINES.match(kind) else ()
        if not allowed:
            cause = "they are not supported"
            raise file_error(self.path, f"it has elements of type {excerpt(kind)}: {cause}")
        numbers = self._numbers(card)
        starts, widths = numbers.rows(1 + allowed[0])
        if (widths > 1 + allowed[-1]).any():
            raise file_error(self.path, f"it has elements of type {kind}: {CURVED}")
        if len(set(widths.tolist())) > 1:
            cause = "the element has the wrong number of nodes"
            raise numbers.error(cause, starts[widths.argmin()])
        table = numbers.whole(starts[:, None] + np.minimum(np.arange(5), widths[:, None] - 1))
        self.elements.append(np.insert(table, 1, widths - 1, axis=1))
        self._add_to_set("ELSET", card, table[:, 0])

    def _read_solids(self, card: _Card, kind: str, size: int) -> None:
        if size not in _FACES:
            cause = f"it has elements of type {excerpt(kind)}: {solid_by_nodes(size)}"
            raise file_error(self.path, cause)
        numbers = self._numbers(card)  # an element may go on in the next line
        if len(numbers.values) % (1 + size):
            raise numbers.error(f"each element of type {kind} must have {size} nodes")
        self.solids.append(numbers.integers(len(numbers.values)).reshape(-1, 1 + size))
        self._add_to_set("ELSET", card, self.solids[-1][:, 0])

    def _element_numbers(self) -> Array:
        return np.concatenate([table[:, 0] for table in self.elements + self.solids])

    def _named(self, kind: str, word: str) -> Array:
        """Return the node or element (`kind`) numbers of `word`, a set name or a number."""
        for name in (word.strip('"'), word.strip('"').partition(".")[2]):
            if re.fullmatch("[0-9]{1,15}", name):
                return np.array([int(name)])
            if (known := self._spelling.get(name.upper(), "")) in self.sets[kind]:
                return self.sets[kind][known]
        raise file_error(self.path, f"{excerpt(word)} is used, but is no *{kind}")

    def _members(self, card: _Card) -> Array:
        if "GENERATE" not in card.options:
            words = re.findall(r'"[^"\n]*"|[^\s,]+', self.text[card.start : card.stop])
            members = [self._named(card.keyword, word) for word in words]
            return np.concatenate([np.empty(0, int), *members])
        numbers, members = self._numbers(card), [np.empty(0, int)]
        is_of_nodes = card.keyword == "NSET"
        known = np.concatenate(self.node_numbers) if is_of_nodes else self._element_numbers()
        for start, width in zip(*numbers.rows(2), strict=True):
            first, last, step, *_ = *numbers.whole(start + np.arange(width)), 1
            is_in = (first <= known) & (known <= last) & ((known - first) % max(step, 1) == 0)
            members.append(known[is_in])
        return np.concatenate(members)

    def _read_surface(self, card: _Card) -> None:
        for line in self.text[card.start : card.stop].split("\n"):
            members, _, face = (word.strip() for word in line.strip(" \t,").partition(","))
            name = self._first_spelling(card.options.get("NAME", ""))
            if re.fullmatch("S[1-6]|E[1-4]", face.upper()):
                side = int(face[1]) - 1
                self.surfaces.append((name, self._named("ELSET", members), side))
            elif members:
                self.without_sides.add(name)

    def mesh(self) -> RawMesh:
        table, known = np.vstack(self.elements), np.concatenate(self.node_numbers)
        of_nodes = Numbering(self.path, known)
        of_elements = Numbering(self.path, self._element_numbers(), "element")
        raw, nodes = RawMesh(np.vstack(self.points)), of_nodes.places(table[:, 2:])
        for is_kind, width in ((table[:, 1] == 2, 2), (table[:, 1] > 2, 4)):
            raw.add(nodes[is_kind, :width], self._groups(table[is_kind, 0]))
        for solids in self.solids:
            raw.add(of_nodes.places(solids[:, 1:]), self._groups(solids[:, 0]), is_solid=True)
        if not raw.solids:
            for name, members, side in self.surfaces:
                edges = cell_sides(nodes[of_elements.places(members)], np.full(len(members), side))
                raw.edge_groups.setdefault(name, []).append(edges)
        elif len({block.shape[1] for block in raw.solids}) == 1:  # a mixture is refused later
            self._add_faces(raw, of_elements, len(table))
        raw.node_sets = {n: np.flatnonzero(np.isin(known, s)) for n, s in self.sets["NSET"].items()}
        return raw

    def _groups(self, elements: Array) -> Groups:
        """Map each *ELSET to its members' positions in `elements`. Skip names starting with _."""
        sets = {name: members for name, members in self.sets["ELSET"].items() if name[:1] != "_"}
        rows = {name: np.flatnonzero(np.isin(elements, sets[name])) for name in sets}
        return {name: found for name, found in rows.items() if len(found)}

    def _add_faces(self, raw: RawMesh, of_elements: Numbering, first_solid: int) -> None:
        solids = np.vstack(raw.solids)
        corners = _FACES[solids.shape[1]]
        for name in self.without_sides:
            raw.unusable[name] = "it does not name its faces; give each as S1, S2 and so on"
        for name, members, side in self.surfaces:
            rows = of_elements.places(members) - first_solid
            if side >= len(corners) or (rows < 0).any():
                raw.unusable[name] = "it holds sides that are no faces of its solids"
            else:
                raw.add_cells(solids[rows][:, corners[side]], all_in([name], len(rows)))
        for name in raw.unusable:
            raw.regions.pop(name, None)
