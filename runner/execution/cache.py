"""Finished cases on disk, one file each, named by a hash of all that decides the result."""

import hashlib
import json
import os
import re
import shutil
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from meshsweep.problems.interface.results import CUT_SHORT, Cost, Result, as_json, from_json
from meshsweep.runner.execution.environment import fingerprint
from meshsweep.runner.study.plan import Settings
from meshsweep.solvers.common.atomic import atomic_file

_KEY_LENGTH = 40  # hexadecimal digits
_NEVER_REUSED = ("error", "timeout")
_ENCODER = json.JSONEncoder(default=np.generic.item, check_circular=False)


def json_line(record: dict[str, Any]) -> str:
    """Encode a record that may hold NumPy scalars as one line of JSON."""
    return _ENCODER.encode(record) + "\n"


@dataclass
class Tally:
    entries: int = 0
    size: int = 0  # bytes
    failure: str = ""  # the first path that could not be read or removed, and why

    def note(self, path: Path, failure: OSError) -> None:
        if not isinstance(failure, FileNotFoundError):  # another run may be at work here
            self.failure = self.failure or f"{path}: {failure.strerror or failure}"


class Cache:
    """The results on disk. Each file has a line of JSON, the arrays' bytes, and a checksum."""

    def __init__(self, root: Path, variables: Mapping[str, str | None] | None = None) -> None:
        self.folder = root / ".cache"
        self._environment = json.dumps([fingerprint(), variables or {}])
        self._has_warned = False

    def _key(self, settings: Settings) -> str:
        # The order of a problem's sides can decide a corner's value, so inner keys keep theirs.
        text = self._environment + json.dumps(sorted(settings.items()))
        return hashlib.sha256(text.encode()).hexdigest()[:_KEY_LENGTH]

    def _path(self, key: str) -> str:
        return os.path.join(self.folder, key[:2], key)

    def get(self, settings: Settings) -> Result | None:
        """Return the stored result for these settings, or None if it is missing or damaged."""
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, MemoryError):
            return self._read(self._key(settings))
        return None

    def _read(self, key: str) -> Result | None:
        with open(self._path(key), "rb") as file:
            data = file.read()
        body = memoryview(data)[:-4]
        if zlib.crc32(body, zlib.crc32(key.encode())).to_bytes(4) != data[-4:]:
            return None
        offset = data.index(b"\n") + 1
        record = json.loads(data[:offset])
        for name, (kind, shape) in record["arrays"].items():
            array = np.frombuffer(body, kind, int(np.prod(shape)), offset).reshape(shape)
            record["arrays"][name], offset = array.copy(), offset + array.nbytes
        return Result(**record | from_json(record) | {"cost": Cost(*record["cost"])})

    def put(self, settings: Settings, result: Result) -> str | None:
        """Store a result that may be reused. Return a warning the first time that writing fails."""
        try:
            if result.status not in _NEVER_REUSED and CUT_SHORT not in result.facts:
                self._write(self._key(settings), result)
        except OSError as failure:
            if not self._has_warned:
                self._has_warned = True
                cause = f"the cache {self.folder} cannot be written: {failure.strerror or failure}"
                return f"{cause}. The run goes on, and a later one will compute these cases again"
        return None

    def _write(self, key: str, result: Result) -> None:
        layout = {name: (array.dtype.str, array.shape) for name, array in result.arrays.items()}
        typed = as_json(result.quantities, result.resolution, result.evidence)
        head = json_line(vars(result) | typed | {"arrays": layout}).encode()
        path, checksum = self._path(key), zlib.crc32(key.encode())
        if not os.path.isdir(folder := os.path.dirname(path)):
            os.makedirs(folder, exist_ok=True)
        with atomic_file(path, binary=True) as file:
            arrays = (np.ascontiguousarray(array).data for array in result.arrays.values())
            for part in (memoryview(head), *arrays):
                file.write(part)
                checksum = zlib.crc32(part, checksum)
            file.write(checksum.to_bytes(4))

    def tally(self, remove: bool) -> Tally:
        """Count the cached results and their bytes. With `remove`, delete each one counted."""
        tally = Tally()
        # The cache may be a link to a folder that holds other things too.
        folders = [f for f in _listed(self.folder, tally) if re.fullmatch("[0-9a-f]{2}", f.name)]
        for path in (p for f in folders for p in (_listed(f, tally) if f.is_dir() else [f])):
            try:
                size, is_folder = path.lstat().st_size, path.is_dir() and not path.is_symlink()
                if remove:
                    (shutil.rmtree if is_folder else Path.unlink)(path)
            except OSError as failure:
                tally.note(path, failure)
            else:
                tally.entries += len(path.name) == _KEY_LENGTH and not is_folder
                tally.size += size
        if remove:
            for folder in (*folders, self.folder):
                with suppress(OSError):
                    folder.rmdir()
        return tally


def _listed(folder: Path, tally: Tally) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError as failure:
        tally.note(folder, failure)
        return []
