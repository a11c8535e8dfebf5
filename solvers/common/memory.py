"""Refusing work that cannot fit, before any of it is done."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path, PurePosixPath

from meshsweep.solvers.common.errors import InputError

_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}
_NO_ROOM = ("failed to map segment", "Cannot allocate memory", "paging file is too small")


@cache
def machine_memory() -> int:
    """Bytes that this process may use: the least of physical memory and any limit set on it."""
    limits = [_physical_memory(), *cgroup_limits(Path("/"))]
    with suppress(ImportError):  # Windows has no such limits
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def _physical_memory() -> int:
    with suppress(AttributeError, ValueError, OSError):  # sysconf spares the import of psutil
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    import psutil

    return psutil.virtual_memory().total


def cgroup_limits(root: Path) -> Iterator[int]:
    """Yield the memory limits, in bytes, of this process's Linux control group and its parents.

    Slurm sets its limit on a parent group. `root` is the root of the file system, normally "/".
    """
    groups = {}
    for line in _lines(root / "proc/self/cgroup"):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for version, top, folder in _mounts(root):
        # A container sees only its own part of the tree, which starts at `top`.
        own = groups.get(version, top)
        below = own.relative_to(top) if own.is_relative_to(top) else PurePosixPath()
        for level in (below, *below.parents):
            lines = _lines(folder / level / _LIMIT_FILES[version])
            yield from (int(line) for line in lines if line.isdecimal())


def _mounts(root: Path) -> Iterator[tuple[str, PurePosixPath, Path]]:
    """Yield the mounted trees of Linux control groups (cgroups) in the file system at `root`.

    Each is (cgroup version, path of the tree's top group, folder where the tree is mounted).
    """
    for line in _lines(root / "proc/self/mountinfo"):
        mount, _, filesystem = line.partition(" - ")
        fields, version = mount.split(), filesystem.partition(" ")[0]
        if version in _LIMIT_FILES:
            yield version, PurePosixPath(fields[3]), root / fields[4].lstrip("/")


def _lines(path: Path) -> list[str]:
    try:
        return os.fsdecode(path.read_bytes()).splitlines()
    except OSError:
        return []


def peak_memory() -> int:
    """Return the peak memory in bytes of this process or of a finished child. 0 on Windows."""
    if sys.platform == "win32":
        return 0
    import resource

    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return max(usage.ru_maxrss for usage in usages) * (1 if sys.platform == "darwin" else 1024)


def require_memory(needed: float, key: str) -> None:
    """Raise an InputError about `key` if `needed` bytes are more than this process may use."""
    if needed > machine_memory():
        raise InputError(
            f"{key}: this needs about {needed / 2**30:,.4g} GiB of memory, "
            f"and the machine's limit is {machine_memory() / 2**30:.3g} GiB"
        )


@contextmanager
def naming_memory() -> Iterator[None]:
    """In this block, turn errors that mean "out of memory" into MemoryError or InputError."""
    try:
        yield
    except (ImportError, OSError, RuntimeError) as failure:
        if "can't start new thread" in str(failure):
            raise InputError("the machine ran out of memory or of threads") from None
        if any(words in str(failure) for words in _NO_ROOM):
            raise MemoryError from None
        raise


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Turn off Python's garbage collector in this block, since it slows work on long tables."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
