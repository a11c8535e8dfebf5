"""Cases on a Dask cluster.

A task hands its case to a child process, as the local pool does. A crash or a timeout then ends
only that case, and Dask's own rescheduling covers the loss of a whole worker.
"""

import json
import logging
import os
import shutil
import tempfile
import threading
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from meshsweep.problems.interface.results import Result
from meshsweep.runner.execution.environment import fingerprint
from meshsweep.runner.execution.evaluation import Site
from meshsweep.runner.execution.pool import case_worker, evaluate_in
from meshsweep.runner.execution.worker import Worker
from meshsweep.runner.study.config.sections import DaskExecutor
from meshsweep.runner.study.plan import Case
from meshsweep.runner.study.plugins.inputs import write_inputs
from meshsweep.runner.study.plugins.user_code import describe
from meshsweep.solvers.common import progress
from meshsweep.solvers.common.errors import InputError

_CONNECT_SECONDS = 10
_IN_FLIGHT = 500  # cases that the scheduler holds at a time
_IDLE_SECONDS = 120  # then a worker process is stopped, since a killed run cannot release it


@contextmanager
def connected(executor: DaskExecutor) -> Iterator[Any]:
    """Connect a Dask client to the executor's address, or to a new cluster on this machine."""
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        cause = "needs Dask: install meshsweep with its extra, as in pip install '.[cluster]'"
        raise InputError(f"executor=dask: {cause}") from None
    with ExitStack() as stack:
        target: Any = executor.address
        if target is None:
            local = LocalCluster(
                n_workers=executor.count,
                threads_per_worker=1,
                processes=False,  # the cases run in child processes anyway
                protocol="tcp://",
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address=None,
                scheduler_kwargs={"dashboard": False},
                memory_limit=None,
                silence_logs=logging.CRITICAL,
            )
            target = stack.enter_context(local)
        try:
            client = Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as failure:
            cause = f"no Dask scheduler at {target}: {failure}"
            raise InputError(f"executor.address: {cause}") from None
        yield stack.enter_context(client)


def run_on_cluster(
    client: Any, cases: Sequence[Case], inputs: dict[str, bytes], site: Site, executor: DaskExecutor
) -> Generator[tuple[Case, Result], None, None]:
    """Evaluate cases as Dask tasks, and yield each case with its result when it is done."""
    from distributed import as_completed

    job = _Job(os.urandom(8).hex(), fingerprint(), executor.timeout, site, executor.variables)
    folders: dict[str, dict[str, bytes]] = {}
    for name, data in inputs.items():
        folders.setdefault("/".join(name.split("/")[:2]), {})[name] = data
    # Tasks, not scattered data: the scheduler can make them again when a worker is lost.
    shipped = {
        folder: client.submit(_Files, json.dumps(list(files)), *files.values(), pure=False)
        for folder, files in folders.items()
    }
    running: dict[Any, Case] = {}

    def submit(case: Case) -> Any:
        text = json.dumps(case.settings)
        needed = [files for folder, files in shipped.items() if folder in text]
        future = client.submit(_run_case, job, text, *needed, pure=False)
        running[future] = case
        return future

    if not client.nthreads():
        progress.report("waiting for Dask workers")
    waiting = iter(cases)
    try:
        stream = as_completed(map(submit, islice(waiting, _IN_FLIGHT)), loop=client.loop)
        for future in stream:
            stream.update([submit(case) for case in islice(waiting, 1)])
            try:
                result = future.result()
            except Exception as failure:  # Dask's workers or its scheduler have gone
                result = Result("error", f"Dask could not run the case: {describe(failure)}")
            yield running.pop(future), result
    finally:
        with suppress(Exception):  # the scheduler may be what has gone
            client.cancel(list(running))
            client.run(_release, job.token)


class _Files:
    def __init__(self, names: str, *contents: bytes) -> None:
        self.contents = dict(zip(json.loads(names), contents, strict=True))


@dataclass(frozen=True)
class _Job:
    token: str
    fingerprint: dict[str, str]
    timeout: float | None
    site: Site  # as the driver sees it
    variables: dict[str, str | None]


@dataclass
class _RunState:
    """What a Dask worker holds for one run: a child process for each thread, and the inputs."""

    root: Path
    workers: dict[int, Worker] = field(default_factory=dict)
    idle_timers: dict[Worker, threading.Timer] = field(default_factory=dict)
    written: set[str] = field(default_factory=set)


_runs: dict[str, _RunState | None] = {}  # by the token of a job; None once it has ended
_runs_guard = threading.Lock()


def _run_case(job: _Job, settings_text: str, *files: _Files) -> Result:
    """On a Dask worker, write a case's input files and evaluate it in a child process."""
    from distributed import get_worker

    if differing := [k for k, value in fingerprint().items() if job.fingerprint.get(k) != value]:
        cause = f"the Dask worker's {', '.join(differing)} version differs from this machine's"
        return Result("error", f"{cause}; install the same environment on both")
    with _runs_guard:
        if job.token not in _runs:
            folder = tempfile.mkdtemp(prefix="meshsweep-", dir=get_worker().local_directory)
            _runs[job.token] = _RunState(Path(folder))
        state = _runs[job.token]
        if state is None:
            return Result("error", "the run has ended")
        new = {n: data for f in files for n, data in f.contents.items() if n not in state.written}
        write_inputs(new, state.root)
        state.written.update(new)
        worker = state.workers.setdefault(threading.get_ident(), case_worker(1, job.variables))
    if timer := state.idle_timers.get(worker):
        timer.cancel()
        timer.join()
    site = job.site._replace(root=state.root)
    if not (site.scratch and site.scratch.is_dir()):  # there is no shared disk
        site = site._replace(scratch=state.root.parent, origins={})
    result = evaluate_in(worker, json.loads(settings_text), site, job.timeout)
    timer = state.idle_timers[worker] = threading.Timer(_IDLE_SECONDS, worker.stop)
    timer.daemon = True
    timer.start()
    return result


def _release(token: str) -> None:
    """On a Dask worker, end the child processes of a run and remove its input files."""
    with _runs_guard:
        state, _runs[token] = _runs.get(token), None
    if state is not None:
        for worker in state.workers.values():
            worker.close()
            if timer := state.idle_timers.get(worker):
                timer.cancel()
        shutil.rmtree(state.root, ignore_errors=True)
