"""Matrices and vectors from Matrix Market, NumPy and CSV files."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from problems.memory import require_memory
from problems.reading.tables import Rows, read_rows
from problems.reading.text import file_error, read_bytes, read_text
from solvers.arrays import Array, Matrix
from solvers.errors import InputError

_BANNER = "%%MatrixMarket matrix coordinate|array real|integer|pattern general|symmetric"
_MIRROR_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


def read_matrix(path: Path) -> Matrix:
    matrix = _read(path, ("A", "matrix"))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        shape = " x ".join(map(str, matrix.shape))
        raise file_error(path, f"the matrix must be square, but is rectangular: {shape}")
    return matrix


def read_vector(path: Path) -> Array:
    values = _read(path, ("b", "rhs"))
    if sum(length != 1 for length in values.shape) > 1:
        shape = " x ".join(map(str, values.shape))
        hint = "; if its commas mark decimals, save it with points" if values.shape[1] == 2 else ""
        raise file_error(path, f"must hold one row or one column, but is {shape}{hint}")
    return (values.toarray() if sparse.issparse(values) else values).ravel()


def _read(path: Path, names: tuple[str, ...]) -> Matrix:
    if path.suffix.lower() in (".npy", ".npz"):
        return _read_numpy(path, names)
    text = read_text(path)
    if path.suffix.lower() in (".mtx", ".mm") or "%%matrixmarket" in text[:1000].lower():
        return _read_matrix_market(path, text)
    return read_rows(path, text).numbers()


def _read_numpy(path: Path, names: tuple[str, ...]) -> Matrix:
    data = read_bytes(path)
    try:
        values: Any = np.load(io.BytesIO(data), allow_pickle=False)
        if not isinstance(values, np.ndarray):
            values = _from_archive(path, values, data, names)
    except InputError:
        raise
    except Exception as failure:  # NumPy, zipfile and zlib each have their own for a damaged file
        raise file_error(path, f"is not a NumPy file of numbers ({failure})") from None
    if values.dtype.kind not in "fiub":
        kind = "complex numbers" if values.dtype.kind == "c" else f"values of type {values.dtype}"
        raise file_error(path, f"holds {kind}; only real numbers are supported")
    if not np.isfinite(values.data if sparse.issparse(values) else values).all():
        raise file_error(path, "has NaN or infinite entries")
    return values.astype(float)


def _from_archive(path: Path, archive: Any, data: bytes, names: tuple[str, ...]) -> Matrix:
    require_memory(3 * sum(entry.file_size for entry in archive.zip.infolist()), str(path))
    if "format" in archive and "shape" in archive:
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # SciPy trusts stored indices, and so would our kernels
        return sparse.csr_array(matrix)
    chosen = archive.files if len(archive.files) == 1 else [n for n in names if n in archive]
    if not chosen:
        raise file_error(path, f"holds {', '.join(archive.files)}; name the array '{names[0]}'")
    return archive[chosen[0]]


def _read_matrix_market(path: Path, text: str) -> Matrix:
    layout, field, mirror = _banner(path, text)
    rows = read_rows(path, text)
    sizes = rows[:1].integers(3 if layout == "coordinate" else 2)[0].tolist()
    height, width = sizes[:2]
    if min(height, width) < 1 or (mirror and height != width):
        raise rows.error(0, f"a matrix of this kind cannot be {height} x {width}")
    require_memory(100 * max(height, width), str(path))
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
    for number, line in enumerate(text[:100_000].split("\n"), 1):
        words = line.lower().replace(",", " ").replace(";", " ").split()
        if words and words[0].lstrip("%") == "matrixmarket":
            if "complex" in words:
                raise file_error(
                    path, "the matrix is complex; only real ones are supported", number
                )
            allowed = (
                ["coordinate", "array"],
                ["real", "double", "integer", "pattern"],
                _MIRROR_SIGNS,
            )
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
    for row in np.flatnonzero(outside.any(axis=1))[:1]:
        entry = ", ".join(rows.fields[row][:2])
        cause = f"({entry}) is out of range for a {shape[0]} x {shape[1]} matrix counted from 1"
        raise rows.error(row, cause)
    i, j = places.T.astype(np.int64) - 1
    matrix = sparse.csr_array((values, (i, j)), shape=shape)
    if not mirror:
        return matrix
    for row in np.flatnonzero((i < j) & np.isin(j * shape[0] + i, i * shape[0] + j))[:1]:
        raise rows.error(row, "a symmetric file lists one triangle, but this entry is in both")
    return matrix + mirror * (sparse.tril(matrix, -1) + sparse.triu(matrix, 1)).T
