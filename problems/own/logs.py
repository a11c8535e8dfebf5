"""What a user's code prints: catching it, and keeping a bounded part of it."""

import ctypes
import os
import shutil
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import numpy as np

from meshsweep.problems.interface.results import Result

LOG = "log"  # its name in a case's scratch folder, and among a result's arrays
KEPT = "kept_folder"  # among a result's facts
_REDIRECTING = threading.RLock()  # output is redirected for a whole process, so by one thread
_KEPT_BYTES = 2**18  # of its start, and as much of its end
_END_LINES, _END_CHARACTERS = 5, 400


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()  # type: ignore[union-attr]
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).fflush(None)  # what a compiled library has printed


@contextmanager
def printing_to(scratch: Path) -> Iterator[None]:
    """Redirect stdout and stderr to the log file in the folder `scratch`, within a `with` block.

    This includes the output of compiled libraries and of child processes.
    """
    with _REDIRECTING, ExitStack() as stack:
        log = stack.enter_context(
            open(scratch / LOG, "a", buffering=1, encoding="utf-8", errors="backslashreplace")
        )
        _flush()
        for descriptor in (1, 2):
            with suppress(OSError):  # a windowed interpreter has neither
                saved = os.dup(descriptor)
                stack.callback(os.close, saved)
                stack.callback(os.dup2, saved, descriptor)
                os.dup2(log.fileno(), descriptor)
        # A logging handler made now keeps its stream for later cases, so that must stay open.
        stack.enter_context(redirect_stdout(_STREAM))
        stack.enter_context(redirect_stderr(_STREAM))
        stack.callback(_flush)
        yield


class _Stream:
    """Standard output, wherever that leads at the moment."""

    def __getattr__(self, name: str) -> object:
        if "file" not in vars(self):
            self.file = open(  # noqa: SIM115
                1, "w", buffering=1, encoding="utf-8", errors="backslashreplace", closefd=False
            )
        return getattr(self.file, name)


_STREAM: Any = _Stream()


def cleared(scratch: Path, result: Result, keeps_failed: bool = False) -> Result:
    """Return `result` with the log from the folder `scratch` attached, and delete that folder.

    With `keeps_failed`, the folder of a program that failed stays, and the result names it.
    """
    _attach_log(result, scratch)
    if keeps_failed and result.status in ("error", "timeout") and (scratch / "case").is_dir():
        result.facts[KEPT] = str(scratch / "case")
    else:
        shutil.rmtree(scratch, ignore_errors=True)
    return result


def _attach_log(result: Result, scratch: Path) -> None:
    """Store the start and end of the log file from the folder `scratch` in `result`.

    If the run failed or timed out, also add the log's last lines to the result's notes.
    """
    try:
        with open(scratch / LOG, "rb") as file:
            text, size = file.read(_KEPT_BYTES), os.fstat(file.fileno()).st_size
            if (skipped := size - 2 * _KEPT_BYTES) > 0:
                text += b"\n[... %d bytes left out ...]\n" % skipped
                file.seek(size - _KEPT_BYTES)
            text += file.read(_KEPT_BYTES)
    except OSError:
        return
    if text:
        result.arrays[LOG] = np.frombuffer(text, np.uint8)
    lines = [line.strip() for line in text[-4000:].decode(errors="replace").splitlines()]
    if end := " | ".join([line for line in lines if line][-_END_LINES:])[-_END_CHARACTERS:]:
        result.add_evidence(log_end=f"the log ends: {end}")
        if result.status in ("error", "timeout"):
            result.note(result.evidence.log_end)
