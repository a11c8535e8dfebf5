"""Rows of numbers, as people, Fortran programs and spreadsheets write them."""

import re
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from meshsweep.problems.io.text.decoding import file_error, read_text
from meshsweep.problems.io.text.lexer import find_delimiter, split_line, without_comments
from meshsweep.problems.io.text.numbers import AMBIGUOUS, parse_decimal
from meshsweep.solvers.common.arrays import Array, first_where
from meshsweep.solvers.common.errors import InputError, excerpt

_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eEdD][-+]?\d+)?")
_ONLY_DECIMAL = re.compile(r",0\d|^-0,")
_NOT_A_TITLE = re.compile(r"[-+.\d]|(?:nan|inf|infinity|na|n/a|#.*)$", re.IGNORECASE)


@dataclass(frozen=True)
class Rows:
    """The fields of a file's data lines, with the line numbers that messages need."""

    path: Path
    fields: list[list[str]]
    lines: list[int]

    def __len__(self) -> int:
        return len(self.fields)

    def __getitem__(self, part: slice) -> "Rows":
        return Rows(self.path, self.fields[part], self.lines[part])

    def error(self, row: int, cause: str) -> InputError:
        return file_error(self.path, cause, self.lines[row])

    def columns(self, start: int, stop: int) -> "Rows":
        """Keep each row's fields from `start` up to `stop`, and refuse a row that is shorter."""
        for row, fields in enumerate(self.fields):
            if len(fields) < stop:
                raise self.error(row, f"expected {stop} numbers, found {len(fields)}")
        return Rows(self.path, [fields[start:stop] for fields in self.fields], self.lines)

    def numbers(self, width: int | None = None) -> Array:
        """Convert the rows, which must be of one width, to an array of finite numbers."""
        width = width or (len(self.fields[0]) if self.fields else 0)
        for row, fields in enumerate(self.fields):
            if len(fields) != width:
                raise self.error(row, f"expected {width} numbers, found {len(fields)}")
        flat = list(chain.from_iterable(self.fields))
        try:
            values = np.array(flat, dtype=float)
        except ValueError:
            values = np.array([self._number(text, i // width) for i, text in enumerate(flat)])
        if (bad := first_where(~np.isfinite(values))) is not None:
            raise self.error(bad // width, f"{excerpt(flat[bad])} is NaN or infinite")
        return values.reshape(len(self), width)

    def integers(self, width: int | None = None) -> Array:
        """Convert the rows to an array of whole numbers, even if saved as 3.0000e+00."""
        values = self.numbers(width)
        place = first_where((values != np.round(values)) | (np.abs(values) > 2**53))
        if place is not None:
            row, column = divmod(place, values.shape[1])
            raise self.error(row, f"{excerpt(self.fields[row][column])} is not a whole number")
        return values.astype(np.int64)

    def _number(self, text: str, row: int) -> float:
        if (value := parse_decimal(text)) is not None:
            return value
        if re.fullmatch(r"[-+.,()\deij]*\d[ij][),]*", text):
            raise self.error(row, f"{excerpt(text)} is complex; only real numbers are supported")
        raise self.error(row, f"{excerpt(text)} is not a number" if text else "a cell is empty")


def read_rows(path: Path, text: str | None = None) -> Rows:
    """Read a text file of numbers as rows of strings, skipping comments, blank lines and header."""
    text = read_text(path) if text is None else text
    text = without_comments(text.replace("−", "-").replace("\xa0", " "))
    every_line = enumerate(text.split("\n"), 1)
    numbered = [(number, line) for number, line in every_line if line.strip(' \t,;"\f\v')]
    start = next((i for i, (_, line) in enumerate(numbered) if _holds_data(line)), len(numbered))
    if start == len(numbered):
        raise file_error(path, "holds no numbers")
    numbers, lines = (list(column) for column in zip(*numbered[start:], strict=True))
    rows = Rows(path, _split(lines), numbers)
    if re.match(r'("")?[,;]', numbered[max(start - 1, 0)][1]):
        rows = _without_index(rows, header_is_numeric=start == 0)
    elif start and _is_mostly_numbers(numbered[start - 1][1], len(rows.fields[0])):
        cause = "this is neither a header nor a row of numbers; if it is a title, start it with #"
        raise file_error(path, cause, numbered[start - 1][0])
    return _with_decimal_points(rows, ";" in lines[0]) if "," in text else rows


def _holds_data(line: str) -> bool:
    """Tell whether a line starts with a number, and is not a title like `12 nodes`."""
    fields = re.split(r"[\s,;]+", line.replace('"', " ").strip(" \t,;"))
    is_counted_title = fields[1:2] and fields[1].isalpha() and not _NOT_A_TITLE.match(fields[1])
    return bool(_NOT_A_TITLE.match(fields[0])) and not (is_counted_title and len(fields[1]) > 3)


def _is_mostly_numbers(line: str, width: int) -> bool:
    """Tell whether a line is a data row of about `width` numbers, exactly one of them mistyped."""
    words = re.findall(r'[^\s,;"]+', line)
    numbers = sum(bool(re.fullmatch(r"[-+]?\.?\d[-+.\deEdD]*", word)) for word in words)
    return numbers >= max(2, width - 1) and len(words) - numbers == 1


def _split(lines: list[str]) -> list[list[str]]:
    body, delimiter = "".join(lines), ""
    if "," in body or ";" in body:
        lines = [line.rstrip(",; \t") for line in lines]  # MATLAB ends its rows with a semicolon
        delimiter = find_delimiter(lines, ";" if _has_decimal_commas_only(lines) else ";,")
    return [split_line(line, delimiter) for line in lines]


def _has_decimal_commas_only(lines: list[str]) -> bool:
    """Tell whether blanks separate the fields, so that each comma lies inside a number."""
    words = [word.strip('"') for line in lines for word in line.split()]
    with_comma = [word for word in words if "," in word]
    # Lines like 1,5 could be two columns, unless some have no comma or read like 1,05 or -0,5.
    telling = len(words) > min(len(lines), len(with_comma)) or any(map(_ONLY_DECIMAL.search, words))
    return telling and all(map(_DECIMAL_COMMA.fullmatch, with_comma))


def _without_index(rows: Rows, header_is_numeric: bool) -> Rows:
    """Remove the first column if it only numbers the rows from 0 or 1, as pandas and R write.

    With `header_is_numeric`, the first row is a header of numbers and is removed with that column.
    """
    body = rows[1:] if header_is_numeric else rows
    index = [fields[0] for fields in body.fields if fields]
    if not index or index not in ([str(i + base) for i in range(len(body))] for base in (0, 1)):
        return rows
    return Rows(rows.path, [fields[1:] for fields in body.fields], body.lines)


def _with_decimal_points(rows: Rows, semicolons: bool) -> Rows:
    commas = [(row, f) for row, fields in enumerate(rows.fields) for f in fields if "," in f]
    if not commas:
        return rows
    has_points = any("." in field for fields in rows.fields for field in fields)
    if has_points or (not semicolons and all(AMBIGUOUS.fullmatch(f) for _, f in commas)):
        row, field = commas[0]
        cause = f"the comma in {excerpt(field)} may mark decimals or thousands"
        remedy = "save the file with decimal points and no thousands separators"
        raise rows.error(row, f"{cause}; {remedy}")
    fields = [[field.replace(",", ".") for field in row] for row in rows.fields]
    return Rows(rows.path, fields, rows.lines)
