"""Results that are kept in memory, for as long as what they were computed from is worth it."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

Value = TypeVar("Value")

_MOST_KEPT = 256  # results for one owner, such as a formula's at each step in time


def kept_with_owner(function: Callable[..., Value]) -> Callable[..., Value]:
    """Cache a function's results for as long as its first argument, such as a mesh, exists.

    The other arguments must be hashable, and a result must not refer to the first.
    """
    results: WeakKeyDictionary[Any, dict[Any, Value]] = WeakKeyDictionary()

    @wraps(function)
    def lookup(owner: Any, *arguments: Any) -> Value:
        try:
            return results[owner][arguments]
        except KeyError:
            known = results.setdefault(owner, {})
        if len(known) >= _MOST_KEPT:
            known.clear()
        known[arguments] = value = function(owner, *arguments)
        return value

    return lookup


def kept_if_small(function: Callable[..., Value]) -> Callable[..., Value]:
    """Cache a function's results, but only when its first argument (a mesh) has `is_small` true.

    A large mesh's results would take too much memory. Callers must not modify a result.
    """
    kept = lru_cache(maxsize=64)(function)

    @wraps(function)
    def lookup(owner: Any, *arguments: Any) -> Value:
        return (kept if owner.is_small else function)(owner, *arguments)

    return lookup
