"""What a mesh file lists, whatever its format. Nothing here is checked for its geometry yet."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import InputError

# An error about one of several rows, which names that row's place in the file.
RowError = Callable[[int, str], InputError]
Groups = Mapping[str, Array]  # name: rows

TETRAHEDRA_ALONE = "mesh it with tetrahedra alone: in Gmsh, without Recombine"
PRISMS = f"prisms are not supported; {TETRAHEDRA_ALONE}"
PYRAMIDS = f"pyramids are not supported; {TETRAHEDRA_ALONE}"
POLYHEDRA = "polyhedra are not supported; apply ParaView's Tetrahedralize filter"
CURVED = "curved (higher-order) cells are not supported; export the mesh at order 1"
POLYGONS = "cells of more than four sides are not supported; triangulate them"

# More labels than this on cells are serial numbers, not materials.
_MOST_REGIONS = 1000


@dataclass
class RawMesh:
    """Node numbers count from 0. Cells and groups are lists of the pieces that were added.

    A file with `solids` is 3D. Its triangles and quadrilaterals are then faces, and their
    `regions` are the groups that take conditions.
    """

    points: Array
    blocks: list[Array] = field(default_factory=list)
    regions: dict[str, list[Array]] = field(default_factory=dict)  # name: rows of `cells()`
    edge_groups: dict[str, list[Array]] = field(default_factory=dict)  # name: pairs of nodes
    solids: list[Array] = field(default_factory=list)
    volumes: dict[str, list[Array]] = field(default_factory=dict)  # name: rows of all `solids`
    node_sets: dict[str, Array] = field(default_factory=dict)
    node_markers: Array | None = None  # 0 for none
    dirichlet_nodes: Array | None = None
    dirichlet_values: Array | None = None  # by node
    cell_error: RowError | None = None
    notes: list[str] = field(default_factory=list)  # what the user should know of the reading
    unusable: dict[str, str] = field(default_factory=dict)  # name: why it takes no condition
    cell_count: int = 0
    solid_count: int = 0

    def add_cells(self, cells: Array, regions: Groups | None = None) -> None:
        """Rows of three or four nodes. In rows of four, a triangle repeats its last node."""
        if not len(cells):
            return
        _name_rows(self.regions, regions or {}, self.cell_count)
        self.blocks.append(cells.astype(np.int64, copy=False))
        self.cell_count += len(cells)

    def add_solids(self, solids: Array, volumes: Groups | None = None) -> None:
        """Tetrahedra in rows of four nodes, or hexahedra in rows of eight in VTK's order."""
        if not len(solids):
            return
        _name_rows(self.volumes, volumes or {}, self.solid_count)
        self.solids.append(solids.astype(np.int64, copy=False))
        self.solid_count += len(solids)

    def add_listed_solids(
        self,
        values: Array,
        first: Array,
        counts: Array,
        labels: Array,
        names: Mapping[int, str] | None = None,
    ) -> None:
        """Solids of either kind, whose nodes start at `first` in a flat list."""
        for corners in (4, 8):
            is_kind = counts == corners
            nodes = values[first[is_kind, None] + np.arange(corners)]
            self.add_solids(nodes, labelled(labels[is_kind], names))

    def add_edges(self, edges: Array, groups: Groups) -> None:
        for name, rows in groups.items():
            if len(rows):
                self.edge_groups.setdefault(name, []).append(edges[rows].astype(np.int64))

    def add(self, elements: Array, groups: Groups, is_solid: bool = False) -> None:
        """Solids, or else edges or cells by the number of their nodes."""
        if is_solid:
            self.add_solids(elements, groups)
        else:
            (self.add_edges if elements.shape[1] == 2 else self.add_cells)(elements, groups)

    def add_mixed(
        self, nodes: Array, counts: Array, labels: Array, names: Mapping[int, str] | None = None
    ) -> None:
        """Edges and cells in any order, as `padded` gives them. Single nodes are left out."""
        is_edge, is_cell = counts == 2, counts > 2
        self.add_edges(nodes[is_edge, :2], labelled(labels[is_edge], names))
        self.add_cells(nodes[is_cell], labelled(labels[is_cell]))

    def cells(self) -> Array:
        """Four nodes a row if there is any quadrilateral, else three."""
        if all(block.shape[1] == 3 or (block[:, 3] == block[:, 2]).all() for block in self.blocks):
            return np.vstack([block[:, :3] for block in self.blocks])
        return np.vstack([block[:, [0, 1, 2, -1]] for block in self.blocks])


def _name_rows(named: dict[str, list[Array]], groups: Groups, start: int) -> None:
    if len(groups) <= _MOST_REGIONS:
        for name, rows in groups.items():
            named.setdefault(name, []).append(rows + start)


def unsupported_solid(kind: str) -> str:
    """Why a solid is refused, by the name that its format gives it. Empty if it is no solid."""
    causes = {"wedge|pris|penta": PRISMS, "pyra": PYRAMIDS, "polyh": POLYHEDRA, "tet|hex": CURVED}
    return next((cause for words, cause in causes.items() if re.search(words, kind.lower())), "")


def solid_by_nodes(count: int) -> str:
    """Why a solid with neither four nor eight nodes is refused."""
    return PRISMS if count in (6, 15, 18) else PYRAMIDS if count in (5, 13, 14) else CURVED


def labelled(labels: Array, names: Mapping[int, str] | None = None) -> dict[str, Array]:
    """The rows of each label but 0, under its name or else its number."""
    order = np.argsort(labels, kind="stable")
    values, starts = np.unique(labels[order], return_index=True)
    groups: dict[str, Array] = {}
    for label, rows in zip(values.tolist(), np.split(order, starts[1:]), strict=False):
        if label:
            name = (names or {}).get(label) or str(label)
            groups[name] = np.append(groups[name], rows) if name in groups else rows
    return groups


def all_in(names: Iterable[str], count: int) -> dict[str, Array]:
    return dict.fromkeys(names, np.arange(count))


def padded(values: Array, first: Array, counts: Array, width: int = 4) -> Array:
    """`width` nodes for each element of a flat list. One that has fewer repeats its last."""
    return values[first[:, None] + np.minimum(np.arange(width), counts[:, None] - 1)]


def cell_sides(cells: Array, sides: Array) -> Array:
    """The ends of one side of each cell, where side s starts at corner s."""
    corners = np.where(cells[:, -1] == cells[:, 2], 3, 4)
    ends = np.column_stack([sides % corners, (sides + 1) % corners])
    return np.take_along_axis(cells, ends, axis=1)


class Numbering:
    """From the numbers that a file gives its nodes or elements, to their places in its list."""

    def __init__(self, path: Path, numbers: Array, what: str = "node") -> None:
        self._path, self._what = path, what
        self._order = np.argsort(numbers, kind="stable")
        self._sorted = numbers[self._order]
        if not len(numbers):
            raise file_error(path, f"holds no {what}s")
        repeated = self._sorted[1:][np.diff(self._sorted) == 0]
        if len(repeated):
            raise file_error(path, f"{what} number {repeated[0]} is given twice")

    def places(self, numbers: Array, fail: RowError | None = None) -> Array:
        known = self._sorted
        has_gaps = int(known[-1]) - int(known[0]) >= len(known)
        ranks = np.searchsorted(known, numbers) if has_gaps else numbers - known[0]
        ranks = ranks.clip(0, len(known) - 1)
        unknown = known[ranks] != numbers
        if unknown.any():
            place, what = np.argwhere(unknown)[0], self._what
            cause = f"{what} number {numbers[tuple(place)]} is out of range: no such {what}"
            raise fail(place[0], cause) if fail else file_error(self._path, cause)
        return self._order[ranks]
