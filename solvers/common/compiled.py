"""Compilation by numba, and a clock that leaves it out."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import event

from meshsweep.solvers.common import progress

Kernel = Callable[..., Any]


def _compile(function: Kernel, fastmath: set[str]) -> Kernel:
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    compiled = numba.njit(**options)(function)
    with suppress(ImportError):
        from meshsweep.solvers.common.kernel_cache import attach

        if attach(compiled):
            return compiled
    # numba's public cache is slower to load, and notices edits to the kernel's own file only.
    with suppress(RuntimeError):  # no folder is writable
        return numba.njit(cache=True, **options)(function)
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
