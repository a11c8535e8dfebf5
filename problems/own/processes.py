"""Running a user's program so that nothing it starts outlives its case."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from meshsweep.problems.own import stopping
from meshsweep.problems.own.stopping import cancel_jobs as cancel_jobs
from meshsweep.problems.own.stopping import kill_group as kill_group
from meshsweep.problems.own.stopping import kill_own_descendants as kill_own_descendants
from meshsweep.problems.own.stopping import kill_with_descendants as kill_with_descendants
from meshsweep.solvers.common.errors import InputError, SetupError

MOST_OUTPUT = 2**30  # bytes
_SECONDS_BETWEEN_LOOKS = 0.05
_CREATE_NEW_PROCESS_GROUP = 0x200  # subprocess has the name only on Windows
# It adds each line to its arguments' command, and an empty line takes them off again. When its
# input closes it runs that command, if it has a folder and a process id.
_GUARD = """
while IFS= read -r word; do
  if [ -n "$word" ]; then set -- "$@" "$word"; else set -- "$1" "$2" "$3"; fi
done
[ $# -gt 4 ] && exec "$@"
"""
_of_thread = threading.local()  # its guard, which serves one case after another


def is_windows() -> bool:
    return sys.platform == "win32"


def own_group() -> dict[str, Any]:
    """Return `Popen` arguments that start a process in a new group, so Ctrl-C does not reach it."""
    if is_windows():
        return {"creationflags": _CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


@dataclass
class Group:
    """The programs of one case, and the shell that ends them if this process is killed.

    Each program leads a session. What it starts stays in that session, even if it makes a process
    group of its own, as `timeout` does.
    """

    guard: "subprocess.Popen[bytes]"
    programs: "list[subprocess.Popen[bytes]]" = field(default_factory=list)

    def add(self, program: "subprocess.Popen[bytes]") -> None:
        """Record a program that has just started, and send its id to the watchdog process."""
        self.programs.append(program)
        self.tell(str(program.pid))

    def tell(self, line: str) -> None:
        if self.guard.stdin:
            with suppress(BrokenPipeError):
                self.guard.stdin.write(os.fsencode(line).replace(b"\n", b"?") + b"\n")


@contextmanager
def process_group(folder: Path | None = None) -> Iterator[Group | None]:
    """Yield a new `Group` for a user's programs (None on Windows), and end what they leave running.

    If this process is killed, a watchdog process (the guard) sees its pipe close. It then ends the
    programs, and cancels the Slurm jobs that work in `folder`.
    """
    if is_windows():
        yield None
        return
    if not hasattr(_of_thread, "guard") or _of_thread.guard.poll() is not None:
        dismiss_guard()
        words = ["/bin/sh", "-c", _GUARD, "sh", sys.executable, "-P", stopping.__file__]
        _of_thread.guard = subprocess.Popen(words, bufsize=0, stdin=subprocess.PIPE, **own_group())
    group = Group(_of_thread.guard)
    group.tell(str(folder or os.devnull))
    try:
        yield group
    finally:
        try:
            stopping.end_leftovers({program.pid for program in group.programs})
        finally:
            group.tell("")
        for program in group.programs:
            program.wait()


def dismiss_guard() -> None:
    """Kill this thread's watchdog process, which ends a user's programs if meshsweep is killed."""
    if guard := vars(_of_thread).pop("guard", None):
        with guard:
            guard.kill()


def run_program(words: Sequence[str], folder: Path, log: BinaryIO, group: Group | None) -> None:
    """Run the command `words` in `folder`, printing to `log`. Raise `InputError` if it fails.

    The process joins `group`, if given, so that it can be stopped together with its children.
    """
    name = Path(words[0]).name
    options = {} if group is None else own_group()
    try:
        process = subprocess.Popen(
            words, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **options
        )
    except FileNotFoundError:
        raise SetupError(f"problem.run: there is no program {words[0]}") from None
    except (OSError, ValueError) as failure:
        cause = getattr(failure, "strerror", failure)
        raise SetupError(f"problem.run: {name} cannot be started: {cause}") from None
    over, flooded = threading.Event(), threading.Event()
    # Without a group, nothing leads to a process once its parent has ended. So they are noted.
    seen: set[Any] = set()

    def watch() -> None:
        while not over.wait(_SECONDS_BETWEEN_LOOKS):
            if group is None:
                seen.update(stopping.family_of([process.pid]))
            if os.fstat(log.fileno()).st_size > MOST_OUTPUT:
                flooded.set()
                kill_with_descendants(process.pid)

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        if group is not None:
            group.add(process)
        watcher.start()
        status = _wait(process)
    except BaseException:
        kill_with_descendants(process.pid)
        raise
    finally:
        over.set()
        if watcher.is_alive():
            watcher.join()
        if orphans := [one.pid for one in seen if one.is_running()]:
            stopping.end_families(orphans)
    if flooded.is_set():
        raise InputError(f"{name} was stopped after printing {MOST_OUTPUT / 2**30:g} GiB")
    if status:
        raise InputError(f"{name} {ending(status)}")
    if group is not None and group.guard.poll() is not None:  # a program may answer SIGTERM with 0
        raise InputError(f"{name} was told to end before it had finished")


def _wait(process: "subprocess.Popen[bytes]") -> int:
    """Wait for a program to end, and return its exit status, or minus the signal that ended it."""
    while is_windows():  # where Ctrl-C does not interrupt a wait
        with suppress(subprocess.TimeoutExpired):
            return process.wait(_SECONDS_BETWEEN_LOOKS)
    # It stays a zombie until its case ends, so that no stranger's session can get its id.
    with suppress(AttributeError, ChildProcessError):  # no `waitid`, or SIGCHLD is ignored
        if end := os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT):
            return end.si_status if end.si_code == os.CLD_EXITED else -end.si_status
    return process.wait()


def ending(status: int) -> str:
    """Describe in words how a process with this exit status ended."""
    if status >= 0:
        return f"ended with exit status {status}"
    hint = ", perhaps for lack of memory" if status == -9 else ""
    return f"was killed by signal {-status}: {signal.strsignal(-status)}{hint}"
