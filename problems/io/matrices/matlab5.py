"""The numeric arrays in a MAT-file of level 5, which `save -v6` and `save -v7` write.

SciPy's reader unpacks without a bound, and one wrong byte can make it crash the interpreter.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from meshsweep.problems.io.matrices.contents import from_columns, too_large, unpacking_limit
from meshsweep.solvers.common.arrays import Array, Matrix

_HEADER_BYTES = 128
# Types of elements, then classes of arrays, as the format numbers them.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 12: "i8", 13: "u8"}
_NUMBERS |= {7: "f4", 9: "f8"}
_ARRAY, _COMPRESSED = 14, 15
_STRUCT, _SPARSE, _DENSE = 2, 5, range(6, 16)
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200

Element = tuple[int, memoryview]


def variables(path: Path, data: bytes) -> dict[str, Matrix]:
    """Read a file's numeric arrays by name. A struct's fields are named like `Problem.A`."""
    order = "<" if data[126:128] == b"IM" else ">"
    arrays: dict[str, Matrix] = {}
    room = unpacking_limit()
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            unpacked = stream.decompress(body, room + 1)
            room -= len(unpacked)
            if room < 0:
                raise too_large(path)
            if not stream.eof:
                raise ValueError("the checksum is missing")
            kind, body = next(_elements(memoryview(unpacked), order))
        if kind != _ARRAY:
            raise ValueError("a variable is not an array")
        arrays |= _arrays(path, body, order)
    return arrays


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    """Yield the type code and bytes of each data element of a MAT file, in byte order `order`."""
    # Its type and length take eight bytes, or four if the body fits in the other four.
    at = 0
    while at < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:
            kind, length, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            padding = 0 if kind == _COMPRESSED else -length % 8
            start, end = at + 8, at + 8 + length + padding
        if not kind or start + length > min(end, len(data)):
            raise ValueError("an element is cut off")
        yield kind, data[start : start + length]
        at = end


def _arrays(path: Path, body: memoryview, order: str, field: str = "") -> dict[str, Matrix]:
    """Read one MATLAB variable as {name: array}, with an entry for each array in a struct.

    `order` is the byte order, and `field` the full name when reading a field of a struct.
    """
    parts = _elements(body, order)

    def numbers() -> Array:
        kind, raw = next(parts)
        return np.frombuffer(raw, order + _NUMBERS[kind])

    def values() -> Array:
        return numbers() + 1j * numbers() if flags & _IS_COMPLEX else numbers()

    flags = int(numbers()[0]) if len(body) else 0
    array_class = flags & 0xFF
    if array_class not in (_STRUCT, _SPARSE, *_DENSE):
        return {}
    shape, own_name = tuple(map(int, numbers())), bytes(next(parts)[1]).decode("latin-1")
    name = field or own_name
    if not name or min(shape) < 1:  # MATLAB's own workspace has no name
        return {}
    if array_class == _SPARSE:
        rows, starts = numbers(), numbers()
        entries = np.ones(len(rows)) if flags & _IS_LOGICAL else values()
        return {name: from_columns(path, shape[0], starts, rows, entries)}
    if array_class != _STRUCT:
        return {name: values().reshape(shape, order="F").copy()}
    arrays: dict[str, Matrix] = {}
    if not field and shape == (1, 1):
        width, names = int(numbers()[0]), bytes(next(parts)[1])
        for start in range(0, len(names), width or 1):
            inner = names[start : start + width].partition(b"\0")[0].decode("latin-1")
            arrays |= _arrays(path, next(parts)[1], order, f"{name}.{inner}")
    return arrays
