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
    """Compile a function with numba, allowing sums to be reordered for speed."""
    return _compile(function, {"contract", "reassoc"})


def ordered_kernel(function: Kernel) -> Kernel:
    """Compile a function with numba, keeping the order in which its sums are written."""
    return _compile(function, {"contract"})


class _Stopwatch(event.Listener):
    """Adds up the time spent in a numba event, on any thread, and may report its start and end."""

    def __init__(self, started: str = "", ended: str = "") -> None:
        self._started, self._ended = started, ended
        self._guard = threading.Lock()
        self._depth = 0  # events nest, since kernels call kernels
        self._since = self.seconds = 0.0

    def on_start(self, _: object) -> None:
        with self._guard:
            self._depth += 1
            if self._depth > 1:
                return
            self._since = time.perf_counter()
        if self._started:
            progress.report(self._started)

    def on_end(self, _: object) -> None:
        with self._guard:
            self._depth -= 1
            if self._depth:
                return
            self.seconds += time.perf_counter() - self._since
        if self._ended:
            progress.report(self._ended)


_compiler_time = _Stopwatch()
event.register("numba:compiler_lock", _compiler_time)  # compiling, or loading from disk
event.register("numba:compile", _Stopwatch(progress.COMPILING, progress.COMPILED))


def clock() -> float:
    """Return a timer's reading in seconds, leaving out the time that numba spent compiling."""
    return time.perf_counter() - _compiler_time.seconds
