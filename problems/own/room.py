"""A check that a program had room for its output. Few programs notice a write that fails."""

import os
import sys
from pathlib import Path

from meshsweep.problems.own.logs import LOG
from meshsweep.solvers.common.errors import InputError

_PROBE_BYTES = 2**13  # more than a file system keeps inside a file's own record


def require_room(scratch: Path) -> None:
    """Raise `InputError` if a file in a case's folder `scratch` may have been cut short.

    That is so if a file has reached the limit on file size, or if the disk takes no more data.
    """
    size = _PROBE_BYTES
    if (limit := _largest_file()) is not None:
        size = min(size, limit)
        for path in scratch.rglob("*"):
            if os.path.isfile(path) and path.lstat().st_size == limit:
                name = "the log" if path == scratch / LOG else path.name
                raise InputError(f"{name} was cut at {limit:,} bytes, the limit of ulimit -f")
    probe = scratch / "probe"
    try:
        probe.write_bytes(os.urandom(size))  # zeros may be stored in no space
        probe.unlink()
    except OSError as failure:
        cause = f"the case's folder takes no more data ({failure.strerror})"
        raise InputError(f"the program's output may be cut short: {cause}") from None


def _largest_file() -> int | None:
    """Return the most bytes that we and our programs may write to a file, or None for no limit."""
    if sys.platform == "win32":
        return None
    import resource

    limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    return None if limit == resource.RLIM_INFINITY else limit
