"""What a mesh file lists, whatever its format. Nothing here is checked for its geometry yet."""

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
Names = Mapping[int, Mapping[int, str]] | None  # dimension: label: name

# More labels than this on cells are serial numbers, not materials.
_MOST_REGIONS = 1000
_NOT_LABELS = ("gmsh:geometrical", "obj:group_ids")
_PREFERRED_LABELS = ("gmsh:physical", "medit:ref", "CellEntityIds")


@dataclass
class RawMesh:
    """The nodes, elements and named groups of a mesh file, as read and not yet checked.

    Nodes count from 0. Elements are kept as lists of arrays. A file with `solids` is 3D: its
    triangles and quadrilaterals are then faces, whose `regions` take the boundary conditions.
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

    @property
    def facet_groups(self) -> dict[str, list[Array]]:
        """The groups that can take a boundary condition: of faces in 3D, of edges in 2D."""
        return self.regions if self.solids else self.edge_groups

    def add_cells(self, cells: Array, regions: Groups | None = None) -> None:
        """Add triangles or quadrilaterals to this mesh, with their named groups `regions`.

        Each row lists a cell's nodes. In rows of four, a triangle repeats its last node.
        """
        if len(cells):
            _name_rows(self.regions, regions or {}, self.cell_count)
            self.blocks.append(cells.astype(np.int64, copy=False))
            self.cell_count += len(cells)

    def add_edges(self, edges: Array, groups: Groups) -> None:
        for name, rows in groups.items():
            if len(rows):
                self.edge_groups.setdefault(name, []).append(edges[rows].astype(np.int64))

    def add(self, elements: Array, groups: Groups, is_solid: bool = False) -> None:
        """Add elements of one kind to this mesh: edges, 2D cells, or 3D cells if `is_solid`.

        Each row lists nodes (a hexahedron's in VTK's order). `groups` maps names to row indices.
        """
        if not is_solid:
            (self.add_edges if elements.shape[1] == 2 else self.add_cells)(elements, groups)
        elif len(elements):
            _name_rows(self.volumes, groups, self.solid_count)
            self.solids.append(elements.astype(np.int64, copy=False))
            self.solid_count += len(elements)

    def add_mixed(
        self, nodes: Array, counts: Array, is_solid: Array, labels: Array, names: Names = None
    ) -> None:
        """Add elements of several kinds to this mesh: edges, 2D cells and 3D cells (`is_solid`).

        Element i has the first counts[i] nodes of nodes[i], and belongs to the group numbered
        labels[i]. `names` gives the groups' names, by dimension and then by number.
        """
        for dimension, width, is_kind in (
            (1, 2, counts == 2),
            (2, 4, ~is_solid & (counts > 2)),
            (3, 4, is_solid & (counts == 4)),
            (3, 8, is_solid & (counts == 8)),
        ):
            groups = labelled(labels[is_kind], (names or {}).get(dimension))
            self.add(nodes[is_kind, :width], groups, dimension == 3)

    def cells(self) -> Array:
        """The nodes of the mesh's triangles and quadrilaterals, with one row for each cell.

        Rows have three nodes if all cells are triangles. Otherwise they have four, and a triangle
        repeats its last node.
        """
        if all(block.shape[1] == 3 or (block[:, 3] == block[:, 2]).all() for block in self.blocks):
            return np.vstack([block[:, :3] for block in self.blocks])
        return np.vstack([block[:, [0, 1, 2, -1]] for block in self.blocks])


def _name_rows(named: dict[str, list[Array]], groups: Groups, start: int) -> None:
    if len(groups) <= _MOST_REGIONS:
        for name, rows in groups.items():
            named.setdefault(name, []).append(rows + start)


def labelled(labels: Array, names: Mapping[int, str] | None = None) -> dict[str, Array]:
    """Map each group's name to the indices of the elements that have its number in `labels`.

    A group missing from `names` is named by its number. The label 0 means no group.
    """
    order = np.argsort(labels, kind="stable")
    values, starts = np.unique(labels[order], return_index=True)
    groups: dict[str, Array] = {}
    for label, rows in zip(values.tolist(), np.split(order, starts[1:]), strict=False):
        if label:
            name = (names or {}).get(label) or str(label)
            groups[name] = np.append(groups[name], rows) if name in groups else rows
    return groups


def label_array(names: list[str]) -> str | None:
    """Choose among a file's cell data arrays the one likeliest to hold group numbers, or None."""
    own = [name for name in names if not name.startswith("vtk") and name not in _NOT_LABELS]
    return next((name for name in [*_PREFERRED_LABELS, *own] if name in own), None)


def all_in(names: Iterable[str], count: int) -> dict[str, Array]:
    """Map each group name to all the element indices 0, ..., count - 1."""
    return dict.fromkeys(names, np.arange(count))


def padded(values: Array, first: Array, counts: Array) -> Array:
    """Cut a flat array into a table whose row i has the counts[i] values from index first[i].

    Short rows repeat their last value, so that all have the same width, which is at least 4.
    """
    columns = np.arange(counts.max(initial=4))
    return values[first[:, None] + np.minimum(columns, counts[:, None] - 1)]


def cell_sides(cells: Array, sides: Array) -> Array:
    """Return the two end nodes of side sides[i] of each 2D cell i. Side s starts at corner s."""
    corners = np.where(cells[:, -1] == cells[:, 2], 3, 4)
    ends = np.column_stack([sides % corners, (sides + 1) % corners])
    return np.take_along_axis(cells, ends, axis=1)


class Numbering:
    """A map from the numbers that a file gives its nodes or elements to their rows in it."""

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
        """Convert the file's node or element `numbers` to indices from 0; refuse unknown ones."""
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
