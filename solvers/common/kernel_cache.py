"""numba's disk cache, made quicker to load and aware of what a kernel calls.

It touches private parts of numba. Importing it fails if they are gone.
"""

from contextlib import suppress
from functools import cached_property
from typing import Any

from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys

from meshsweep.solvers.common.fingerprint import fingerprint

_NEEDED = ("load_overload", "_load_overload", "save_overload", "_index_key", "flush")
if not all(hasattr(FunctionCache, name) for name in _NEEDED) or not hasattr(rtsys, "initialize"):
    raise ImportError("this version of numba has another cache class")


class _KernelCache(FunctionCache):
    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load a compiled kernel from disk, without importing numba's whole compiler."""
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except MemoryError:
            raise
        except Exception:  # whatever a damaged file raises, compiling again mends it
            with suppress(OSError):
                self.flush()
            return None

    def _index_key(self, *arguments: Any) -> tuple[Any, ...]:
        """Return numba's cache key, extended by a hash of all the code that the kernel uses."""
        return (*super()._index_key(*arguments), fingerprint(self._kernel))

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs only the next run's time
            super().save_overload(signature, data)


class _CacheOnFirstUse:
    """A kernel's cache that is opened on first use, since that costs a millisecond for each."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    @cached_property
    def _cache(self) -> Any:
        try:
            return _KernelCache(self._kernel)
        except RuntimeError:  # neither the install nor the user's cache folder is writable
            return NullCache()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)


def attach(kernel: Any) -> bool:
    """Make a numba function use our disk cache. Return False if this numba does not allow that."""
    if not isinstance(getattr(kernel, "_cache", None), NullCache):
        return False
    kernel._cache = _CacheOnFirstUse(kernel)
    return True
