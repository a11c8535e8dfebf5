"""One combination of a sweep: its layers merged into raw settings for each group."""

import inspect
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meshsweep.problems.own.command import Command
from meshsweep.problems.own.function import FunctionOfMesh
from meshsweep.runner.study.config.catalog import default_options, normalised
from meshsweep.runner.study.config.layers import (
    DELETE,
    KNOWN_KEYS,
    MISSING,
    TARGET,
    Assignment,
    Layer,
    dotted,
    looked_up,
    merged,
)
from meshsweep.runner.study.config.references import Resolver, has_references
from meshsweep.runner.study.config.study import Study
from meshsweep.runner.study.config.type_hints import REQUIRED
from meshsweep.runner.study.plugins.targets import OURS, Target, find_target
from meshsweep.solvers.common.errors import InputError, closest, require, suggestion

# The sections that have keys but no options.
_PLAIN = {
    "output": {TARGET: f"{OURS}runner.study.config.sections.Output"},
    "judge": {TARGET: f"{OURS}runner.judging.columns.keys.Judge"},
    "manufactured": {TARGET: f"{OURS}problems.formulas.manufactured.Manufactured"},
}
# Keys at the top of a study. If it refers to one, as in ${samples}, that is its own variable.
TOP_KEYS = ("samples", "axes")
_SUITS = "_suits_"  # under this key, a problem lists its defaults for other groups
_TYPO_SIMILARITY = 0.8  # an added key this like a known one is taken for a misspelling of it
_FREE_KEYS = Target("levels", {}, dict, dict)


@dataclass
class Section:
    """One group's settings for a case: the chosen option, its target, and unchecked values."""

    option: str
    target: Target
    values: dict[str, Any]
    ranks: dict[str, int]  # for each key, the layer that set it last


class Merger:
    """Combines settings from defaults, files and overrides, and records which ones were used."""

    def __init__(self, study: Study, named: Iterable[Assignment]) -> None:
        self._study, self._started = study, time.localtime()
        catalog = self._catalog = study.catalog
        self.notes: dict[str, None] = {}
        self._inline: dict[tuple[str, str], dict[str, Any]] = {}
        self._suits: dict[str, Layer] = {}
        self._options: dict[tuple[str, Assignment | None], tuple[str, dict[str, Any]]] = {}
        self.applied: set[Assignment] = set()
        self.referenced = set(study.referenced)
        self.variables: set[str] = set()  # the names among TOP_KEYS that a study uses as its own
        self.known_keys: dict[str, dict[str, Target]] = {}  # group: option: its target
        wanted, named = list(default_options().items()), [c for c in named if c.value != MISSING]
        for choice in named:
            if isinstance(choice.value, dict):
                target = find_target(choice.value[TARGET], choice.key)
                self._inline[choice.key, normalised(target.name)] = choice.value
        for choice in named:
            if isinstance(choice.value, str) and not self._inline_option(choice.key, choice.value):
                wanted.append((choice.key, self._find(choice)))
        catalog.compose(wanted)

    def _inline_option(self, group: str, name: str) -> dict[str, Any] | None:
        """Return the settings of the user's function `name`, if the study has it as a `_target_`.

        Return None otherwise, or if the config group `group` has an option file called `name`.
        """
        inline = self._inline.get((group, normalised(name)))
        return None if inline is None or self._catalog.has(group, name) else inline

    def _find(self, choice: Assignment) -> str:
        try:
            return self._catalog.find(choice.key, choice.value)
        except InputError as refusal:
            raise InputError(f"{choice.origin}: {refusal}" if choice.origin else refusal) from None

    def _option(self, group: str, layers: Sequence[Layer]) -> tuple[str, dict[str, Any]]:
        """Return the name and the settings of the option that `layers` choose for `group`."""
        if group in _PLAIN:
            return group, _PLAIN[group]
        choice = next((la.choices[group] for la in reversed(layers) if group in la.choices), None)
        if (group, choice) not in self._options:
            self._options[group, choice] = self._looked_up(group, choice)
        return self._options[group, choice]

    def _looked_up(self, group: str, choice: Assignment | None) -> tuple[str, dict[str, Any]]:
        """Find the name and the settings of the option that `choice` names, or of the default."""
        if choice is None:
            name = default_options()[group]
        else:
            if choice.value == MISSING:
                raise choice.refusal(f"is {MISSING}, so it must be chosen, as in {group}=NAME")
            self.applied.add(choice)
            inline = choice.value if isinstance(choice.value, dict) else None
            if inline := inline or self._inline_option(group, choice.value):
                return find_target(inline[TARGET], group).name, inline
            name = self._find(choice)
        option = self._catalog.option(group, name)
        hint = "; to build on one of ours, start it with 'defaults: [NAME, _self_]'"
        require(TARGET in option, str(self._catalog.files(group)[name]), f"has no {TARGET}{hint}")
        return name, option

    def section(self, group: str, layers: Sequence[Layer], given: tuple[str, ...] = ()) -> Section:
        """Merge the settings of one config group, such as "solver", from `layers`. Later ones win.

        `given` says which of "levels", "samples" and "manufactured" the study sets.
        """
        name, option = self._option(group, layers)
        target = find_target(option[TARGET], group, given)
        self.known_keys.setdefault(group, {})[name] = target
        values = {key: value for key, value in option.items() if key[:1] != "_"}
        ranks = dict.fromkeys(values, 0)
        for rank, layer in enumerate(layers, 1):
            for assignment in layer.values:
                path = assignment.path
                if path[0] == group and (path[1] in target.keys or target.takes_any_key):
                    values = _assigned(values, assignment, target)
                    if assignment in layer.before_option and (key := path[1]) in option:
                        values = self._overruled(values, assignment, {key: option[key]}, name)
                    ranks[path[1]] = rank
                    self.applied.add(assignment)
        return Section(name, target, values, ranks)

    def _overruled(
        self, values: dict[str, Any], assignment: Assignment, own: dict[str, Any], name: str
    ) -> dict[str, Any]:
        if (result := merged(values, (), own)) != values:
            group = assignment.path[0]
            cause = f"{group}={name} replaces it, as that comes later in the defaults list"
            note = assignment.refusal(f"{cause}; list that first and _self_ last to keep it")
            self.notes[str(note)] = None
        return result

    def sections(self, layers: Sequence[Layer], resolve: bool = True) -> dict[str, Section]:
        """Return the merged settings by group: the problem's, and its mesh, solver and so on."""
        name, option = self._option("problem", layers)
        if name not in self._suits:
            self._suits[name] = Layer.of(option.get(_SUITS, {}), f"the defaults of {name}")
        layers = [self._suits[name], *layers]
        mentioned = {a.path[0] for la in layers for a in (*la.values, *la.choices.values())}
        levels = self._levels(layers) if "levels" in mentioned else {}
        given: tuple[str, ...] = ("levels",) if levels else ()
        if "manufactured" in mentioned:
            given += ("manufactured",)
        samples = self.top_value("samples", layers) if "samples" in mentioned else None
        if samples is not None:
            given += ("samples",)
        problem = self.section("problem", layers, given)
        sections, target = {"problem": problem}, problem.target
        is_command, is_function = target.thing is Command, "levels" in target.given
        if "n" not in levels and (is_command or (is_function and "n" in target.keys)):
            levels |= self._mesh_n(layers)
        require(levels or not is_command, "levels", "are needed, as in levels: {n: [8, 16, 32]}")
        if levels:
            sections["levels"] = Section("levels", _FREE_KEYS, levels, {})
        if samples is not None:
            sections["samples"] = Section("samples", _FREE_KEYS, {"count": samples}, {})
        groups = [] if is_function else list(_uses(problem))
        # A function of the levels needs a solver only if it returns a system, which is rare.
        may_use = {
            "solver": is_function,
            "manufactured": is_command or {*target.given} - {"samples"},
            "judge": True,
        }
        for group in groups + [group for group in may_use if may_use[group] and group in mentioned]:
            sections[group] = self.section(group, layers)
        if resolve and any(has_references(section.values) for section in sections.values()):
            resolver = self.resolver(sections, layers)
            for group, section in sections.items():
                section.values = resolver.resolved(section.values, (group,))
            self.referenced |= resolver.used
        return sections

    def top_value(self, name: str, layers: Sequence[Layer]) -> Any:
        """Return the value of the top-level setting `name`, after applying `layers` in order.

        Return None if it is not set, or if `name` is a variable that the user defined.
        """
        tree: dict[str, Any] = {}
        for assignment in (a for layer in layers for a in layer.values if a.path[0] == name):
            if name not in self.variables:
                self.applied.add(assignment)
                tree = assignment.onto(tree)
        return tree.get(name)

    def _levels(self, layers: Sequence[Layer]) -> dict[str, Any]:
        """Merge the settings under `levels`, whose names are the user's own and are not checked."""
        levels: dict[str, Any] = {}
        for assignment in (a for layer in layers for a in layer.values if a.path[0] == "levels"):
            self.applied.add(assignment)
            levels |= dotted({".".join(assignment.path[1:]): assignment.value})
        return {name: values for name, values in levels.items() if values not in (None, DELETE)}

    def _mesh_n(self, layers: Sequence[Layer]) -> dict[str, Any]:
        """Return {"n": the value of `mesh.n`} as the levels of a user's code, or {} if unset."""
        found = [a for layer in layers for a in layer.values if a.key == "mesh.n"]
        self.applied.update(found)
        return {"n": found[-1].value} if found else {}

    def resolver(self, sections: dict[str, Section], layers: Sequence[Layer]) -> Resolver:
        """Make the `Resolver` that looks up `${key}` in these settings and in their defaults."""
        tree: dict[str, Any] = {"name": self._study.name, "description": self._study.description}
        for assignment in (a for layer in layers for a in layer.values):
            section = sections.get(assignment.path[0])
            if section is None or assignment.path[1] not in section.target.keys:
                tree = assignment.onto(tree)
        for group, section in sections.items():
            keys = section.target.keys.items()
            defaults = {name: key.default for name, key in keys if key.default is not REQUIRED}
            tree[group] = tree.get(group, {}) | defaults | section.values
        return Resolver(tree, self._started)

    def refusal(self, assignment: Assignment) -> InputError:
        """Return an InputError that says why no case of the study uses a `key=value` setting."""
        group, options = assignment.path[0], self.known_keys.get(assignment.path[0])
        if assignment.is_free:
            cause = f"unknown key '{group}', and nothing refers to it"
            if Path(assignment.origin).parent.name == group:
                header = "start the file with '# @package _global_'"
                return assignment.refusal(f"{cause}. To keep its keys out of '{group}', {header}")
            return assignment.refusal(f"{cause}; {suggestion(group, (*KNOWN_KEYS, *TOP_KEYS))}")
        if not options:
            problems = ", ".join(self.known_keys.get("problem", ()))
            return assignment.refusal(f"the problem {problems} does not use the group '{group}'")
        key = assignment.path[1]
        keys = {name for target in options.values() for name in target.keys}
        if owners := self._owners(group, key):
            hint = "it belongs to " + ", ".join(f"{group}={name}" for name in owners)
        else:
            hint = suggestion(key, keys) if keys else "it has none"
        return assignment.refusal(f"{group}={','.join(options)} has no key '{key}'; {hint}")

    def _owners(self, group: str, key: str) -> list[str]:
        names = self._catalog.builtin(group)
        self._catalog.compose((group, name) for name in names)
        targets = {n: find_target(self._catalog.option(group, n)[TARGET], group) for n in names}
        return [name for name, target in targets.items() if key in target.keys]

    def is_likely_typo(self, assignment: Assignment) -> bool:
        targets = self.known_keys.get(assignment.path[0], {}).values()
        keys = [name for target in targets for name in target.keys] or list(self.known_keys)
        return closest(assignment.path[bool(targets)], keys, cutoff=_TYPO_SIMILARITY) is not None


def _assigned(values: dict[str, Any], assignment: Assignment, target: Target) -> dict[str, Any]:
    """Copy a group's settings with one `key=value` applied. Refuse `+key=` if the key is set."""
    path = assignment.path[1:]
    default = target.keys[path[0]].default if path[0] in target.keys else REQUIRED
    if assignment.prefix == "+":
        current = looked_up({path[0]: None if default is REQUIRED else default} | values, path)
        if current is not None and not isinstance(current, dict):
            hint = f"drop the + or write ++{assignment.key}="
            raise assignment.refusal(f"+ adds a key, and this one exists; {hint}")
    if len(path) > 1 and isinstance(default, list | tuple):
        values = {path[0]: default} | values
    elif len(path) > 1 and assignment.value is not DELETE:
        values = target.opened(values, path[0])
    return assignment.onto(values, depth=1)


def _uses(section: Section) -> tuple[str, ...]:
    """List the config groups, such as mesh, that a problem needs. This may call a user's code."""
    target = section.target
    if isinstance(target.thing, type) and hasattr(target.thing, "uses"):
        return target.thing.uses
    if "n" in inspect.signature(target.thing).parameters:
        return FunctionOfMesh.uses
    return target.bind(section.values, "problem").checked("problem").uses
