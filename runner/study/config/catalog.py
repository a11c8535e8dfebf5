"""The options of each config group, ours and the user's, composed by Hydra."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from meshsweep.problems.io.text.decoding import read_text
from meshsweep.runner.study.config import yaml_files
from meshsweep.runner.study.config.disk_memo import kept_on_disk
from meshsweep.runner.study.config.layers import GROUPS, anchored
from meshsweep.solvers.common.errors import InputError, excerpt, require, suggestion

CONF = Path(__file__).resolve().parents[3] / "conf"


def normalised(name: str) -> str:
    """Options are known in any letter case, and with hyphens or blanks for underscores."""
    return name.strip().lower().replace("-", "_").replace("–", "_").replace(" ", "_")


@cache
def default_options() -> dict[str, str]:
    entries = yaml_files.load(CONF / "config.yaml")["defaults"]
    return {group: option for entry in entries for group, option in entry.items()}


class Catalog:
    """Looks for GROUP/OPTION.yaml in the user's folders, and then in ours."""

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
            found = (
                path for f in reversed(self.folders) for path in sorted((f / group).glob("*.y*ml"))
            )
            self._files[group] = {path.stem: path for path in found}
        return self._files[group]

    def has(self, group: str, name: str) -> bool:
        return normalised(name).removesuffix(".yaml") in map(normalised, self.files(group))

    def has_group(self, group: str) -> bool:
        """Its options may all lie in folders below it."""
        patterns = ("*.y*ml", "*/*.y*ml")
        return any(any((f / group).glob(pattern)) for f in self.folders for pattern in patterns)

    def builtin(self, group: str) -> list[str]:
        return [name for name, path in self.files(group).items() if path.parent.parent == CONF]

    def summaries(self, group: str) -> dict[str, str]:
        """Each option with the comment that opens its file."""
        lines = {
            name: read_text(path).partition("\n")[0] for name, path in self.files(group).items()
        }
        return {name: line[1:].strip() if line[:1] == "#" else "" for name, line in lines.items()}

    def find(self, group: str, name: str) -> str:
        """The option's name as its file spells it."""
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
        """Get these options ready. All of the user's among them take one call of Hydra."""
        wanted = [pair for pair in dict.fromkeys(wanted) if pair not in self._composed]
        own = [pair for pair in wanted if self._users_files([pair])]
        composed = {}
        if own:
            with self._staged(own) as folder:
                files = ", ".join(map(str, self._users_files(own)))
                composed = dict(zip(own, _compose(folder, own, files), strict=True))
        for group, name in wanted:
            option = composed[group, name] if (group, name) in own else _ours()[f"{group}/{name}"]
            folder = self.files(group)[name].parent
            self._composed[group, name] = anchored(option, folder, folder.parent)

    def _users_files(self, wanted: list[tuple[str, str]]) -> list[Path]:
        paths = (self.files(group)[name] for group, name in wanted)
        return [path for path in paths if path.parent.parent != CONF]

    @contextmanager
    def _staged(self, wanted: list[tuple[str, str]]) -> Iterator[Path]:
        """One folder with all options. Users' files pass through our reader on their way there."""
        chosen = self._users_files(wanted)
        with tempfile.TemporaryDirectory() as staging:
            for group in GROUPS:
                shutil.copytree(CONF / group, Path(staging, group), copy_function=shutil.copyfile)
                Path(staging, group).chmod(0o700)
                for path in self._users_files([(group, name) for name in self.files(group)]):
                    with suppress(*(() if path in chosen else (InputError,))):
                        data = yaml_files.load(path)
                        data |= data.pop(group) if isinstance(data.get(group), dict) else {}
                        staged = Path(staging, group, f"{path.stem}.yaml")
                        staged.write_text(yaml_files.dump(data), encoding="utf-8")
            yield Path(staging)


@cache
def _ours() -> dict[str, dict[str, Any]]:
    """Remembered on disk, since starting Hydra takes longer than most studies."""
    files = [path for group in GROUPS for path in sorted((CONF / group).glob("*.yaml"))]
    options = [(path.parent.name, path.stem) for path in files]
    composed = kept_on_disk(__file__, "hydra", files, lambda: _compose(CONF, options, str(CONF)))
    return dict(zip(map("/".join, options), composed, strict=True))


def _compose(folder: Path, options: list[tuple[str, str]], files: str) -> list[dict[str, Any]]:
    """Compose many options in one call, each into a package of its own."""
    from hydra import compose
    from hydra.errors import HydraException
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    overrides = [f"+{group}@option{i}='{name}'" for i, (group, name) in enumerate(options)]
    try:
        with _hydra_at(folder):
            tree: Any = OmegaConf.to_container(compose(overrides=overrides), resolve=False)
    except (HydraException, OmegaConfBaseException, RecursionError, ValueError) as failure:
        cause = str(failure).strip().split("\n")[0]
        raise InputError(f"{files}: {cause}") from None
    return [tree.get(f"option{index}", {}) for index in range(len(options))]


@contextmanager
def _hydra_at(folder: Path) -> Iterator[None]:
    """Hydra keeps one global instance, which may be the caller's own."""
    from hydra import initialize_config_dir
    from hydra.core.global_hydra import GlobalHydra

    callers = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with initialize_config_dir(str(folder), version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = callers
