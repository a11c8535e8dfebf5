"""What a `_target_` names: its keys, and how to build it from their values."""

import dataclasses
import importlib
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from meshsweep.problems.own.all_levels import AllLevels
from meshsweep.problems.own.function import MANUFACTURED_PARAMETERS, Function, FunctionOfMesh
from meshsweep.released.names import current_name
from meshsweep.runner.study.config.layers import TARGET, folders_of, function_name
from meshsweep.runner.study.config.type_hints import (
    REQUIRED,
    FunctionSettings,
    Key,
    complete,
    keys_of,
)
from meshsweep.runner.study.plan import is_input
from meshsweep.runner.study.plugins import copies, importable, user_code
from meshsweep.runner.study.plugins.arguments import (
    Argument,
    Stored,
    arguments,
    default_arguments,
    is_default,
)
from meshsweep.runner.study.plugins.defaults import OVER_DEFAULT, entries
from meshsweep.runner.study.plugins.signatures import fields_of, parameters_of
from meshsweep.solvers.common.errors import InputError, excerpt, require, suggestion

OURS = "meshsweep."
GIVEN = "_given_"
SOURCE = "_source_"
FILES = Key(Sequence[str] | str, ())  # those that a function opens, from beside its own file


@dataclass(frozen=True, eq=False)
class Target:
    """The class or function that a `_target_` names, with its keys."""

    text: str
    keys: Mapping[str, Key]
    build: Callable[..., Any]
    thing: Any
    file: Path | None = None  # the user's source
    given: tuple[str, ...] = ()  # which of `levels` and `manufactured` a user's function gets
    takes_any_key: bool = False
    source: str = ""  # a digest of the user's code that is not copied into the run

    @property
    def name(self) -> str:
        return function_name(self.text)

    @property
    def is_ours(self) -> bool:
        return self.text.startswith(OURS)

    @cached_property
    def _defaults(self) -> dict[str, Argument]:
        return default_arguments(self.keys)

    @cached_property
    def _folders(self) -> list[Path]:
        return user_code.folders_for(self.file) if self.file else []

    def enter(self) -> None:
        """If this is a user's file, make imports find the modules beside it."""
        if self._folders:
            user_code.enter(self._folders)

    def opened(self, values: dict[str, Any], name: str) -> dict[str, Any]:
        """Mark the parameter `name` so that `name.x=1` keeps the other entries of its default.

        Return the settings `values`, marked only if `name` is unset and its default is like a dict.
        """
        key = self.keys.get(name)
        if name in values or not key or not key.is_users or entries(key.default) is None:
            return values
        return values | {name: {OVER_DEFAULT: True}}

    def bind(self, values: Mapping[str, Any], where: str) -> "Bound":
        """Pair this function or class with the arguments `values`, without calling it yet.

        The arguments are checked and converted to their types. `where` names them in errors.
        """
        if self.is_ours:
            converted = data = complete(self.keys, values, where)
        else:
            keys, found = self.keys, self._defaults
            if self.takes_any_key:
                keys = {**dict.fromkeys(values, Key(Any, is_users=True)), **keys}
            is_dataclass = self.build is self.thing and isinstance(self.thing, type)
            found = found | arguments(keys, values, where, is_dataclass)
            converted = {name: one.value for name, one in found.items()}
            data = {name: one.data for name, one in found.items()}
        for name, value in converted.items():
            if isinstance(value, FunctionSettings):
                converted[name] = data[name] = bind(value, f"{where}.{name}")
        return Bound(self, converted, data)


@dataclass(frozen=True, eq=False)
class Bound:
    """A function or class with its arguments, ready to be called, like `functools.partial`."""

    target: Target
    values: dict[str, Any]
    data: dict[str, Any]  # the same, as the settings will hold them

    def __call__(self, *arguments: Any) -> Any:
        self.target.enter()
        return self.target.build(*arguments, **self.values)

    def checked(self, where: str) -> Any:
        """Call the function with its stored arguments. Turn any failure into an InputError."""
        try:
            return self()
        except InputError:
            raise
        except (Exception, SystemExit) as failure:
            cause = user_code.describe(failure)
            raise InputError(f"{where}: {self.target.name} failed: {cause}") from None


def bind(settings: Mapping[str, Any], key: str) -> Bound:
    """Return the function that `_target_` names, with the other settings as its arguments."""
    target = target_of(settings, key)
    values = {name: value for name, value in settings.items() if name[:1] != "_"}
    if not target.is_ours:  # a default that is stored only to be seen must not be converted
        keys = target.keys
        values = {n: v for n, v in values.items() if n not in keys or not is_default(v, keys[n])}
    return target.bind(values, key)


def target_of(settings: Mapping[str, Any], key: str) -> Target:
    return find_target(settings[TARGET], key, tuple(settings.get(GIVEN, ())))


def find_target(text: Any, group: str, given: tuple[str, ...] = ()) -> Target:
    require(isinstance(text, str) and text, f"{group}.{TARGET}", "must be text: file.function")
    is_stored = isinstance(text, Stored) and is_input(text)
    return _find(str(text), folders_of(text), is_stored, group, given)


def forget_targets() -> None:
    """Clear the cache of code loaded for `_target_` settings, so the next run sees edits."""
    _find.cache_clear()
    importable.forget_sources()
    copies.forget()


@lru_cache(maxsize=256)
def _find(
    text: str, folders: tuple[Path, ...], is_stored: bool, group: str, given: tuple[str, ...]
) -> Target:
    """Load the code that a `_target_` names: a file in `folders`, or else an importable module.

    If it `is_stored`, the file is a run's copy of the user's.
    """
    key = f"{group}.{TARGET}"
    module_name, _, attribute = text.rpartition(":" if ":" in text else ".")
    require(module_name and attribute, key, f"write file.function, not {excerpt(text)}")
    relative = module_name if module_name.endswith(".py") else module_name.replace(".", "/") + ".py"
    ours = text.startswith(OURS)
    file = None if ours else next((f / relative for f in folders if (f / relative).is_file()), None)
    if ours:
        module, source = _imported(current_name(module_name), key, relative, folders[0]), ""
    elif file is None and importable.is_in_memory(text):
        if user_code.place.get() == "worker" and module_name == "__main__":
            raise user_code.WrongPlace
        module = _imported(module_name, key, relative, folders[0])
        source = importable.unknown_source()
    elif not (place := user_code.place.get()):
        raise user_code.WrongPlace
    elif file is not None:
        file = copies.runnable(folders[0], relative) if is_stored else Path(os.path.abspath(file))
        module, source = user_code.load_module(file)
    else:
        names, top = [f"{module_name}.{attribute}"], module_name.partition(".")[0]
        with importable.hashed(names, installed=top, is_fresh=place == "worker") as found:
            module = _imported(module_name, key, relative, folders[0])
        source = found.digest
    thing: Any = getattr(module, attribute, None)
    if not callable(thing):
        names = [n for n, value in vars(module).items() if callable(value) and n[0] != "_"]
        raise InputError(f"{key}: {relative} has no '{attribute}'; {suggestion(attribute, names)}")
    is_dataclass = isinstance(thing, type) and dataclasses.is_dataclass(thing)
    if is_dataclass and (ours or hasattr(thing, "solve")):
        keys = keys_of(thing) if ours else fields_of(thing)
        return Target(text, keys, thing, thing, file, source=source)
    takes_code = group not in ("mesh", "fem", "time", "executor")
    require(takes_code, key, "this group takes no code of yours")
    try:
        if group != "problem":
            return Target(text, *_adapted(thing, group), thing, file, source=source)
        kinds = {p.kind for p in inspect.signature(thing).parameters.values()}
        takes_any_key = bool(given) and inspect.Parameter.VAR_KEYWORD in kinds
        return Target(text, *_as_problem(thing, given), thing, file, given, takes_any_key, source)
    except (TypeError, ValueError) as failure:
        raise InputError(f"{key}: {attribute} cannot be used: {failure}") from None


def _imported(name: str, key: str, relative: str, folder: Path) -> ModuleType:
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit) as failure:
        missing = failure.name if isinstance(failure, ModuleNotFoundError) else None
        if name[:1] == "." or f"{name}.".startswith(f"{missing}."):
            raise InputError(f"{key}: there is no {relative} in {folder}") from None
        raise InputError(f"{key}: {name} failed to load: {user_code.describe(failure)}") from None


def _as_problem(function: Any, given: tuple[str, ...]) -> tuple[dict[str, Key], Callable[..., Any]]:
    """Wrap a user's function as a problem. Return (its settable parameters, a constructor).

    `given` says which of "levels", "samples" and "manufactured" the study sets.
    """
    fed = MANUFACTURED_PARAMETERS if "manufactured" in given else ()
    keys = {name: key for name, key in parameters_of(function, ()).items() if name not in fed}
    if "samples" in given:
        is_random = keys.pop("rng", None) or "seed" in keys
        require(is_random, "samples", "the function needs a parameter rng or seed")
        if "seed" in keys and keys["seed"].default is REQUIRED:
            keys["seed"] = Key(int, 0)
    if "levels" in given or keys.pop("n", None) is not None:
        kind = Function if "levels" in given else FunctionOfMesh
        if "files" in keys:
            return keys, lambda **values: kind(function, values)
        return keys | {"files": FILES}, lambda files, **values: kind(function, values)
    if fed:
        raise TypeError("a manufactured solution needs levels, as in levels: {dt: [0.2, 0.1]}")
    from meshsweep.problems.own.systems import problem_from

    loops: dict[str, Any] = {}  # a call that gives all levels may be long, so it is not repeated

    def build(**values: Any) -> Any:
        settings = repr(sorted(values.items())) if all(map(np.isscalar, values.values())) else ""
        problem = loops.get(settings) or problem_from(function(**values))
        if settings and isinstance(problem, AllLevels):
            loops[settings] = problem
        return problem

    return keys, build


def _adapted(function: Any, group: str) -> tuple[dict[str, Key], Callable[..., Any]]:
    """Wrap a user's function as a solver or preconditioner. Return (parameters, constructor)."""
    from meshsweep.solvers.custom import CustomIteration, CustomSolve
    from meshsweep.solvers.iterative.driver import IterativeSolver

    if group != "solver":
        return parameters_of(function, ("A",)), function
    if not inspect.isgeneratorfunction(function):
        keys = parameters_of(function, ("A", "b"))
        return keys, lambda **values: CustomSolve(function=partial(function, **values))
    own, shared = parameters_of(function, ("A", "b", "x")), keys_of(IterativeSolver)

    def iteration(**values: Any) -> CustomIteration:
        method = partial(function, **{name: values[name] for name in own})
        return CustomIteration(function=method, **{name: values[name] for name in shared})

    return own | shared, iteration
