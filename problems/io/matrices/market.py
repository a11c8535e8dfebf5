"""Matrix Market files."""

from pathlib import Path

import numpy as np
from scipy import sparse

from meshsweep.problems.io.matrices.contents import in_both_triangles, mirrored, require_rows
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.io.text.rows import Rows, read_rows
from meshsweep.solvers.common.arrays import Matrix

_BANNER = "%%MatrixMarket matrix coordinate|array real|integer|pattern general|symmetric"
_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")
_MIRROR_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


def read_matrix_market(path: Path, text: str) -> Matrix:
    layout, field, mirror = _banner(path, text)
    rows = read_rows(path, text)
    sizes = rows[:1].integers(3 if layout == "coordinate" else 2)[0].tolist()
    height, width = sizes[:2]
    if min(height, width) < 1 or (mirror and height != width):
        raise rows.error(0, f"a matrix of this kind cannot be {height} x {width}")
    require_rows(path, height, width)
    if layout == "coordinate":
        count = sizes[2]
    else:
        count = height * (height + mirror) // 2 if mirror else height * width
    if len(rows) - 1 != count:
        raise rows.error(0, f"{count} entries are announced, but the file has {len(rows) - 1}")
    if layout == "coordinate":
        return _coordinate_matrix(rows[1:], (height, width), field, mirror)
    values = rows[1:].numbers(1).ravel()
    if not mirror:
        return np.ascontiguousarray(values.reshape(width, height).T)
    upper = np.zeros((height, height))
    upper[np.triu_indices(height, int(mirror < 0))] = values
    return upper.T + mirror * np.triu(upper, 1)


def _banner(path: Path, text: str) -> tuple[str, str, int]:
    """Return a Matrix Market file's format, number type, and sign s in A^T = s A (0 if general)."""
    for number, line in enumerate(text[:100_000].split("\n"), 1):
        words = line.lower().replace(",", " ").replace(";", " ").split()
        if not words or words[0].lstrip("%") != "matrixmarket":
            continue
        if "complex" in words:
            raise file_error(path, "the matrix is complex; only real ones are supported", number)
        allowed = (("coordinate", "array"), _FIELDS, _MIRROR_SIGNS)
        if len(words) != 5 or any(w not in a for w, a in zip(words[2:], allowed, strict=True)):
            raise file_error(path, f"the banner must read '{_BANNER}'", number)
        return words[2], words[3], _MIRROR_SIGNS[words[4]]
    cause = f"the Matrix Market banner is missing, so its symmetry is unknown; add '{_BANNER}'"
    raise file_error(path, cause, 1)


def _coordinate_matrix(rows: Rows, shape: tuple[int, int], field: str, mirror: int) -> Matrix:
    table = rows.numbers(2 if field == "pattern" else 3)
    values = np.ones(len(rows)) if field == "pattern" else table[:, 2]
    places = table[:, :2]
    outside = (places < 1) | (places > shape) | (places != np.round(places))
    if outside.any():
        row = int(outside.any(axis=1).argmax())
        entry = ", ".join(rows.fields[row][:2])
        cause = f"({entry}) is out of range for a {shape[0]} x {shape[1]} matrix counted from 1"
        raise rows.error(row, cause)
    i, j = places.T.astype(np.int64) - 1
    matrix = sparse.csr_array((values, (i, j)), shape=shape)
    if not mirror:
        return matrix
    if len(doubled := in_both_triangles(i, j, shape[0])):
        cause = "a symmetric file lists one triangle, but this entry is in both"
        raise rows.error(doubled[0], cause)
    return mirrored(matrix, mirror)
