"""Threads for kernels that release the GIL.

Work is cut into pieces by its size alone and combined in order, so a result never depends on
the number of threads.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, partial
from itertools import pairwise
from typing import Any, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

_SPLIT_ROWS = 60_000
_PIECES = 8
# Below these, waking a thread costs more than it saves: for a matrix, and for vectors alone.
_SHARED_ROWS, _SHARED_ENTRIES = 120_000, 500_000


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def thread_count() -> int:
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdecimal():
            return max(1, int(os.environ[name]))
    return min(available_cores(), _PIECES)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_count(), thread_name_prefix="meshsweep")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def ordered_map(function: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[Value]:
    """Map a function over items on threads, in order, with few results in memory at a time."""
    if len(items) < 2 or thread_count() == 1:
        yield from map(function, items)
        return
    pending: deque[Future[Value]] = deque()
    for item in items:
        pending.append(_pool().submit(function, item))
        if len(pending) > 3 * thread_count():
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def row_ranges(rows: int) -> list[tuple[int, int]]:
    """Split `rows` matrix rows into ranges (start, stop) for threads; one range if rows are few."""
    if rows < _SPLIT_ROWS:
        return [(0, rows)]
    return list(pairwise(rows * piece // _PIECES for piece in range(_PIECES + 1)))


def over_rows(kernel: Callable[..., Any], rows: int, *arguments: Any) -> Any:
    """Split `rows` matrix rows into ranges, and call `kernel(*arguments, start, stop)` on each.

    Large jobs run on several threads. Return the sum of what the calls return.
    """
    if rows < _SPLIT_ROWS:
        return kernel(*arguments, 0, rows)
    is_shared = rows >= (_SHARED_ROWS if isinstance(arguments[0], tuple) else _SHARED_ENTRIES)
    ranges = row_ranges(rows)
    parts: list[Any] = [None] * len(ranges)
    waiting = iter(range(len(ranges)))

    def work() -> None:
        for piece in waiting:
            parts[piece] = kernel(*arguments, *ranges[piece])

    helpers = [_pool().submit(work) for _ in range(thread_count() - 1) if is_shared]
    work()
    for helper in helpers:
        if not helper.cancel():  # on a busy machine it may not even have woken yet
            helper.result()
    if isinstance(parts[0], tuple):
        return tuple(map(sum, zip(*parts, strict=True)))
    return None if parts[0] is None else sum(parts)


def bound_to_rows(kernel: Callable[..., Any], rows: int, *leading: Any) -> Callable[..., Any]:
    """Return `partial(kernel, *leading)`, made to run on several threads if `rows` is large.

    `rows` is the number of matrix rows. The last two arguments of each call must be `0, rows`.
    """
    if rows < _SPLIT_ROWS:
        return partial(kernel, *leading)
    return lambda *rest: over_rows(kernel, rows, *leading, *rest[:-2])
