"""Sparse matrices as a table of row, column and value."""

import re

import numpy as np
from scipy import sparse

from meshsweep.problems.io.matrices.contents import (
    Request,
    in_both_triangles,
    mirrored,
    require_rows,
)
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.io.text.rows import Rows
from meshsweep.solvers.common.arrays import Array, Matrix

_ROW = re.compile(r"i|r|i?rows?(_?(index|idx|ind|id))?")
_COLUMN = re.compile(r"j|c|[ij]?col(umn)?s?(_?(index|idx|ind|id))?")
_VALUE = re.compile(r"[avwxs]|a_?ij|val(ue)?s?|data|entry|weight|coef\w*")
_NAMES = (_ROW, _COLUMN, _VALUE)


def named_order(header: str) -> list[int] | None:
    """Return the places of the row, column and value in a header that names them, else None."""
    words = re.findall(r"\w+", re.sub(r"\(.*?\)|(?<=[wln]) (?=index)", "", header.lower()[:200]))
    places = [[i for i, word in enumerate(words) if name.fullmatch(word)] for name in _NAMES]
    return [found[0] for found in places] if all(places) and len(words) == 3 else None


def could_be_triplets(table: Array) -> bool:
    """Tell whether a table's first two columns are indices that leave no row or column empty."""
    if table.shape[1] != 3:
        return False
    places = table[:, :2]
    rows, columns = np.unique(places[:, 0]), np.unique(places[:, 1])
    is_unbroken = rows[0] in (0, 1) and np.array_equal(rows, rows[0] + np.arange(len(rows)))
    return is_unbroken and np.array_equal(rows, columns)


def starts_with_size(rows: Rows) -> bool:
    """Tell whether the first row is the size `n n count`, as in Matrix Market, not an entry."""
    table = rows.numbers(3)
    (height, width, count), places = table[0], table[1:, :2]
    if height != width or count != len(places) or not count or places.max() > height:
        return False
    # As an entry, it would be the last on the diagonal. That is told only if it comes again.
    if (places == height).all(axis=1).any() or places.min() == 0 < height - places.max():
        return True
    raise rows.error(
        0, "this may be the size or an entry; start it with # if the size, or else move it down"
    )


def read_triplets(rows: Rows, size: int | None, request: Request, is_declared: bool) -> Matrix:
    """Build a sparse matrix from triplets. `is_declared` means that the file calls them so."""
    path, values = rows.path, rows.numbers(3)[:, 2]
    places = rows.columns(0, 2).integers()
    base = 0 if places.min() == 0 else 1
    places -= base
    size = size or int(places.max()) + 1
    outside = ((places < 0) | (places >= size)).any(axis=1)
    if outside.any():
        row = int(outside.argmax())
        raise rows.error(row, f"({', '.join(rows.fields[row][:2])}) is out of range")
    require_rows(path, size)
    i, j = places.T
    matrix = sparse.csr_array((values, (i, j)), shape=(size, size))
    note = f"{path.name} was read as triplets (row, column, value) counted from {base}"
    if matrix.nnz < len(values):
        note += ", with repeated entries added up"
    if request.layout == "symmetric_triplets":
        if len(doubled := in_both_triangles(i, j, size)):
            cause = "symmetric_triplets lists one triangle, but this entry is in both"
            raise rows.error(doubled[0], cause)
        request.notes.append(f"{note}, and mirrored")
        return mirrored(matrix, 1)
    if request.layout == "auto" and (i < j).any() != (i > j).any():
        way_out = "if they are half of a symmetric matrix, set problem.layout=symmetric_triplets"
        if not is_declared:
            cause = f"its triplets fill one triangle only; {way_out}, or else triplets"
            raise file_error(path, cause)
        note += f"; they fill one triangle only, so {way_out}"
    request.notes.append(note)
    return matrix
