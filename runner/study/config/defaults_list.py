"""Which files make up a study, in what order and under which keys, as Hydra works it out.

Hydra is shown only the files' defaults lists. A choice in one of our groups passes through it as a
placeholder, since any file may make one and a sweep may replace it.
"""

import posixpath
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

from hydra._internal.defaults_list import create_defaults_list
from hydra.core.default_element import ConfigDefault, GroupDefault, InputDefault
from hydra.core.override_parser.types import Override as HydraOverride
from hydra.core.override_parser.types import OverrideType, ValueType
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from meshsweep.runner.study.config.catalog import Catalog
from meshsweep.runner.study.config.layers import DELETE
from meshsweep.runner.study.config.overrides import Override
from meshsweep.runner.study.config.study_files import (
    GLOBAL,
    OWN_SETTINGS,
    SELF,
    DefaultsEntry,
    MergeStep,
    StudyFile,
    find_study,
)
from meshsweep.solvers.common.errors import InputError, excerpt, require

_MAX_INCLUDES = 300
_PRIMARY = "_primary_"
_CONFLICT = re.compile(r"Could not override '(\S+)'|Multiple values for (\S+)\.|(\S+) appears more")
_KINDS = {"": OverrideType.CHANGE, "+": OverrideType.ADD, "~": OverrideType.DEL}


def composed(
    roots: Sequence[StudyFile], choices: Sequence[Override], catalog: Catalog
) -> tuple[list[MergeStep], list[str]]:
    """Expand the study files' `defaults` lists into the files to merge, in order, using Hydra.

    `choices` are options chosen on the command line. Return (steps of the merge, warnings).
    """
    included: set[str] = set()
    notes: list[str] = []
    while True:
        repository = _Repository(roots, choices, catalog, included)
        try:
            return repository.steps(), notes
        except MissingConfigException as failure:
            group, _, name = (failure.missing_cfg_file or "").rpartition("/")
            raise InputError(f"{roots[-1].path}: {repository.why_missing(group, name)}") from None
        except (HydraException, OmegaConfBaseException, ValueError) as failure:
            conflict = _CONFLICT.search(str(failure))
            key = next(filter(None, conflict.groups())) if conflict else ""
            if not conflict or key in included:
                cause = " ".join(str(failure).replace(_PRIMARY, roots[-1].path.stem).split())
                raise InputError(f"{roots[-1].path}: defaults: {cause}") from None
            included.add(key)
            if not conflict[1]:
                notes.append(f"{key} is chosen twice and both apply; 'override {key}:' replaces")
            included.add(key.partition("@")[0])


class _Repository:
    """A study's files, behind the interface through which Hydra reads a config folder."""

    def __init__(
        self,
        roots: Sequence[StudyFile],
        choices: Sequence[Override],
        catalog: Catalog,
        included: set[str],
    ) -> None:
        self._catalog, self._choices, self._included = catalog, choices, included
        self._files = {f"_root{i}_/file": root for i, root in enumerate(roots[:-1])}
        self._earlier = [ConfigDefault(path=name, package=GLOBAL) for name in self._files]
        self._files[_PRIMARY] = roots[-1]
        self._placeholders: dict[str, MergeStep] = {}
        self._loads = 0

    def steps(self) -> list[MergeStep]:
        typed = [_for_hydra(one) for one in self._choices if one.key not in self._included]
        try:
            found = create_defaults_list(cast(Any, self), _PRIMARY, typed, False, False).defaults
        except RecursionError:
            path = self._files[_PRIMARY].path
            raise InputError(f"{path}: defaults include one another") from None
        return [self._step(one.config_path or "", one.package or "") for one in found]

    def _step(self, path: str, package: str) -> MergeStep:
        return self._placeholders.get(path) or MergeStep(self._files[path], OWN_SETTINGS, package)

    def load_config(self, config_path: str) -> ConfigResult | None:
        package, defaults = None, []
        if config_path not in self._placeholders:
            if (file := self._file(config_path)) is None:
                return None
            self._loads += 1
            cause = "its defaults include one another, or too many files"
            require(self._loads <= _MAX_INCLUDES, str(file.path), cause)
            entries, folder = file.entries, posixpath.dirname(config_path)
            if config_path == _PRIMARY:
                defaults, entries = list[InputDefault](self._earlier), entries + self._appended()
            defaults += [one for entry in entries for one in self._defaults(entry, file, folder)]
            defaults.sort(key=lambda one: one.is_override())
            package = file.package
        header = {"package": package}
        return ConfigResult("study", config_path, OmegaConf.create(), header, defaults)

    def _appended(self) -> list[DefaultsEntry]:
        """Return `defaults` entries for command-line choices that add a config file to a group."""
        entries = []
        for choice in self._choices:
            if choice.key in self._included and choice.values[0] is not DELETE:
                group, _, package = choice.key.partition("@")
                entries.append(DefaultsEntry(group, choice.values[0], package or None))
        return entries

    def _file(self, config_path: str) -> StudyFile | None:
        group, _, name = config_path.rpartition("/")
        if config_path not in self._files:
            with suppress(InputError):
                name = self._catalog.find(group, name)
            if path := self._catalog.files(group).get(name):
                self._files[config_path] = StudyFile.read(path, self._catalog)
        return self._files.get(config_path)

    def _defaults(self, entry: DefaultsEntry, file: StudyFile, folder: str) -> list[InputDefault]:
        """Convert a `defaults` entry of `file`, in the config `folder`, to Hydra's objects."""
        if entry.is_ours:
            name = f"_choice_/{len(self._placeholders)}"
            self._placeholders[name] = MergeStep(file, entry)
            return [ConfigDefault(path=f"/{name}")]
        if entry.group is None:
            return self._include(entry, file, folder)
        group = self._group_path(folder, entry.group)
        listed = entry.option if isinstance(entry.option, list) else [entry.option]
        is_text = not any(isinstance(name, list | dict) for name in listed)
        require(is_text, f"{file.path}: defaults", f"{group} cannot be {excerpt(entry.option)}")
        names = [str(name) for name in listed if name is not None]
        keywords: dict[str, Any] = {"package": entry.package, "optional": entry.optional}
        if posixpath.join(folder, group).lstrip("/") in self._included:
            return [ConfigDefault(path=f"{group}/{name}", **keywords) for name in names]
        value = names if isinstance(entry.option, list) else next(iter(names), None)
        return [GroupDefault(group=group, value=value, override=entry.override, **keywords)]

    def _include(self, entry: DefaultsEntry, file: StudyFile, folder: str) -> list[InputDefault]:
        """Convert a `defaults` entry `- NAME`, which includes a study file, to Hydra's form."""
        group, slash, name = entry.option.rpartition("/")
        if slash:
            entry = replace(
                entry, option=f"{self._group_path(folder, group) if group else ''}/{name}"
            )
        elif name != SELF and "${" not in name:
            beside = file.path.with_name(f"{name}.yaml")
            if name == "config" and (not beside.is_file() or beside == file.path):
                return []  # ours, which every study builds on anyway
            path = beside if beside.is_file() else find_study(name, self._catalog)
            if (key := posixpath.join(folder, name)) not in self._files:
                self._files[key] = StudyFile.read(path, self._catalog)
        return [ConfigDefault(path=entry.option, package=entry.package)]

    def _group_path(self, folder: str, group: str) -> str:
        """Return Hydra's path to a config group: relative if it is in `folder`, else absolute."""
        is_below = group[0] == "/" or self._catalog.files(posixpath.join(folder, group))
        return group if is_below or not folder else f"/{group}"

    def why_missing(self, group: str, name: str) -> str:
        if not self._catalog.files(group):
            return f"defaults: there is no folder of YAML files {group}/"
        try:
            return self._catalog.find(group, name)
        except InputError as refusal:
            return str(refusal)

    def config_exists(self, config_path: str) -> bool:
        return True

    def group_exists(self, config_path: str) -> bool:
        return True

    def get_group_options(self, group_name: str, results_filter: Any = None) -> list[str]:
        return list(self._catalog.files(group_name))

    def get_sources(self) -> list[Any]:
        return []


def _for_hydra(choice: Override) -> HydraOverride:
    group, _, package = choice.key.partition("@")
    value = choice.values[0]
    kind = _KINDS["~" if value is DELETE or value is None else choice.prefix.replace("++", "")]
    names = [str(name) for name in value] if isinstance(value, list) else str(value)
    given: Any = choice.deleted if kind == OverrideType.DEL else names
    return HydraOverride(kind, group, ValueType.ELEMENT, given, package or None)
