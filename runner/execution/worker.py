"""The program that a worker process runs: pickled cases in, progress and results out."""

import ctypes
import os
import pickle
import queue
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any, BinaryIO

IDLE_SECONDS = 120
STARTED = "started"

_PR_SET_PDEATHSIG = 1


def _listen(requests: BinaryIO, inbox: "queue.Queue[Any]") -> None:
    """The pipe closes when the run ends in any way, and then so does this process."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    except (EOFError, OSError):
        _leave(0)
    finally:  # a request that cannot be read would otherwise be waited for
        _leave(1)


def _leave(status: int) -> None:
    try:
        if sys.platform == "win32":  # where no group's leader sees to a case's programs
            from meshsweep.problems.own.processes import kill_own_descendants

            kill_own_descendants()
    finally:
        os._exit(status)


def main() -> None:
    if sys.platform == "linux":  # works even while a library holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # What a user's code prints or reads must not get into the pipes.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    with suppress(queue.Empty, BrokenPipeError):
        _serve(inbox, replies)
    _leave(0)


def _serve(inbox: "queue.Queue[Any]", replies: BinaryIO) -> None:
    from meshsweep.runner.execution.evaluation import evaluate
    from meshsweep.solvers.common import progress

    lock, last_report = threading.Lock(), 0.0

    def send(message: object) -> None:
        with lock:
            pickle.dump(message, replies, protocol=5)
            replies.flush()

    def report(text: str) -> None:
        nonlocal last_report
        if text in (progress.COMPILING, progress.COMPILED) or time.monotonic() > last_report + 0.5:
            last_report = time.monotonic()
            send(text)

    with progress.listening(report):
        while True:
            settings, root, scratch, timed = inbox.get(timeout=IDLE_SECONDS)
            if timed and {"solver", "time"} & settings.keys():
                _load_libraries()
            send(STARTED)
            result = evaluate(settings, root, scratch)
            sys.stdout.flush()
            send(result)


def _load_libraries() -> None:
    """Start-up must not count against the first case's timeout."""
    import numpy as np
    import scipy.sparse.linalg  # noqa: F401

    from meshsweep.solvers.systems.system import norm

    norm(np.ones(1))
