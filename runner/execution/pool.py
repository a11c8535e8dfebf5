"""Cases in worker processes, each of which can crash or be killed without harm to the rest.

Workers are fresh interpreters: forking is unsafe beside threads, and `multiprocessing` would run
a user's unguarded script again in each of them.
"""

import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Generator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from meshsweep.problems.interface.problem import new_scratch_path
from meshsweep.problems.interface.results import Result
from meshsweep.problems.own.logs import cleared
from meshsweep.problems.own.processes import ending, kill_group, kill_with_descendants, own_group
from meshsweep.released.names import ROOT
from meshsweep.runner.execution.worker import IDLE_SECONDS, STARTED
from meshsweep.runner.study.plan import Case, Settings
from meshsweep.runner.study.plugins.user_code import describe
from meshsweep.solvers.common import progress
from meshsweep.solvers.common.threads import thread_count

_THREAD_LIMITS = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_LONGEST_WAIT = 0.2  # seconds
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from meshsweep.runner.execution.worker import main; main()"
)


class Worker:
    """One process, started on demand and again after each crash."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._process: subprocess.Popen[bytes] | None = None
        self._replies: queue.Queue[Any] = queue.Queue()
        self._last_used = 0.0
        self._closed = self._busy = False
        self._guard = threading.Lock()

    def _running(self) -> subprocess.Popen[bytes]:
        if self._process and time.monotonic() - self._last_used > IDLE_SECONDS - 10:
            self._stop()  # it is about to leave by itself
        with self._guard:
            if self._closed:
                raise BrokenPipeError
            if self._process is None:
                paths = [*sys.path[1:], *sys.path[:1], ROOT]
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _PROGRAM, *paths],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | dict.fromkeys(_THREAD_LIMITS, str(self._threads)),
                    **own_group(),  # Ctrl-C is the run's to handle
                )
                self._replies = queue.Queue()
                arguments = self._process.stdout, self._replies
                threading.Thread(target=_read_replies, args=arguments, daemon=True).start()
            return self._process

    def evaluate(self, settings: Settings, root: Path, timeout: float | None) -> Result:
        scratch, self._busy = new_scratch_path(), True
        try:
            request = pickle.dumps((settings, root, scratch, timeout is not None))
            if self._send(request) and (result := self._await_result(timeout)) is not None:
                return result
            crash = Result("error", f"the worker process crashed: it {ending(self._stop() or 0)}")
            return cleared(scratch, crash)
        except queue.Empty:
            self._stop()
            return cleared(
                scratch, Result("timeout", f"stopped after executor.timeout = {timeout:g} s")
            )
        except Exception as failure:
            self._stop()  # or its reply could be taken for the next case's
            is_start = isinstance(failure, OSError)
            what = (
                "no worker process could be started" if is_start else "no worker could run the case"
            )
            return cleared(scratch, Result("error", f"{what}: {describe(failure)}"))
        finally:
            self._last_used, self._busy = time.monotonic(), False

    def _send(self, request: bytes) -> bool:
        requests: Any = self._running().stdin
        try:
            requests.write(request)
            requests.flush()
        except (OSError, ValueError):  # on Windows a broken pipe is any OSError
            return False
        return True

    def _await_result(self, timeout: float | None) -> Result | None:
        """The case's clock runs from its start, and stands still while kernels compile."""
        left, started, compiling = timeout, False, False
        while True:
            counting, since = started and not compiling and left is not None, time.monotonic()
            reply = _next(self._replies, left if counting else None)
            if counting and left is not None:
                left -= time.monotonic() - since
            if not isinstance(reply, str):
                return reply
            if reply == STARTED:
                started = True
                continue
            compiling = reply == progress.COMPILING or (compiling and reply != progress.COMPILED)
            progress.report(reply)

    def _stop(self) -> int | None:
        with self._guard:  # held to the end, so that no caller returns before the process has gone
            process, self._process = self._process, None
            if process is None:
                return None
            if self._busy or not hasattr(os, "killpg"):
                kill_with_descendants(process.pid)
            kill_group(process.pid)  # with whatever the case has started
            with suppress(OSError):
                process.kill()
            with suppress(OSError):
                if process.stdin:
                    process.stdin.close()
            return process.wait()

    def close(self) -> None:
        self._closed = True
        self._stop()


def _next(items: "queue.Queue[Any]", seconds: float | None = None) -> Any:
    """In short waits: Ctrl-C does not interrupt one on Windows, and a very long one overflows."""
    end = time.monotonic() + (math.inf if seconds is None else seconds)
    while (left := end - time.monotonic()) > _LONGEST_WAIT:
        with suppress(queue.Empty):
            return items.get(timeout=_LONGEST_WAIT)
    return items.get(timeout=max(left, 0))


def _read_replies(stream: IO[bytes], replies: "queue.Queue[Any]") -> None:
    try:
        with stream, suppress(Exception):  # a crash can cut a message anywhere
            while True:
                replies.put(pickle.load(stream))
    finally:
        replies.put(None)


def run_on_pool(
    cases: Sequence[Case], root: Path, count: int, timeout: float | None
) -> Generator[tuple[Case, Result], None, None]:
    count = min(count, len(cases))
    workers = [Worker(max(1, thread_count() // count)) for _ in range(count)]
    waiting, over = iter(cases), threading.Event()
    finished: queue.Queue[tuple[Case, Result] | BaseException] = queue.Queue()
    room = threading.Semaphore(4 * count)

    def drive(worker: Worker) -> None:
        try:
            for case in waiting:
                room.acquire()
                if over.is_set():
                    return
                finished.put((case, worker.evaluate(case.settings, root, timeout)))
            worker.close()
        except BaseException as failure:  # the run must not wait for a thread that has died
            finished.put(failure)

    try:
        for worker in workers:
            threading.Thread(target=drive, args=(worker,), daemon=True).start()
        for _ in cases:
            if isinstance(outcome := _next(finished), BaseException):
                raise outcome
            yield outcome
            del outcome  # or its arrays would live on through the wait
            room.release()
    finally:
        over.set()
        for worker in workers:
            room.release()
            worker.close()
