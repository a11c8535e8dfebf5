"""Meshes from files: read, checked and given their names."""

import hashlib
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from meshsweep.problems.io.meshes import companions, read_raw
from meshsweep.problems.io.text.decoding import read_bytes
from meshsweep.problems.meshes.checks import checked_mesh
from meshsweep.problems.meshes.groups import with_groups
from meshsweep.problems.meshes.mesh import Mesh
from meshsweep.problems.meshes.solids import checked_solids

_KEPT = 16
_CLOCK_TICK = 2.0  # seconds: the coarsest of any file system
_LARGE_FILE = 2**20
_read: dict[tuple[tuple[str, bytes], ...], Mesh] = {}


def _digest(file: Path) -> bytes:
    """A large file is read again only if its times have changed, or are too recent to tell."""
    with suppress(OSError):
        status = file.stat()
        times = status.st_mtime, status.st_ctime
        if status.st_size > _LARGE_FILE and time.time() - max(times) > _CLOCK_TICK:
            return _digest_at(file, status.st_dev, status.st_ino, status.st_size, *times)
    return _digest_at.__wrapped__(file)


@lru_cache(maxsize=4 * _KEPT)
def _digest_at(file: Path, *_state: float) -> bytes:
    return hashlib.sha256(read_bytes(file)).digest()


def read_mesh(path: Path) -> Mesh:
    """Meshes are remembered by content, since every case of a sweep asks for the same few."""
    files = companions(path)
    key = tuple((file.name, _digest(file)) for file in files)
    if key not in _read:
        if len(_read) >= _KEPT:
            _read.clear()
        raw = read_raw(files)
        check = checked_solids if raw.solids else checked_mesh
        _read[key] = with_groups(path, raw, *check(path, raw))
    return _read[key]
