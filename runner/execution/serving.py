"""The inside of a worker process: it makes the calls that `worker.py` sends."""

import atexit
import gc
import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import IO, Any

from meshsweep.problems.own import processes
from meshsweep.solvers.common import progress
from meshsweep.solvers.common.errors import InputError

_SECONDS_BETWEEN_REPORTS = 0.5
_PR_SET_PDEATHSIG = 1  # asks Linux for a signal when the parent ends


def serve(preloads: Sequence[str], is_helper: bool) -> None:
    """Run a worker process: import `preloads`, then make each call received and send its result."""
    if sys.platform == "linux":  # this works even while a library holds the GIL
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # What a user's code prints or reads must not get into the pipes.
    calls, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if hasattr(os, "register_at_fork"):  # a forked child that held the pipe would hide a crash
        pipe = replies.fileno()
        os.register_at_fork(after_in_child=lambda: os.dup2(0, pipe, inheritable=False))
    inbox: queue.Queue[bytes | None] = queue.Queue()
    threading.Thread(target=_read_calls, args=(calls, inbox), daemon=True).start()
    _import_quickly(preloads)
    if is_helper:  # imports and figures make many objects and little garbage
        gc.set_threshold(200_000, 20, 100)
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
        while (call := inbox.get()) is not None:
            try:
                name, arguments = pickle.loads(call)
                module, _, attribute = name.partition(":")
                function = getattr(import_module(module), attribute)
                send("started")
                reply = "returned", function(*arguments)
            except InputError as refusal:
                reply = "refused", str(refusal)
            except KeyboardInterrupt:
                reply = "interrupted", None
            except Exception as failure:
                reply = "raised", f"{type(failure).__name__}: {failure}"
            sys.stdout.flush()
            inbox.task_done()
            send(*reply)
        return  # by Python's usual exit, which runs a user's `atexit` and closes their files
    _leave()


def _import_quickly(modules: Sequence[str]) -> None:
    """Import modules with garbage collection paused, and exempt their objects from it later."""
    gc.disable()
    for module in modules:
        import_module(module)
    gc.freeze()
    gc.enable()
    atexit.register(gc.freeze)


def _read_calls(stream: IO[bytes], inbox: "queue.Queue[bytes | None]") -> None:
    """Read pickled calls from `stream` into `inbox`. End this process when the stream closes."""
    with suppress(Exception):
        while True:
            inbox.put(pickle.load(stream))
    if inbox.unfinished_tasks:
        _leave()
    inbox.put(None)


def _leave() -> None:
    """End this worker process at once. On Windows, first kill the programs that it has started."""
    try:
        if sys.platform == "win32":
            processes.kill_own_descendants()
    finally:
        os._exit(0)
