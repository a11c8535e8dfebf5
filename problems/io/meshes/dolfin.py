"""DOLFIN's .xml, with the markers that it holds or that dolfin-convert wrote beside it."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from meshsweep.problems.io.meshes.containers import child, contents, xml_root
from meshsweep.problems.io.meshes.numbers import numbers_in
from meshsweep.problems.io.meshes.raw import Groups, Numbering, RawMesh, labelled
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.arrays import Array

# A cell's dimension, and its corners in our order.
_CELLS = {
    "triangle": (2, (0, 1, 2)),
    "quadrilateral": (2, (0, 1, 3, 2)),
    "tetrahedron": (3, (0, 1, 2, 3)),
    "hexahedron": (3, (0, 1, 3, 2, 4, 5, 7, 6)),
}
_UNMARKED = 2**31 - 1  # from here up, a value is the largest of its type, which stands for none


def companions(path: Path) -> list[Path]:
    stem = path.name[: path.name.lower().rindex(".xml")]
    names = [f"{stem}_{kind}_region.xml" for kind in ("facet", "physical")]
    files = [path.with_name(name + ending) for name in names for ending in ("", ".gz")]
    return [path, *filter(Path.is_file, files)]


def read(path: Path, data: bytes) -> RawMesh:
    root = xml_root(path, data)
    mesh = root.find(".//mesh")
    if mesh is None:
        raise file_error(path, "is not a DOLFIN mesh: it has no <mesh>. Name the mesh's own file")
    kind = mesh.get("celltype")
    if kind not in _CELLS:
        raise file_error(path, f"its cells are of type {kind}; only 2D and 3D meshes are supported")
    dimension, corners = _CELLS[kind]
    vertices = child(path, mesh, "vertices")
    axes = ["x", "y", "z"] if mesh.get("dim") == "3" else ["x", "y"]
    raw = RawMesh(_table_by_index(path, vertices, axes, whole=False))
    cells = _table_by_index(
        path, child(path, mesh, "cells"), [f"v{k}" for k in corners], whole=True
    )
    raw.add(cells, {}, dimension == 3)
    marked = (str(dimension - 1), str(dimension))
    trees = [(file, xml_root(file, contents(file))) for file in companions(path)[1:]]
    for file, tree in [(path, mesh), *trees]:
        for markers in [*tree.iter("mesh_value_collection"), *tree.iter("mesh_function")]:
            if len(markers) and markers.get("dim") in marked and "dim" not in markers[0].attrib:
                _add_markers(file, raw, np.sort(cells, axis=1), markers)
    return raw


def _table(path: Path, parent: Element, keys: list[str], whole: bool = True) -> Array:
    """Read the attributes `keys` of each child of an XML element, as a row of numbers."""
    text = " ".join(entry.get(key, "") for entry in parent for key in keys)
    values = numbers_in(path, text if whole else f"{text} 0.0", f"<{parent.tag}>", whole)
    values = values if whole else values[:-1]  # the point keeps a huge marker from overflowing
    size = parent.get("size", str(len(parent))).strip()
    if len(values) != len(parent) * len(keys) or size != str(len(parent)):
        cause = f"<{parent.tag}> must have {size[:20]} entries, each with {', '.join(keys)}"
        raise file_error(path, cause)
    return values.reshape(len(parent), len(keys))


def _table_by_index(path: Path, parent: Element, keys: list[str], whole: bool) -> Array:
    numbering = Numbering(path, _table(path, parent, ["index"]).ravel(), "entry")
    return _table(path, parent, keys, whole)[numbering.places(np.arange(len(parent)))]


def _add_markers(path: Path, raw: RawMesh, cells: Array, markers: Element) -> None:
    values = _table(path, markers, ["value"], whole=False).ravel()
    groups = labelled(np.where(np.abs(values) < _UNMARKED, values, 0).astype(np.int64))
    dimension, sides_are = (3, "faces") if raw.solids else (2, "edges")
    is_by_cell = markers.tag == "mesh_value_collection"
    is_of_cells = markers.get("dim") == str(dimension)
    places = _table(path, markers, ["cell_index", "local_entity"] if is_by_cell else ["index"])
    if not is_of_cells and cells.shape[1] != dimension + 1:
        cause = f"markers on {sides_are} are read only for triangles and tetrahedra; use XDMF"
        raise file_error(path, cause)
    sides = _opposite(cells)
    is_numbered = not is_by_cell and not is_of_cells
    numberings = _side_numberings(sides.reshape(-1, dimension)) if is_numbered else []
    count = len(numberings[0]) if numberings else len(cells)
    if places.min() < 0 or places[:, 0].max() >= count or places[:, 1:].max(initial=0) > dimension:
        raise file_error(path, "an index is out of range: these markers are of another mesh")
    if is_of_cells:
        regions = raw.volumes if raw.solids else raw.regions
        for name, rows in groups.items():
            regions.setdefault(name, []).append(places[rows, 0])
    elif is_by_cell:
        raw.add(sides[places[:, 0], places[:, 1]], groups)
    elif len(places) != count:
        raise file_error(path, f"it marks {len(places)} {sides_are}, but the mesh has {count}")
    else:
        choices = [edges[places[:, 0]] for edges in numberings]
        late, early = (_scatter(edges, groups, sides) for edges in choices)
        raw.add(choices[early < late], groups)
        if early == late and groups:
            note = f"the {sides_are} in {path.name} were taken as DOLFIN 2019 numbers them"
            raw.notes.append(note)


def _opposite(simplices: Array) -> Array:
    """List the nodes of each simplex's sides, where side i lies opposite node i, as in DOLFIN."""
    corners = range(simplices.shape[1])
    return simplices[:, [[k for k in corners if k != i] for i in corners]]


def _side_numberings(sides: Array) -> list[Array]:
    """List a mesh's distinct sides in two orders: sorted by node, and by first appearance.

    Versions of DOLFIN number the sides in either order, and the file does not say which.
    """
    edges, first = np.unique(sides, axis=0, return_index=True)
    return [edges, edges[np.argsort(first)]]


def _scatter(numbered: Array, groups: Groups, sides: Array) -> tuple[int, int]:
    """Score a guess at how a file numbers the sides of its cells; lower is more plausible.

    `numbered` lists the sides in the guessed order, and `sides` those of every cell. A wrong guess
    breaks up the boundary `groups`, so the score is (their loose ends, the cells they touch).
    """
    width, loose, touched = numbered.shape[1], 0, 0
    weights = (sides.max() + 1) ** np.arange(width)  # an overflow only mixes the keys
    for rows in groups.values():
        ends = _opposite(numbered[rows]) @ weights[:-1]
        loose += int((np.unique(ends, return_counts=True)[1] == 1).sum())
        touched += int(np.isin(sides @ weights, numbered[rows] @ weights).sum())
    return loose, touched
