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
    """Until this is called each file is read once, so that one run has one version of it."""
    for remembered in (_contents, _installed_digest, unknown_source):
        remembered.cache_clear()
    importlib.invalidate_caches()


@cache
def unknown_source() -> str:
    """Stands for code that no file shows, so that no other run reuses its results."""
    return os.urandom(8).hex()


def refreshed(names: Iterable[str], beside: Sequence[Path] = (), installed: str = "") -> str:
    """A digest of the modules and all that they import, which the next import will then run.

    Of installed packages only the one named counts. `beside` are files that import the modules.
    """
    files, missing = _closure(names)
    # What is missing may be in memory alone, or be found once a function has added to sys.path.
    texts = map(_contents, [*files.values(), *beside])
    unknown = bool(
        missing & sys.modules.keys() or (missing and any(b"sys.path" in t for t in texts))
    )
    digests = {name: _digest(bytes(file), _contents(file)) for name, file in files.items()}
    _drop_compiled([*files.values(), *beside])
    stale = [n for n in files if n in sys.modules and _has_changed(n, files[n], digests[n])]
    _unknowable.update(n for n in stale if files[n].suffix != ".py" and n in _loaded)
    if stale:
        _unload(stale)
    _loaded.update(digests)
    # Without their paths, so that a project can move and keep its results.
    parts = [name.encode() + _digest(_contents(files[name])).encode() for name in sorted(files)]
    if installed and (digest := _installed_digest(installed)):
        parts.append(digest.encode())
        unknown |= _loaded.setdefault(f"{installed} installed", digest) != digest
    if unknown or _unknowable & files.keys():
        return unknown_source()
    return _digest(*parts) if parts else ""


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


@cache
def _contents(file: Path) -> bytes:
    return read_bytes(file)


def _places(top: str) -> tuple[Path | None, list[Path]]:
    """A top-level module's file, and the folders of its submodules."""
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
    """A user's own wave.py can stand before the standard one."""
    folders = (
        _STANDARD,
        Path(sys.base_exec_prefix, "DLLs"),
        Path(sys.base_exec_prefix, sys.platlibdir),
    )
    return name in sys.stdlib_module_names and (not file or any(map(file.is_relative_to, folders)))


def _closure(names: Iterable[str]) -> tuple[dict[str, Path], set[str]]:
    """The files by module, and the top-level modules that have none."""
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
                    waiting += [new] * (new not in waiting)
            if not rest or not folders:
                break
            part = rest.pop(0)
            if part == "*":  # `__all__` may name any of its modules
                every = (
                    f"{name}.{f.stem}" for one in folders for f in sorted(one.glob("[!_]*.py"))
                )
                waiting += [new for new in every if new not in waiting]
            stems = [folder / stem for folder in folders for stem in (f"{part}/__init__", part)]
            candidates = (Path(f"{stem}{suffix}") for stem in stems for suffix in all_suffixes())
            file = next(filter(os.path.isfile, candidates), None)
            name, folders = f"{name}.{part}", [f / part for f in folders if os.path.isdir(f / part)]
    return files, missing


def _imported(name: str, file: Path) -> list[str]:
    package = name.split(".")[: None if file.stem == "__init__" else -1]
    with suppress(InputError):  # if it is ever imported, that will say so
        return [
            ".".join([*(package[: len(package) - one.level + 1] if one.level else ()), one.name])
            for one in (imports_in(_contents(file), file) if file.suffix == ".py" else ())
        ]
    return []


@cache
def _installed_digest(top: str) -> str:
    """By sizes and times, since following a large library's imports would take seconds."""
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
    return _digest(repr([versions, states]).encode())


def _changed_at(file: Path) -> float:
    """The time of modification alone can be set back, as `cp -p` does."""
    try:
        status = file.stat()
    except OSError:
        return 0.0
    return status.st_ctime if os.name == "posix" else status.st_mtime


def _has_changed(name: str, file: Path, digest: str) -> bool:
    """One that the user imported is known to be current only if it is older than this process."""
    if name in _loaded:
        return _loaded[name] != digest
    try:
        started = importlib.import_module("psutil").Process().create_time()
    except Exception:  # it is missing, or may not look
        return True
    return bool(_changed_at(file) > started - 1)


def _drop_compiled(files: Sequence[Path]) -> None:
    """Python misses an edit within a second that keeps the size, and numba one in another file."""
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
    """With their packages and whatever imports those, which would keep the old functions."""
    tops = list(set(map(_top, names)))
    for top in tops:
        tops += _importers.get(top, set()) - set(tops)
    for known in (sys.modules, _loaded):
        for name in [name for name in known if _top(name) in tops]:
            del known[name]
