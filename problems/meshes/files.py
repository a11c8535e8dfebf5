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

_KEPT = 16  # meshes
_CLOCK_TICK = 2.0  # seconds: the coarsest of any file system
_LARGE_FILE = 2**20  # bytes
_read: dict[tuple[tuple[str, bytes], ...], Mesh] = {}


def _digest(file: Path) -> bytes:
    """Hash a file's content. A large file's hash is cached until the file is modified."""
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
    """Read and check a mesh file. The mesh is cached, and read again if the file has changed."""
    files = companions(path)
    key = tuple((file.name, _digest(file)) for file in files)
    if key not in _read:
        if len(_read) >= _KEPT:
            _read.clear()
        raw = read_raw(files)
        _read[key] = with_groups(path, raw, *checked_mesh(path, raw))
    return _read[key]
