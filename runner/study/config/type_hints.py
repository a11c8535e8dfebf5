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
from meshsweep.runner.study.config.layers import TARGET, TYPE_NAMES, folders_of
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


Keys = abc.Mapping[str, Key]


class FunctionSettings(dict[str, Any]):
    """A mapping with a `_target_`, given for a key that takes a function."""


@cache
def keys_of(schema: type) -> dict[str, Key]:
    hints = get_type_hints(schema)
    return {f.name: Key(hints[f.name], default_of(f)) for f in dataclasses.fields(schema)}


def default_of(field: dataclasses.Field[Any]) -> Any:
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    return REQUIRED if field.default is dataclasses.MISSING else field.default


def require_keys(keys: Keys, values: abc.Mapping[str, Any], where: str) -> None:
    if unknown := values.keys() - keys.keys():
        raise InputError(f"{where}.{min(unknown)}: unknown key; {suggestion(min(unknown), keys)}")
    for name, key in keys.items():
        if key.default is REQUIRED and name not in values:
            raise InputError(f"{where}.{name}: is required")


def complete(keys: Keys, values: abc.Mapping[str, Any], where: str) -> dict[str, Any]:
    """Return a value for each parameter in `keys`: the given one, converted, or its default."""
    require_keys(keys, values, where)
    found = {name: key.default for name, key in keys.items()}
    for name, key in keys.items():
        if name in values and (values[name] is not None or key.default is not None):
            found[name] = convert(values[name], key.hint, f"{where}.{name}")
    return found


@cache
def alternatives(hint: Any) -> tuple[tuple[Any, Any], ...]:
    """Split a union type into its members, each paired with its class without type arguments.

    For example, `list[int] | str` gives ((list[int], list), (str, str)).
    """
    options = get_args(hint) if get_origin(hint) in (Union, types.UnionType) else (hint,)
    return tuple((option, get_origin(option) or option) for option in options)


class _Hint(NamedTuple):
    hint: Any  # kept alive, so that its id stays its own
    kinds: tuple[tuple[Any, Any], ...]
    plain: frozenset[Any]
    words: list[str]  # those of its Literals


_hints: dict[int, _Hint] = {}  # by identity, since hashing a union costs more than converting


def convert(value: Any, hint: Any, key: str) -> Any:
    """Convert a setting's value to the type `hint`, or raise an InputError that names `key`."""
    if id(hint) not in _hints:
        kinds = alternatives(hint)
        words = [word for option, kind in kinds if kind is Literal for word in get_args(option)]
        _hints[id(hint)] = _Hint(hint, kinds, frozenset(kind for _, kind in kinds), words)
    _, kinds, plain, words = _hints[id(hint)]
    if Any in plain or (value is None and types.NoneType in plain):
        return value
    if not isinstance(value, list | tuple | dict):
        return _scalar(value, _hints[id(hint)], key)
    for option, kind in kinds:
        if not isinstance(value, dict):
            if kind in _LISTS:
                inner = (*get_args(option), Any)[0]
                return [convert(item, inner, key) for item in value]
        elif kind in _MAPPINGS:
            inner = (Any, *get_args(option))[-1]
            return {str(k): convert(item, inner, f"{key}.{k}") for k, item in value.items()}
        elif isinstance(kind, type) and dataclasses.is_dataclass(kind):
            return kind(**complete(keys_of(kind), value, key))
        elif kind is abc.Callable and TARGET in value:
            return FunctionSettings(value)
    raise _mismatch(value, kinds, key)


def _scalar(value: Any, hint: _Hint, key: str) -> Any:
    _, kinds, plain, words = hint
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
    """Read the setting `key` as a finite number. Text such as 2/3 or 1.0D-03 is evaluated."""
    try:
        number = _NUMBERS.number(value, key) if isinstance(value, str) else value
    except InputError:
        raise _mismatch(value, kinds, key) from None
    require(math.isfinite(number) and abs(number) < 1e308, key, "is NaN or infinite")
    return number


def located(value: Any, key: str) -> Path:
    """Find the file that a setting names, relative to where it was written, or raise InputError."""
    try:
        path = Path(str(value)).expanduser()
        spellings = path, str(path).replace("\\", "/")
        candidates = [folder / spelling for folder in folders_of(value) for spelling in spellings]
        found = next((candidate for candidate in candidates if candidate.is_file()), None)
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{key}: {excerpt(value)} cannot name a file") from None
    if found is None:
        raise InputError(f"{key}: no such file: {candidates[0]}")
    return found


def _mismatch(value: Any, kinds: tuple[tuple[Any, Any], ...], key: str) -> InputError:
    names = TYPE_NAMES | dict.fromkeys(_LISTS, TYPE_NAMES[list]) | {Path: "a file"}
    other = "a mapping {key: value}"
    wanted = [", ".join(get_args(o)) if k is Literal else names.get(k, other) for o, k in kinds]
    given = "null" if value is None else excerpt(value)
    return InputError(f"{key}: expected {' or '.join(dict.fromkeys(wanted))}, not {given}")
