"""A worker process, which runs named functions and can crash or be killed without harm to us.

It is a fresh interpreter: forking is unsafe beside threads, and `multiprocessing` would run a
user's unguarded script again. Each pickled call goes down one pipe, and pairs (kind, value) come
up another. This module imports no numerical library, so that a worker starts quickly.
"""

import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from typing import IO, Any

from meshsweep.problems.own import processes
from meshsweep.released.names import ROOT
from meshsweep.solvers.common import progress

# The arguments are the search path. Its last folder has our copy of meshsweep, which must win
# over any other copy, though nothing else in that folder may win over the standard `typing`.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; import typing; "
    "sys.path.insert(0, sys.path[-1]); import meshsweep; del sys.path[0]; "
    f"from {__name__} import serve; serve()"
)
# Imports and figures make many objects and little garbage.
_COLLECT_RARELY = "import gc; gc.set_threshold(200_000, 20, 100); "
_LONGEST_WAIT = 0.2  # seconds; Ctrl-C does not interrupt a wait on Windows
_SECONDS_BETWEEN_REPORTS = 0.5
_PR_SET_PDEATHSIG = 1  # asks Linux for a signal when the parent ends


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
    """

    def __init__(self, environment: Mapping[str, str], is_helper: bool = False) -> None:
        self._environment, self._is_helper = environment, is_helper
        self.process: subprocess.Popen[bytes] | None = None
        self._replies: queue.Queue[Any] = queue.Queue()
        self._is_closed = self._is_busy = False
        self._guard = threading.Lock()

    def start(self) -> subprocess.Popen[bytes]:
        """Start this worker's Python subprocess unless already started, and return its `Popen`."""
        with self._guard:
            if self._is_closed:
                raise BrokenPipeError
            if self.process is None:
                program = _COLLECT_RARELY + _PROGRAM if self._is_helper else _PROGRAM
                self.process = subprocess.Popen(
                    [sys.executable, "-c", program, *sys.path[1:], *sys.path[:1], ROOT],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL if self._is_helper else None,
                    env={**os.environ, **self._environment},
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
        self._is_busy = True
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
            if not self._is_helper and (self._is_busy or not hasattr(os, "killpg")):
                processes.kill_with_descendants(process.pid)
            processes.kill_group(process.pid)
            with suppress(OSError):
                process.kill()
            with suppress(OSError):
                if process.stdin:
                    process.stdin.close()
            return process.wait()

    def close(self) -> None:
        """Kill this worker's subprocess, and prevent the worker from starting another."""
        self._is_closed = True
        self.stop()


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


def serve() -> None:
    """Run a worker process's main loop: make each call received, and send back its result."""
    if sys.platform == "linux":  # this works even while a library holds the GIL
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # What a user's code prints or reads must not get into the pipes.
    calls, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: queue.Queue[bytes] = queue.Queue()
    threading.Thread(target=_read_calls, args=(calls, inbox), daemon=True).start()
    lock, next_report = threading.Lock(), 0.0

    def send(kind: str, value: Any = None) -> None:
        with lock:
            pickle.dump((kind, value), replies, protocol=5)
            replies.flush()

    def report(text: str) -> None:
        nonlocal next_report
        if text in (progress.COMPILING, progress.COMPILED) or time.monotonic() > next_report:
            next_report = time.monotonic() + _SECONDS_BETWEEN_REPORTS
            send("progress", text)

    with progress.listening(report), suppress(BrokenPipeError):
        while True:
            try:
                name, arguments = pickle.loads(inbox.get())
                module, _, attribute = name.partition(":")
                function = getattr(import_module(module), attribute)
                send("started")
                reply = "returned", function(*arguments)
            except Exception as failure:
                reply = "raised", f"{type(failure).__name__}: {failure}"
            sys.stdout.flush()
            send(*reply)
    _leave()


def _read_calls(stream: IO[bytes], inbox: "queue.Queue[bytes]") -> None:
    """Read pickled calls from `stream` into `inbox`. End this process when the stream closes."""
    try:
        while True:
            inbox.put(pickle.load(stream))
    finally:
        _leave()


def _leave() -> None:
    """End this worker process at once. On Windows, first kill the programs that it has started."""
    try:
        if sys.platform == "win32":
            processes.kill_own_descendants()
    finally:
        os._exit(0)
