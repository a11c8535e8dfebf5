"""Matrices and right-hand sides from files. The format is told from the content."""

from pathlib import Path

import numpy as np
from scipy import sparse

from meshsweep.problems.io.matrices.contents import Contents, Layout, Request, dimensions, real
from meshsweep.problems.io.matrices.formats import read_contents
from meshsweep.problems.io.text.decoding import file_error, read_bytes
from meshsweep.solvers.common.arrays import Array, Matrix

__all__ = ["Layout", "read_matrix", "read_system", "read_vector"]


def read_matrix(path: Path, layout: Layout = "auto") -> Matrix:
    return read_system(path, layout, [], with_rhs=False)[0]


def read_system(
    path: Path, layout: Layout, notes: list[str], with_rhs: bool = True
) -> tuple[Matrix, Array | None]:
    """Read A and b of a system A x = b from a file. Add any guesses about the format to `notes`.

    b is None if the file has no right-hand side, or if `with_rhs` is false.
    """
    contents = _read(path, Request("matrix", layout, notes, with_rhs))
    matrix = real(path, contents.values)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        cause = f"the matrix must be square, but is rectangular: {dimensions(matrix)}"
        raise file_error(path, cause)
    if contents.rhs is None or not with_rhs:
        return matrix, None
    rhs, size = real(path, contents.rhs), matrix.shape[0]
    if rhs.shape in ((size,), (1, size)):
        rhs = rhs.reshape(size, 1)
    if rhs.ndim != 2 or rhs.shape[0] != size or not rhs.shape[1]:
        cause = f"its right-hand side is {dimensions(rhs)}, but the matrix has {size} rows"
        raise file_error(path, f"{cause}; give problem.rhs")
    count = rhs.shape[1]
    which = "right-hand side" if count == 1 else f"first of the {count} right-hand sides"
    notes.append(f"b is the {which} in {path.name}")
    return matrix, _flat(rhs[:, [0]])


def read_vector(path: Path, size: int | None = None, notes: list[str] | None = None) -> Array:
    """Read a vector from a file that holds one row or one column of numbers.

    A text file may start with the expected length `size`; that number is skipped, with a note.
    """
    notes = [] if notes is None else notes
    contents = _read(path, Request("rhs", "auto", notes))
    values = real(path, contents.values if contents.rhs is None else contents.rhs)
    if sum(length != 1 for length in values.shape) > 1:
        hint = "; if its commas mark decimals, save it with points" if values.shape[1] == 2 else ""
        cause = f"must hold one row or one column, but is {dimensions(values)}{hint}"
        raise file_error(path, cause)
    vector = _flat(values)
    if contents.is_table and len(vector) - 1 == size == vector[0]:
        notes.append(f"the first number in {path.name} was read as its length")
        return vector[1:]
    return vector


def _read(path: Path, request: Request) -> Contents:
    try:
        return read_contents(path, read_bytes(path), request)
    except MemoryError:
        raise file_error(path, "the machine ran out of memory while reading it") from None


def _flat(values: Matrix) -> Array:
    return np.ravel(values.toarray() if sparse.issparse(values) else values)
