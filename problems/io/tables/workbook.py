"""Excel workbooks."""

import datetime
import io
import warnings
import zipfile
from typing import Any

from meshsweep.problems.io.tables.grid import grid_line, grid_tables
from meshsweep.problems.io.tables.size import require_room
from meshsweep.problems.io.tables.table import RawTable, Refusal
from meshsweep.solvers.common.errors import excerpt

# 100,000 rows of five numbers unpack to about 25 MB.
MOST_BYTES = 100_000_000
MOST_CELLS = 3_000_000
_OTHER_FORMAT = "save it as .xlsx or CSV"
_TOO_LARGE = "is too large for a workbook of results; save the table alone, as CSV"


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_tables(data: bytes) -> list[RawTable]:
    tables = []
    for title, rows in _worksheets(data).items():
        width = max(map(len, rows), default=0)
        if width * len(rows) > MOST_CELLS:
            raise Refusal(_TOO_LARGE)
        lines = [grid_line(i, row + [""] * (width - len(row))) for i, row in enumerate(rows, 1)]
        for table in grid_tables(lines):
            tables.append(table)
            table.worksheet = title
    return tables


def _worksheets(data: bytes) -> dict[str, list[list[str]]]:
    if not data.startswith(b"PK"):
        raise Refusal(f"is an old or password-protected Excel file; {_OTHER_FORMAT}")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise Refusal(_TOO_LARGE)
            if "xl/workbook.xml" not in archive.namelist():
                raise Refusal(f"is an archive, but not an .xlsx workbook; {_OTHER_FORMAT}")
            sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
            require_room(sum(xml.count(b"</v>") for xml in map(archive.read, sheets)))
            has_formulas = any(b"<f" in xml or b":f>" in xml for xml in map(archive.read, sheets))
        values = _cells(data, computed=True)
        if has_formulas:
            _check_formulas(_cells(data, computed=False), values)
    except (Refusal, MemoryError):
        raise
    except Exception as failure:  # a damaged file fails in the unpacker, the XML parser or openpyxl
        cause = f"is a damaged workbook ({excerpt(failure)}); open it and save it again"
        raise Refusal(cause) from None
    return {name: [[_text(c.value) for c in row] for row in rows] for name, rows in values.items()}


def _cells(data: bytes, computed: bool) -> dict[str, list[Any]]:
    """Map each worksheet's title in an Excel file to its rows of cells.

    A formula's cell holds its stored result if `computed` is true, and otherwise the formula.
    """
    import openpyxl  # slow to import, and few tables need it

    sheets: dict[str, list[Any]] = {}
    count = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers state them wrongly
            sheets[sheet.title] = []
            for row in sheet.iter_rows():
                count += len(row) + 1
                if count > MOST_CELLS:
                    raise Refusal(_TOO_LARGE)
                sheets[sheet.title].append(row)
    return sheets


def _check_formulas(written: dict[str, list[Any]], computed: dict[str, list[Any]]) -> None:
    """Raise `Refusal` if a workbook's formulas were never computed: results missing, or all 0."""
    for title, rows in written.items():
        results = [
            result
            for row, values in zip(rows, computed[title], strict=True)
            for cell, result in zip(row, values, strict=True)
            if cell.data_type == "f"
        ]
        all_zero = len(results) > 1 and all(result.value == 0 for result in results)
        for result in results:
            if all_zero or (result.value is None and result.data_type == "n"):
                raise Refusal(
                    f"the formula in cell {result.coordinate} of {excerpt(title)} has no stored "
                    "value; open the workbook in a spreadsheet, recalculate and save it"
                )


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else " ".join(str(value).split())
