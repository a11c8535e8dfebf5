"""What a table of numbers stands for: a dense matrix, [A b] or triplets, perhaps after its size."""

import re
from pathlib import Path

import numpy as np
from scipy import sparse

from meshsweep.problems.io.matrices.contents import (
    Contents,
    Request,
    dimensions,
    in_both_triangles,
    mirrored,
    require_rows,
)
from meshsweep.problems.io.matrices.printed import bracketed_rows
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.io.text.rows import Rows, read_rows
from meshsweep.solvers.common.arrays import Array, Matrix

# SciPy and MATLAB show an entry of a sparse matrix as "(1, 2)  4.0".
_SHOWN_ENTRY = re.compile(r"^[ \t]*\((\d+), ?(\d+)\)(?=[ \t]+[-+.\d])", re.MULTILINE)
_OCTAVE_VARIABLE = re.compile(r"^# name: .*\n# type: (.*)", re.MULTILINE)
_ROW = re.compile(r"i|r|i?rows?(_?(index|idx|ind|id))?")
_COLUMN = re.compile(r"j|c|[ij]?col(umn)?s?(_?(index|idx|ind|id))?")
_VALUE = re.compile(r"[avwxs]|a_?ij|val(ue)?s?|data|entry|weight|coef\w*")
_NAMES = (_ROW, _COLUMN, _VALUE)


def read_table(path: Path, text: str, request: Request) -> Contents:
    """Read a text table as a vector, a dense matrix, a system [A b] or (i, j, value) entries."""
    octave_types = _OCTAVE_VARIABLE.findall(text)
    if len(octave_types) > 1:
        raise file_error(path, "is Octave's text format with several variables; use save -v7")
    text, shown_entries = _SHOWN_ENTRY.subn(r"\1 \2", text)
    bracketed = bracketed_rows(path, text, request.wanted == "rhs")
    rows = bracketed or read_rows(path, text)
    if request.wanted == "rhs":
        return Contents(rows.numbers(), is_table=True)
    if bracketed:
        request.notes.append(f"{path.name} was read as an array in brackets, to the digits printed")
    order = named_order(_header(text, rows)) if len(rows.fields[-1]) == 3 else None
    is_declared = bool(order or shown_entries or "sparse matrix" in octave_types)
    size, rows = _without_size(rows)
    table = rows.numbers()
    layout: str = request.layout
    if layout == "auto":
        layout = "triplets" if is_declared else _only_layout(path, table, size, request)
    if layout.endswith("triplets"):
        if size is None and not order and starts_with_size(rows):
            size, rows = int(table[0, 0]), rows[1:]
        if order:
            rows = Rows(path, [[row[k] for k in order] for row in rows.fields], rows.lines)
        return Contents(read_triplets(rows, size, request, is_declared))
    if size is not None:
        if size != len(table):
            raise file_error(path, f"{size} rows are announced, but the file has {len(table)}")
        request.notes.append(f"the first line of {path.name} was read as its size")
    if layout == "dense":
        return Contents(table)
    if table.shape[1] != len(table) + 1:
        cause = f"[A b] has one more column than rows, but this is {dimensions(table)}"
        raise file_error(path, cause)
    request.notes.append(f"{path.name} was read as [A b]")
    return Contents(table[:, :-1], table[:, -1])


def _header(text: str, rows: Rows) -> str:
    """Return the last line of text above the numbers, which may be a comment."""
    above = text.split("\n", rows.lines[0] - 1)[:-1]
    return next((line for line in reversed(above) if re.search(r"\w", line)), "")


def _without_size(rows: Rows) -> tuple[int | None, Rows]:
    """Remove a first line that gives the matrix size n. Return n or None, and the other rows."""
    first, rest = rows.fields[0], rows[1:]
    if not len(rest) or len(first) > 2 or not all(re.fullmatch(r"[1-9]\d{0,14}", f) for f in first):
        return None, rows
    if len(rows) == len(first) == len(rest.fields[0]):  # a whole 2 x 2 matrix
        return None, rows
    size, second, width = int(first[0]), int(first[-1]), len(rest.fields[0])
    is_dense = size == len(rest) and width in (size, size + 1) and second in (size, width)
    is_sparse = width == 3 and second in (size, len(rest))
    if is_dense or (is_sparse and len(rest) >= size):
        return size, rest
    if len(first) == 1 < width == size:
        raise rows.error(0, f"{size} rows are announced, but the file has {len(rest)}")
    return None, rows


def _only_layout(path: Path, table: Array, size: int | None, request: Request) -> str:
    """Return a matrix table's layout: "dense", "augmented" ([A b]) or "triplets" (i, j, value).

    The table's shape decides. Raise `InputError` if it fits none, or if the choice is unclear.
    """
    height, width = table.shape
    fits = {
        "dense": width == height and size in (None, height),
        "augmented": width == height + 1 and size in (None, height),
        "triplets": could_be_triplets(table),
    }
    if fits["dense"]:  # a square table that does not call itself anything else is the matrix
        if fits["triplets"] and len({tuple(place) for place in table[:, :2]}) == height:
            way_out = "if its rows are triplets, set problem.layout=triplets"
            request.notes.append(f"{path.name} was read as a dense 3 x 3 matrix; {way_out}")
        return "dense"
    layouts = [layout for layout in fits if fits[layout]]
    if len(layouts) > 1:
        cause = "may be [A b] or triplets; set problem.layout=augmented or problem.layout=triplets"
        raise file_error(path, cause)
    if not layouts:
        cause = f"the matrix must be square, but is rectangular: {dimensions(table)}"
        hint = "; as triplets, it would have an empty row or column (problem.layout=triplets)"
        raise file_error(path, cause + hint if width == 3 else cause)
    is_numbered = height > 1 and table[0, 0] in (0, 1) and (np.diff(table[:, 0]) == 1).all()
    if fits["augmented"] and is_numbered:
        way_out = "delete it if so, or set problem.layout=augmented if this is [A b]"
        raise file_error(path, f"its first column may only number the rows; {way_out}")
    return layouts[0]


def named_order(header: str) -> list[int] | None:
    """Return the positions of the words for row, column and value in a header like `i j value`.

    Return None if the header does not consist of three such words.
    """
    words = re.findall(r"\w+", re.sub(r"\(.*?\)|(?<=[wln]) (?=index)", "", header.lower()[:200]))
    places = [[i for i, word in enumerate(words) if name.fullmatch(word)] for name in _NAMES]
    return [found[0] for found in places] if all(places) and len(words) == 3 else None


def could_be_triplets(table: Array) -> bool:
    """Tell whether a table could list (i, j, value) of a matrix with no empty row or column."""
    if table.shape[1] != 3:
        return False
    places = table[:, :2]
    rows, columns = np.unique(places[:, 0]), np.unique(places[:, 1])
    is_unbroken = rows[0] in (0, 1) and np.array_equal(rows, rows[0] + np.arange(len(rows)))
    return is_unbroken and np.array_equal(rows, columns)


def starts_with_size(rows: Rows) -> bool:
    """Tell whether the first row gives the matrix's size (rows, columns, count of entries).

    The other rows are entries (i, j, value). Raise `InputError` if the first could be either.
    """
    table = rows.numbers(3)
    (height, width, count), places = table[0], table[1:, :2]
    if height != width or count != len(places) or not count or places.max() > height:
        return False
    # As an entry, it would be the last on the diagonal. That is told only if it comes again.
    if (places == height).all(axis=1).any() or places.min() == 0 < height - places.max():
        return True
    remedy = "start it with # if the size, or else move it down"
    raise rows.error(0, f"this may be the size or an entry; {remedy}")


def read_triplets(rows: Rows, size: int | None, request: Request, is_declared: bool) -> Matrix:
    """Build a sparse `size` x `size` matrix from `rows` of (i, j, value); None infers the size.

    A triangular matrix may be half of a symmetric one, so the layout "auto" refuses it. If the file
    says that it holds triplets (`is_declared`), the user gets only a note.
    """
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
