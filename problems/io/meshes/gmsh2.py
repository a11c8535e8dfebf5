"""Gmsh's formats 1 and 2, which list an element once for each physical group that it is in."""

from typing import NamedTuple

import numpy as np

from meshsweep.problems.io.meshes import gmsh
from meshsweep.problems.io.meshes.numbers import CUT_SHORT
from meshsweep.problems.io.meshes.raw import Numbering, RawMesh, RowError, padded
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import InputError

_MOST_TAGS = 20  # bounds the work on a damaged file; a cell is in only a few partitions


class _Elements(NamedTuple):
    """The elements of a Gmsh 2 file in one flat list, `values`: each one's tags, then its nodes."""

    values: Array
    first_tag: Array
    tag_counts: Array
    corners: Array
    types: Array
    fail: RowError | None = None

    def tag(self, index: int) -> Array:
        """Return each element's integer tag at `index` (the first is its group); 0 if missing."""
        has_it = self.tag_counts > index
        return np.where(has_it, self.values[np.where(has_it, self.first_tag + index, 0)], 0)


def read(file: gmsh.Sections) -> RawMesh:
    section = next(filter(file.has, ("NOD", "ParametricNodes")), "Nodes")
    numbers, points = (_binary_nodes if file.is_binary else _text_nodes)(file, section)
    elements = _binary_elements(file) if file.is_binary else _text_elements(file)
    corners, is_solid = elements.corners, np.isin(elements.types, gmsh.SOLIDS)
    first_node = elements.first_tag + elements.tag_counts
    listed = padded(elements.values, first_node, corners)
    nodes = Numbering(file.path, numbers).places(listed, elements.fail)
    physical = np.abs(elements.tag(0))  # a minus sign marks a reversed curve
    raw = RawMesh(points)
    raw.add_mixed(nodes, corners, is_solid, physical, file.names)
    if (corners == 2).any() and not physical.any() and not file.names[2 if raw.solids else 1]:
        raw.notes.append("it has no physical groups; this format loses them under Mesh.SaveAll")
    if file.version >= 2:
        _require_all_partitions(file, elements, is_solid if raw.solids else corners > 2)
    return gmsh.with_remarks(file, raw)


def _require_all_partitions(file: gmsh.Sections, elements: _Elements, is_cell: Array) -> None:
    """Refuse a file like mesh_3.msh whose cells all lie in partition 3, as it is incomplete."""
    ending = file.path.name.partition(".msh")[0].rpartition("_")[2]
    if not (ending.isdecimal() and is_cell.any() and (elements.tag_counts[is_cell] > 3).all()):
        return
    # After the count of its partitions come a cell's owner and, negated, those it is a ghost in.
    most = int(elements.tag_counts[is_cell].max())
    partitions = np.abs([elements.tag(index)[is_cell] for index in range(3, min(most, _MOST_TAGS))])
    if (partitions == float(ending)).any(axis=0).all():
        raise file_error(file.path, f"{gmsh.ONE_PARTITION}. If this is the whole, rename it")


def _text_nodes(file: gmsh.Sections, section: str) -> tuple[Array, Array]:
    numbers = file.text_numbers(section)
    starts, widths = numbers.rows(4, numbers.integer())
    if section == "Nodes" and (widths > 4).any():
        raise numbers.error("expected a node's number, x, y and z", starts[widths.argmax()])
    return numbers.whole(starts), numbers.values[starts[:, None] + [1, 2, 3]]


def _binary_nodes(file: gmsh.Sections, section: str) -> tuple[Array, Array]:
    count, numbers = file.counted_binary(section)
    if section == "Nodes":
        table = numbers.take(count, "i4,3f8")
    else:
        records = []
        for _ in range(count):
            records.append(numbers.take(28, "u1").tobytes())
            dimension, _entity = numbers.integers(2)
            numbers.floats(dimension if dimension < 3 else 0)  # its parameters
        table = np.frombuffer(b"".join(records), numbers.take(0, "i4,3f8").dtype)
    numbers.finish()
    return table["f0"].astype(np.int64), table["f1"]


def _text_elements(file: gmsh.Sections) -> _Elements:
    numbers = file.text_numbers("ELM" if file.has("NOD") else "Elements")
    starts, widths = numbers.rows(4, numbers.integer())
    values = numbers.whole(slice(None))

    def fail(row: int, cause: str) -> InputError:
        return numbers.error(cause, starts[row])

    types = values[starts + 1]
    corners = np.select([types == kind for kind in gmsh.CORNERS], list(gmsh.CORNERS.values()))
    if not corners.all():  # the last, since Gmsh lists solids after the faces that bound them
        row = np.flatnonzero(corners == 0)[-1]
        raise fail(row, gmsh.why_unsupported(int(types[row])))
    if file.has("NOD"):  # number, type, physical group, entity, count of nodes
        first_tag, tag_counts = starts + 2, np.full(len(starts), 3)
    else:  # number, type, count of tags
        first_tag, tag_counts = starts + 3, values[starts + 2]
    is_wrong = (first_tag + tag_counts + corners != starts + widths) | (tag_counts < 0)
    if is_wrong.any():
        raise fail(int(is_wrong.argmax()), "the element has the wrong number of nodes")
    return _Elements(values, first_tag, tag_counts, corners, types, fail)


def _binary_elements(file: gmsh.Sections) -> _Elements:
    """Read binary $Elements. Each block opens with its type, its length and its count of tags."""
    announced, numbers = file.counted_binary("Elements")
    values = numbers.integers((len(numbers.data) - numbers.position) // 4)
    flat, position, blocks = values.data, 0, []  # a memoryview is quick to index
    while position + 3 <= len(flat):
        element_type, count, tags = flat[position], flat[position + 1], flat[position + 2]
        if element_type not in gmsh.CORNERS:
            raise file_error(file.path, gmsh.why_unsupported(element_type))
        if count < 0 or tags < 0:
            break
        blocks.append((position + 4, count, tags, gmsh.CORNERS[element_type], element_type))
        position += 3 + count * (1 + tags + gmsh.CORNERS[element_type])
    first, counts, tag_counts, corners, types = np.array(blocks, np.int64).reshape(-1, 5).T
    if position != len(flat) or counts.sum() != announced:
        raise file_error(file.path, f"in $Elements, {CUT_SHORT}")
    block = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(announced) - (np.cumsum(counts) - counts)[block]
    first_tag = first[block] + within * (1 + tag_counts + corners)[block]
    return _Elements(values, first_tag, tag_counts[block], corners[block], types[block])
