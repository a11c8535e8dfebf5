"""XDMF: grids described in XML, whose arrays are inline or in HDF5 or binary files beside it."""

import math
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from meshsweep.problems.io.meshes import containers, unsupported
from meshsweep.problems.io.meshes.containers import beside, child, xml_root
from meshsweep.problems.io.meshes.numbers import CUT_SHORT, BinaryNumbers, numbers_in, whole_number
from meshsweep.problems.io.meshes.raw import RawMesh, label_array, padded
from meshsweep.problems.io.text.decoding import file_error, read_bytes
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import excerpt

_SOLIDS = {"tetrahedron": 4, "hexahedron": 8}
_CORNERS = {"polyvertex": 1, "polyline": 2, "triangle": 3, "quadrilateral": 4, **_SOLIDS}
_MIXED_CORNERS = {4: 3, 5: 4, 6: 4, 9: 8}  # types 1 to 3 are followed by their count of nodes
_MIXED_SOLIDS = (6, 9)
_MIXED_UNSUPPORTED = {7: unsupported.PYRAMIDS, 8: unsupported.PRISMS, 16: unsupported.POLYHEDRA}


def companions(path: Path) -> list[Path]:
    root = xml_root(path, containers.contents(path))
    items = [item for item in root.iter("DataItem") if item.get("Format") in ("HDF", "Binary")]
    return list(dict.fromkeys([path, *(_file_of(path, item) for item in items)]))


def _file_of(path: Path, item: Element) -> Path:
    text = (item.text or "").strip()
    return beside(path, text.rpartition(":")[0] if item.get("Format") == "HDF" else text)


def read(path: Path, data: bytes) -> RawMesh:
    """Read the nodes, elements and groups of an XDMF mesh. All <Grid>s must share their nodes."""
    grids = list(_grids(child(path, xml_root(path, data), "Domain")))
    if not grids:
        raise file_error(path, "holds no <Grid> with a <Topology>")
    raw = RawMesh(_points(path, child(path, grids[0], "Geometry")))
    for grid in grids:
        geometry = None if grid is grids[0] else grid.find("Geometry")
        if geometry is not None and not np.array_equal(_points(path, geometry), raw.points):
            raise file_error(path, "holds several meshes; save the one that you want by itself")
        nodes, counts, is_solid = _elements(path, child(path, grid, "Topology"))
        raw.add_mixed(nodes, counts, is_solid, _labels(path, grid, len(counts)))
    if raw.edge_groups and not raw.cell_count and not raw.solids:
        raise file_error(path, "holds only edges; write them into one file with the cells")
    return raw


def _grids(domain: Element) -> Iterator[Element]:
    """Yield the grids that have a topology, in order. Of a time series, only the first step."""
    waiting = domain.findall("Grid")[::-1]
    while waiting:
        if (grid := waiting.pop()).find("Topology") is not None:
            yield grid
        inner = grid.findall("Grid")
        waiting += inner[:1] if grid.get("CollectionType") == "Temporal" else inner[::-1]


def _points(path: Path, geometry: Element) -> Array:
    kind = geometry.get("GeometryType") or geometry.get("Type") or "XYZ"
    if kind in ("X_Y", "X_Y_Z"):
        columns = [_values(path, item) for item in geometry.findall("DataItem")]
        if len({len(column) for column in columns}) == 1:
            return np.column_stack(columns)
    elif kind in ("XY", "XYZ"):
        values = _values(path, child(path, geometry, "DataItem"))
        if len(values) % len(kind) == 0:
            return values.reshape(-1, len(kind))
    raise file_error(path, f"its geometry of type {excerpt(kind)} does not list the nodes")


def _elements(path: Path, topology: Element) -> tuple[Array, Array, Array]:
    """Read an XDMF <Topology>. Return each element's nodes, its node count, and if it is 3D."""
    kind = (topology.get("TopologyType") or topology.get("Type") or "").lower()
    if kind != "mixed" and kind not in _CORNERS:
        cause = unsupported.CURVED if "_" in kind else "they are not supported"
        cause = unsupported.solid_by_name(kind) or cause
        raise file_error(path, f"its cells are of type {excerpt(kind)}: {cause}")
    values = _values(path, child(path, topology, "DataItem"), whole=True)
    values = values - whole_number(path, topology.get("BaseOffset", "0"), "BaseOffset")
    if kind == "mixed":
        first, counts, is_solid = _mixed(path, values.tolist())
        return padded(values, first, counts), counts, is_solid
    size = _CORNERS[kind]
    if len(values) % size or topology.get("NodesPerElement", str(size)) != str(size):
        raise file_error(path, f"each {kind} must have {size} nodes")
    counts = np.full(len(values) // size, size)
    nodes = padded(values, np.arange(0, len(values), size), counts)
    return nodes, counts, np.full(len(counts), kind in _SOLIDS)


def _mixed(path: Path, values: list[int]) -> tuple[Array, Array, Array]:
    """Parse an XDMF "Mixed" topology, a flat list of element types and node numbers.

    Return for each element where its nodes start in `values`, their count, and whether it is 3D.
    """
    position, elements = 0, []
    while position + 1 < len(values):
        kind = values[position]
        if kind not in (1, 2, 3, *_MIXED_CORNERS):
            cause = _MIXED_UNSUPPORTED.get(kind, unsupported.CURVED)
            raise file_error(path, f"it has cells of type {kind}: {cause}")
        first = position + (1 if kind in _MIXED_CORNERS else 2)
        count = _MIXED_CORNERS.get(kind, values[position + 1])
        if count not in {1: (1,), 2: (2,), 3: (3, 4)}.get(kind, (count,)):
            cause = unsupported.POLYGONS if kind == 3 else "a line must have two nodes"
            raise file_error(path, cause)
        elements.append((first, count, kind))
        position = first + count
    if position != len(values):
        raise file_error(path, f"among its cells, {CUT_SHORT}")
    starts, counts, kinds = np.array(elements, int).reshape(-1, 3).T
    return starts, counts, np.isin(kinds, _MIXED_SOLIDS)


def _labels(path: Path, grid: Element, count: int) -> Array:
    arrays = {
        attribute.get("Name", ""): _values(path, child(path, attribute, "DataItem"))
        for attribute in grid.findall("Attribute[@Center='Cell']")
    }
    # DOLFINx does not always say that its tags are whole numbers, so their values decide.
    whole = [
        name
        for name, values in arrays.items()
        if len(values) == count and (np.abs(values) < 2**31).all() and (values % 1 == 0).all()
    ]
    name = label_array(whole)
    labels = np.zeros(count, int) if name is None else arrays[name].astype(np.int64)
    return np.abs(labels) if name == "gmsh:physical" else labels


def _values(path: Path, item: Element, whole: bool = False) -> Array:
    """Read a <DataItem> as a flat array, from its own text or from the file that it names."""
    form = item.get("Format", "XML")
    if "Reference" in item.attrib or item.get("ItemType", "Uniform") != "Uniform":
        cause = "a <DataItem> that is a reference, a function or a slab is not supported"
        raise file_error(path, f"{cause}; open it in ParaView, and save it as .vtu")
    sizes = [whole_number(path, word, "Dimensions") for word in item.get("Dimensions", "").split()]
    if form == "HDF":
        values = _dataset(_file_of(path, item), (item.text or "").strip().rpartition(":")[2])
    elif form == "Binary":
        values = _binary(_file_of(path, item), item, math.prod(sizes))
    else:
        values = numbers_in(path, item.text or "", "a <DataItem>", whole)
    if sizes and len(values) != math.prod(sizes):
        raise file_error(path, f"a <DataItem> has {len(values)} numbers, not what Dimensions says")
    return values.astype(np.int64 if whole else float)


def _binary(file: Path, item: Element, count: int) -> Array:
    name = item.get("NumberType") or item.get("DataType") or "Float"
    kind = {"Float": "f", "Int": "i", "UInt": "u"}.get(name, "") + item.get("Precision", "4")
    if kind not in ("f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"):
        raise file_error(file, f"numbers of type {excerpt(name)} and that precision are not read")
    start = whole_number(file, item.get("Seek", "0"), "Seek")
    order = ">" if item.get("Endian") == "Big" else "<"
    return BinaryNumbers(file, read_bytes(file), start, order).take(count, kind)


def _dataset(file: Path, name: str) -> Array:
    h5py = containers.optional_library(file, "h5py")
    with containers.through_library(file, "HDF5"), h5py.File(file, "r", locking=False) as store:
        if name not in store:
            raise file_error(file, f"it has no dataset {excerpt(name)}")
        dataset = store[name]
        # What lies in yet another file would be neither copied into the run nor seen by the cache.
        if dataset.file != store or dataset.external or dataset.is_virtual:
            raise file_error(file, f"its dataset {excerpt(name)} is stored in another file")
        if dataset.nbytes > file.stat().st_size:
            containers.require_bounded(file, dataset.nbytes)
        return dataset[()].ravel().astype(float if dataset.dtype.kind == "f" else np.int64)
