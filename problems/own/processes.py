"""Running a user's program so that nothing it starts outlives its case."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from meshsweep.solvers.common.errors import InputError

MOST_OUTPUT = 2**30  # bytes
_SECONDS_BETWEEN_LOOKS = 0.05
_CREATE_NEW_PROCESS_GROUP = 0x200  # subprocess has the name only on Windows


def is_windows() -> bool:
    return sys.platform == "win32"


def own_group() -> dict[str, Any]:
    """Return `Popen` arguments that start a process in a new group, so Ctrl-C does not reach it."""
    if is_windows():
        return {"creationflags": _CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def kill_group(leader: int) -> None:
    if hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


@contextmanager
def process_group() -> Iterator[int | None]:
    """Yield the id of a new process group for a user's programs (None on Windows).

    The group is killed when the `with` block ends. It also dies if this process is killed, since
    its leader, a shell, kills the group as soon as a pipe from this process closes.
    """
    if is_windows():
        yield None
        return
    command = ["/bin/sh", "-c", "read -r _; kill -s KILL 0"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0) as leader:
        try:
            yield leader.pid
        finally:
            kill_group(leader.pid)


def run_program(words: Sequence[str], folder: Path, log: BinaryIO, group: int | None) -> None:
    """Run a program with its output in `log`. Raise `InputError` unless it exits with 0."""
    name = Path(words[0]).name
    options: dict[str, Any] = {} if group is None else {"process_group": group}
    try:
        process = subprocess.Popen(
            words, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **options
        )
    except FileNotFoundError:
        raise InputError(f"problem.run: there is no program {words[0]}") from None
    except (OSError, ValueError) as failure:
        cause = getattr(failure, "strerror", failure)
        raise InputError(f"problem.run: {name} cannot be started: {cause}") from None
    over, flooded = threading.Event(), threading.Event()
    # Without a group, nothing leads to a process once its parent has ended. So they are noted.
    seen: set[Any] = set()

    def watch() -> None:
        while not over.wait(_SECONDS_BETWEEN_LOOKS):
            if group is None:
                seen.update(_family(process.pid))
            if os.fstat(log.fileno()).st_size > MOST_OUTPUT:
                flooded.set()
                _kill(process)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        status = _wait(process)
    finally:
        over.set()
        watcher.join()
        _kill(process)
        _kill_all(seen)
        process.wait()
    if flooded.is_set():
        raise InputError(f"{name} was stopped after printing {MOST_OUTPUT / 2**30:g} GiB")
    if status:
        raise InputError(f"{name} {ending(status)}")


def _wait(process: "subprocess.Popen[bytes]") -> int:
    while is_windows():  # where Ctrl-C does not interrupt a wait
        with suppress(subprocess.TimeoutExpired):
            return process.wait(_SECONDS_BETWEEN_LOOKS)
    return process.wait()


def _kill(process: "subprocess.Popen[bytes]") -> None:
    if process.poll() is None:
        kill_with_descendants(process.pid)


def kill_with_descendants(pid: int) -> None:
    """Kill a process and all that it started, even in other process groups, as under `mpirun`."""
    _kill_all(_family(pid))


def kill_own_descendants() -> None:
    _kill_all(_family(os.getpid())[1:])


def _family(pid: int) -> list[Any]:
    import psutil

    try:
        parent = psutil.Process(pid)
        return [parent, *parent.children(recursive=True)]
    except psutil.Error:
        return []


def _kill_all(processes: Iterable[Any]) -> None:
    """Kill these `psutil.Process` objects, ignoring any that is gone or cannot be killed."""
    for process in processes:
        import psutil  # slow to import, and most cases have nothing to kill

        with suppress(psutil.Error):
            process.kill()


def ending(status: int) -> str:
    """Describe in words how a process with this exit status ended."""
    if status >= 0:
        return f"ended with exit status {status}"
    hint = ", perhaps for lack of memory" if status == -9 else ""
    return f"was killed by signal {-status}: {signal.strsignal(-status)}{hint}"
