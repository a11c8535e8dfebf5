"""A hook through which long loops say how far they are."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

COMPILING = "compiling kernels (first run only)"
COMPILED = "kernels compiled"

_listeners: list[Callable[[str], None]] = []


def report(text: str) -> None:
    for listener in _listeners:
        listener(text)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
