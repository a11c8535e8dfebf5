"""A user's modules on `sys.path`. They stay where they are, so they are watched and not copied."""

import hashlib
import importlib
import importlib.util
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from importlib.machinery import all_suffixes
from pathlib import Path

from meshsweep.problems.io.text.decoding import read_bytes
from meshsweep.released.names import SHORT_NAMES, users_module
from meshsweep.runner.study.plan import is_input
from meshsweep.runner.study.plugins.imports import imports_in
from meshsweep.solvers.common.errors import InputError

_NOT_WATCHED = {*sys.builtin_module_names, "meshsweep"}
_STANDARD = Path(os.__file__).parent
_LIBRARIES = ("site-packages", "dist-packages")

followed: set[Path] = set()  # the files of all the modules that have been hashed


def forget_sources() -> None:
    """Clear the caches of source files and their hashes, so that the next run sees edits."""
    for remembered in (_contents, _installed_digest, unknown_source):
        remembered.cache_clear()
    importlib.invalidate_caches()


@cache
def unknown_source() -> str:
    """Return a random hash for code without a source file, so no later run reuses its results."""
    return os.urandom(8).hex()


def is_in_memory(target: str) -> bool:
    """Whether a `_target_` names a module that no new process could import, as a notebook is."""
    top = re.split(r"[.:]", target)[0]
    if top not in sys.modules or is_input(target):
        return False
    return top == "__main__" or not any(finder.find_spec(top, None) for finder in sys.meta_path)


@dataclass
class Source:
    digest: str = ""


@contextmanager
def hashed(
    names: Sequence[str], beside: Sequence[Path] = (), installed: str = "", *, is_fresh: bool
) -> Iterator[Source]:
    """Hash the modules `names` and all that they import, around a block that imports them.

    Installed packages are left out, except the one named `installed`. `beside` are files that
    import the modules. The hash is random if some source is unknown, or if `is_fresh` is false:
    a process that is not new may hold an older version of a module in memory.
    """
    before, _ = _imported_files(names)
    _drop_compiled([*before.values(), *beside])
    yield (source := Source())
    files, missing = _imported_files(names)  # the import may have added to sys.path
    # What is missing may be in memory alone, or be found once a function has added to sys.path.
    texts = map(_contents, [*files.values(), *beside])
    may_be_found = bool(missing) and any(b"sys.path" in text for text in texts)
    may_be_stale = files != before and _drop_compiled([*files.values(), *beside])
    # Without their paths, so that a project can move and keep its results.
    parts = [name.encode() + digest_of(_contents(files[name])).encode() for name in sorted(files)]
    if installed and (digest := _installed_digest(installed)):
        parts.append(digest.encode())
    if may_be_found or may_be_stale or missing & sys.modules.keys() or (parts and not is_fresh):
        source.digest = unknown_source()
    elif parts:
        source.digest = digest_of(*parts)


def digest_of(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


@cache
def _contents(file: Path) -> bytes:
    return read_bytes(file)


def _places(top: str) -> tuple[Path | None, list[Path]]:
    """Find a top-level module's file and the folders of its submodules."""
    try:
        spec = users_module(top) if top in SHORT_NAMES else importlib.util.find_spec(top)
    except (ImportError, ValueError):
        spec = None
    if spec is None:
        return None, []
    file = Path(spec.origin) if spec.origin and os.path.isfile(spec.origin) else None
    return file, [Path(folder) for folder in spec.submodule_search_locations or ()]


def is_installed(path: Path) -> bool:
    """Whether a file belongs to Python itself, or to a package that is installed in it."""
    return any(part in _LIBRARIES for part in path.parts) or _STANDARD in path.parents


def _is_standard(name: str, file: Path | None) -> bool:
    """Whether a module is of the standard library, and not a user's file of the same name."""
    folders = _STANDARD, *(Path(sys.base_exec_prefix, part) for part in ("DLLs", sys.platlibdir))
    return name in sys.stdlib_module_names and (not file or any(map(file.is_relative_to, folders)))


def _imported_files(names: Iterable[str]) -> tuple[dict[str, Path], set[str]]:
    """Follow these modules' imports. Return users' files by module, and the modules not found."""
    files: dict[str, Path] = {}
    waiting, missing = list(dict.fromkeys(names)), set()
    for wanted in waiting:
        name, *rest = wanted.split(".")
        if name in _NOT_WATCHED or not name:
            continue
        file, folders = _places(name)
        if name in SHORT_NAMES and not (file or folders):
            continue  # it stands for our package
        if _is_standard(name, file) or any(map(is_installed, [file] if file else folders)):
            continue
        if name == "__main__" or not (file or any(map(os.path.isdir, folders))):
            missing.add(name)
            continue
        while True:
            if file is not None and name not in files:
                files[name] = file
                followed.add(file)
                for new in _imported(name, file):
                    if new not in waiting:
                        waiting.append(new)
            if not rest or not folders:
                break
            part = rest.pop(0)
            if part == "*":  # `__all__` may name any of its modules
                every = (f"{name}.{p.stem}" for f in folders for p in sorted(f.glob("[!_]*.py")))
                waiting += [new for new in every if new not in waiting]
            stems = [folder / stem for folder in folders for stem in (f"{part}/__init__", part)]
            candidates = (Path(f"{stem}{suffix}") for stem in stems for suffix in all_suffixes())
            file = next(filter(os.path.isfile, candidates), None)
            name, folders = f"{name}.{part}", [f / part for f in folders if os.path.isdir(f / part)]
    return files, missing


def _imported(name: str, file: Path) -> list[str]:
    package = name.split(".")[: None if file.stem == "__init__" else -1]
    found = []
    if file.suffix == ".py":
        with suppress(InputError):  # if it is ever imported, that will say so
            for one in imports_in(_contents(file), file):
                parents = package[: len(package) - one.level + 1] if one.level else []
                found.append(".".join([*parents, one.name]))
    return found


@cache
def _installed_digest(top: str) -> str:
    """Hash an installed package by its version and its files' sizes and times, which is quick."""
    file, folders = _places(top)
    if top in _NOT_WATCHED or not any(map(is_installed, [file] if file else folders)):
        return ""
    try:
        versions = [metadata.version(top)]
    except metadata.PackageNotFoundError:
        versions = [metadata.version(n) for n in metadata.packages_distributions().get(top, ())]
    files = {file} if file else set()
    files |= {f for one in folders for f in one.rglob("*") if f.suffix in (".py", ".so", ".pyd")}
    states = [(s.st_size, s.st_mtime_ns) for s in map(os.lstat, sorted(files))]
    return digest_of(repr([versions, states]).encode())


def _changed_at(file: Path) -> float:
    """When a file last changed. On POSIX this is its ctime, which `cp -p` cannot set back."""
    try:
        status = file.stat()
    except OSError:
        return 0.0
    return status.st_ctime if os.name == "posix" else status.st_mtime


def stamp_of(file: Path) -> object:
    """Return what changes whenever a file does: its size and its times."""
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _drop_compiled(files: Sequence[Path]) -> bool:
    """Delete these files' outdated bytecode and numba caches, whose own checks miss some edits.

    Return whether there were any.
    """
    newest, has_dropped = max(map(_changed_at, files), default=0.0), False
    for file in (file for file in files if file.suffix == ".py"):
        caches = {Path(importlib.util.cache_from_source(str(file))): _changed_at(file)}
        caches |= dict.fromkeys((file.parent / "__pycache__").glob(f"{file.stem}.*.nbi"), newest)
        for path, changed in caches.items():
            with suppress(OSError):
                if path.stat().st_mtime <= changed:
                    has_dropped = True
                    path.unlink()
    return has_dropped
