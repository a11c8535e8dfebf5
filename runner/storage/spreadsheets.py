"""Reading a run's table after a spreadsheet has saved it, and checking that it is unaltered."""

import re
from collections import defaultdict
from decimal import Decimal
from itertools import chain
from pathlib import Path
from typing import Any

from meshsweep.problems.io.text.decoding import decode
from meshsweep.problems.io.text.numbers import PLAIN_NUMBER
from meshsweep.runner.storage.checksums import damaged
from meshsweep.runner.storage.csv_files import CsvText, cell_value, split_cells
from meshsweep.solvers.common.errors import excerpt

# Spreadsheets write truth values in their user's language.
_TRUTH = dict.fromkeys(("true", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"), True)
_TRUTH |= dict.fromkeys(("false", "falsch", "faux", "falso", "onwaar"), False)


def saved_cells(data: bytes, path: Path) -> CsvText:
    """Split a saved table into cells, in any encoding and with commas, semicolons or tabs."""
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = decode(data) or "\0"
    if not text.strip():
        raise damaged(path, "it is empty")
    text = re.sub(r"\Asep=.\r?\n", "", text)
    # The first column's name is ours and plain, so the first of these signs is the delimiter.
    if not (delimiter := re.match(r'[\w" ]*([,;\t])', text)):
        raise damaged(path, "it does not start with the names of its columns")
    return split_cells(text, path, delimiter[1])


def _number(text: str) -> str | None:
    """Return a cell's text with its decimal comma as a point, or None if it is not a number."""
    # We write no thousands separators, so a comma is a decimal sign.
    text = text.strip().replace(",", ".")
    return text if len(text) < 400 and PLAIN_NUMBER.fullmatch(text) else None


def saved_value(column: str, text: str) -> Any:
    """Convert a cell to its value, allowing for decimal commas and translated truth values."""
    value = cell_value(column, text)
    if not isinstance(value, str) or isinstance(cell_value(column, "0"), str):
        return value
    if (number := _number(text)) and not number.lstrip("-").isdecimal():
        return float(number)
    return _TRUTH.get(text.lower(), value)


def _shows(saved: str, original: str) -> bool:
    """Whether two texts of a CSV cell agree, up to rounding and character encoding.

    `original` is the text that the run wrote, and `saved` is what a spreadsheet program saved.
    """
    if saved == original:
        return True
    saved, original = (re.sub(r"\r\n?", "\n", t).lstrip("'").strip() for t in (saved, original))
    if (shown := _number(saved)) and (true := _number(original)):
        last_digit = Decimal(1).scaleb(int(Decimal(shown).as_tuple().exponent))
        slack = max(last_digit / 2, abs(Decimal(true)) * Decimal("1e-14"))
        return abs(Decimal(shown) - Decimal(true)) <= slack
    if original.lower() in ("true", "false"):
        return _TRUTH.get(saved.lower()) is _TRUTH[original.lower()]
    # A code page has a question mark, or a like letter, for each character that it lacks.
    return len(saved) == len(original) and all(
        a == b or not b.isascii() for a, b in zip(saved, original, strict=True)
    )


def check_unaltered(saved: CsvText, original: CsvText, path: Path, remedy: str) -> None:
    """Raise InputError if a run's CSV table changed when a spreadsheet program saved it again.

    `original` is the table as the run wrote it, and `saved` is the table now. Reordered rows or
    columns, and added columns, are allowed.
    """
    names, header = original.header, saved.header
    places = [next((i for i, s in enumerate(header) if _shows(s, n)), -1) for n in names]
    places = [header.index(n) if n in header else i for n, i in zip(names, places, strict=True)]
    if -1 in places:
        raise damaged(path, f"the column {names[places.index(-1)]} is missing{remedy}")
    if len(saved.rows) != len(original.rows):
        raise damaged(path, f"it has {len(saved.rows):,} of {len(original.rows):,} rows{remedy}")

    # Rows are looked for under their case or series first, so that a long table is quick.
    key = names.index("case_id" if names[0] == "case_id" else "series")
    waiting = defaultdict(list)
    for row in original.rows:
        waiting[_loosely(row[key])].append(row)
    for number, cells in enumerate(saved.rows, 2):
        row = [cells[place] for place in places]
        likely = waiting[_loosely(row[key])]
        candidates = chain(likely, chain.from_iterable(waiting.values()))
        if match := next((one for one in candidates if all(map(_shows, row, one))), None):
            waiting[_loosely(match[key])].remove(match)
            continue
        others = likely or chain.from_iterable(waiting.values())
        nearest = max(others, key=lambda one: sum(map(_shows, row, one)))
        at = list(map(_shows, row, nearest)).index(False)
        change = f"is {excerpt(row[at])}, but the run wrote {excerpt(nearest[at])}"
        raise damaged(path, f"in row {number}, {names[at]} {change}{remedy}")


def _loosely(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]", "", text)
