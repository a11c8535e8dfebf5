"""What the readers of all formats are asked for and give back, and the checks that they share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy import sparse

from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.common.errors import InputError
from meshsweep.solvers.common.memory import machine_memory, require_memory

Layout = Literal["auto", "dense", "augmented", "triplets", "symmetric_triplets"]

NAMES = {"matrix": ("A", "matrix"), "rhs": ("b", "rhs")}
_BYTES_PER_ROW = 100  # of an empty sparse matrix and the vectors that go with it
_BYTES_PER_UNPACKED_BYTE = 16  # at the peak of parsing a text


@dataclass(frozen=True)
class Request:
    wanted: Literal["matrix", "rhs"]
    layout: Layout
    notes: list[str]
    with_rhs: bool = True


@dataclass(frozen=True)
class Contents:
    """The array that was asked for, and any right-hand sides that came with it, as columns."""

    values: Matrix
    rhs: Matrix | None = None
    is_table: bool = False


def dimensions(values: Matrix) -> str:
    return " x ".join(map(str, values.shape)) or "one number"


def real(path: Path, values: Matrix) -> Matrix:
    """Convert an array to floats, and refuse one that is complex or not finite."""
    if values.dtype.kind not in "fiub":
        kind = "complex numbers" if values.dtype.kind == "c" else f"values of type {values.dtype}"
        raise file_error(path, f"holds {kind}; only real numbers are supported")
    if not np.isfinite(values.data if sparse.issparse(values) else values).all():
        raise file_error(path, "has NaN or infinite entries")
    return values.astype(float, copy=False)


def require_rows(path: Path, *shape: int) -> None:
    """Refuse a sparse matrix whose announced shape alone would not fit in memory."""
    require_memory(_BYTES_PER_ROW * float(max(shape)), str(path))


def unpacking_limit() -> int:
    return machine_memory() // _BYTES_PER_UNPACKED_BYTE


def too_large(path: Path) -> InputError:
    limit = f"{unpacking_limit() / 2**20:,.0f} MiB"
    return file_error(path, f"unpacks to over {limit}, too much to read in this machine's memory")


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file into an `InputError`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception:
        cause = f"is not {kind}, or is damaged or cut off; save or download it again"
        raise file_error(path, cause) from None


def from_columns(path: Path, height: int, starts: Array, rows: Array, values: Array) -> Any:
    """Build a CSR matrix from compressed sparse column (CSC) arrays; refuse invalid indices."""
    starts, rows = starts.astype(np.int64), rows.astype(np.int64)
    if not len(starts) or starts[0] or (np.diff(starts) < 0).any():
        raise file_error(path, "is damaged: its column pointers do not rise from the first entry")
    count = starts[-1]
    if count > min(len(rows), len(values)):
        raise file_error(path, "is damaged: its column pointers run past the last entry")
    if height < 0 or ((rows[:count] < 0) | (rows[:count] >= height)).any():
        raise file_error(path, f"is damaged: a row index is out of range for {height} rows")
    require_rows(path, height)
    entries = values[:count].astype(complex if values.dtype.kind == "c" else float)
    return sparse.csc_array((entries, rows[:count], starts), (height, len(starts) - 1)).tocsr()


def mirrored(triangle: Matrix, sign: int) -> Matrix:
    """Complete a triangle to a symmetric (sign 1) or skew-symmetric (sign -1) matrix."""
    return triangle + sign * (sparse.tril(triangle, -1) + sparse.triu(triangle, 1)).T


def in_both_triangles(i: Array, j: Array, size: int) -> Array:
    """Return the indices k of the entries (i[k], j[k]) with i < j whose (j, i) is also listed."""
    i, j = i.astype(np.int64), j.astype(np.int64)
    return np.flatnonzero((i < j) & np.isin(j * size + i, i * size + j))
