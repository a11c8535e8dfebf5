"""The files that a study lists for a user's code."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from meshsweep.problems.own.placeholders import filled
from meshsweep.runner.judging.columns.keys import listed
from meshsweep.solvers.common.errors import require

_MOST_FILES = 20_000


def listed_files(
    names: Sequence[str] | str, values: Mapping[str, Any], folder: Path, key: str
) -> list[Path]:
    """Files, folders with all that is in them, and patterns like *.m."""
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
    """Without hidden folders and our own runs, which change though the program does not."""
    for parent, folders, names in os.walk(folder):
        if any(Path(parent).glob("v[0-9][0-9][0-9]/config.yaml")):
            folders.clear()
        folders[:] = sorted(name for name in folders if name[0] != "." and name != "__pycache__")
        yield from (path for name in sorted(names) if (path := Path(parent, name)).is_file())
