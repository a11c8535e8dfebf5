"""The three tables of a run, read back with the values and types that were written."""

import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, get_args

from meshsweep.problems.interface.quantities import COLUMNS
from meshsweep.problems.interface.results import Severity
from meshsweep.problems.io.text.decoding import read_bytes
from meshsweep.runner.results.records import TRAILING_COLUMNS, Row
from meshsweep.runner.storage.checksums import checksum_of, damaged, verify
from meshsweep.runner.storage.csv_files import CsvText, cell_value, split_cells
from meshsweep.runner.storage.spreadsheets import check_unaltered, saved_cells, saved_value
from meshsweep.runner.study.plan import Case
from meshsweep.solvers.common.errors import InputError, excerpt

# The cells that every row has.
_REQUIRED = {
    "results.csv": ("case_id", "problem", "status", "cached", "series"),
    "orders.csv": ("series", "norm"),
    "findings.csv": ("kind", "severity", "message"),
}
TABLES = tuple(_REQUIRED)
ORIGINALS = "originals.zip"  # a spreadsheet drops digits from the tables that it saves

_OURS = ("case_id", "status", *TRAILING_COLUMNS)
_REAL = {"h", "dt", "residual", "energy", "integral", "limit", "gci", "uncertainty", "condition"}
_REAL |= {"spectral_radius", "total_variation", "step_error", "solution_error"}
_REAL_PREFIXES = ("error_", "order_", "time_", "energy_", "integral_")


class StoredTable(NamedTuple):
    columns: list[str]
    rows: list[Row]  # without their empty cells
    edit: str = ""  # the first change that someone has made to it


def keep_originals(folder: Path) -> None:
    with zipfile.ZipFile(folder / ORIGINALS, "w", strict_timestamps=False) as archive:
        for name in TABLES:
            archive.write(folder / name, name)


def read_tables(
    folder: Path, manifest: Mapping[str, Any], cases: Iterable[Case]
) -> list[StoredTable]:
    """Read and check a run's three tables: results in the order of `cases`, orders and findings."""
    by_id = {case.id: case for case in cases}
    results, orders, findings = (_read(folder / name, manifest) for name in TABLES)
    path, rows = folder / TABLES[0], {row["case_id"]: row for row in results.rows}
    if unknown := rows.keys() - by_id.keys():
        raise damaged(path, f"cases.jsonl has no case {excerpt(min(unknown))}")
    if len(rows) < len(results.rows):
        raise damaged(path, "a case has two rows")
    if manifest["complete"] and len(rows) != manifest["cases"]:
        raise damaged(path, f"it has {len(rows):,} of {manifest['cases']:,} rows")
    results.rows[:] = [rows[name] for name in by_id if name in rows]
    # CSV cannot tell the text "1" from the number, so swept values come from their cases.
    labels: dict[str, Row] = {}
    for row in results.rows:
        for key, value in by_id[row["case_id"]].labels.items():
            if isinstance(value, str | int | float) and key in row and key not in _OURS:
                row[key] = value
        labels.setdefault(row["series"], row)
    for name, table in zip(TABLES[1:], (orders, findings), strict=True):
        for row in (row for row in table.rows if "series" in row):
            if row["series"] in labels:
                first = labels[row["series"]]
                row.update((k, first[k]) for k in manifest["swept"] if k in row and k in first)
            elif "checksums" not in manifest or results.edit:
                cause = f"results.csv has no series {excerpt(row['series'])}"
                raise damaged(folder / name, cause)
    failed = any(row["severity"] == "failure" for row in findings.rows)
    if manifest["complete"] and manifest["passed"] == failed:
        raise damaged(folder / TABLES[2], "it contradicts the verdict in manifest.json")
    return [results, orders, findings]


def _read(path: Path, manifest: Mapping[str, Any]) -> StoredTable:
    """Read a run's CSV table, and compare it with its checksum in the run's `manifest`.

    If a spreadsheet has only reformatted the file, read the backup copy in the run's folder.
    """
    data, wanted = read_bytes(path), manifest.get("checksums", {}).get(path.name)
    if wanted is None:
        return _without_original(data, path, manifest)
    is_resaved = checksum_of(data) != wanted
    original = _original(path, manifest) if is_resaved else data
    cells = split_cells(original.decode(), path)
    if is_resaved:
        remedy = f". {ORIGINALS} holds the table as it was written"
        if original.startswith(data) and data != original[:-1]:
            raise damaged(path, f"it is {'cut off' if data else 'empty'}{remedy}")
        try:
            check_unaltered(saved_cells(data, path), cells, path, remedy)
        except InputError as change:
            edit = str(change).replace("is damaged", "was edited", 1)
            return _without_original(data, path, manifest)._replace(edit=edit)
    return _typed(cells, cell_value)


def _typed(cells: CsvText, value: Any) -> StoredTable:
    rows = [
        {k: value(k, text) for k, text in zip(cells.header, row, strict=True) if k and text}
        for row in cells.rows
    ]
    return StoredTable(cells.header, rows)


def _original(path: Path, manifest: Mapping[str, Any]) -> bytes:
    if not (path.parent / ORIGINALS).exists():
        raise damaged(path, f"it has changed since the run, and {ORIGINALS} is missing")
    verify(path.parent, ORIGINALS, manifest)
    with zipfile.ZipFile(path.parent / ORIGINALS) as archive:
        return archive.read(path.name)


def _without_original(data: bytes, path: Path, manifest: Mapping[str, Any]) -> StoredTable:
    """Parse a run's CSV table that no checksum verifies, checking its columns and cell types."""
    cells = saved_cells(data, path)
    # Some spreadsheets end all lines but the last with CRLF. We end every line.
    if b"\r" not in data and not data.rstrip(b"\0").endswith(b"\n"):
        raise damaged(path, "it is cut off in its last row")
    table = _typed(cells, saved_value)
    if missing := [name for name in _REQUIRED[path.name] if name not in table.columns]:
        raise damaged(path, f"the column {missing[0]} is missing")
    ours = COLUMNS if path.name == TABLES[0] else table.columns
    real = [c for c in table.columns if c in _REAL or c.startswith(_REAL_PREFIXES)]
    real = [c for c in real if c in ours and c not in manifest["swept"]]
    for number, row in enumerate(table.rows, 2):
        wrong = [name for name in _REQUIRED[path.name] if name not in row]
        wrong += [name for name in real if isinstance(row.get(name), str | bool)]
        if path.name == TABLES[0] and not isinstance(row.get("cached"), bool):
            wrong.append("cached")
        if path.name == TABLES[2] and row.get("severity") not in get_args(Severity):
            wrong.append("severity")
        if wrong:
            shown = excerpt(row[wrong[0]]) if wrong[0] in row else "empty"
            raise damaged(path, f"in row {number}, {wrong[0]} cannot be {shown}")
        row.update((c, float(row[c])) for c in real if c in row and c != "order_expected")
    return table
