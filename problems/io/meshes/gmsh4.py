"""Gmsh's formats 4.0 and 4.1, where physical groups hold entities, and entities hold elements."""

from collections.abc import Iterator

import numpy as np

from meshsweep.problems.io.meshes import gmsh
from meshsweep.problems.io.meshes.numbers import Numbers
from meshsweep.problems.io.meshes.raw import Numbering, RawMesh, all_in
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.arrays import Array

Entity = tuple[int, int]  # dimension, tag
ByEntity = dict[Entity, tuple[int, ...]]


def read(file: gmsh.Sections) -> RawMesh:
    groups, _ = _entities(file, "Entities")
    partitioned_groups, partitions = _entities(file, "PartitionedEntities")
    groups |= partitioned_groups
    numbers, points = _nodes(file)
    raw, numbering, filled = RawMesh(points), Numbering(file.path, numbers), set()
    for entity, elements, is_solid in _element_blocks(file):
        if elements.shape[1] > 1:
            named = file.names[entity[0]]
            names = [named.get(number, str(number)) for number in groups.get(entity, ())]
            raw.add(numbering.places(elements), all_in(names, len(elements)), is_solid)
            filled.add(entity)
    # Surfaces or volumes outside all groups are rightly missing, if some others are in one.
    pieces = [entity for entity in partitions if entity[0] == (3 if raw.solids else 2)]
    expected = [entity for entity in pieces if groups[entity]] or pieces
    if {partitions[e] for e in expected} - {partitions[e] for e in pieces if e in filled}:
        raise file_error(file.path, gmsh.ONE_PARTITION)
    return gmsh.with_remarks(file, raw)


def _entities(file: gmsh.Sections, section: str) -> tuple[ByEntity, ByEntity]:
    """Map Gmsh's points, curves, surfaces and volumes to their groups, and to their partitions."""
    groups: ByEntity = {}
    partitions: ByEntity = {}
    if not file.has(section):
        return groups, partitions
    numbers, size = file.numbers(section), file.size_kind
    is_partitioned = section == "PartitionedEntities"

    def counted() -> list[int]:
        return numbers.integers(numbers.integer(size)).tolist()

    if is_partitioned:
        numbers.integer(size)  # the count of partitions
        numbers.integers(2 * numbers.integer(size))  # ghost entities
    for dimension, count in enumerate(numbers.integers(4, size).tolist()):
        for _ in range(count):
            entity, parent_dimension = (dimension, numbers.integer()), dimension
            if is_partitioned:
                parent_dimension, _parent = numbers.integers(2)
                partitions[entity] = tuple(counted())
            numbers.floats(3 if dimension == 0 and file.version > 4 else 6)  # where it lies
            # A minus sign marks a reversed curve. A cut between partitions is in no curve's group.
            physical = tuple(abs(number) for number in counted() if number)
            groups[entity] = physical if parent_dimension == dimension else ()
            if dimension:
                counted()  # the entities that bound it
    numbers.finish()
    return groups, partitions


def _block_count(file: gmsh.Sections, numbers: Numbers) -> int:
    return int(numbers.integers(4 if file.version > 4 else 2, file.size_kind)[0])


def _block_header(file: gmsh.Sections, numbers: Numbers) -> tuple[Entity, int, int]:
    """Read the header of a block of nodes or elements: (entity, element type, row count).

    The entity is (dimension, tag). A block of nodes has Gmsh's parametric flag in place of a type.
    """
    first, second, kind = numbers.integers(3).tolist()
    entity = (first, second) if file.version > 4 else (second, first)
    if not 0 <= entity[0] <= 3:
        raise numbers.error("a block starts wrongly: the one before is not as long as announced")
    return entity, kind, numbers.integer(file.size_kind)


def _nodes(file: gmsh.Sections) -> tuple[Array, Array]:
    numbers = file.numbers("Nodes")
    tags, points = [np.empty(0, np.int64)], [np.empty((0, 3))]
    for _ in range(_block_count(file, numbers)):
        (dimension, _tag), is_parametric, count = _block_header(file, numbers)
        width = 3 + (dimension if is_parametric else 0)
        if file.version > 4:
            tags.append(numbers.integers(count, file.size_kind))
            points.append(numbers.floats(count * width).reshape(count, width)[:, :3])
        elif file.is_binary:
            table = numbers.take(count, f"i4,{width}f8")
            tags.append(table["f0"])
            points.append(table["f1"][:, :3])
        else:
            table = numbers.floats(count * (1 + width)).reshape(count, 1 + width)
            tags.append(np.nan_to_num(table[:, 0]).clip(0, 2**53).astype(np.int64))
            points.append(table[:, 1:4])
    numbers.finish()
    return np.concatenate(tags), np.vstack(points)


def _element_blocks(file: gmsh.Sections) -> Iterator[tuple[Entity, Array, bool]]:
    """Yield (entity, each element's nodes, whether they are 3D) for each block of $Elements.

    The entity is the (dimension, tag) of the point, curve, surface or volume that the block meshes.
    """
    numbers = file.numbers("Elements")
    for _ in range(_block_count(file, numbers)):
        entity, element_type, count = _block_header(file, numbers)
        if element_type not in gmsh.CORNERS:
            raise numbers.error(gmsh.why_unsupported(element_type))
        width = 1 + gmsh.CORNERS[element_type]
        table = numbers.integers(count * width, file.size_kind if file.version > 4 else "i4")
        yield entity, table.reshape(count, width)[:, 1:], element_type in gmsh.SOLIDS
    numbers.finish()
