"""Progress on standard error: a live bar on a terminal, an occasional line elsewhere."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TextIO

from meshsweep.runner.presentation.common.wording import printable
from meshsweep.solvers.common import progress

_QUIET_SECONDS = 1.0  # short runs show nothing
_SECONDS_BETWEEN_LINES = 5.0


class Progress:
    def __init__(self) -> None:
        self._total = self._done = 0
        self._detail = "checking the study"
        self._announced = False
        self._over = threading.Event()
        self._stack = ExitStack()
        self._stream: TextIO = sys.stderr
        self._console: Any = None

    def __enter__(self) -> "Progress":
        self._stack.enter_context(progress.listening(self.say))
        # While a user's function runs, standard error leads to its log.
        with suppress(AttributeError, OSError, ValueError):
            if sys.stderr.fileno() == 2:
                copy = os.fdopen(os.dup(2), "w", 1, sys.stderr.encoding, "backslashreplace")
                self._stream = self._stack.enter_context(copy)
        show = self._bar if self._stream.isatty() else self._lines
        painter = threading.Thread(target=show, daemon=True)
        painter.start()
        self._stack.callback(painter.join)
        self._stack.callback(self._over.set)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Hide the progress bar during a `with` block, so that it does not overwrite output."""
        self._stack.close()
        self._stream, self._console = sys.stderr, None
        yield
        self._over.clear()
        self.__enter__()

    def expect(self, total: int) -> None:
        self._total, self._detail = total, ""

    def advance(self) -> None:
        self._done += 1
        self._detail = ""

    def say(self, text: str) -> None:
        self._detail = "" if text == progress.COMPILED else text
        if text == progress.COMPILING and not self._announced and not self._stream.isatty():
            self._announced = True
            print(f"meshsweep: {text}", file=self._stream, flush=True)

    def print(self, line: str) -> None:
        """Print a permanent line of text, above the progress bar if one is shown."""
        if self._console:
            self._console.print(printable(line), markup=False, highlight=False, soft_wrap=True)
        else:
            print(printable(line), file=self._stream, flush=True)

    def _lines(self) -> None:
        """Print the progress as a line now and then, less often as the run goes on."""
        start, line = time.monotonic(), ""
        while not self._over.wait(max(_SECONDS_BETWEEN_LINES, (time.monotonic() - start) / 10)):
            count = f"{self._done:,} of {self._total:,} cases done" if self._total else ""
            line, previous = f"meshsweep: {'; '.join(filter(None, (count, self._detail)))}", line
            if line != previous:
                print(line, file=self._stream, flush=True)

    def _bar(self) -> None:
        if self._over.wait(_QUIET_SECONDS):
            return
        from rich import progress as bars
        from rich.console import Console

        columns: list[Any] = [bars.SpinnerColumn(), bars.BarColumn(20), bars.MofNCompleteColumn()]
        columns += [bars.TimeElapsedColumn(), bars.TextColumn("{task.description}", markup=False)]
        options: dict[str, Any] = {"redirect_stdout": False, "redirect_stderr": False}
        console = self._console = Console(file=self._stream)
        with bars.Progress(*columns, console=console, transient=True, **options) as bar:
            task = bar.add_task("", total=None)
            while not self._over.wait(0.1):
                total = self._total or None
                bar.update(task, total=total, completed=self._done, description=self._detail)
