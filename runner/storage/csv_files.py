"""CSV that keeps every digit, and whose text no spreadsheet takes for a formula."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, NamedTuple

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
_ROWS_AT_ONCE = 50_000  # formatted together, which bounds the memory for their text


def _cells(values: Iterable[Any]) -> list[Any]:
    """Prepare a row for the CSV writer: escape text that looks like a formula, and blank NaN."""
    return [_escaped(v) if isinstance(v, str) else v if v == v else None for v in values]


@lru_cache(maxsize=1024)
def _escaped(text: str) -> str:
    return f"'{text}" if _RISKY.match(text) else text


class _Lines(NamedTuple):
    """A file that turns the CSV writer's CRLF into LF. Only with CRLF does it quote a lone CR."""

    file: IO[str]

    def write(self, line: str) -> None:
        self.file.write(line[:-2] + "\n")


def write_rows(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Write rows as a CSV file, which appears whole or not at all."""
    with atomic_file(path) as file:
        writer = csv.writer(_Lines(file), lineterminator="\r\n")
        writer.writerow(_cells(columns))
        writer.writerows(_cells(map(row.get, columns)) for row in rows)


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
