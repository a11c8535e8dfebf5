"""The files that a user's function turns out to read, such as its data.

No key can name them in advance. So a result lists them with their hashes, and is reused only while
they are the same. Python reports each `open` in this process, and `named_files` guesses the rest.
"""

import hashlib
import importlib.util
import os
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

from meshsweep.problems.interface.results import Result
from meshsweep.runner.execution.named_files import files_below, matching, patterns_in
from meshsweep.runner.study.plan import is_input
from meshsweep.runner.study.plugins import copies, importable, user_code
from meshsweep.runner.study.plugins.sources import is_ours

FILES_READ = "files_read"  # among a result's facts
_LARGEST_KEPT = 2**26  # bytes
_LARGEST_HASHED = 2**20  # of the files that only match a pattern
_PATTERN, _EDITED = "/:", "edited"  # what comes before a pattern; the hash of a file that changed
_CLOCK_TICK = 0.02  # seconds by which a file's time may lag


def _digest(path: Path) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return ""


def _digest_of_all(home: Path, names: Sequence[str]) -> str:
    """Hash the names and contents of some files. A large one counts by its size and time."""
    states = []
    for name in names:
        with suppress(OSError):
            status = (home / name).stat()
            is_small = status.st_size <= _LARGEST_HASHED and (home / name).is_file()
            states.append((name, _digest(home / name) if is_small else status[6:9:2]))
    return importable.digest_of(ascii(states).encode())


class Recorder:
    """Notes the files that a user's code reads in this process. It cannot be switched off again."""

    def __init__(self) -> None:
        self._read: dict[Path, tuple[str, bool]] = {}  # its hash; whether its name was relative
        self._stamps: dict[Path, object] = {}
        self._written: set[str] = set()
        self._named: dict[str, dict[str, str]] = {}  # by stored folder: a hash for each pattern
        self._start, self._since, self._busy = Path.cwd(), time.time(), threading.local()
        sys.addaudithook(self._on_event)

    def start_case(self) -> None:
        self._since = time.time()

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR) and self._read:
            self._written.add(os.path.basename(str(arguments[0])))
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
            # No result from now on is reused.
            self._read[path] = "rewritten" if path.name in self._written else _EDITED, True
        is_cache = "__pycache__" in path.parts and path.suffix != ".nbc"  # numba's may hold data
        if path in self._read or path in user_code.stamps or is_cache:
            return
        near = [self._start, *{file.parent.parent for file in user_code.stamps}]
        below = [path.relative_to(top) for top in near if top in path.parents and top.name]
        is_relative = not os.path.isabs(name) and Path.cwd() == self._start
        is_near = is_relative or any(all(part[0] != "." for part in one.parts) for one in below)
        if not (is_near and path.is_file()) or importable.is_installed(path) or is_ours(path):
            return
        if self._is_older(path):
            self._add(path, is_relative)

    def _add(self, path: Path, is_relative: bool) -> None:
        self._stamps[path] = importable.stamp_of(path)
        self._read[path] = _digest(path), is_relative

    def _is_older(self, path: Path) -> bool:
        """Whether a file is older than the case. If not it is an output, as a mesher's is."""
        try:
            return path.stat().st_ctime < self._since - _CLOCK_TICK
        except OSError:
            return False

    def _patterns(self, home: Path) -> dict[str, str]:
        """For each file name in the code in `home`, hash its matches, unless one is an output."""
        patterns = patterns_in(file for file in user_code.stamps if home in file.parents)
        names, digests = files_below(home) if patterns else [], {}
        for pattern in patterns:
            found = matching(pattern, names)
            if all(self._is_older(home / name) for name in found):
                digests[pattern] = _digest_of_all(home, found)
                if len(found) == 1 and (path := home / found[0]) not in self._read:
                    self._add(path, False)  # so that the run keeps a copy
        return digests

    def files(self, root: Path) -> dict[str, str]:
        """Return {path: hash} of the files read so far, except those in the run's folder `root`.

        Paths start from the stored copy of the code, as in inputs/0a1b.../data.txt. A file that may
        have been opened from the current folder is also listed under its path from there.
        """
        found: dict[str, str] = {}
        for bundle, home in copies.homes.items():
            if bundle not in self._named:
                self._named[bundle] = self._patterns(home)
            found |= {bundle + _PATTERN + key: one for key, one in self._named[bundle].items()}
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
        self._files_below = cache(files_below)

    def take(self, result: Result) -> bool:
        """Remove from `result` its list of the files it read. Return whether all are unchanged."""
        read = result.facts.pop(FILES_READ, {})
        if edited := [Path(name).name for name, digest in read.items() if digest == _EDITED]:
            detail = "the levels may have used different data, so run the study again"
            result.remark("assumption", "warning", f"{edited[0]} changed during the run", detail)
        return sum(self._is_same(*file) for file in read.items()) == len(read)

    def _is_same(self, name: str, digest: str) -> bool:
        """Whether the file `name` has this hash now. If so, and if it is small, keep a copy."""
        bundle, _, pattern = name.partition(_PATTERN)
        if pattern and bundle in self._origins:
            if name not in self._digests:
                home = Path(self._origins[bundle])
                found = matching(pattern, self._files_below(home))
                self._digests[name] = _digest_of_all(home, found)
            return self._digests[name] == digest
        path, is_beside = Path(name), False
        if is_input(name):
            bundle, rest = "/".join(path.parts[:2]), path.parts[2:]
            if bundle not in self._origins:
                return False
            path, is_beside = (
                Path(self._origins[bundle], *rest),
                not {"..", "__pycache__"} & {*rest},
            )
        if name not in self._digests:
            self._digests[name] = _digest(path)
        if self._digests[name] != digest:
            return False
        with suppress(OSError):
            if is_beside and name not in self._inputs and path.stat().st_size <= _LARGEST_KEPT:
                self._inputs[name] = path.read_bytes()
        return True
