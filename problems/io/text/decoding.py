"""Bytes to text, whichever editor or spreadsheet saved them."""

import codecs
import re
from pathlib import Path
from typing import Any

from meshsweep.solvers.common.errors import InputError

TOO_LARGE = "is too large for the memory at hand"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def file_error(path: Path, cause: str, line: int | None = None) -> InputError:
    """Make an `InputError` with the message "path, line N: cause". The line is optional."""
    return InputError(f"{path}{'' if line is None else f', line {line}'}: {cause}")


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise file_error(path, "is not a file" if path.exists() else "no such file")
        return path.read_bytes()
    except OSError as failure:
        raise file_error(path, f"cannot be read: {failure.strerror}") from None
    except MemoryError:
        raise file_error(path, TOO_LARGE) from None


def _encoding(data: bytes) -> str:
    """Guess the encoding from a byte-order mark, or from the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _as_code_page(failure: Any) -> tuple[str, int]:
    """Handle a UTF-8 decoding error by reading the invalid bytes as Windows-1252.

    Return (their text, the position at which decoding continues), as `codecs` requires.
    """
    return failure.object[failure.start : failure.end].decode("cp1252", "replace"), failure.end


codecs.register_error("meshsweep-code-page", _as_code_page)


def decode(data: bytes) -> str | None:
    """Decode bytes to text with plain line ends. Return None if they are not text."""
    encoding = _encoding(data)
    if encoding.startswith("utf-8"):
        text = "\0" if b"\0" in data else data.decode(encoding, "meshsweep-code-page")
    else:
        text = data.decode(encoding, "replace")
    if "\0" in text:
        return None
    return re.sub(r"\r\r?\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a")


def read_text(path: Path) -> str:
    text = decode(read_bytes(path))
    if text is None:
        raise file_error(path, "is not a text file")
    return text
