"""A digest of all that is compiled into a kernel, to tell when its cached code is stale."""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# numba has its own versions of their functions, and checks its own version.
_LIBRARIES = {"numba", "numpy", "scipy", *sys.stdlib_module_names}


def fingerprint(function: Any) -> str:
    """Return a hash of a function's code, and of every function and constant that it uses."""
    return hashlib.sha256(repr(list(_parts(function, (), set()))).encode()).hexdigest()


def _parts(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """Yield the contents of `value` recursively, as plain values that can be hashed.

    Of a module, only the attributes in `names` are read. `seen` holds what was already visited.
    """
    if isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | None):
        yield value
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, tuple | list | dict):
        yield len(value)
        for item in value.items() if isinstance(value, dict) else value:
            yield from _parts(item, names, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        yield from _parts(value.co_consts, names, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if not _is_library(value.__name__) and (value, names) not in seen:
            seen.add((value, names))
            yield from _parts([vars(value).get(name) for name in names], names, seen)
    else:
        function = getattr(value, "py_func", value)
        yield getattr(function, "__name__", type(function).__name__)
        is_ours = isinstance(function, FunctionType) and not _is_library(function.__module__)
        if is_ours and value not in seen:
            seen.add(value)
            yield from _function_parts(function, seen)
            if function is value:  # numba compiles overloads for a plain `f`, which we name `_f`
                yield from _parts([function.__globals__.get(f"_{function.__name__}")], (), seen)
            else:
                yield from _parts(getattr(value, "targetoptions", {}), (), seen)


def _function_parts(function: FunctionType, seen: set[Any]) -> Iterator[Any]:
    """Yield what identifies a function: its code, defaults, globals and closure."""
    names = tuple(_names(function.__code__))
    used = [function.__code__, function.__defaults__, *map(function.__globals__.get, names)]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet assigned
            used.append(cell.cell_contents)
    return _parts(used, names, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES
