"""Harwell-Boeing and Rutherford-Boeing files: compressed columns in Fortran's fixed fields.

The header has a title, the counts of lines, the type and size, and the formats. Where right-hand
sides follow the matrix, a fifth line gives their type and number.
"""

import re
from pathlib import Path

import numpy as np

from meshsweep.problems.io.matrices.contents import (
    Contents,
    from_columns,
    in_both_triangles,
    mirrored,
)
from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.io.text.numbers import DECIMAL
from meshsweep.solvers.common.arrays import Array, Matrix
from meshsweep.solvers.common.errors import InputError, excerpt

SUFFIX = re.compile(r"\.(rb|hb|[rcpi][suhzr][ae])")
_HEADER = re.compile(
    r"^[ \t]*(?P<counts>\d{1,14}(?:[ \t]+\d{1,14}){2,4})[ \t]*\n\s*"
    r"(?P<type>[rcpiq][suhzr][ae])(?P<sizes>(?:[ \t]+\d{1,14}){3,4})[ \t]*\n\s*"
    r"(?P<formats>\(.*)\n",
    re.IGNORECASE | re.MULTILINE,
)
_BRACKETS = re.compile(r"\((?:[^()]|\([^()]*\))*\)")
_RHS_HEADER = re.compile(r"\s*([fm])[a-z ]{0,2}\s*(\d{1,14})(?:\s+(\d{1,14}))?\s*", re.IGNORECASE)
_HEADER_CHARACTERS = 2000
_MIRROR_SIGNS = {"s": 1, "h": 1, "z": -1}
_FORMAT = re.compile(
    r"\((?:(?P<scale>[-+]?\d{1,2})P,?)?(?P<repeat>[1-9]\d{0,3})?\(?(?:(?P<gap>\d)X,)?"
    r"(?P<letter>E[SN]?|[IDFG])(?P<width>[1-9]\d{0,2})(?:\.(?P<decimals>\d{1,2})(?:E\d)?)?\)?\)"
)
_INTEGER = re.compile(r"[-+]?\d{1,15}")
# An exponent of three digits takes the place of its letter: 1.0-100.
_REAL = re.compile(rf"({DECIMAL})(?:(?:[EDQ]|(?=[-+]))([-+]?\d{{1,4}}))?")
_WHOLE_EXPONENT = re.compile(r"[-+ ]\d{2,3}\s*$")


class Cards:
    """A reader of the fixed-width numbers in a text from `start` on. Each array begins a line."""

    def __init__(self, path: Path, text: str, start: int) -> None:
        self.path = path
        self._line = text.count("\n", 0, start)
        lines = text[start:].upper().split("\n")
        self._lines = enumerate(lines, self._line + 1)
        self._unended_line = self._line + len(lines)

    def error(self, cause: str) -> InputError:
        return file_error(self.path, cause, self._line)

    def next_line(self, what: str) -> str:
        for number, line in self._lines:
            if line.strip():
                self._line = number
                return line
        raise self.error(f"the file is cut off within {what}")

    def read(self, count: int, written: str, what: str, whole: bool = False) -> Array:
        """Read `count` numbers in the Fortran format `written`. `what` names them in messages."""
        form = _FORMAT.fullmatch("".join(written.upper().split()))
        if form is None or (whole and form["letter"] != "I"):
            example = "(16I5)" if whole else "(4E20.12)"
            cause = f"the format of the {what} must be like {example}, but is {excerpt(written)}"
            raise file_error(self.path, cause)
        per_line, width = int(form["repeat"] or 1), int(form["width"]) + int(form["gap"] or 0)
        pattern = _INTEGER if form["letter"] == "I" else _REAL
        values: list[float] = []
        while len(values) < count:
            line, expected = self.next_line(f"the {what}"), min(per_line, count - len(values))
            may_be_cut = self._line == self._unended_line and form["letter"][0] in "ED"
            if may_be_cut and not _WHOLE_EXPONENT.search(line):
                raise self.error(f"the file is cut off within the {what}")
            # Writers in other languages do not keep to the widths, but do leave blanks.
            fields = line.split()
            if len(fields) != expected or not all(map(pattern.fullmatch, fields)):
                fields = [
                    line[i * width : (i + 1) * width].replace(" ", "") for i in range(expected)
                ]
                is_longer = line[expected * width : per_line * width].strip()
                if is_longer or not all(map(pattern.fullmatch, fields)):
                    raise self.error(f"expected {expected} {what} in the format {written}")
            values += map(float, fields) if pattern is _INTEGER else self._reals(fields, form)
        return np.array(values, float)

    def _reals(self, fields: list[str], form: re.Match[str]) -> list[float]:
        values = []
        for field in fields:
            number = _REAL.fullmatch(field)
            assert number is not None
            digits, exponent = number.groups()
            if "." not in digits and int(form["decimals"] or 0) and float(digits):
                cause = f"Fortran would put a decimal point inside {excerpt(field)}"
                raise self.error(f"{cause}; write the point")
            # A scale factor, as in 1P, applies only to a number without an exponent.
            values.append(float(f"{digits}e{exponent or -int(form['scale'] or 0)}"))
        return values


def has_header(text: str) -> bool:
    return bool(_HEADER.search(text[:_HEADER_CHARACTERS]))


def read_boeing(path: Path, text: str) -> Contents:
    header = _HEADER.search(text[:_HEADER_CHARACTERS])
    if header is None:
        lines = "a title, the counts of lines, a type such as RUA with the size, and the formats"
        raise file_error(path, f"a Harwell-Boeing file must start with four lines: {lines}")
    field, symmetry, storage = list(header["type"].lower())
    line = text.count("\n", 0, header.start("type")) + 1
    if field == "c":
        raise file_error(path, "the matrix is complex; only real ones are supported", line)
    if storage == "e":
        way_out = "assemble them, as RBreade of SuiteSparse does, and save the result as .mat"
        raise file_error(path, f"holds elemental matrices, which are not read; {way_out}", line)
    height, width, count = map(int, header["sizes"].split()[:3])
    mirror = _MIRROR_SIGNS.get(symmetry, 0)
    if min(height, width) < 1 or (mirror and height != width):
        raise file_error(path, f"a matrix of this kind cannot be {height} x {width}", line)
    formats = [*_BRACKETS.findall(header["formats"]), "", "", "", ""]
    cards = Cards(path, text, header.end())
    has_rhs = any(map(int, header["counts"].split()[4:]))
    rhs_header = cards.next_line("the header") if has_rhs else ""
    value_format = None if field in "pq" else formats[2]  # a pattern has no values
    matrix = _columns(cards, (height, width), count, *formats[:2], value_format)
    if mirror:
        i, j = matrix.nonzero()
        if len(in_both_triangles(i, j, height)):
            raise file_error(path, "a symmetric file lists one triangle, but this has both", line)
        matrix = mirrored(matrix, mirror)
    if not has_rhs:
        return Contents(matrix)
    rhs_format = formats[3] or formats[2]
    rhs = _RHS_HEADER.fullmatch(rhs_header)
    if rhs is None:
        raise file_error(path, "expected the type and number of the right-hand sides", line + 2)
    number = int(rhs[2])
    if not number:
        return Contents(matrix)
    if rhs[1] in "mM":  # stored like the matrix
        columns = _columns(cards, (height, number), int(rhs[3] or 0), *formats[:2], rhs_format)
        return Contents(matrix, columns)
    values = cards.read(height * number, rhs_format, "right-hand sides")
    return Contents(matrix, values.reshape(number, height).T)


def _columns(cards: Cards, shape: tuple[int, int], count: int, *formats: str | None) -> Matrix:
    """Read a sparse matrix of `count` entries, stored by columns, from a Harwell-Boeing file.

    `formats` are the Fortran formats of the column pointers, the row indices and the values.
    """
    pointers, indices, values = formats
    starts = cards.read(shape[1] + 1, pointers or "", "column pointers", whole=True)
    if starts[-1] != count + 1:
        cause = f"{count} entries are announced, but the column pointers give {starts[-1] - 1:.0f}"
        raise cards.error(cause)
    rows = cards.read(count, indices or "", "row indices", whole=True)
    entries = np.ones(count) if values is None else cards.read(count, values, "values")
    return from_columns(cards.path, shape[0], starts - 1, rows - 1, entries)
