"""2D solutions as VTK's XML unstructured grids, which ParaView opens.

meshio's writer copies and compresses each array, which takes longer than a large solve.
"""

import binascii
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

import numpy as np

from problems.fem.fields import Field
from solvers.arrays import Array

_CELL_TYPES = {3: 5, 4: 9}
_TYPE_NAMES = {"<f8": "Float64", "<i4": "Int32", "|u1": "UInt8"}
_BLOCK = 32_768


def write_vtu(path: Path, field: Field, point_data: Mapping[str, Array]) -> None:
    """A cell of higher degree is written as the straight cells between its nodes."""
    pieces, corners = field.space.element.pieces, field.corners
    cells, points = len(field.dofs) * len(pieces), len(field.nodes)
    with path.open("wb") as file:
        file.write(
            b'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" '
            b'byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n'
            b'<Piece NumberOfPoints="%d" NumberOfCells="%d">\n<Points>\n' % (points, cells)
        )
        in_space = (np.column_stack([xy, np.zeros(len(xy))]) for xy in _blocks(field.nodes))
        _write_array(file, 'NumberOfComponents="3" Name="Points"', "<f8", 3 * points, in_space)
        file.write(b"</Points>\n<Cells>\n")
        connectivity = (dofs.take(pieces.ravel(), axis=1) for dofs in _blocks(field.dofs))
        _write_array(file, 'Name="connectivity"', "<i4", cells * corners, connectivity)
        offsets = np.arange(corners, corners * cells + 1, corners, dtype=np.int32)
        _write_array(file, 'Name="offsets"', "<i4", cells, _blocks(offsets))
        types = np.full(cells, _CELL_TYPES[corners], np.uint8)
        _write_array(file, 'Name="types"', "|u1", cells, _blocks(types))
        file.write(b'</Cells>\n<PointData Scalars="u">\n')
        for name, values in point_data.items():
            _write_array(file, f'Name="{name}"', "<f8", points, _blocks(values))
        file.write(b"</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _blocks(array: Array) -> Iterator[Array]:
    return (array[start : start + _BLOCK] for start in range(0, len(array), _BLOCK))


def _write_array(
    file: BinaryIO, attributes: str, kind: str, count: int, blocks: Iterable[Array]
) -> None:
    file.write(f'<DataArray type="{_TYPE_NAMES[kind]}" {attributes} format="binary">'.encode())
    pending = (count * np.dtype(kind).itemsize).to_bytes(8, "little")
    for block in blocks:
        data = pending + np.ascontiguousarray(block, kind).tobytes()
        whole = len(data) - len(data) % 3
        file.write(binascii.b2a_base64(memoryview(data)[:whole], newline=False))
        pending = data[whole:]
    file.write(binascii.b2a_base64(pending, newline=False) + b"</DataArray>\n")


def read_vtu(path: Path) -> tuple[Array, Array, dict[str, Array]]:
    """The points, the straight cells and the values at the points."""
    import meshio

    mesh = meshio.vtu.read(str(path))
    return (
        np.ascontiguousarray(mesh.points[:, :2]),
        mesh.cells[0].data.astype(np.int32),
        mesh.point_data,
    )
