"""Input files, read once and named by their contents, so that cases can travel and be cached."""

import dataclasses
import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from meshsweep.problems.io.text.decoding import read_bytes
from meshsweep.runner.study.config.layers import TARGET
from meshsweep.runner.study.plan import INPUTS
from meshsweep.runner.study.plugins import user_code
from meshsweep.runner.study.plugins.file_lists import listed_files
from meshsweep.runner.study.plugins.targets import FILES, GIVEN, SOURCE, Bound
from meshsweep.solvers.common.errors import require


class Inputs:
    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}  # by path in the run's folder
        self._names: dict[Path, str] = {}
        self._folders: dict[tuple[Path, ...], str] = {}

    def add(self, path: Path, companions: Callable[[Path], list[Path]]) -> str:
        """Take in a file with those that belong to it, and return its path in the run's folder."""
        if path not in self._names:
            files = {f.relative_to(path.parent).as_posix(): read_bytes(f) for f in companions(path)}
            self._names[path] = f"{self._keep(files, hashlib.sha256())}/{path.name}"
        return self._names[path]

    def add_folder(self, top: Path, paths: Sequence[Path]) -> str:
        """Take in files with their places below `top`, and return its path in the run's folder."""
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
        """Settings as plain data that mean the same on any machine that has the inputs."""
        target = bound.target
        settings: dict[str, Any] = {TARGET: target.text}
        if target.given:
            settings[GIVEN] = list(target.given)
        if target.file is not None and target.keys.get("files") is FILES and bound.values["files"]:
            top = target.file.parent
            files = listed_files(bound.values["files"], {}, top, "files")
            cause = f"must lie in the folder of {target.file.name}, or below it"
            require(
                all(".." not in file.relative_to(top).parts for file in files),
                "problem.files",
                cause,
            )
            folder = self.add_folder(top, sorted({*user_code.local_files(target.file), *files}))
            settings[TARGET] = f"{folder}/{target.file.name}:{target.name}"
        elif target.file is not None:
            settings[TARGET] = f"{self.add(target.file, user_code.local_files)}:{target.name}"
        if target.source:
            settings[SOURCE] = target.source
        companions = getattr(target.thing, "companions", lambda path: [path])
        for key, value in bound.data.items():
            with suppress(_NotData):  # a default that YAML could not have given
                settings[key] = self._plain(value, companions)
        return settings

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
    pass


def write_inputs(contents: dict[str, bytes], root: Path) -> None:
    for name, data in contents.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(data)
