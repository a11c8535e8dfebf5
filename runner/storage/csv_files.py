"""CSV that keeps every digit, and whose text no spreadsheet takes for a formula."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from itertools import repeat
from pathlib import Path
from types import NoneType
from typing import Any, NamedTuple

import numpy as np

from meshsweep.runner.storage.checksums import damaged
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.atomic import atomic_file

# Text that starts like a formula gets an apostrophe first, which reading takes off again.
_RISKY = re.compile(r"'*[=+\-@\t\r]")
_INTEGER = re.compile(r"-?\d{1,18}")
_FLOAT = re.compile(r"-?(\d+\.\d+(e[-+]\d+)?|\d+e[-+]\d+|inf)")
_TEXT_COLUMNS = {"case_id", "problem", "solver", "message", "series", "levels", "file"}
_TEXT_COLUMNS |= {"norm", "quantity", "against"}
_ROWS_AT_ONCE = 1000  # formatted together: few enough to stay in the processor's cache


def _cell(value: Any) -> str:
    """Format a value as a CSV cell: all digits, blank for NaN, and formula-like text escaped."""
    if value is None or value != value:
        return ""
    text = f"'{value}" if isinstance(value, str) and _RISKY.match(value) else str(value)
    needs_quotes = "," in text or '"' in text or "\n" in text or "\r" in text
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text


def _cells(values: list[Any]) -> list[str]:
    """Format a column's values as CSV cells, with fast paths for all numbers or all text."""
    kinds = set(map(type, values)) - {NoneType}
    if not kinds:
        return [""] * len(values)
    if kinds == {str}:
        if all(values) and "".join(values).isalnum():
            return values
        return list(map({text: _cell(text) for text in set(values)}.__getitem__, values))
    if kinds <= {float, int, bool}:
        return ["" if value is None or value != value else f"{value!r}" for value in values]
    return list(map(_cell, values))


def write_rows(path: Path, columns: Sequence[str], rows: Sequence[dict[str, Any]]) -> None:
    """Write rows as a CSV file, which appears whole or not at all."""
    with atomic_file(path) as file:
        file.write(",".join(map(_cell, columns)) + "\n")
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            part = rows[start : start + _ROWS_AT_ONCE]
            cells = (_cells(list(map(dict.get, part, repeat(column)))) for column in columns)
            file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def cell_value(column: str, text: str) -> Any:
    if column not in _TEXT_COLUMNS:
        if _INTEGER.fullmatch(text):
            return int(text)
        if _FLOAT.fullmatch(text):
            return float(text)
        if text in ("True", "False"):
            return text == "True"
    return _unescaped(text)


def _unescaped(text: str) -> str:
    return text[1:] if text[:1] == "'" and _RISKY.match(text) else text


class CsvText(NamedTuple):
    header: list[str]
    rows: list[list[str]]  # each as long as the header


def split_cells(text: str, path: Path, delimiter: str = ",") -> CsvText:
    csv.field_size_limit(2**30)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    try:
        header, *rows = filter(any, reader)
    except csv.Error:
        raise damaged(path, "a quoted cell is cut off or altered", reader.line_num) from None
    except ValueError:
        raise damaged(path, "it is empty") from None
    for number, row in enumerate(rows, 2):
        if len(row) != len(header):
            raise damaged(path, f"row {number} has {len(row)} cells for {len(header)} columns")
    return CsvText(list(map(_unescaped, header)), rows)


def write_columns(path: Path, columns: Mapping[str, Array], digits: int | None = None) -> None:
    table = list(columns.values())
    pattern = ",".join(["%r" if digits is None else f"%.{digits}g"] * len(table)) + "\n"
    with open(path, "wb") as file:
        file.write(f"{','.join(columns)}\n".encode())
        for start in range(0, len(table[0]), _ROWS_AT_ONCE):
            rows = zip(*(c[start : start + _ROWS_AT_ONCE].tolist() for c in table), strict=True)
            file.write("".join([pattern % row for row in rows]).encode())


def read_columns(path: Path) -> dict[str, Array]:
    with path.open(encoding="utf-8-sig") as file:
        names = file.readline().strip().split(",")
        return dict(zip(names, np.loadtxt(file, delimiter=",", ndmin=2).T, strict=True))
