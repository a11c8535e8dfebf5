"""A user's Python file, loaded by its path under a name that can clash with nothing."""

import builtins
import importlib
import sys
import traceback
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from meshsweep.problems.io.text.decoding import read_bytes
from meshsweep.released.names import ROOT, SHORT_NAMES, current_name
from meshsweep.runner.study.plugins.importable import digest_of, refreshed
from meshsweep.runner.study.plugins.imports import imports_in
from meshsweep.solvers.common.errors import InputError

_PREFIX = "_meshsweep_user_"


def local_files(path: Path) -> list[Path]:
    """List a Python file and all the files below its folder that it imports, directly or not."""
    files = [path]
    for file in files:
        for name, level, _ in imports_in(read_bytes(file), file):
            base = file.parents[level - 1] if level else path.parent
            parts = name.split(".")
            for depth in range(1, len(parts) + 1):
                stem = base.joinpath(*parts[:depth])
                for found in (stem.with_name(stem.name + ".py"), stem / "__init__.py"):
                    is_new = found.is_file() and found not in files
                    if is_new and found.is_relative_to(path.parent) and not _is_ours(found):
                        files.append(found)
    return files


def _is_ours(file: Path) -> bool:
    """Whether a file belongs to meshsweep's own source code."""
    return any(file.is_relative_to(Path(ROOT, name)) for name in (*SHORT_NAMES, "meshsweep"))


def load_module(path: Path) -> tuple[ModuleType, str]:
    """Import a user's Python file. Return (module, hash), where the hash serves to detect edits.

    The hash covers the user's modules that the file imports from outside its own folder.
    """
    sources = {file: read_bytes(file) for file in local_files(path)}
    folder = _Folder(path.parent, "", sources)
    names = [
        one.name
        for file, source in sources.items()
        for one in imports_in(source, file)
        if not one.level and not (one.is_statement and folder.holds(one.name.split(".")[:1]))
    ]
    before = refreshed(names, list(sources))
    module = _loaded(path, sources, before)
    after = refreshed(names, list(sources))  # it may have added to sys.path
    return module if after == before else _loaded(path, sources, after), after


def _loaded(path: Path, sources: dict[Path, bytes], imported: str) -> ModuleType:
    """Import a user's file from the contents in `sources`, and return the module.

    An earlier import is reused if `sources` and `imported`, a hash of its imports, are the same.
    """
    package = _PREFIX + digest_of(bytes(path), imported.encode(), *sources.values())
    try:
        return _Folder(path.parent, package, sources).module([path.stem])
    except (Exception, SystemExit) as failure:
        for name in [name for name in sys.modules if name.startswith(package)]:
            del sys.modules[name]
        raise InputError(f"{path}: failed to load: {describe(failure)}") from None


class _Folder:
    """A user's folder as a private package, whose files import each other by their plain names."""

    def __init__(self, folder: Path, package: str, sources: dict[Path, bytes]) -> None:
        self._folder, self._package, self._sources = folder, package, sources

    def _file(self, parts: list[str]) -> Path | None:
        stem = self._folder.joinpath(*parts)
        candidates = (stem.with_name(stem.name + ".py"), stem / "__init__.py")
        return next((file for file in candidates if file in self._sources), None)

    def holds(self, parts: list[str]) -> bool:
        stem = self._folder.joinpath(*parts)
        return bool(self._file(parts)) or any(file.is_relative_to(stem) for file in self._sources)

    def module(self, parts: list[str]) -> ModuleType:
        name = ".".join([self._package, *parts])
        parent = self.module(parts[:-1]) if parts else None
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            file = self._file(parts) if parts else None
            is_package = not file or file.stem == "__init__"
            module.__package__ = name if is_package else name.rpartition(".")[0]
            if len(parts) == 1 and parts[0] in SHORT_NAMES:
                vars(module)["__getattr__"] = partial(_our_public_object, parts[0])
            if file is not None:
                module.__file__ = str(file)
                vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
                exec(compile(self._sources[file], str(file), "exec"), vars(module))
            if parent is not None:
                vars(parent).setdefault(parts[-1], module)
        return sys.modules[name]

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        parts, wanted = name.split(".") if name else [], fromlist or ()
        if level:
            package = globals["__package__"].split(".")[1:]
            parts = package[: len(package) - level + 1] + parts
        elif not self.holds(parts[:1]):
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = self.module(parts)
        for part in wanted:
            if self.holds([*parts, part]):
                self.module([*parts, part])
        return module if wanted else self.module(parts[:1])


def _our_public_object(short_name: str, name: str) -> Any:
    """Return the public object `name` of meshsweep's subpackage `short_name`, such as "solvers".

    This lets a stored user's file named solvers.py still run `from solvers import Breakdown`.
    """
    ours = importlib.import_module(current_name(short_name))
    if name not in ours.__all__:
        raise AttributeError(f"module '{short_name}' has no attribute '{name}'")
    return getattr(ours, name)


def describe(failure: BaseException) -> str:
    """Describe an exception in one line, with the last place in a user's file that it passed."""
    frames = [
        f" (in {Path(frame.f_code.co_filename).name}, line {line})"
        for frame, line in traceback.walk_tb(failure.__traceback__)
        if frame.f_globals.get("__name__", "").startswith(_PREFIX)
    ]
    kind = "" if isinstance(failure, InputError) else f"{type(failure).__name__}: "
    return f"{kind}{' '.join(str(failure).split())[:1000]}{''.join(frames[-1:])}"
