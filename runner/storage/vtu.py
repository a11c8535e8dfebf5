"""2D and 3D solutions as VTK's XML unstructured grids, which ParaView opens.

meshio's writer copies and compresses each array, which takes longer than a large solve.
"""

import mmap
from base64 import b64decode, b64encode
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from meshsweep.solvers.common.arrays import Array

if TYPE_CHECKING:
    from meshsweep.problems.fem.fields import Field

_CELL_TYPES = {(2, 3): 5, (2, 4): 9, (3, 4): 10, (3, 8): 12}  # by dimension and corners
_SOLID_TYPES = (10, 12)
_TYPES_OPENING = b'Name="types" format="binary">'
_TYPE_NAMES = {"<f8": "Float64", "<i4": "Int32", "|u1": "UInt8"}
_BLOCK = 3 * 2**18  # bytes encoded at a time; a multiple of 3 needs no padding in base64


def write_vtu(path: Path, field: "Field", point_data: Mapping[str, Array]) -> None:
    """Write a finite element mesh and `point_data`, values at its nodes, as a VTK .vtu file.

    Each element of degree above 1 is written as several linear cells.
    """
    pieces, corners = field.space.element.pieces, field.corners
    cells, points = len(field.dofs) * len(pieces), len(field.nodes)
    dimension = field.nodes.shape[1]
    with path.open("wb") as file:
        file.write(
            b'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" '
            b'byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n'
            b'<Piece NumberOfPoints="%d" NumberOfCells="%d">\n<Points>\n' % (points, cells)
        )
        in_space = np.zeros((points, 3))
        in_space[:, :dimension] = field.nodes
        _write_array(file, 'NumberOfComponents="3" Name="Points"', "<f8", in_space)
        del in_space
        file.write(b"</Points>\n<Cells>\n")
        straight = field.dofs if field.degree == 1 else field.dofs.take(pieces.ravel(), axis=1)
        _write_array(file, 'Name="connectivity"', "<i4", straight)
        offsets = np.arange(corners, corners * cells + 1, corners, dtype=np.int32)
        _write_array(file, 'Name="offsets"', "<i4", offsets)
        types = np.full(cells, _CELL_TYPES[dimension, corners], np.uint8)
        _write_array(file, 'Name="types"', "|u1", types)
        file.write(b'</Cells>\n<PointData Scalars="u">\n')
        for name, values in point_data.items():
            _write_array(file, f'Name="{name}"', "<f8", values)
        file.write(b"</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _write_array(file: BinaryIO, attributes: str, kind: str, values: Array) -> None:
    """Write a VTK DataArray as one stream of base64: the byte count, then the bytes."""
    data = np.ascontiguousarray(values, kind).ravel().view(np.uint8)
    file.write(f'<DataArray type="{_TYPE_NAMES[kind]}" {attributes} format="binary">'.encode())
    file.write(b64encode(len(data).to_bytes(8, "little") + data[:1].tobytes()))
    for start in range(1, len(data), _BLOCK):
        file.write(b64encode(data[start : start + _BLOCK].data))
    file.write(b"</DataArray>\n")


def is_3d(path: Path) -> bool:
    """Whether a .vtu file holds a 3D mesh, by the type of its first cell."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = data.rfind(_TYPES_OPENING)
        if start < 0:  # saved again by another program
            return read_vtu(path)[0].shape[1] == 3
        start += len(_TYPES_OPENING)
        return b64decode(data[start : start + 12])[8] in _SOLID_TYPES


def read_vtu(path: Path) -> tuple[Array, Array, dict[str, Array]]:
    """Read a .vtu mesh file. Return (points, each cell's point indices, point data by name)."""
    import meshio

    mesh = meshio.vtu.read(str(path))
    return (
        np.ascontiguousarray(mesh.points[:, : mesh.cells[0].dim]),
        mesh.cells[0].data.astype(np.int32),
        mesh.point_data,
    )
