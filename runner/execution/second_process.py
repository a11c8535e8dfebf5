"""A process that works on the second core. A run never depends on it, and it never outlives one.

It is a fresh interpreter, for the reasons that `execution/pool.py` gives. Functions are named as
`module:function`, so that asking for one imports nothing here.
"""

import gc
import os
import pickle
import queue
import subprocess
import sys
import threading
from concurrent.futures import Future
from contextlib import suppress
from importlib import import_module
from typing import IO, Any

from meshsweep.released.names import ROOT

_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from meshsweep.runner.execution.second_process import serve; serve()"
)


class SecondProcess:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._calls: queue.Queue[tuple[bytes, Future[Any]] | None] = queue.Queue()

    def __enter__(self) -> "SecondProcess":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def is_started(self) -> bool:
        return self._process is not None

    def start(self) -> None:
        paths = [*sys.path[1:], *sys.path[:1], ROOT]
        with suppress(OSError, TypeError):  # the latter if Python is embedded and has no executable
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *paths],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,  # what fails there is done again here, and fails aloud
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
            self._calls = queue.Queue()
            threading.Thread(target=_relay, args=(self._process, self._calls), daemon=True).start()

    def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            self._calls.put(None)
            process.wait()

    def submit(self, function: str, *arguments: Any) -> "Future[Any]":
        """Calls run in order. The result is None if the call fails, or there is no process."""
        future: Future[Any] = Future()
        if self._process:
            with suppress(pickle.PicklingError, TypeError, AttributeError):
                self._calls.put((pickle.dumps((function, arguments)), future))
                return future
        future.set_result(None)
        return future


def _relay(process: Any, calls: "queue.Queue[Any]") -> None:
    for request, future in iter(calls.get, None):
        reply = None
        with suppress(Exception):  # a crash can cut a message anywhere
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            reply = pickle.load(process.stdout)
        future.set_result(reply)
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            pipe.close()


def _listen(requests: IO[bytes], inbox: "queue.Queue[bytes]") -> None:
    """The pipe closes when the run ends in any way, and then so does this process."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)


def serve() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    gc.set_threshold(200_000, 20, 100)  # imports and figures make many objects and little garbage
    inbox: queue.Queue[bytes] = queue.Queue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    while True:
        request, reply = inbox.get(), None
        with suppress(Exception):
            function, arguments = pickle.loads(request)
            module, name = function.split(":")
            reply = getattr(import_module(module), name)(*arguments)
        pickle.dump(reply, replies)
        replies.flush()
