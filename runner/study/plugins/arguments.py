"""A plug-in's settings, converted to the arguments of a call and to data that can be stored."""

import collections.abc as abc
import copy
import dataclasses
import re
from contextlib import suppress
from enum import Enum
from functools import partial
from pathlib import Path, PurePath
from types import NoneType
from typing import Any, Literal, NamedTuple, get_args

from meshsweep.runner.study.config.layers import TARGET, NumberKey, Written, YesOrNo
from meshsweep.runner.study.config.type_hints import (
    REQUIRED,
    Key,
    Keys,
    alternatives,
    convert,
    located,
    require_keys,
)
from meshsweep.runner.study.plan import is_input
from meshsweep.runner.study.plugins import defaults
from meshsweep.runner.study.plugins.defaults import OVER_DEFAULT, entries, is_path, stored_default
from meshsweep.runner.study.plugins.signatures import fields_of
from meshsweep.runner.study.plugins.user_code import describe
from meshsweep.solvers.common.errors import InputError, excerpt, require, suggestion

NUMBER_KEYS = "_number_keys_"  # in a mapping: the keys that JSON has turned into text

_Options = dict[Any, Any]  # the types that a value may take, each with its type arguments

_SIMPLE = (int, float, bool, str)
_LISTS = (list, tuple, set, frozenset, abc.Sequence, abc.Iterable, abc.Collection, abc.Set)
_MAPPINGS = (dict, abc.Mapping, abc.MutableMapping)
_NOT_FINITE = re.compile(r"[-+]?\.?(inf|infinity|nan)", re.IGNORECASE)


class Stored(Written):
    """A string from a planned case's settings. Whether it names a file is already decided."""


class Argument(NamedTuple):
    value: Any
    data: Any  # for the settings: plain but for its Paths, or ABSENT


def default_arguments(keys: Keys) -> dict[str, Argument]:
    """Return each parameter's default as an `Argument`: the value, and its form for storing."""
    return {
        name: Argument(k.default, stored_default(k.default, k.hint) if k.is_users else k.default)
        for name, k in keys.items()
    }


def arguments(
    keys: Keys, values: abc.Mapping[str, Any], where: str, fields: bool
) -> dict[str, Argument]:
    """Convert the settings `values` to arguments for the parameters `keys`, returned by name.

    `where` names the settings in errors. With `fields` (of a dataclass), types are stricter.
    """
    require_keys(keys, values, where)
    return {n: _for_key(value, keys[n], f"{where}.{n}", fields) for n, value in values.items()}


def is_default(value: Any, key: Key) -> bool:
    """Whether `value` equals the default of `key`, a parameter of a user's function.

    Their `repr` texts are compared, so that 1 and True count as different.
    """
    return key.is_users and repr(value) == repr(defaults.as_data(key.default))


def _for_key(value: Any, key: Key, where: str, is_field: bool) -> Argument:
    """Convert a setting's value to the type of the parameter `key`. `where` names it in errors."""
    if type(value) in (int, float) and key.hint is float:  # sweeps are mostly numbers
        with suppress(OverflowError):
            return _as_it_is(float(value))
    if type(value) in (int, float) and key.hint is Any and key.default is REQUIRED:
        return _as_it_is(value)
    kinds = {kind for _, kind in alternatives(key.hint)} - {NoneType}
    if not key.is_users or (abc.Callable in kinds and isinstance(value, dict) and TARGET in value):
        return _as_it_is(convert(value, key.hint, where))
    if value is None and key.default is None:
        return _as_it_is(None)
    if float in kinds and str not in kinds and _NOT_FINITE.fullmatch(str(value)):
        return _as_it_is(float(str(value).replace(".", "")))
    is_number = kinds == {float} and isinstance(key.default, float)
    if key.hint in _SIMPLE or is_number or (is_field and kinds <= {*_SIMPLE, Literal}):
        with suppress(InputError):
            return _as_it_is(convert(value, key.hint, where))
        if not (Literal in kinds and value in get_args(key.hint)):
            convert(value, key.hint, where)
    return _argument(value, key.hint, key.default, where)


def _as_it_is(value: Any) -> Argument:
    return Argument(value, value)


def _argument(value: Any, hint: Any, default: Any, where: str) -> Argument:
    """Convert a setting to an argument of the annotated type `hint`, or of `default`'s type."""
    options = {kind: get_args(option) for option, kind in alternatives(hint)}
    if default is not REQUIRED and type(default) not in (*_SIMPLE, NoneType):
        options.setdefault(type(default), ())
    if isinstance(value, dict) and value.get(OVER_DEFAULT):
        return _over_default(value, options, default, where)
    if isinstance(value, dict):
        return _mapping(value, options, default, where)
    if isinstance(value, list | tuple):
        return _sequence(value, options, default, where)
    return _scalar(value, options, where)


def _scalar(value: Any, options: _Options, where: str) -> Argument:
    if value is None:
        return _as_it_is(None)
    if isinstance(value, YesOrNo) and options.keys() & {Any, bool}:
        return _as_it_is(convert(value, bool, where))
    value = value.name if isinstance(value, Enum) else value  # a default, by way of a reference
    if not isinstance(value, (*_SIMPLE, PurePath)):
        raise InputError(f"{where}: a {type(value).__name__} cannot be a setting; write its value")
    plain: Any = str(value) if isinstance(value, str) else value
    if any(map(is_path, options)) and (isinstance(value, str) or all(map(is_path, options))):
        if isinstance(value, Stored) and not is_input(value):
            return Argument(plain if str in options else Path(plain), plain)
        try:
            return _as_it_is(located(value, where))
        except InputError:
            if str not in options and plain not in options.get(Literal, ()):
                raise
    for kind in (kind for kind in options if isinstance(kind, type) and issubclass(kind, Enum)):
        for name, member in kind.__members__.items():
            if plain in (name, member.value):
                return Argument(member, plain)
        cause = f"unknown option {excerpt(value)}; {suggestion(str(value), kind.__members__)}"
        require(options.keys() & _SIMPLE, where, cause)
    if isinstance(value, str) and float in options and str not in options:
        if _NOT_FINITE.fullmatch(value):
            return _as_it_is(float(value.replace(".", "")))
        with suppress(InputError):
            return _as_it_is(convert(value, float, where))
    if isinstance(value, PurePath):
        return _as_it_is(value if Path(value).is_file() else str(value))
    return _as_it_is(plain)


def _item_hint(options: _Options, index: int) -> Any:
    kind = next((kind for kind in options if kind in _LISTS), None)
    hints = options.get(kind) or (Any,)
    is_fixed = kind is tuple and ... not in hints and index < len(hints)
    return hints[index if is_fixed else 0]


def _sequence(value: Any, options: _Options, default: Any, where: str) -> Argument:
    models = default if isinstance(default, list | tuple) and default else [REQUIRED]
    items = [
        _argument(item, _item_hint(options, i), models[min(i, len(models) - 1)], where)
        for i, item in enumerate(value)
    ]
    built: Any = [item.value for item in items]
    for kind in options:
        if isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_fields"):
            built = _called(where, kind, *built)
            break
        if kind in (list, tuple, set, frozenset):
            built = _called(where, kind, built)
            break
    return Argument(built, [item.data for item in items])


def _mapping(value: dict[str, Any], options: _Options, default: Any, where: str) -> Argument:
    for kind in options:
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            keys = fields_of(kind)
            make = partial(kind, **{name: key.default for name, key in keys.items()})
            return _dataclass(make, keys, value, where)
    return _entries(value, options, entries(default) or {}, where, {})


def _dataclass(make: Any, keys: Keys, given: dict[str, Any], where: str) -> Argument:
    """Build a dataclass by calling `make` with the settings `given`, typed as `keys` says."""
    values, data = {}, {}
    for name, field in (default_arguments(keys) | arguments(keys, given, where, True)).items():
        holds_files = isinstance(field.data, dict) and OVER_DEFAULT in field.data
        if name in given or holds_files or isinstance(field.data, Path):
            values[name], data[name] = field
    return Argument(_called(where, make, **values), data)


def _entries(
    value: dict[str, Any], options: _Options, models: Any, where: str, known: dict[str, Any]
) -> Argument:
    """Convert the dict setting `value` to the key and value types that a user's function takes.

    The types come from its annotation (`options`) or its default dict (`models`). `known` maps keys
    written as text to the real keys. `where` names the setting in errors.
    """
    hints: Any = next((options[kind] for kind in options if kind in _MAPPINGS), ())
    key_hint, hint = hints if len(hints) == 2 else (Any, Any)
    known = known | value.get(NUMBER_KEYS, {})
    built, data, numbers = {}, {}, {}
    for name in (name for name in value if name not in (NUMBER_KEYS, OVER_DEFAULT)):
        key = known.get(name, name.value if isinstance(name, NumberKey) else str(name))
        if (key_hint in (int, float, str) and type(key) is str) or key_hint is str:
            key = convert(str(name), key_hint, where)
        model = models.get(key, next(iter(models.values()), REQUIRED))
        model = model if key in models or len(set(map(type, models.values()))) == 1 else REQUIRED
        built[key], data[str(name)] = _argument(value[name], hint, model, f"{where}.{name}")
        if type(key) in (int, float, bool):
            numbers[str(name)] = key
    return Argument(built, data | ({NUMBER_KEYS: numbers} if numbers else {}))


def _over_default(value: dict[str, Any], options: _Options, default: Any, where: str) -> Argument:
    """Return as an argument a copy of `default`, with the entries in `value` replacing its own."""
    is_list = isinstance(default, list | tuple)
    old = dict(enumerate(default)) if is_list else entries(default) or {}
    given = {name: item for name, item in value.items() if name != OVER_DEFAULT}
    if dataclasses.is_dataclass(default) and not isinstance(default, type):
        fields = fields_of(type(default))
        keys = {name: dataclasses.replace(key, default=old[name]) for name, key in fields.items()}
        built, data = _dataclass(partial(dataclasses.replace, default), keys, given, where)
        return Argument(built, {OVER_DEFAULT: True} | data)
    known = {str(key): key for key in old}
    if old and all(type(key) is int for key in old):
        known |= {name: int(name) for name in given if re.fullmatch(r"-?\d+", name)}
    if is_list:
        options = {dict: (Any, _item_hint(options, 0))}
    files = stored_default(default, Any)
    given = (files if isinstance(files, dict) and OVER_DEFAULT in files else {}) | given
    changed, data = _entries(given, options, old, where, known)
    if is_list:
        require(changed.keys() <= old.keys(), where, f"its default has {len(old)} entries")
        make = getattr(default, "_make", type(default))
        built = _called(where, make, {**old, **changed}.values())
    else:
        built = copy.copy(old) if isinstance(old, dict) else dict(old)
        built.update(changed)
    return Argument(built, {OVER_DEFAULT: True} | data)


def _called(where: str, make: Any, /, *items: Any, **fields: Any) -> Any:
    """Call a user's constructor, and turn its failure into a refusal of the setting `where`."""
    try:
        return make(*items, **fields)
    except InputError:
        raise
    except Exception as failure:
        raise InputError(f"{where}: {describe(failure)}") from None
