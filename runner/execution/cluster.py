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
from meshsweep.runner.execution.pool import Worker
from meshsweep.runner.study.config.sections import DaskExecutor
from meshsweep.runner.study.plan import Case, Settings
from meshsweep.runner.study.plugins.inputs import write_inputs
from meshsweep.runner.study.plugins.user_code import describe
from meshsweep.solvers.common import progress
from meshsweep.solvers.common.errors import InputError

_CONNECT_SECONDS = 10
_IN_FLIGHT = 500


@contextmanager
def connected(executor: DaskExecutor) -> Iterator[Any]:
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
            raise InputError(
                f"executor.address: no Dask scheduler at {target}: {failure}"
            ) from None
        yield stack.enter_context(client)


def run_on_cluster(
    client: Any, cases: Sequence[Case], inputs: dict[str, bytes], timeout: float | None
) -> Generator[tuple[Case, Result], None, None]:
    from distributed import as_completed

    job = _Job(os.urandom(8).hex(), fingerprint(), timeout)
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
        stream = as_completed(
            [submit(case) for case in islice(waiting, _IN_FLIGHT)], loop=client.loop
        )
        for future in stream:
            stream.update([submit(case) for case in islice(waiting, 1)])
            try:
                result = future.result()
            except (
                Exception
            ) as failure:  # its workers died or lack meshsweep, or the scheduler is gone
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


@dataclass
class _Site:
    """What a Dask worker holds for one run: a child process for each thread, and the inputs."""

    root: Path
    workers: dict[int, Worker] = field(default_factory=dict)
    written: set[str] = field(default_factory=set)


_sites: dict[str, _Site | None] = {}
_sites_guard = threading.Lock()


def _run_case(job: _Job, settings_text: str, *files: _Files) -> Result:
    from distributed import get_worker

    if differing := [
        name for name, value in fingerprint().items() if job.fingerprint.get(name) != value
    ]:
        cause = f"the Dask worker's {', '.join(differing)} version differs from this machine's"
        return Result("error", f"{cause}; install the same environment on both")
    with _sites_guard:
        if job.token not in _sites:
            folder = tempfile.mkdtemp(prefix="meshsweep-", dir=get_worker().local_directory)
            _sites[job.token] = _Site(Path(folder))
        site = _sites[job.token]
        if site is None:
            return Result("error", "the run has ended")
        new = {n: data for f in files for n, data in f.contents.items() if n not in site.written}
        write_inputs(new, site.root)
        site.written.update(new)
        worker = site.workers.setdefault(threading.get_ident(), Worker(threads=1))
    settings: Settings = json.loads(settings_text)
    return worker.evaluate(settings, site.root, job.timeout)


def _release(token: str) -> None:
    with _sites_guard:
        site, _sites[token] = _sites.get(token), None
    if site is not None:
        for worker in site.workers.values():
            worker.close()
        shutil.rmtree(site.root, ignore_errors=True)
