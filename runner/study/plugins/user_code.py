"""A user's Python file, imported under its own name with its own folder on the path.

That changes `sys.path` and `sys.modules`, so it is done in a worker process. The process that the
user started does it only for a study that also names a function which exists in its memory alone.
"""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import ModuleType

from meshsweep.released.names import SHORT_NAMES, current_name
from meshsweep.runner.study.plugins import importable
from meshsweep.runner.study.plugins.sources import home_of, imports_of, local_files
from meshsweep.solvers.common.errors import InputError

# What we may import later, which a file beside the user's script must not stand in for.
_NEEDED_LATER = sys.stdlib_module_names | {"numpy", "scipy", "numba", "pyamg", "meshio", "psutil"}

# "worker", "caller", or "" where users' files are not imported.
place: ContextVar[str] = ContextVar("place", default="")
stamps: dict[Path, object] = {}  # each of the user's files, as it was before it was imported

_scripts: dict[Path, ModuleType] = {}
_set_aside: dict[tuple[Path, ...], dict[str, ModuleType]] = {}  # modules, by their folders
_entered: list[Path] = []  # the folders whose modules are in sys.modules now


class WrongPlace(BaseException):
    """The study names code that this process cannot or must not import. No handler may hide it."""


@contextmanager
def in_this_process() -> Iterator[None]:
    """Allow users' files to be imported here. Afterwards, restore `sys.path` and `sys.modules`."""
    if place.get():
        yield
        return
    path, token = list(sys.path), place.set("caller")
    try:
        yield
    finally:
        enter([])
        place.reset(token)
        sys.path[:] = path
        for remembered in (stamps, _scripts, _set_aside):
            remembered.clear()


def folders_for(script: Path) -> list[Path]:
    """List the folders that must be on `sys.path` for a user's file to run."""
    return list(dict.fromkeys([home_of(script), script.parent]))


def enter(folders: Sequence[Path]) -> None:
    """Make imports find the modules in `folders`, and not those of the folders entered before.

    Two folders of one study may each have a `utils.py`.
    """
    if _entered == list(folders):
        return
    own = [name for name, module in list(sys.modules.items()) if _is_from_entered(name, module)]
    _set_aside[*_entered,] = {name: sys.modules.pop(name) for name in own}
    sys.modules.update(_set_aside.get((*folders,), {}))
    _entered[:] = folders
    _put_on_path(folders, first=not _NEEDED_LATER & _unused_names(folders))


def _is_from_entered(name: str, module: ModuleType) -> bool:
    """Whether a module was imported from the user's folders that `enter` last put on the path."""
    known = getattr(module, "__dict__", {})
    origin, top = known.get("__file__"), name.partition(".")[0]
    if origin is None and top in {path.name for folder in _entered for path in _listed(folder)}:
        origin = next(iter(known.get("__path__", ())), None)
    starts = tuple(str(folder / top) for folder in _entered)
    return isinstance(origin, str) and origin.startswith(starts) and top != "meshsweep"


def _listed(folder: Path) -> list[Path]:
    return list(folder.glob("*"))


def _unused_names(folders: Sequence[Path]) -> set[str]:
    """Return the module names of the Python files in `folders` that are not in `sys.modules`."""
    files = (file for folder in folders for file in folder.glob("*.py"))
    return {f.stem for f in files if getattr(sys.modules.get(f.stem), "__file__", "") != str(f)}


def _put_on_path(folders: Sequence[Path], first: bool) -> None:
    own = list(map(str, folders))
    others = [entry for entry in sys.path if entry not in own]
    sys.path[:] = [*own, *others] if first else [*others, *own]


def load_module(script: Path) -> tuple[ModuleType, str]:
    """Import a user's Python file. Return (module, hash), where the hash serves to detect edits.

    The hash covers the user's modules that the file imports from outside its own folder.
    """
    folders, files = folders_for(script), local_files(script)
    for file in files:
        stamps.setdefault(file, importable.stamp_of(file))
    below = (file.relative_to(top) for file in files for top in folders if top in file.parents)
    local = {path.parts[0].partition(".")[0] for path in below}
    wanted = [one for file in files for one in imports_of(file) if not one.level]
    outside = [one.name for one in wanted if one.name.partition(".")[0] not in local]
    enter(folders)
    with importable.hashed(outside, files, is_fresh=place.get() == "worker") as source:
        if script not in _scripts:
            try:
                with _names_of(folders, local):
                    _scripts[script] = _imported(script, folders[0])
            except (Exception, SystemExit) as failure:
                raise InputError(f"{script}: failed to load: {describe(failure)}") from None
    return _scripts[script], source.digest


def _imported(script: Path, home: Path) -> ModuleType:
    """Import a file as the module that it is when the folder `home` is on the path."""
    name = ".".join(script.relative_to(home).with_suffix("").parts)
    if script.parent != home or name in sys.modules:
        return importlib.import_module(name)
    if place.get() == "worker":
        sys.argv = [str(script)]
    spec = _spec_of(name, script)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)  # type: ignore[union-attr]
    except BaseException:
        sys.modules.pop(name, None)
        raise
    return module


@contextmanager
def _names_of(folders: Sequence[Path], local: set[str]) -> Iterator[None]:
    """In this block, let the user's modules `local` win over any others with their names."""
    others = {
        name: sys.modules.pop(name)
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] in local and not _is_from_entered(name, module)
    }
    _put_on_path(folders, first=True)
    sys.meta_path.insert(0, finder := _ShortNames())
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        sys.modules.update(others)
        if _NEEDED_LATER & _unused_names(folders):
            _put_on_path(folders, first=False)


class _ShortNames:
    """Finds a user's own `solvers.py`, `problems.py` or `runner.py`, to load it with `_Loader`."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        files = (folder / f"{name}.py" for folder in _entered if name in SHORT_NAMES)
        return next((_spec_of(name, file) for file in files if file.is_file()), None)


class _Loader(SourceFileLoader):
    """Stored studies have `from solvers import Breakdown` in a file that is itself solvers.py."""

    def exec_module(self, module: ModuleType) -> None:
        if self.name in SHORT_NAMES:
            vars(module)["__getattr__"] = partial(_our_public_object, self.name)
        super().exec_module(module)


def _spec_of(name: str, file: Path) -> ModuleSpec:
    spec = ModuleSpec(name, _Loader(name, str(file)), origin=str(file))
    spec.has_location = True
    return spec


def _our_public_object(short_name: str, name: str) -> object:
    """Return our public object `name` from the subpackage `short_name`, or raise AttributeError."""
    ours = importlib.import_module(current_name(short_name))
    if name not in ours.__all__:
        raise AttributeError(f"module '{short_name}' has no attribute '{name}'")
    return getattr(ours, name)


def is_edited() -> bool:
    """Whether any of the user's files has changed since this process imported it."""
    return any(importable.stamp_of(file) != stamp for file, stamp in stamps.items())


def describe(failure: BaseException) -> str:
    """Describe an exception in one line, with the last place in a user's file that it passed."""
    frames = [
        f" (in {file.name}, line {line})"
        for frame, line in traceback.walk_tb(failure.__traceback__)
        if (file := Path(frame.f_code.co_filename)) in stamps
    ]
    kind = "" if isinstance(failure, InputError) else f"{type(failure).__name__}: "
    return f"{kind}{' '.join(str(failure).split())[:1000]}{''.join(frames[-1:])}"
