"""The files that a user's function turns out to read, such as its data.

No key can name them in advance. So a result lists them with their hashes, and is reused only while
they are the same. Python reports each `open`; what a compiled library opens is not seen.
"""

import hashlib
import importlib.util
import os
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any

from meshsweep.problems.interface.results import Result
from meshsweep.runner.study.plan import is_input
from meshsweep.runner.study.plugins import copies, importable, user_code
from meshsweep.runner.study.plugins.sources import is_ours

FILES_READ = "files_read"  # among a result's facts
_LARGEST_KEPT = 2**26  # bytes
_CLOCK_TICK = 0.02  # seconds by which a file's time may lag


def _digest(path: Path) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return ""


class Recorder:
    """Notes the files that a user's code reads in this process. It cannot be switched off again."""

    def __init__(self) -> None:
        self._read: dict[Path, tuple[str, bool]] = {}  # its hash; whether its name was relative
        self._stamps: dict[Path, object] = {}
        self._start, self._since, self._busy = Path.cwd(), time.time(), threading.local()
        sys.addaudithook(self._on_event)

    def start_case(self) -> None:
        self._since = time.time()

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not arguments[2] & os.O_WRONLY:
            name = arguments[0]
        elif event in ("ctypes.dlopen", "import"):  # the latter names the file of an extension
            name = arguments[event == "import"]
        else:
            return
        if isinstance(name, str | bytes | os.PathLike) and not vars(self._busy):
            self._busy.is_so = True
            try:
                with suppress(OSError, ValueError):
                    self._note(os.fsdecode(name))
            finally:
                del self._busy.is_so

    def _note(self, name: str) -> None:
        """Record the hash of a file that is being opened, if it is an input of the user's code."""
        if "site-packages" in name or not _is_in_users_code(sys._getframe()):
            return
        path = Path(os.path.abspath(name))
        if path.suffix == ".pyc":
            path = Path(importlib.util.source_from_cache(str(path)))
        if path in self._read and self._stamps[path] != importable.stamp_of(path):
            self._read[path] = "edited", True  # so no result from now on is reused
        if path in self._read or path in user_code.stamps or "__pycache__" in path.parts:
            return
        near = [self._start, *{file.parent.parent for file in user_code.stamps}]
        below = [path.relative_to(top) for top in near if top in path.parents and top.name]
        is_relative = not os.path.isabs(name) and Path.cwd() == self._start
        is_near = is_relative or any(all(part[0] != "." for part in one.parts) for one in below)
        if not (is_near and path.is_file()) or importable.is_installed(path) or is_ours(path):
            return
        # What has been written since the case began is an output, as a mesher's is.
        if path.stat().st_ctime < self._since - _CLOCK_TICK:
            self._stamps[path] = importable.stamp_of(path)
            self._read[path] = _digest(path), is_relative

    def files(self, root: Path) -> dict[str, str]:
        """Give the hash of each file read so far, except those in the run's folder `root`.

        Each goes by its path from the stored code, as in inputs/0a1b.../data.txt. It may have been
        found from the current folder instead, and then it also goes by its path from there.
        """
        found = {}
        for path, (digest, is_relative) in self._read.items():
            if root in path.parents:
                continue
            for bundle, home in copies.homes.items():
                found[f"{bundle}/{Path(os.path.relpath(path, home)).as_posix()}"] = digest
            if is_relative or (self._start in path.parents and not copies.homes):
                found[os.path.relpath(path, self._start)] = digest
        return found


def _is_in_users_code(frame: FrameType | None) -> bool:
    """Whether a call comes, however indirectly, from one of the user's files."""
    files = {str(file) for file in (*user_code.stamps, *importable.followed)}
    while frame and frame.f_code.co_filename not in files:
        frame = frame.f_back
    return frame is not None


class FilesRead:
    """Checks the files that results have read, and adds those beside the code to a run's inputs."""

    def __init__(self, origins: Mapping[str, str], inputs: dict[str, bytes]) -> None:
        self._origins, self._inputs = origins, inputs
        self._digests: dict[str, str] = {}

    def take(self, result: Result) -> bool:
        """Remove the list of files from a result. Return whether they are all still the same."""
        read = result.facts.pop(FILES_READ, {})
        return sum(self._is_same(*file) for file in read.items()) == len(read)

    def _is_same(self, name: str, digest: str) -> bool:
        """Whether the file `name` has this hash now. If so, and if it is small, keep a copy."""
        path, is_beside = Path(name), False
        if is_input(name):
            bundle, rest = "/".join(path.parts[:2]), path.parts[2:]
            if bundle not in self._origins:
                return False
            path, is_beside = Path(self._origins[bundle], *rest), ".." not in rest
        if name not in self._digests:
            self._digests[name] = _digest(path)
        if self._digests[name] != digest:
            return False
        with suppress(OSError):
            if is_beside and name not in self._inputs and path.stat().st_size <= _LARGEST_KEPT:
                self._inputs[name] = path.read_bytes()
        return True
