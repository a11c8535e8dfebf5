"""A user's modules on `sys.path`. They stay where they are, so they are watched and not copied."""

import hashlib
import importlib
import importlib.util
import os
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.machinery import all_suffixes
from pathlib import Path

from meshsweep.problems.io.text.decoding import read_bytes
from meshsweep.released.names import SHORT_NAMES, users_module
from meshsweep.runner.study.plugins.imports import imports_in
from meshsweep.solvers.common.errors import InputError

_NOT_WATCHED = {*sys.builtin_module_names, "meshsweep"}
_STANDARD = Path(os.__file__).parent

_loaded: dict[str, str] = {}  # by module: the digest of the code that is in memory
_importers: dict[str, set[str]] = {}  # by top-level module: those that import it
_unknowable: set[str] = set()  # modules that have changed, and cannot be loaded twice


def forget_sources() -> None:
    """Clear the caches of source files and their hashes, so that the next run sees edits."""
    for remembered in (_contents, _installed_digest, unknown_source):
        remembered.cache_clear()
    importlib.invalidate_caches()


@cache
def unknown_source() -> str:
    """Return a random hash for code without a source file, so no later run reuses its results."""
    return os.urandom(8).hex()


def refreshed(names: Iterable[str], beside: Sequence[Path] = (), installed: str = "") -> str:
    """Return a hash of these modules and all they import. Unload edited ones, so that they reload.

    Installed packages are left out, except the one named `installed`. `beside` are files that
    import the modules. The hash is random if some source is unknown.
    """
    files, missing = _imported_files(names)
    # What is missing may be in memory alone, or be found once a function has added to sys.path.
    texts = map(_contents, [*files.values(), *beside])
    may_be_found = bool(missing) and any(b"sys.path" in text for text in texts)
    unknown = may_be_found or not missing.isdisjoint(sys.modules)
    digests = {name: digest_of(bytes(file), _contents(file)) for name, file in files.items()}
    _drop_compiled([*files.values(), *beside])
    stale = [n for n in files if n in sys.modules and _has_changed(n, files[n], digests[n])]
    _unknowable.update(n for n in stale if files[n].suffix != ".py" and n in _loaded)
    if stale:
        _unload(stale)
    _loaded.update(digests)
    # Without their paths, so that a project can move and keep its results.
    parts = [name.encode() + digest_of(_contents(files[name])).encode() for name in sorted(files)]
    if installed and (digest := _installed_digest(installed)):
        parts.append(digest.encode())
        unknown |= _loaded.setdefault(f"{installed} installed", digest) != digest
    if unknown or _unknowable & files.keys():
        return unknown_source()
    return digest_of(*parts) if parts else ""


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


def _is_installed(path: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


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
        if _is_standard(name, file) or any(map(_is_installed, [file] if file else folders)):
            continue
        if name == "__main__" or not (file or any(map(os.path.isdir, folders))):
            missing.add(name)
            continue
        while True:
            if file is not None and name not in files:
                files[name] = file
                for new in _imported(name, file):
                    _importers.setdefault(_top(new), set()).add(_top(name))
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
    if top in _NOT_WATCHED or not any(map(_is_installed, [file] if file else folders)):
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


def _has_changed(name: str, file: Path, digest: str) -> bool:
    """Whether a module's file may have changed since the module was imported."""
    if name in _loaded:
        return _loaded[name] != digest
    try:
        started = importlib.import_module("psutil").Process().create_time()
    except Exception:  # it is missing, or may not look
        return True
    return bool(_changed_at(file) > started - 1)


def _drop_compiled(files: Sequence[Path]) -> None:
    """Delete these files' outdated bytecode and numba caches, whose own checks miss some edits."""
    newest = max(map(_changed_at, files), default=0.0)
    for file in (file for file in files if file.suffix == ".py"):
        with suppress(OSError):
            bytecode = Path(importlib.util.cache_from_source(str(file)))
            if bytecode.stat().st_mtime <= _changed_at(file):
                bytecode.unlink()
        for index in (file.parent / "__pycache__").glob(f"{file.stem}.*.nbi"):
            with suppress(OSError):
                if index.stat().st_mtime <= newest:
                    index.unlink()


def _top(name: str) -> str:
    return name.partition(".")[0]


def _unload(names: Sequence[str]) -> None:
    """Remove modules from `sys.modules`, with their packages and all that import those."""
    tops = list(set(map(_top, names)))
    for top in tops:
        tops += _importers.get(top, set()) - set(tops)
    for known in (sys.modules, _loaded):
        for name in [name for name in known if _top(name) in tops]:
            del known[name]
