"""The defaults of a plug-in's parameters, as a case's settings store them."""

import dataclasses
import os
from collections.abc import Mapping
from enum import Enum
from functools import cache
from pathlib import Path, PurePath
from typing import Any, get_args, get_origin

OVER_DEFAULT = "_over_default_"  # in a mapping that changes some entries of the default
ABSENT: Any = object()  # not stored; the source, which has the default, is in the cache's key


def is_path(kind: Any) -> bool:
    return kind is os.PathLike or (isinstance(kind, type) and issubclass(kind, PurePath))


@cache
def _holds_path(hint: Any) -> bool:
    return is_path(get_origin(hint) or hint) or any(map(_holds_path, get_args(hint)))


def entries(value: Any) -> Mapping[Any, Any] | None:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
    return value if isinstance(value, Mapping) else None


def as_data(value: Any) -> Any:
    """Convert a parameter's default value to JSON data. Return the marker ABSENT if impossible."""
    if isinstance(value, Enum):
        return ABSENT
    if value is None or isinstance(value, bool):
        return value
    for kind in (int, float, str):
        if isinstance(value, kind):
            return kind(value)
    if isinstance(value, list | tuple):
        items = [as_data(item) for item in value]
        return ABSENT if any(item is ABSENT for item in items) else items
    if isinstance(value, dict) and all(type(key) is str for key in value):
        items = as_data(list(value.values()))
        return ABSENT if items is ABSENT else dict(zip(value, items, strict=True))
    return ABSENT


def stored_default(default: Any, hint: Any) -> Any:
    if default is None or type(default) in (int, float, bool):
        return default
    files = _with_files(default, _holds_path(hint))
    return as_data(default) if files is ABSENT else files


def _with_files(default: Any, text_too: bool) -> Any:
    """Return the paths of existing files in a parameter's default value, or ABSENT if none.

    Plain strings are taken as paths only if `text_too`.
    """
    if isinstance(default, PurePath) or (text_too and isinstance(default, str)):
        return Path(default).absolute() if os.path.isfile(default) else ABSENT
    if (inner := entries(default)) is not None:
        found = {str(key): _with_files(item, text_too) for key, item in inner.items()}
        found = {key: item for key, item in found.items() if item is not ABSENT}
        return {OVER_DEFAULT: True, **found} if found else ABSENT
    if isinstance(default, list | tuple):
        return _with_files(dict(enumerate(default)), text_too)
    return ABSENT
