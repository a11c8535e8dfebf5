"""Settings from one source: a study's body, an entry of its `cases`, an override."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from meshsweep.solvers.common.errors import InputError, excerpt

GROUPS = ("problem", "mesh", "fem", "solver", "time", "executor")
SECTIONS = (*GROUPS, "levels", "manufactured", "judge", "output")
KNOWN_KEYS = (*SECTIONS, "name", "description", "study", "sweep", "cases", "expect", "defaults")
TARGET = "_target_"
MISSING = "???"
# Keys that are another way to choose a group's option.
CHOOSERS = {"time.method": "time"}
DELETE = object()  # the value of an override ~key
TYPE_NAMES: dict[Any, str] = {int: "a whole number", float: "a number", bool: "true or false"}
TYPE_NAMES |= {str: "text", list: "a list", type(None): "null"}


class Written(str):
    """Text that remembers the folders which a path in it is relative to."""

    folders: tuple[Path, ...] = ()

    @classmethod
    def at(cls, text: str, *folders: Path) -> "Written":
        written = cls(text)
        written.folders = folders
        return written


class Literally(Written):
    """Text in which `${` is taken literally and refers to no key, as in a file's name."""


class YesOrNo(Written):
    """An unquoted yes, no, on or off, passed as a bool to a user's parameter that has no type."""


class NumberKey(str):
    """A mapping's key that was written as a number or a flag. A plug-in gets its `value`."""

    value: float

    @classmethod
    def of(cls, key: Any) -> str:
        if not isinstance(key, int | float):
            return str(key)
        text = cls(key)
        text.value = key
        return text


def map_leaves(value: Any, change: Callable[[Any], Any]) -> Any:
    """Copy nested lists and mappings, with `change` applied to every other value in them."""
    if isinstance(value, dict):
        return {key: map_leaves(item, change) for key, item in value.items()}
    return [map_leaves(v, change) for v in value] if isinstance(value, list) else change(value)


def anchored(value: Any, *folders: Path) -> Any:
    """Copy a setting, attaching to each string the `folders` where relative paths are looked up."""
    return map_leaves(value, lambda v: Written.at(v, *folders) if _is_plain_text(v) else v)


def _is_plain_text(value: Any) -> bool:
    return isinstance(value, str) and not isinstance(value, Written)


def folders_of(value: Any) -> tuple[Path, ...]:
    """Return the folders where a setting's relative path is looked up (default: the current)."""
    return getattr(value, "folders", None) or (Path.cwd(),)


@dataclass(frozen=True, eq=False)
class Assignment:
    path: tuple[str, ...]
    value: Any
    origin: str  # the file, or "" for the command line
    prefix: str = ""  # Hydra's + or ++

    @property
    def key(self) -> str:
        return ".".join(self.path)

    @property
    def is_free(self) -> bool:
        """Whether this sets a user's own variable, not a key in a section such as mesh."""
        return self.path[0] not in SECTIONS

    def onto(self, tree: Any, depth: int = 0) -> Any:
        """Copy the nested settings `tree` and apply this `key=value` assignment to the copy.

        The first `depth` parts of the dotted key are skipped.
        """
        try:
            if not self.origin and self.value == MISSING:  # in a file, it yields to any value
                tree = merged(tree, self.path[depth:], DELETE)
            return merged(tree, self.path[depth:], self.value)
        except IndexError as failure:
            raise self.refusal(str(failure)) from None

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.origin + ': ' if self.origin else ''}{self.key}: {cause}")


@dataclass
class Layer:
    """Settings from one source, as a file: choices (`solver=cg`) and values (`mesh.n=8`)."""

    choices: dict[str, Assignment] = field(default_factory=dict)
    values: list[Assignment] = field(default_factory=list)
    # Values that a defaults list puts before their group's option, whose own keys then win.
    before_option: set[Assignment] = field(default_factory=set)

    @classmethod
    def of(cls, settings: Mapping[str, Any], origin: str, prefix: str = "") -> "Layer":
        layer = cls()
        for key, value in settings.items():
            layer.add(key, value, origin, prefix)
        return layer

    def add(self, key: str, value: Any, origin: str, prefix: str = "") -> None:
        """Record a choice (`solver=cg`) or a value (`mesh.n=8`). `origin` names its source."""
        group, *rest = CHOOSERS.get(key, key).split(".")
        assignment = Assignment((group, *rest), value, origin, prefix)
        if group not in SECTIONS:
            self.values.append(assignment)
        elif rest == [TARGET]:
            self.choices[group] = Assignment((group,), {TARGET: value}, origin)
        elif rest in (["_partial_"], ["_convert_"]):
            pass  # Hydra users write these by habit, and here they change nothing
        elif rest:
            self.values.append(assignment)
        elif isinstance(value, Mapping):
            for inner, item in value.items():
                self.add(f"{group}.{inner}", item, origin, prefix)
            if TARGET in value:  # chosen again by its name, it keeps these values
                self.choices[group] = Assignment((group,), dict(value), origin)
        elif isinstance(value, str) and group in GROUPS:
            self.choices[group] = assignment
        elif value is DELETE:
            raise assignment.refusal("a group of ours cannot be removed; choose another option")
        elif value is not None or not origin:
            raise assignment.refusal(f"expected an option's name or its keys, not {excerpt(value)}")

    def names(self) -> list[str]:
        return [*self.choices, *(assignment.key for assignment in self.values)]


def merged(old: Any, path: tuple[str, ...], value: Any) -> Any:
    """Copy the nested settings `old`, with `value` set at the sequence of keys `path`.

    As in OmegaConf, a dict is merged into the dict that is there, and other values replace it.
    """
    base = old if isinstance(old, dict) else {}
    if not path:
        if not isinstance(value, dict) or value.get(TARGET, base.get(TARGET)) != base.get(TARGET):
            return value
        for key, item in value.items():
            base = merged(base, (key,), item)
        return base
    key, is_last = path[0], len(path) == 1
    if isinstance(old, list | tuple) and key.lstrip("-").isdecimal() and type(key) is str:
        if not -len(old) <= int(key) < len(old):
            raise IndexError(f"the list has {len(old)} items, numbered from 0")
        items = list(old)
        items[int(key)] = merged(old[int(key)], path[1:], value)
        return [item for item in items if item is not DELETE]
    if value is DELETE and (is_last or key not in base):
        return {name: item for name, item in base.items() if name != key}
    if is_last and key in base and isinstance(value, str) and value == MISSING:
        return base
    return base | {key: merged(base.get(key), path[1:], value)}


def child(value: Any, key: str, default: Any = None) -> Any:
    if isinstance(value, list | tuple) and key.isdecimal() and int(key) < len(value):
        return value[int(key)]
    return value.get(key, default) if isinstance(value, Mapping) else default


def looked_up(settings: Any, path: tuple[str, ...] | list[str]) -> Any:
    """Return the value at a path of keys in nested settings, or None."""
    for part in path:
        settings = child(settings, part)
    return settings


def dotted(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten nested mappings into one mapping with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        if isinstance(value, Mapping):
            flat |= dotted(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def function_name(target: str) -> str:
    """The function's name in a target `file.function` or `folder/file.py:function`."""
    return target.replace(":", ".").rpartition(".")[2]
