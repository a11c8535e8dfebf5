"""Files that appear whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

# The environment variable that names a worker process's own folder, which is removed when it ends.
PRIVATE_FOLDER = "MESHSWEEP_WORKER_FOLDER"


@contextmanager
def atomic_file(path: str | os.PathLike[str], binary: bool = False) -> Iterator[IO[Any]]:
    """Open a temporary file that replaces `path` if the block ends well, and is removed if not.

    Several processes may write one path at once. Text is UTF-8, with its line ends as given.
    """
    partial = f"{os.fspath(path)}.{os.urandom(6).hex()}.partial"
    as_text: dict[str, Any] = {"encoding": "utf-8", "errors": "backslashreplace", "newline": ""}
    try:
        with open(partial, "wb") if binary else open(partial, "w", **as_text) as file:
            yield file
        os.replace(partial, path)
    except BaseException:
        with suppress(OSError):
            os.unlink(partial)
        raise
