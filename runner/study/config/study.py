"""A study: its file, the files that it builds on, and the command line's overrides."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from meshsweep.runner.study.config.catalog import CONF, Catalog
from meshsweep.runner.study.config.layers import (
    DELETE,
    GROUPS,
    KNOWN_KEYS,
    MISSING,
    Assignment,
    Layer,
    anchored,
    merged,
)
from meshsweep.runner.study.config.overrides import Override, parse_override, refuse_hydra_key
from meshsweep.runner.study.config.references import Resolver
from meshsweep.runner.study.config.study_files import (
    OWN_SETTINGS,
    SELF,
    MergeStep,
    StudyFile,
    find_study,
)
from meshsweep.solvers.common.errors import InputError, require

DEFAULT_STUDY = "poisson1d_iterative"


def is_level_key(key: str) -> bool:
    """Whether a list of values for this key gives refinement levels, not separate series."""
    return key in ("mesh.n", "mesh.refine") or key.startswith("levels.")


@dataclass(frozen=True)
class Axis:
    key: str
    values: list[Any]
    origin: str
    prefix: str = ""


@dataclass
class Study:
    catalog: Catalog
    name: str | None = None
    description: str = ""
    body: Layer = field(default_factory=Layer)
    sweep: dict[str, Axis] = field(default_factory=dict)
    cases: list[Layer] = field(default_factory=list)
    expect: list[Any] = field(default_factory=list)
    # From the command line: single values, and sweeps.
    overrides: Layer = field(default_factory=Layer)
    swept_overrides: dict[str, Axis] = field(default_factory=dict)
    referenced: set[str] = field(default_factory=set)
    text: str = ""  # of all its files, with what was replaced
    notes: list[str] = field(default_factory=list)

    def read(self, roots: Sequence[Path], choices: Sequence[Override]) -> None:
        """Load these study files and their `defaults`, with choices such as `+experiment=NAME`."""
        files = [StudyFile.read(path, self.catalog) for path in roots]
        steps = [MergeStep(file, entry) for file in files for entry in file.entries]
        if choices or any(not s.entry.is_ours and s.entry.option != SELF for s in steps):
            from meshsweep.runner.study.config.defaults_list import composed

            files = files or [StudyFile(Path("overrides"), {}, [OWN_SETTINGS], None)]
            steps, self.notes = composed(files, choices, self.catalog)
        named = {*roots, *(self.catalog.files(c.key).get(str(c.values[0])) for c in choices)}
        placed: set[str] = set()
        for step in steps:
            if step.entry.is_ours:
                self._choose(step, placed)
            else:
                self.name = step.file.path.stem if step.file.path in named else self.name
                self._take_settings(step)
        # In Hydra, the first file's overrides beat those of files that are appended to it.
        for step in steps:
            if step.entry.override and step.file is files[-1]:
                self._choose(step, placed)

    def _take_settings(self, step: MergeStep) -> None:
        settings, origin = step.file.settings, str(step.file.path)
        self.text += repr(settings)
        if step.package and settings:
            settings = merged({}, tuple(step.package.split(".")), settings)
        for key, value in settings.items():
            refuse_hydra_key(key)
            if not self._set_own_key(key, value, origin):
                self.body.add(key, value, origin)

    def _choose(self, step: MergeStep, placed: set[str]) -> None:
        """Apply a study file's `defaults` entry, such as `solver: cg`, to the study's settings.

        `placed` collects the config groups, such as "solver", that have had an entry so far.
        """
        entry, group = step.entry, str(step.entry.group).lstrip("/")
        if group not in placed and not entry.override:
            placed.add(group)
            self.body.before_option.update(a for a in self.body.values if a.path[0] == group)
        if entry.option is None:
            if entry.override:
                self.body.choices.pop(group, None)
        elif not entry.optional or self.catalog.has(group, str(entry.option)):
            self.body.add(group, entry.option, str(step.file.path))

    def tree(self) -> dict[str, Any]:
        """Return the study's unswept settings as a nested dict, in which `${key}` is looked up."""
        tree: dict[str, Any] = {"name": self.name, "description": self.description}
        for assignment in (*self.body.values, *self.overrides.values):
            tree = assignment.onto(tree)
        return tree

    def resolve_sweeps(self) -> None:
        """Replace each sweep written as a single `${key}` by the list that the key holds."""
        for key, axis in self.sweep.items():
            text = axis.values[0]
            if len(axis.values) == 1 and isinstance(text, str) and text.startswith("${"):
                with suppress(InputError):  # then it is for each case to resolve
                    resolver = Resolver(self.tree())
                    values = resolver.resolved(text, ("sweep", key))
                    if isinstance(values, list) and values:
                        self.sweep[key] = replace(axis, values=values)
                        self.referenced |= resolver.used

    def _set_own_key(self, key: str, value: Any, origin: str) -> bool:
        """Set the study's name, description, sweep, cases or expect, if `key` is one of these.

        Return whether it was.
        """
        where = f"{origin}: {key}" if origin else key
        if key in ("name", "description"):
            require(not isinstance(value, list | dict), where, "must be text")
            if value != MISSING or not getattr(self, key) or key == "name":
                setattr(self, key, "" if value in (None, DELETE) else str(value))
        elif key == "sweep":
            is_mapping = value is DELETE or isinstance(value, dict)
            require(is_mapping, where, "must map keys to lists of values")
            require(value or not origin, where, "is empty: give it keys, or leave it out")
            if not origin and (value is DELETE or not value):
                self.sweep = {}
            for name, values in _axes({} if value is DELETE else value):
                require(values not in ([], None), f"{where}.{name}", "the sweep is empty")
                listed = values if isinstance(values, list) else [values]
                self.sweep[name] = Axis(name, listed, origin)
        elif key.startswith("sweep."):
            if value is DELETE:
                self.sweep.pop(key.removeprefix("sweep."), None)
            else:
                self._set_own_key("sweep", {key.removeprefix("sweep."): value}, origin)
        elif key.startswith(("cases.", "expect.")):
            require(key.startswith("expect."), where, "cases can only be replaced as a whole")
            changed = Assignment(tuple(key.split(".")), value, origin).onto({"expect": self.expect})
            self._set_own_key("expect", changed["expect"], origin)
        elif key in ("cases", "expect"):
            entries = [] if value is None or value is DELETE else value
            is_list = isinstance(entries, list) and all(isinstance(e, dict) for e in entries)
            require(is_list, where, "must be a list of mappings, such as '- {key: value}'")
            if key == "expect":
                self.expect = entries
            else:
                require(entries or not origin, where, "is empty: give it entries, or leave it out")
                self.cases = [Layer.of(entry, origin) for entry in entries]
        else:
            return False
        return True

    def apply(self, override: Override, multirun: bool) -> None:
        key = override.key
        values = anchored(override.values, Path.cwd(), *self.catalog.folders[:-1])
        if len(values) == 1 and self._set_own_key(key, values[0], ""):
            return
        self.swept_overrides.pop(key, None)
        if len(values) == 1:
            self.overrides.add(key, values[0], "", override.prefix)
            return
        cause = "several values make a sweep, which needs -m. A list is written in brackets"
        require(multirun or is_level_key(key), key, cause)
        self.swept_overrides[key] = Axis(key, values, "", override.prefix)


def _axes(sweep: dict[str, Any], prefix: str = "") -> list[tuple[str, Any]]:
    """List a sweep's dotted keys with their values, whether it was written with dots or nested."""
    axes = []
    for key, values in sweep.items():
        nested = isinstance(values, dict) and values and "_target_" not in values
        axes += _axes(values, f"{prefix}{key}.") if nested else [(prefix + key, values)]
    return axes


def load_study(
    name: str | None, words: Sequence[str], config_dir: str | None, multirun: bool
) -> Study:
    """Read a study by its name or path, and apply the command line's overrides, `words`.

    `config_dir` is an extra folder to search. `multirun` allows sweeps such as `solver=cg,lu`.
    """
    catalog = Catalog.searching(config_dir, Path.cwd())
    paths = []
    if name is not None and (name != "config" or config_dir):
        paths.append(find_study(name, catalog))
    if paths and paths[0].parent.parent != CONF:
        catalog = Catalog.searching(config_dir, paths[0].resolve().parent, Path.cwd())
    overrides, choices = list[Override](), list[Override]()
    for override in (parse_override(word, catalog.files) for word in words):
        is_choice = _is_users_group(override, catalog)
        if is_choice or override.key == "study":
            require(len(override.values) == 1, override.key, "a run is one study; run them in turn")
        if override.key == "study":
            chosen = str(override.values[0])
            paths.append(catalog.files("study").get(chosen) or find_study(chosen, catalog))
        else:
            (choices if is_choice else overrides).append(override)
    if not (paths or choices or any(_defines_a_study(override.key) for override in overrides)):
        paths = [CONF / "study" / f"{DEFAULT_STUDY}.yaml"]
    study = Study(catalog)
    study.read(paths, choices)
    for override in overrides:
        study.apply(override, multirun)
    study.resolve_sweeps()
    return study


def _is_users_group(override: Override, catalog: Catalog) -> bool:
    """Whether an override chooses a file in a user's folder, as `+experiment=NAME` does."""
    group = override.key.partition("@")[0]
    is_name = "." not in group and not isinstance(override.values[0], dict)
    return is_name and group not in KNOWN_KEYS and catalog.has_group(group)


def _defines_a_study(key: str) -> bool:
    """Whether a command-line key says what to compute, as `solver` and `mesh.n` do."""
    return key.split(".")[0] in {*GROUPS, "sweep", "cases", "levels", "axes", "manufactured"} - {
        "executor"
    }
