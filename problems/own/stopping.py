"""Ending processes and Slurm jobs: SIGTERM, a short wait, then SIGKILL.

A launcher such as `srun` or `mpirun` needs that wait to end its work on other machines. This file
is also run as a script, after meshsweep has been killed, so it imports nothing of meshsweep.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

SECONDS_TO_END = 3.0  # between SIGTERM and SIGKILL; Open MPI takes up to two
_SECONDS_BETWEEN_LOOKS = 0.01
_SECONDS_BETWEEN_QUERIES = 0.25  # Slurm's controller serves a whole cluster
_SECONDS_FOR_SLURM = 10


def kill_with_descendants(pid: int) -> None:
    """End a process and all that it started, even in other process groups, as under `mpirun`."""
    import psutil  # slow to import, and most cases have nothing to end

    try:
        with suppress(psutil.Error):
            psutil.Process(pid).suspend()  # so that it starts nothing after its family is listed
    finally:
        end_families([pid])


def kill_own_descendants() -> None:
    """End all that this process started."""
    end_families([os.getpid()])


def kill_group(leader: int) -> None:
    """Kill the process group of `leader`. First end any others in its session, by SIGTERM."""
    if hasattr(os, "killpg"):
        try:
            end_leftovers([leader])
        finally:
            with suppress(OSError):
                os.killpg(leader, signal.SIGKILL)


def end_leftovers(leaders: Collection[int]) -> None:
    """End the sessions that these processes lead, if they hold any other process."""
    if _in_sessions(leaders).difference(leaders):
        end_families(leaders)


def end_families(pids: Collection[int]) -> None:
    """End these processes and all that they started. Return as soon as all have gone."""
    family = running = family_of(pids)
    try:
        _call("terminate", family)
        _call("resume", family)  # a stopped process cannot act on SIGTERM
        deadline = time.monotonic() + SECONDS_TO_END
        while running and time.monotonic() < deadline:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
            # What they start in order to tidy up may use the rest of the wait.
            running = _running(running) or _running(family_of(pids))
    finally:  # a second Ctrl-C cuts the wait short
        if running:
            family = family_of([*pids, *(process.pid for process in running)])
        _call("kill", family)


def family_of(pids: Iterable[int]) -> list[Any]:
    """List these processes and their descendants as `psutil.Process` objects, except this process.

    The members of a session that one of them leads are included too. That finds the processes
    whose parent has already ended.
    """
    import psutil

    family: dict[int, Any] = {}
    new, known = list(pids), set[int]()
    while new:
        for pid in new:
            if pid not in family:
                with suppress(psutil.Error):
                    family[pid] = psutil.Process(pid)
                    family |= {child.pid: child for child in family[pid].children(recursive=True)}
        known.update(new, family)
        new = sorted(_in_sessions(known) - known)
    return [process for pid, process in family.items() if pid != os.getpid()]


def _in_sessions(leaders: Collection[int]) -> set[int]:
    """Return the ids of the processes in the sessions that these `leaders` began."""
    if sys.platform == "win32":
        return set()
    if sys.platform == "linux":
        pids = [int(name) for name in os.listdir("/proc") if name.isdigit()]
    else:
        import psutil

        pids = psutil.pids()
    members = set()
    for pid in pids:
        try:
            if os.getsid(pid) in leaders:
                members.add(pid)
        except OSError:  # it has just ended
            continue
    return members


def _running(processes: Iterable[Any]) -> list[Any]:
    """Keep those `psutil.Process` objects that have not ended. A zombie has ended."""
    import psutil

    running = []
    for process in processes:
        with suppress(psutil.Error):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                running.append(process)
    return running


def _call(method: str, processes: Iterable[Any]) -> None:
    """Call a method of each `psutil.Process`, ignoring any that is gone or is another user's."""
    import psutil

    for process in processes:
        with suppress(psutil.Error):
            getattr(process, method)()


def cancel_jobs(folder: Path) -> None:
    """Cancel this user's Slurm jobs that work in a case's `folder`, and wait briefly for their end.

    A job outlives the `sbatch --wait` that submitted it. Without Slurm, do nothing.
    """
    if not (folder.is_dir() and shutil.which("squeue") and shutil.which("scancel")):
        return
    with suppress(OSError, subprocess.SubprocessError):
        if jobs := _jobs_in(folder):
            _ask_slurm("scancel", *jobs)
            deadline = time.monotonic() + SECONDS_TO_END
            while _jobs_in(folder) and time.monotonic() < deadline:  # they may still write there
                time.sleep(_SECONDS_BETWEEN_QUERIES)


def _jobs_in(folder: Path) -> list[str]:
    """List the ids of this user's Slurm jobs whose working directory is `folder` or lies in it."""
    queue = _ask_slurm("squeue", "--all", "--noheader", f"--user={os.getuid()}", "--format=%F %Z")
    jobs = (line.partition(" ") for line in queue.splitlines())
    top = folder.resolve()
    return sorted({job for job, _, directory in jobs if Path(directory).is_relative_to(top)})


def _ask_slurm(*words: str) -> str:
    """Run one of Slurm's commands, without the user's default filters, and return its output."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
    finished = subprocess.run(
        words,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        env=environment,
        timeout=_SECONDS_FOR_SLURM,
    )
    return os.fsdecode(finished.stdout)


if __name__ == "__main__":  # the arguments are a case's folder and its programs' ids
    end_families([int(pid) for pid in sys.argv[2:]])
    cancel_jobs(Path(sys.argv[1]))
