"""A study file, and the entries of its `defaults` list."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meshsweep.problems.io.text.decoding import read_text
from meshsweep.runner.study.config import yaml_files
from meshsweep.runner.study.config.catalog import Catalog
from meshsweep.runner.study.config.layers import KNOWN_KEYS, SECTIONS, anchored
from meshsweep.runner.study.config.overrides import refuse_hydra_key
from meshsweep.solvers.common.errors import InputError, excerpt, require, suggestion

SELF = "_self_"
GLOBAL = "_global_"

_HEADER = re.compile(r"(?:\s*#.*\n)*?\s*#\s*@package\s+(\S+)")


@dataclass(frozen=True)
class DefaultsEntry:
    """One entry of `defaults`: `- name`, or `- [override] [optional] group[@package]: option`."""

    group: str | None
    option: Any
    package: str | None = None
    override: bool = False
    optional: bool = False

    @property
    def is_ours(self) -> bool:
        """Whether this `defaults` entry chooses from a built-in group, as `solver: cg` does."""
        return self.group is not None and self.group.lstrip("/").split(".")[0] in SECTIONS


OWN_SETTINGS = DefaultsEntry(None, SELF)


@dataclass(frozen=True, eq=False)
class StudyFile:
    path: Path
    settings: dict[str, Any]
    entries: list[DefaultsEntry]  # with `_self_`, and the overrides last
    package: str | None  # from its header

    @classmethod
    def read(cls, path: Path, catalog: Catalog) -> "StudyFile":
        settings = anchored(yaml_files.load(path), path.resolve().parent, *catalog.folders[:-1])
        listed, where = settings.pop("defaults", None) or [], f"{path}: defaults"
        require(isinstance(listed, list), where, "must be a list: '- problem: NAME'")
        entries = [entry for item in listed for entry in _entries(item, where)]
        if OWN_SETTINGS not in entries:
            entries.append(OWN_SETTINGS)
        header = _HEADER.match(read_text(path))
        # Hydra would put these under the name of the file's folder, where nothing reads them.
        has_only_our_keys = all(key.split(".")[0] in KNOWN_KEYS for key in settings)
        is_study = has_only_our_keys and (settings or any(entry.is_ours for entry in entries))
        package = header[1] if header and header[1] != "_group_" else GLOBAL if is_study else None
        return cls(path, settings, sorted(entries, key=lambda entry: entry.override), package)


@dataclass(frozen=True)
class MergeStep:
    """A step in loading a study: merge a file's settings below the key `package`, or an option."""

    file: StudyFile
    entry: DefaultsEntry
    package: str = ""


def _entries(item: Any, where: str) -> list[DefaultsEntry]:
    if isinstance(item, str):
        name, _, package = item.partition("@")
        group, _, option = name.rpartition("/")
        if DefaultsEntry(group, option).is_ours:
            return _entries({f"{group}@{package}" if package else group: option}, where)
        return [DefaultsEntry(None, name.removesuffix(".yaml"), package or None)]
    require(isinstance(item, dict), where, f"cannot use {excerpt(item)}")
    entries = []
    for key, option in item.items():
        *words, last = key.split() or [""]
        group, _, package = last.partition("@")
        refuse_hydra_key(group.lstrip("/"))
        require(group and {*words} <= {"override", "optional"}, where, f"cannot use '{key}'")
        flags = "override" in words, "optional" in words
        entry = DefaultsEntry(group, option, package or None, *flags)
        is_in_place = package in ("", group.lstrip("/"), f"{GLOBAL}.{group.lstrip('/')}")
        require(is_in_place or not entry.is_ours, where, f"'{last}': @ cannot move a group of ours")
        entries.append(entry)
    return entries


def find_study(name: str, catalog: Catalog) -> Path:
    """Find a study's file by its path, or by its name in a config folder or among our studies."""
    given = Path(name).expanduser()
    try:
        for folder in (Path(), *catalog.folders[:-1]):
            for path in (folder / given, folder / f"{given}.yaml", folder / f"{given}.yml"):
                if path.is_file() and (path.suffix in (".yaml", ".yml") or folder == Path()):
                    return path
    except (OSError, ValueError):
        raise InputError(f"{excerpt(name)} cannot name a study file") from None
    if given.suffix in (".yaml", ".yml") and given.stem not in catalog.files("study"):
        beside = [path.name for path in given.parent.glob("*.y*ml")]
        hint = f"; {suggestion(given.name, beside)}" if beside else ""
        raise InputError(f"{name}: no such file{hint}")
    return catalog.files("study")[catalog.find("study", name)]
