"""The keys of a user's function or dataclass, from its parameters and their annotations."""

import collections.abc as abc
import dataclasses
import inspect
import os
import pathlib
import sys
import typing
from functools import partial
from types import SimpleNamespace
from typing import Any

from meshsweep.runner.study.config.type_hints import REQUIRED, Key, default_of, keys_of

# For names that a file imports only under `if TYPE_CHECKING:`.
_USUAL = {name: getattr(home, name) for home in (typing, abc, pathlib) for name in home.__all__}
_USUAL |= {"os": os, "pathlib": pathlib, "typing": typing, "PathLike": os.PathLike}


def parameters_of(function: Any, given: tuple[str, ...]) -> dict[str, Key]:
    variadic = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    signature = inspect.signature(function)
    parameters = [p for p in signature.parameters.values() if p.kind not in variadic]
    if len(parameters) < len(given):
        raise TypeError(f"its first parameters must be {', '.join(given)}")
    names = _namespace(function)
    return {p.name: _key(p.annotation, p.default, names) for p in parameters[len(given) :]}


def fields_of(schema: type) -> dict[str, Key]:
    """Return the type and default of each field of a user's dataclass, as a `Key` by name."""
    keys = {}
    for field in (field for field in dataclasses.fields(schema) if field.init):
        owner = next(c for c in schema.__mro__ if field.name in inspect.get_annotations(c))
        if owner.__module__.partition(".")[0] == "meshsweep":
            keys[field.name] = keys_of(owner)[field.name]
        else:
            keys[field.name] = _key(field.type, default_of(field), _namespace(owner))
    return keys


def _namespace(thing: Any) -> dict[str, Any]:
    while isinstance(thing := inspect.unwrap(thing), partial):
        thing = thing.func
    module = sys.modules.get(getattr(thing, "__module__", ""))
    return getattr(thing, "__globals__", None) or getattr(module, "__dict__", {})


def _key(annotation: Any, default: Any, names: dict[str, Any]) -> Key:
    """Return a `Key` holding the type and the default of a parameter of a user's code.

    Without an annotation, the type is float or bool if the default is one, and else Any.
    """
    hint = Any if annotation is REQUIRED else _resolved(annotation, names)
    if hint is Any and isinstance(default, float | bool):
        hint = bool if isinstance(default, bool) else float
    return Key(hint, default, is_users=True)


def _resolved(annotation: Any, names: dict[str, Any]) -> Any:
    holder, names = SimpleNamespace(__annotations__={"it": annotation}), _USUAL | names
    while True:
        try:
            return typing.get_type_hints(holder, names, {})["it"]
        except NameError as failure:  # the rest of it may still hold a Path
            if not failure.name or failure.name in names:
                return Any
            names[failure.name] = object
        except Exception:  # an annotation may be any expression
            return Any
