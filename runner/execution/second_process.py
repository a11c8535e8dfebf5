"""A helper on the second core. A run never depends on it, and it never outlives one."""

import pickle
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from typing import Any

from meshsweep.runner.execution.worker import CallFailed, Worker, pickled_call


class SecondProcess(AbstractContextManager["SecondProcess"]):
    """A background process for extra work, as drawing. The caller must redo any call that fails."""

    def __init__(self) -> None:
        self._worker: Worker | None = None
        self._caller = ThreadPoolExecutor(1)

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def is_started(self) -> bool:
        return self._worker is not None

    def start(self) -> None:
        worker = Worker({"OPENBLAS_NUM_THREADS": "1"}, is_helper=True)
        with suppress(OSError, TypeError):  # the latter if Python is embedded and has no executable
            worker.start()
            self._worker, self._caller = worker, ThreadPoolExecutor(1)

    def stop(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            worker.close()
            self._caller.shutdown(wait=False)

    def submit(self, function: str, *arguments: Any) -> "Future[Any]":
        """Queue a call of `function`, written "module:name", in the background process.

        Return a future, whose result is None if the call fails or cannot be sent.
        """
        if worker := self._worker:
            with suppress(pickle.PicklingError, TypeError, AttributeError, RuntimeError):
                return self._caller.submit(_attempt, worker, pickled_call(function, *arguments))
        future: Future[Any] = Future()
        future.set_result(None)
        return future


def _attempt(worker: Worker, call: bytes) -> Any:
    """Return the result of a call in a worker, or None if it fails."""
    try:
        return worker.run(call)
    except Exception as failure:
        if not isinstance(failure, CallFailed):
            worker.close()  # a new process would lack what earlier calls left in this one
        return None
