"""Where the code that a run has stored is imported from: the user's own folder, or a copy.

In its own folder a script finds all that it would find without us. That folder serves only while
its files are the stored ones, since the cache key is made from those.
"""

import filecmp
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from importlib.machinery import all_suffixes
from pathlib import Path

from meshsweep.runner.study.plan import INPUTS
from meshsweep.runner.study.plugins import user_code
from meshsweep.runner.study.plugins.importable import stamp_of
from meshsweep.solvers.common.atomic import PRIVATE_FOLDER

homes: dict[str, Path] = {}  # by stored folder, such as inputs/0a1b...: where its code runs
_origins: dict[str, str] = {}
_edited: set[str] = set()


def set_origins(origins: Mapping[str, str], is_edited: bool) -> None:
    """Record the user's folders from which the run's stored folders of code were copied.

    If the code `is_edited` while it runs, it is not imported from those folders.
    """
    _origins.update(origins)
    _edited.update(origins if is_edited else ())


def forget() -> None:
    for remembered in (homes, _origins, _edited):
        remembered.clear()


def runnable(root: Path, stored: str) -> Path:
    """Return the file to import for one that has the path `stored` in the run folder `root`."""
    _, digest, name = stored.split("/", 2)
    bundle = f"{INPUTS}/{digest}"
    if bundle not in homes:
        origin = _origins.get(bundle)
        is_intact = origin and bundle not in _edited and _has_same_files(root / bundle, origin)
        homes[bundle] = Path(origin) if origin and is_intact else _copy(root / bundle, origin)
    return homes[bundle] / name


def _files_in(folder: Path) -> list[str]:
    return [str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()]


def _has_same_files(stored: Path, origin: str) -> bool:
    """Whether the folder `origin` has the `stored` files. If so, they are watched for edits."""
    names = _files_in(stored)
    stamps = {Path(origin, name): stamp_of(Path(origin, name)) for name in names}
    filecmp.clear_cache()
    if is_same := not any(filecmp.cmpfiles(stored, origin, names, shallow=False)[1:]):
        user_code.stamps.update(stamps | user_code.stamps)
    return is_same


def _copy(folder: Path, origin: str | None) -> Path:
    """Return a private copy of a stored folder, with links to the other files of its `origin`."""
    if PRIVATE_FOLDER not in os.environ:
        return folder
    # What the script writes beside itself must not get into the run's folder.
    copy = shutil.copytree(folder, Path(os.environ[PRIVATE_FOLDER], INPUTS, folder.name))
    if origin:  # it was edited during the run, and its data are still there
        for path in Path(origin).glob("*"):
            with suppress(OSError):
                if path.name != "__pycache__":
                    (copy / path.name).symlink_to(path)
    elif not all(name.endswith(tuple(all_suffixes())) for name in _files_in(folder)):
        os.chdir(copy)  # it has data files, which it may open by their plain names
    return copy
