"""What a table of numbers stands for: a dense matrix, [A b] or triplets, perhaps after its size."""

import re
from pathlib import Path

import numpy as np

from meshsweep.problems.io.matrices import triplets
from meshsweep.problems.io.matrices.contents import Contents, Request, dimensions
from meshsweep.problems.io.matrices.printed import bracketed_rows
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.io.text.rows import Rows, read_rows
from meshsweep.solvers.common.arrays import Array

# SciPy and MATLAB show an entry of a sparse matrix as "(1, 2)  4.0".
_SHOWN_ENTRY = re.compile(r"^[ \t]*\((\d+), ?(\d+)\)(?=[ \t]+[-+.\d])", re.MULTILINE)
_OCTAVE_VARIABLE = re.compile(r"^# name: .*\n# type: (.*)", re.MULTILINE)


def read_table(path: Path, text: str, request: Request) -> Contents:
    """Read a table of numbers as a vector, a dense matrix, [A b] or triplets."""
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
    order = triplets.named_order(_header(text, rows)) if len(rows.fields[-1]) == 3 else None
    is_declared = bool(order or shown_entries or "sparse matrix" in octave_types)
    size, rows = _without_size(rows)
    table = rows.numbers()
    layout: str = request.layout
    if layout == "auto":
        layout = "triplets" if is_declared else _only_layout(path, table, size, request)
    if layout.endswith("triplets"):
        if size is None and not order and triplets.starts_with_size(rows):
            size, rows = int(table[0, 0]), rows[1:]
        if order:
            rows = Rows(path, [[row[k] for k in order] for row in rows.fields], rows.lines)
        return Contents(triplets.read_triplets(rows, size, request, is_declared))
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
    """Split off a first line like `n`, `n n` or `n count`. Return n or None, and the rows."""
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
    """Return the one layout that fits a table's shape. Refuse it if none or several do."""
    height, width = table.shape
    fits = {
        "dense": width == height and size in (None, height),
        "augmented": width == height + 1 and size in (None, height),
        "triplets": triplets.could_be_triplets(table),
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
