"""Drawing on two cores: this process and a second one take subjects until none is left."""

import os
import sys
import tempfile
import threading
from collections import deque
from concurrent.futures import Future, wait
from typing import Any

from meshsweep.runner.execution.second_process import SecondProcess
from meshsweep.runner.presentation.plots import SUBJECTS, Plot
from meshsweep.runner.storage.run import StoredRun
from meshsweep.solvers.common.threads import thread_count

_SLOWEST = ("fields", "sampled")  # pictures, as opposed to line charts
_LONGEST_WAIT = 0.2  # seconds; Ctrl-C does not interrupt a wait on Windows


def start_early(second: SecondProcess) -> None:
    """Start the background process that draws plots, so it loads matplotlib while cases run.

    This is skipped where matplotlib is loaded already, as in a notebook. Little would be gained,
    and the figures of the background process would miss a font type that the user has set.
    """
    if not second.is_started and thread_count() > 1 and "matplotlib" not in sys.modules:
        second.start()
        second.submit(f"{__name__}:_warm_up")


class SharedPlots:
    """A run's plots, which the second process starts to draw at once, the slowest first."""

    def __init__(self, run: StoredRun, second: SecondProcess) -> None:
        (run.path / "plots").mkdir(exist_ok=True)
        self._run, self._second = run, second
        self._waiting = deque(dict.fromkeys(_SLOWEST + SUBJECTS))
        self._given: dict[str, Future[Any]] = {}
        self._guard = threading.Lock()
        if second.is_started:
            second.submit(f"{__name__}:_keep_run", run).add_done_callback(self._give_next)

    def _give_next(self, previous: "Future[Any]") -> None:
        """Give the background process more plots to draw, unless its `previous` task failed."""
        with self._guard:
            if previous.result() is None or not self._waiting:
                return
            subject = self._waiting.popleft()
            future = self._given[subject] = self._second.submit(f"{__name__}:_write", subject)
        future.add_done_callback(self._give_next)

    def _take_subject(self) -> str | None:
        with self._guard:
            return self._waiting.pop() if self._waiting else None

    def finish(self) -> list[Plot]:
        """Draw the remaining plots, wait for those drawn in the background, and return all."""
        from meshsweep.runner.presentation.plots.saving import write_subject

        plots = {}
        while subject := self._take_subject():
            plots[subject] = write_subject(self._run, subject)
        for subject, future in self._given.items():
            while not future.done():
                wait([future], _LONGEST_WAIT)
            written = future.result()
            plots[subject] = write_subject(self._run, subject) if written is None else written
        return [plot for subject in SUBJECTS for plot in plots[subject]]


# In the second process. A large run takes long to send, so it is sent once.
_kept: list[StoredRun] = []


def _load_matplotlib() -> None:
    """Import matplotlib, or raise OSError if it has no writable folder for its settings and cache.

    It would make a temporary one, which would stay, because this process ends by being killed.
    The main process then draws all the plots.
    """
    usual, tempfile.tempdir = tempfile.tempdir, os.devnull
    try:
        import matplotlib

        matplotlib.get_configdir()
        matplotlib.get_cachedir()
    finally:
        tempfile.tempdir = usual


def _warm_up() -> None:
    _load_matplotlib()
    from meshsweep.runner.presentation.plots.saving import warm_up

    warm_up()


def _keep_run(run: StoredRun) -> bool:
    _load_matplotlib()
    _kept[:] = [run]
    return True


def _write(subject: str) -> list[Plot]:
    from meshsweep.runner.presentation.plots.saving import write_subject

    return write_subject(_kept[0], subject)
