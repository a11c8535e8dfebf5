"""The options of each config group, ours and the user's, composed by Hydra."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from meshsweep.problems.io.text.decoding import read_text
from meshsweep.runner.study.config import yaml_files
from meshsweep.runner.study.config.layers import GROUPS, anchored
from meshsweep.solvers.common.atomic import atomic_file
from meshsweep.solvers.common.errors import InputError, excerpt, require, suggestion

CONF = Path(__file__).resolve().parents[3] / "conf"


def normalised(name: str) -> str:
    """Spell an option's name in lower case, with underscores for hyphens and blanks."""
    return name.strip().lower().replace("-", "_").replace("–", "_").replace(" ", "_")


@cache
def default_options() -> dict[str, str]:
    entries = yaml_files.load(CONF / "config.yaml")["defaults"]
    return {group: option for entry in entries for group, option in entry.items()}


class Catalog:
    """The files GROUP/OPTION.yaml, looked for in the user's folders and then in ours."""

    def __init__(self, folders: Iterable[Path]) -> None:
        self.folders = [*dict.fromkeys(folder for folder in folders if folder != CONF), CONF]
        self._files: dict[str, dict[str, Path]] = {}
        self._composed: dict[tuple[str, str], dict[str, Any]] = {}

    @classmethod
    def searching(cls, config_dir: str | None, *others: Path) -> "Catalog":
        if config_dir is None:
            return cls(others)
        folder = Path(config_dir).expanduser().resolve()
        require(folder.is_dir(), "--config-dir", f"{config_dir} is not a folder")
        return cls([folder, *others])

    def files(self, group: str) -> dict[str, Path]:
        if group not in self._files:
            found = (p for f in self.folders[::-1] for p in sorted((f / group).glob("*.y*ml")))
            self._files[group] = {path.stem: path for path in found}
        return self._files[group]

    def has(self, group: str, name: str) -> bool:
        return normalised(name).removesuffix(".yaml") in map(normalised, self.files(group))

    def has_group(self, group: str) -> bool:
        """Whether a config folder has a subfolder `group` with YAML files in or just below it."""
        patterns = ("*.y*ml", "*/*.y*ml")
        return any(any((f / group).glob(pattern)) for f in self.folders for pattern in patterns)

    def builtin(self, group: str) -> list[str]:
        return [name for name, path in self.files(group).items() if path.parent.parent == CONF]

    def summaries(self, group: str) -> dict[str, str]:
        """Map each option of a group to the comment that opens its file."""
        lines = {name: read_text(p).partition("\n")[0] for name, p in self.files(group).items()}
        return {name: line[1:].strip() if line[:1] == "#" else "" for name, line in lines.items()}

    def find(self, group: str, name: str) -> str:
        """Return an option's name as its file spells it, or refuse an unknown one."""
        files = self.files(group)
        if name in files:
            return name
        for known in files:
            if normalised(known) == normalised(name).removesuffix(".yaml"):
                return known
        raise InputError(f"{group}: unknown option {excerpt(name)}; {suggestion(name, files)}")

    def option(self, group: str, name: str) -> dict[str, Any]:
        if (group, name) not in self._composed:
            self.compose([(group, name)])
        return self._composed[group, name]

    def compose(self, wanted: Iterable[tuple[str, str]]) -> None:
        """Load and cache option files, given as (group, option) pairs like ("solver", "cg")."""
        wanted = [pair for pair in dict.fromkeys(wanted) if pair not in self._composed]
        own = [pair for pair in wanted if self._users_files([pair])]
        composed = {}
        if own:
            with tempfile.TemporaryDirectory() as folder:
                self._copy_options(Path(folder), needed=self._users_files(own))
                composed = _compose(Path(folder), own, ", ".join(map(str, self._users_files(own))))
        for group, name in wanted:
            option = (composed if (group, name) in own else _our_options())[f"{group}/{name}"]
            home = self.files(group)[name].parent
            self._composed[group, name] = anchored(option, home, home.parent)

    def _users_files(self, wanted: list[tuple[str, str]]) -> list[Path]:
        paths = (self.files(group)[name] for group, name in wanted)
        return [path for path in paths if path.parent.parent != CONF]

    def _copy_options(self, folder: Path, needed: list[Path]) -> None:
        """Copy the built-in and the user's option files, such as solver/cg.yaml, to `folder`.

        A file that cannot be read is skipped, unless it is in `needed`: then raise InputError.
        """
        for group in GROUPS:
            shutil.copytree(CONF / group, folder / group, copy_function=shutil.copyfile)
            (folder / group).chmod(0o700)
            for path in self._users_files([(group, name) for name in self.files(group)]):
                try:
                    data = yaml_files.load(path)
                except InputError:
                    if path in needed:
                        raise
                    continue
                if isinstance(data.get(group), dict):
                    data |= data.pop(group)
                (folder / group / f"{path.stem}.yaml").write_bytes(yaml_files.dump(data).encode())


@cache
def _our_options() -> dict[str, dict[str, Any]]:
    """Return the settings of all built-in option files by `group/name`, using a disk cache."""
    files = [path for group in GROUPS for path in sorted((CONF / group).glob("*.yaml"))]
    digest = hashlib.sha256()
    for path in (Path(__file__), *files):
        digest.update(path.name.encode() + path.read_bytes())
    if (spec := find_spec("hydra")) and spec.origin:
        digest.update(f"{spec.origin} {os.stat(spec.origin).st_mtime_ns}".encode())
    name = f"hydra-{digest.hexdigest()[:16]}.json"
    # The user's cache folder is for an install that is read-only.
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    places = Path(__file__).parent / "__pycache__" / name, Path(home, "meshsweep", name)
    for place in places:
        with suppress(OSError, ValueError):
            return json.loads(place.read_bytes())
    text = json.dumps(_compose(CONF, [(path.parent.name, path.stem) for path in files], str(CONF)))
    for place in places:
        with suppress(OSError):
            place.parent.mkdir(parents=True, exist_ok=True)
            with atomic_file(place) as file:
                file.write(text)
            break
    return json.loads(text)


def _compose(folder: Path, options: list[tuple[str, str]], files: str) -> dict[str, Any]:
    """Load option files, such as ("solver", "cg"), from the config `folder` with Hydra.

    Return their settings by "group/name". `files` names the files in an error message.
    """
    from hydra import compose, initialize_config_dir
    from hydra.core.global_hydra import GlobalHydra
    from hydra.errors import HydraException
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    overrides = [f"+{group}@option{i}='{name}'" for i, (group, name) in enumerate(options)]
    callers = GlobalHydra.instance().hydra  # Hydra has one instance, and our caller may use it
    GlobalHydra.instance().clear()
    try:
        with initialize_config_dir(str(folder), version_base="1.3"):
            tree: Any = OmegaConf.to_container(compose(overrides=overrides), resolve=False)
    except (HydraException, OmegaConfBaseException, RecursionError, ValueError) as failure:
        cause = str(failure).strip().split("\n")[0]
        raise InputError(f"{files}: {cause}") from None
    finally:
        GlobalHydra.instance().hydra = callers
    return {"/".join(pair): tree.get(f"option{i}", {}) for i, pair in enumerate(options)}
