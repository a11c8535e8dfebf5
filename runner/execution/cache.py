"""Finished cases on disk, one file each, named by a hash of all that decides the result."""

import hashlib
import json
import os
import re
import shutil
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meshsweep.problems.interface.results import CUT_SHORT, Result, as_json, from_json
from meshsweep.runner.execution.environment import fingerprint
from meshsweep.runner.study.plan import Settings
from meshsweep.solvers.common.atomic import atomic_file

_NEVER_REUSED = ("error", "timeout")
_ENCODER = json.JSONEncoder(default=np.generic.item, check_circular=False)


@dataclass
class Tally:
    entries: int = 0
    size: int = 0  # bytes
    failure: str = ""  # the first path that could not be read or removed, and why

    def note(self, path: Path, failure: OSError) -> None:
        if not isinstance(failure, FileNotFoundError):  # another run may be at work here
            self.failure = self.failure or f"{path}: {failure.strerror or failure}"


class Cache:
    """An entry is a line of JSON, the bytes of its arrays, and a checksum of those and its key."""

    def __init__(self, root: Path) -> None:
        self.folder = root / ".cache"
        self._environment = json.dumps(fingerprint())
        self._has_warned = False

    def _key(self, settings: Settings) -> str:
        # The order of a problem's sides can decide a corner's value, so inner keys keep theirs.
        text = self._environment + json.dumps(sorted(settings.items()))
        return hashlib.sha256(text.encode()).hexdigest()[:40]

    def _path(self, key: str) -> str:
        return os.path.join(self.folder, key[:2], key)

    def get(self, settings: Settings) -> Result | None:
        try:
            return self._read(self._key(settings))
        except (OSError, ValueError, LookupError, TypeError, AttributeError, MemoryError):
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
        return Result(**record | from_json(record))

    def put(self, settings: Settings, result: Result) -> str | None:
        """Returns a warning the first time that an entry cannot be written."""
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
        head = _ENCODER.encode(vars(result) | typed | {"arrays": layout}).encode()
        path, checksum = self._path(key), zlib.crc32(key.encode())
        if not os.path.isdir(shelf := os.path.dirname(path)):
            os.makedirs(shelf, exist_ok=True)
        with atomic_file(path, binary=True) as file:
            arrays = (np.ascontiguousarray(array).data for array in result.arrays.values())
            for part in (memoryview(head + b"\n"), *arrays):
                file.write(part)
                checksum = zlib.crc32(part, checksum)
            file.write(checksum.to_bytes(4))

    def size(self) -> Tally:
        return self._visit(remove=False)

    def clear(self) -> Tally:
        """Counts only what has gone."""
        return self._visit(remove=True)

    def _visit(self, remove: bool) -> Tally:
        tally = Tally()
        # The folder may be a link to one that holds other things too.
        shelves = [s for s in _listed(self.folder, tally) if re.fullmatch("[0-9a-f]{2}", s.name)]
        for path in (p for s in shelves for p in (_listed(s, tally) if s.is_dir() else [s])):
            try:
                size, is_folder = path.lstat().st_size, path.is_dir() and not path.is_symlink()
                if remove:
                    shutil.rmtree(path) if is_folder else path.unlink()
            except OSError as failure:
                tally.note(path, failure)
            else:
                tally.entries += len(path.name) == 40 and not is_folder
                tally.size += size
        for folder in (*shelves, self.folder) if remove else ():
            with suppress(OSError):
                folder.rmdir()
        return tally


def _listed(folder: Path, tally: Tally) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError as failure:
        tally.note(folder, failure)
        return []
