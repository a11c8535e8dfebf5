"""Values from YAML, checked against type hints and converted to what the hints name."""

import collections.abc as abc
import dataclasses
import inspect
import math
import types
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

from meshsweep.problems.formulas import Scope
from meshsweep.runner.study.config.catalog import normalised
from meshsweep.runner.study.config.layers import TARGET
from meshsweep.solvers.common.errors import InputError, excerpt, require, suggestion

REQUIRED = inspect.Parameter.empty

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_LISTS = (list, tuple, abc.Sequence)
_MAPPINGS = (dict, abc.Mapping)
_NUMBERS = Scope()


@dataclasses.dataclass(frozen=True)
class Key:
    hint: Any
    default: Any = REQUIRED
    is_users: bool = False  # a plug-in's own parameter, which our conversions must not alter


class FunctionSettings(dict[str, Any]):
    """A mapping with a `_target_`, given for a key that takes a function."""


@cache
def keys_of(schema: type) -> dict[str, Key]:
    hints, keys = get_type_hints(schema), {}
    for field in dataclasses.fields(schema):
        if field.default_factory is not dataclasses.MISSING:
            default = field.default_factory()
        else:
            default = REQUIRED if field.default is dataclasses.MISSING else field.default
        keys[field.name] = Key(hints[field.name], default)
    return keys


def require_keys(keys: abc.Mapping[str, Key], values: abc.Mapping[str, Any], where: str) -> None:
    for name in values.keys() - keys.keys():
        raise InputError(f"{where}.{name}: unknown key; {suggestion(name, keys)}")
    for name, key in keys.items():
        if key.default is REQUIRED and name not in values:
            raise InputError(f"{where}.{name}: is required")


def complete(
    keys: abc.Mapping[str, Key], values: abc.Mapping[str, Any], where: str
) -> dict[str, Any]:
    """A converted value for every key."""
    require_keys(keys, values, where)
    found = {name: key.default for name, key in keys.items()}
    for name, key in keys.items():
        if name in values and (values[name] is not None or key.default is not None):
            found[name] = convert(values[name], key.hint, f"{where}.{name}")
    return found


@cache
def alternatives(hint: Any) -> tuple[tuple[Any, Any], ...]:
    """The alternatives of a hint, each with its plain type."""
    options = get_args(hint) if get_origin(hint) in (Union, types.UnionType) else (hint,)
    return tuple((option, get_origin(option) or option) for option in options)


class _Hint(NamedTuple):
    hint: Any
    kinds: tuple[tuple[Any, Any], ...]
    plain: frozenset[Any]
    words: list[str]


_hints: dict[int, _Hint] = {}  # by identity, since hashing a union costs more than converting


def _taken_apart(hint: Any) -> _Hint:
    if id(hint) not in _hints:
        kinds = alternatives(hint)
        words = [word for option, kind in kinds if kind is Literal for word in get_args(option)]
        _hints[id(hint)] = _Hint(hint, kinds, frozenset(kind for _, kind in kinds), words)
    return _hints[id(hint)]


def convert(value: Any, hint: Any, key: str) -> Any:
    """The value's own form picks among the alternatives, so that an error is about that one."""
    _, kinds, plain, _ = _taken_apart(hint)
    if Any in plain or (value is None and types.NoneType in plain):
        return value
    if isinstance(value, list | tuple):
        for option, _ in (pair for pair in kinds if pair[1] in _LISTS):
            inner = (*get_args(option), Any)[0]
            return [convert(item, inner, key) for item in value]
    elif isinstance(value, dict):
        return _mapping(value, kinds, key)
    else:
        return _scalar(value, hint, key)
    raise _mismatch(value, kinds, key)


def _mapping(value: dict[str, Any], kinds: tuple[tuple[Any, Any], ...], key: str) -> Any:
    for option, kind in kinds:
        if kind in _MAPPINGS:
            inner = (Any, *get_args(option))[-1]
            return {
                str(name): convert(item, inner, f"{key}.{name}") for name, item in value.items()
            }
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            return kind(**complete(keys_of(kind), value, key))
        if kind is abc.Callable and TARGET in value:
            return FunctionSettings(value)
    raise _mismatch(value, kinds, key)


def _scalar(value: Any, hint: Any, key: str) -> Any:
    _, kinds, plain, words = _taken_apart(hint)
    spelled = normalised(str(value)) if words or bool in plain else None
    if spelled in words:
        return spelled
    if bool in plain and spelled in _TRUTH:
        return _TRUTH[spelled]
    if value is None or isinstance(value, bool):
        raise _mismatch(value, kinds, key)
    if Path in plain:
        return located(value, key)
    if isinstance(value, str) and str in plain:
        return str(value)
    if float in plain or int in plain:
        number = _number(value, kinds, key)
        if float in plain:  # a formula keeps the look that it was given
            return number if str in plain else float(number)
        require(number == int(number), key, f"must be a whole number, not {value}")
        return int(number)
    if str in plain:
        return str(value)
    if words:
        raise InputError(f"{key}: unknown option {excerpt(value)}; {suggestion(str(value), words)}")
    raise _mismatch(value, kinds, key)


def _number(value: Any, kinds: tuple[tuple[Any, Any], ...], key: str) -> float:
    """Text may be a constant formula, as 2/3 or 1.0D-03."""
    try:
        number = _NUMBERS.number(value, key) if isinstance(value, str) else value
    except InputError:
        raise _mismatch(value, kinds, key) from None
    require(math.isfinite(number) and abs(number) < 1e308, key, "is NaN or infinite")
    return number


def located(value: Any, key: str) -> Path:
    try:
        path = Path(str(value)).expanduser()
        folders = getattr(value, "folders", None) or (Path.cwd(),)
        candidates = [
            folder / p for folder in folders for p in (path, str(path).replace("\\", "/"))
        ]
        found = next((candidate for candidate in candidates if candidate.is_file()), None)
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{key}: {excerpt(value)} cannot name a file") from None
    if found is None:
        raise InputError(f"{key}: no such file: {candidates[0]}")
    return found


def _mismatch(value: Any, kinds: tuple[tuple[Any, Any], ...], key: str) -> InputError:
    names: dict[Any, str] = {
        int: "a whole number",
        float: "a number",
        str: "text",
        bool: "true or false",
    }
    names.update({Path: "a file", types.NoneType: "null"})
    names.update(dict.fromkeys(_LISTS, "a list"))
    wanted = [
        ", ".join(get_args(option))
        if kind is Literal
        else names.get(kind, "a mapping {key: value}")
        for option, kind in kinds
    ]
    given = "null" if value is None else excerpt(value)
    return InputError(f"{key}: expected {' or '.join(dict.fromkeys(wanted))}, not {given}")
