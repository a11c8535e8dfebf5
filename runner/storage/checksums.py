"""Checksums that show damage to a run's files. They are no guard against forgery."""

import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from meshsweep.problems.io.text.decoding import file_error
from meshsweep.solvers.common.errors import InputError


def damaged(path: Path, cause: str, line: int | None = None) -> InputError:
    return file_error(path, f"is damaged: {cause}", line)


def checksum_of(data: bytes) -> str:
    return f"{len(data)}:{zlib.crc32(data):08x}"


def checksum(path: Path, without: bytes = b"") -> str:
    """Return "size:CRC-32" for a file's contents, ignoring every byte equal to `without`."""
    size = crc = 0
    with open(path, "rb", buffering=0) as file:
        while block := file.read(2**20):
            block = block.replace(without, b"") if without else block
            size, crc = size + len(block), zlib.crc32(block, crc)
    return f"{size}:{crc:08x}"


def verify(folder: Path, name: str, manifest: Mapping[str, Any]) -> None:
    """Refuse a run's file if it is missing, or differs from a checksum in the manifest."""
    path, wanted = folder / name, manifest.get("checksums", {}).get(name)
    try:
        if not path.is_file():
            raise file_error(path, "is not a file" if path.exists() else "no such file")
        # Git and editors on Windows change line ends, which alters nothing that we read.
        if wanted is None or checksum(path) == wanted or checksum(path, b"\r") == wanted:
            return
        size, whole = path.stat().st_size, int(wanted.partition(":")[0])
    except OSError as failure:
        raise file_error(path, f"cannot be read: {failure.strerror}") from None
    if size < whole:
        cause = f"it is cut off or altered, with {size:,} of its {whole:,} bytes"
        raise damaged(path, cause if size else "it is empty")
    raise damaged(path, "it has changed since the run")
