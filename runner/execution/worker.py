"""A worker process, which runs named functions and can crash or be killed without harm to us.

It is a fresh interpreter: forking is unsafe beside threads, and `multiprocessing` would run a
user's unguarded script again. Each pickled call goes down one pipe, and pairs (kind, value) come
up another. This module imports no numerical library, so that a worker starts quickly.
"""

import math
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO, Any

from meshsweep.problems.own import processes
from meshsweep.released.names import ROOT
from meshsweep.solvers.common import progress
from meshsweep.solvers.common.atomic import PRIVATE_FOLDER
from meshsweep.solvers.common.errors import InputError

# The arguments are the search path. Its last folder has our copy of meshsweep, which must win
# over any other copy, though nothing else in that folder may win over the standard `typing`.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; import typing; "
    "sys.path.insert(0, sys.path[-1]); import meshsweep; del sys.path[0]; "
    "from meshsweep.runner.execution.serving import serve; serve({!r}, {!r})"
)
# A plot that waits for its window to be closed would stop the study.
_DEFAULTS = {"MPLBACKEND": "Agg"}
_SECONDS_TO_LEAVE = 5  # for what a user's code does at exit, such as finalising MPI
_LONGEST_WAIT = 0.2  # seconds; Ctrl-C does not interrupt a wait on Windows


class WorkerCrashed(Exception):
    """The worker process ended before it replied. The message says how it ended."""


class CallFailed(Exception):
    """A function raised an exception in the worker process, which goes on running."""


def pickled_call(function: str, *arguments: Any) -> bytes:
    """Pack a call for `Worker.run`. The function is named as `module:function`."""
    return pickle.dumps((function, arguments))


class Worker:
    """A child process that runs calls. It is started on demand, and again after each crash.

    With `is_helper` it runs only our code, which starts no programs, and its output is discarded.
    The modules `preloads` are imported at its start. A None in `environment` unsets a variable.
    """

    def __init__(
        self,
        environment: Mapping[str, str | None] | None = None,
        is_helper: bool = False,
        preloads: Sequence[str] = (),
    ) -> None:
        self._is_helper, self._program = is_helper, _PROGRAM.format(list(preloads), is_helper)
        self._folder = os.path.join(tempfile.gettempdir(), f"meshsweep-{os.urandom(8).hex()}")
        self._environment = {**(environment or {}), PRIVATE_FOLDER: self._folder}
        self.process: subprocess.Popen[bytes] | None = None
        self._replies: queue.Queue[Any] = queue.Queue()
        self._is_closed = self._is_busy = self._has_worked = False
        self._guard = threading.Lock()

    def start(self) -> subprocess.Popen[bytes]:
        """Start this worker's Python subprocess unless already started, and return its `Popen`."""
        with self._guard:
            if self._is_closed:
                raise BrokenPipeError
            if self.process is None:
                environment = {**_DEFAULTS, **os.environ, **self._environment}
                self.process = subprocess.Popen(
                    [sys.executable, "-c", self._program, *sys.path[1:], *sys.path[:1], ROOT],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL if self._is_helper else None,
                    env={name: text for name, text in environment.items() if text is not None},
                    pass_fds=[] if self._is_helper else _descriptors_of_mpi(),
                    **processes.own_group(),  # Ctrl-C is the run's to handle
                )
                self._replies = queue.Queue()
                arguments = self.process.stdout, self._replies
                threading.Thread(target=_read_replies, args=arguments, daemon=True).start()
            return self.process

    def run(self, call: bytes, timeout: float | None = None) -> Any:
        """Return the result of a `pickled_call`, or raise CallFailed or WorkerCrashed.

        After `timeout` seconds, start-up and compilation not counted, raise TimeoutError.
        """
        calls: Any = self.start().stdin
        self._is_busy = self._has_worked = True
        try:
            with suppress(OSError, ValueError):  # the process has ended, as the reply will show
                pickle.dump(call, calls)
                calls.flush()
            kind, value = self._await_reply(math.inf if timeout is None else timeout)
            if kind == "ended":
                raise WorkerCrashed(processes.ending(self.stop() or 0))
        except BaseException:
            self.stop()  # or its reply could be taken for that of the next call
            raise
        finally:
            self._is_busy = False
        if kind == "interrupted":
            raise KeyboardInterrupt
        if kind == "refused":
            raise InputError(value)
        if kind == "raised":
            raise CallFailed(value)
        return value

    def _await_reply(self, seconds: float) -> tuple[str, Any]:
        """Wait for the worker's call to end. Return ("returned", value) or ("raised", message).

        Raise TimeoutError after `seconds`, not counting start-up and compilation.
        """
        has_started = is_compiling = False
        while True:
            is_timed, since = has_started and not is_compiling, time.monotonic()
            kind, value = next_item(self._replies, seconds if is_timed else math.inf)
            if is_timed:
                seconds -= time.monotonic() - since
            if kind == "started":
                has_started = True
            elif kind != "progress":
                return kind, value
            elif not self._is_helper:
                if value in (progress.COMPILING, progress.COMPILED):
                    is_compiling = value == progress.COMPILING
                progress.report(value)

    def stop(self) -> int | None:
        """Kill this worker's subprocess and its children. Return the subprocess' exit status.

        Return None if no subprocess was started.
        """
        with self._guard:  # held to the end, so that no caller returns before the process has gone
            process, self.process = self.process, None
            if process is None:
                return None
            if self._has_worked and not (self._is_helper or self._is_busy):
                with suppress(OSError, ValueError, subprocess.TimeoutExpired):
                    process.stdin.close()  # type: ignore[union-attr]
                    process.wait(_SECONDS_TO_LEAVE)
            if not self._is_helper and (self._is_busy or not hasattr(os, "killpg")):
                processes.kill_with_descendants(process.pid)
            processes.kill_group(process.pid)
            with suppress(OSError):
                process.kill()
            with suppress(OSError):
                if process.stdin:
                    process.stdin.close()
            status = process.wait()
            shutil.rmtree(self._folder, ignore_errors=True)
            return status

    def close(self) -> None:
        """Kill this worker's subprocess, and prevent the worker from starting another."""
        self._is_closed = True
        self.stop()


def _descriptors_of_mpi() -> list[int]:
    """List the open file through which `mpirun` or `srun`, if it started us, speaks to mpi4py."""
    with suppress(KeyError, ValueError, OSError):
        os.fstat(descriptor := int(os.environ["PMI_FD"]))
        return [descriptor]
    return []


def worker_for(words: Sequence[str]) -> Worker:
    """Make the worker process for the study that these command-line words name.

    If the words or the files they name hold `_target_` (a user's code), start the worker at once.
    """
    modules = ["meshsweep.runner.execution.hosting", "meshsweep.runner.study.planning.planner"]
    worker, texts = Worker(preloads=modules), list(words)
    for word in (word for word in words if os.path.isfile(word)):
        with suppress(OSError), open(word, errors="replace") as file:
            texts.append(file.read(2**16))
    with suppress(OSError, TypeError):  # its first call will report that
        if any("_target_" in text for text in texts):
            worker.start()
    return worker


def next_item(items: "queue.Queue[Any]", seconds: float = math.inf) -> Any:
    """Wait up to `seconds` for a queue's next item and return it, or raise TimeoutError.

    The wait can be interrupted by Ctrl-C.
    """
    end = time.monotonic() + seconds
    while True:
        with suppress(queue.Empty):
            return items.get(timeout=max(0, min(end - time.monotonic(), _LONGEST_WAIT)))
        if time.monotonic() >= end:
            raise TimeoutError


def _read_replies(stream: IO[bytes], replies: "queue.Queue[Any]") -> None:
    try:
        with stream, suppress(Exception):  # a crash can cut a message anywhere
            while True:
                replies.put(pickle.load(stream))
    finally:
        replies.put(("ended", None))
