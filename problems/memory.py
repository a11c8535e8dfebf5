"""Refusing work that cannot fit, before any of it is done."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from solvers.errors import InputError

_UNKNOWN = 2**40


@cache
def machine_memory() -> int:
    """Bytes that this process may use: the least of physical memory and any limit set on it."""
    limits = [_UNKNOWN]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def require_memory(needed: float, key: str) -> None:
    if needed > machine_memory():
        raise InputError(
            f"{key}: this needs about {needed / 2**30:,.4g} GiB of memory, "
            f"and the machine's limit is {machine_memory() / 2**30:.3g} GiB"
        )
