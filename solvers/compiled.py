"""Compilation by numba, and a clock that leaves it out."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys

from solvers import progress

Kernel = Callable[..., Any]


class _KernelCache(caching.FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import its whole compiler, which loading never needs."""
        with suppress(Exception):  # whatever a damaged file raises, compiling again mends it
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        with suppress(OSError):
            self.flush()
        return None

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        """numba notices a change only in the kernel's own file, not in those that it calls."""
        function = self._py_func
        called = (function.__globals__.get(name) for name in function.__code__.co_names)
        files = sorted(
            {one.py_func.__code__.co_filename for one in called if hasattr(one, "py_func")}
        )
        return (*super()._index_key(signature, codegen), *map(os.path.getmtime, files))

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs only the next run's time
            super().save_overload(signature, data)


class _CacheOnFirstUse:
    """Finding a cache folder costs a millisecond, and most runs call few of the kernels."""

    def __init__(self, function: Kernel) -> None:
        self._function = function

    @cached_property
    def _cache(self) -> Any:
        try:
            return _KernelCache(self._function)
        except RuntimeError:  # neither the install nor the user's cache folder is writable
            return caching.NullCache()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)


def _compile(function: Kernel, fastmath: set[str]) -> Kernel:
    compiled = numba.njit(nogil=True, error_model="numpy", fastmath=fastmath)(function)
    compiled._cache = _CacheOnFirstUse(function)
    return compiled


def kernel(function: Kernel) -> Kernel:
    """Compile with sums free to be reordered, so they vectorise. NaN and inf keep their meaning."""
    return _compile(function, {"contract", "reassoc"})


def ordered_kernel(function: Kernel) -> Kernel:
    """Compile as written: for recurrences, whose speed or accuracy rests on their order."""
    return _compile(function, {"contract"})


class _CompilerTime(event.Listener):
    """Adds up the time in which any thread compiles a kernel or loads it from disk."""

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._depth = 0
        self._since = 0.0
        self.seconds = 0.0

    def on_start(self, _: object) -> None:
        with self._guard:
            if not self._depth:
                self._since = time.perf_counter()
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._guard:
            self._depth -= 1
            if not self._depth:
                self.seconds += time.perf_counter() - self._since


class _Announcer(event.Listener):
    def __init__(self) -> None:
        self._depth = 0

    def on_start(self, _: object) -> None:
        self._depth += 1
        if self._depth == 1:
            progress.report(progress.COMPILING)

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if not self._depth:
            progress.report(progress.COMPILED)


_compiler_time = _CompilerTime()
event.register("numba:compiler_lock", _compiler_time)
event.register("numba:compile", _Announcer())


def clock() -> float:
    """Seconds on a clock that stands still during compilation."""
    return time.perf_counter() - _compiler_time.seconds
