"""Input files, read once and named by their contents, so that cases can travel and be cached."""

import dataclasses
import hashlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from meshsweep.problems.io.text.decoding import read_bytes
from meshsweep.problems.own.placeholders import filled
from meshsweep.runner.judging.columns.keys import listed
from meshsweep.runner.study.config.layers import TARGET
from meshsweep.runner.study.plan import INPUTS
from meshsweep.runner.study.plugins.sources import home_of, local_files
from meshsweep.runner.study.plugins.targets import FILES, GIVEN, SOURCE, Bound
from meshsweep.solvers.common.errors import require

_MOST_FILES = 20_000


class Inputs:
    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}  # by path in the run's folder
        self.origins: dict[str, str] = {}  # for each folder of Python code: the user's own
        self._scripts: dict[tuple[Any, ...], str] = {}
        self._names: dict[Path, str] = {}
        self._folders: dict[tuple[Path, ...], str] = {}

    def add(self, path: Path, companions: Callable[[Path], list[Path]]) -> str:
        """Register a file for copying into the run's folder, and return its path there.

        `companions(path)` lists all the files to copy, such as a script and its imports.
        """
        if path not in self._names:
            files = {f.relative_to(path.parent).as_posix(): read_bytes(f) for f in companions(path)}
            self._names[path] = f"{self._keep(files, hashlib.sha256())}/{path.name}"
        return self._names[path]

    def add_folder(self, top: Path, paths: Sequence[Path]) -> str:
        """Register files below `top` for copying into the run's folder. Return `top`'s new path."""
        if (top, *paths) not in self._folders:
            files = {path.relative_to(top).as_posix(): read_bytes(path) for path in paths}
            digest = hashlib.sha256(ascii(list(files)).encode())
            self._folders[top, *paths] = self._keep(files, digest)
        return self._folders[top, *paths]

    def _keep(self, files: dict[str, bytes], digest: Any) -> str:
        for data in files.values():
            digest.update(hashlib.sha256(data).digest())
        folder = f"{INPUTS}/{digest.hexdigest()[:16]}"
        self.contents |= {f"{folder}/{name}": data for name, data in files.items()}
        return folder

    def portable(self, bound: Bound) -> dict[str, Any]:
        """Return a function and its arguments, `bound`, as JSON settings that can be stored.

        The files that the call needs are registered for copying into the run's folder.
        """
        target = bound.target
        settings: dict[str, Any] = {TARGET: target.text}
        if target.given:
            settings[GIVEN] = list(target.given)
        if target.file is not None:
            settings[TARGET] = f"{self._add_code(target.file, bound)}:{target.name}"
        if target.source:
            settings[SOURCE] = target.source
        companions = getattr(target.thing, "companions", lambda path: [path])
        for key, value in bound.data.items():
            with suppress(_NotData):  # a default that YAML could not have given
                settings[key] = self._plain(value, companions)
        return settings

    def _add_code(self, script: Path, bound: Bound) -> str:
        """Add a user's script, its modules and `files` to the inputs. Return its stored path."""
        wanted = bound.values["files"] if bound.target.keys.get("files") is FILES else ()
        key = script, *listed(wanted)
        if key not in self._scripts:
            top, files = home_of(script), listed_files(wanted, {}, script.parent, "files")
            cause = f"must lie in the folder of {script.name}, or below it"
            is_inside = all(".." not in file.relative_to(top).parts for file in files)
            require(is_inside, "problem.files", cause)
            files = sorted({*local_files(script), *files})
            folder = self.add_folder(top, files)
            if self.origins.setdefault(folder, str(top)) != str(top):  # with other data, perhaps
                same = {file.relative_to(top).as_posix(): read_bytes(file) for file in files}
                folder = self._keep(same, hashlib.sha256(bytes(top)))
                self.origins[folder] = str(top)
            self._scripts[key] = f"{folder}/{script.relative_to(top).as_posix()}"
        return self._scripts[key]

    def _plain(self, value: Any, companions: Callable[[Path], list[Path]]) -> Any:
        if value is None or isinstance(value, bool | int | float):
            return value
        if isinstance(value, str):
            return str(value)
        if isinstance(value, Path):
            return self.add(value, companions)
        if isinstance(value, Bound):
            return self.portable(value)
        if isinstance(value, list | tuple):
            return [self._plain(item, companions) for item in value]
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            value = vars(value)
        if isinstance(value, dict):
            return {str(key): self._plain(item, companions) for key, item in value.items()}
        raise _NotData


class _NotData(Exception):
    """A value that JSON cannot hold."""


def listed_files(
    names: Sequence[str] | str, values: Mapping[str, Any], folder: Path, key: str
) -> list[Path]:
    """Find in `folder` the files that the setting `key` lists by name, folder or pattern (*.m).

    A placeholder such as {n} in `names` is filled in from `values`.
    """
    files: list[Path] = []
    for name in (filled(name, values) for name in listed(names)):
        cause = f"{name} must be given relative to the study, as its copy will be to the case"
        require(not os.path.isabs(name), f"problem.{key}", cause)
        found = [folder / name] if os.path.exists(folder / name) else sorted(folder.glob(name))
        require(found, f"problem.{key}", f"no such file: {folder / name}")
        for path in found:
            for file in _within(path) if path.is_dir() else [path]:
                files.append(file)
                cause = f"{name} holds more than the limit of {_MOST_FILES:,} files"
                require(len(files) <= _MOST_FILES, f"problem.{key}", cause)
    return files


def _within(folder: Path) -> Iterator[Path]:
    """Yield the files below `folder`, skipping hidden folders and meshsweep's output folders."""
    for parent, folders, names in os.walk(folder):
        if any(Path(parent).glob("v[0-9][0-9][0-9]/config.yaml")):
            folders.clear()
        folders[:] = sorted(name for name in folders if name[0] != "." and name != "__pycache__")
        yield from (path for name in sorted(names) if (path := Path(parent, name)).is_file())


def write_inputs(contents: dict[str, bytes], root: Path) -> None:
    for name, data in contents.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(data)
