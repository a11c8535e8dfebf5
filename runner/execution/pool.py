"""Cases on a pool of worker processes, so that a crash or a timeout ends only one case."""

import queue
import threading
from collections.abc import Generator, Mapping, Sequence
from contextlib import suppress

from meshsweep.problems.interface.problem import new_scratch_path
from meshsweep.problems.interface.results import Result
from meshsweep.problems.own.logs import cleared
from meshsweep.problems.own.processes import cancel_jobs
from meshsweep.runner.execution import evaluation, hosting
from meshsweep.runner.execution.evaluation import Site
from meshsweep.runner.execution.worker import Worker, WorkerCrashed, next_item, pickled_call
from meshsweep.runner.study.config.sections import LocalExecutor
from meshsweep.runner.study.plan import Case, Settings
from meshsweep.runner.study.plugins.user_code import describe
from meshsweep.solvers.common.threads import thread_count

_THREADED = ("NUMBA", "OMP", "OPENBLAS", "MKL")
_THREAD_LIMITS = [*(f"{library}_NUM_THREADS" for library in _THREADED), "VECLIB_MAXIMUM_THREADS"]
_RESULTS_AHEAD = 4  # for each worker: results that may wait in memory until the run takes them


def case_worker(threads: int, variables: Mapping[str, str | None]) -> Worker:
    """Make a worker whose numerical libraries each use at most this many threads.

    `variables` are environment variables for the worker. A thread limit set there beats `threads`.
    """
    limits = dict.fromkeys(_THREAD_LIMITS, str(threads))
    return Worker({**variables, **limits, **{k: v for k, v in variables.items() if v}})


def evaluate_in(worker: Worker, settings: Settings, site: Site, timeout: float | None) -> Result:
    """Evaluate a case in a worker. A crash or a timeout becomes the result's status."""
    scratch = new_scratch_path(site.scratch)
    try:
        for _ in range(2):  # after an edit, a new process imports the code as it was stored
            if timeout is not None and {"solver", "time"} & settings.keys():
                worker.run(pickled_call(f"{evaluation.__name__}:load_libraries"))
            call = pickled_call(f"{hosting.__name__}:evaluate", settings, site, scratch)
            if result := worker.run(call, timeout):
                return result
            worker.stop()
            site = site._replace(is_edited=True)
        result = Result("error", "its code changes its own files")
    except TimeoutError:
        result = Result("timeout", f"stopped after executor.timeout = {timeout:g} s")
    except WorkerCrashed as ending:
        result = Result("error", f"the worker process crashed: it {ending}")
    except OSError as failure:
        result = Result("error", f"no worker process could be started: {describe(failure)}")
    except Exception as failure:
        result = Result("error", f"no worker could run the case: {describe(failure)}")
    cancel_jobs(scratch)
    return cleared(scratch, result, site.keeps_failed)


def close_all(workers: Sequence[Worker]) -> None:
    """Close workers side by side, since each may wait for its programs to end."""
    threads = [threading.Thread(target=worker.close) for worker in workers]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


def run_on_pool(
    cases: Sequence[Case], site: Site, executor: LocalExecutor, workers: list[Worker]
) -> Generator[tuple[Case, Result], None, None]:
    """Evaluate cases on worker processes, and yield each case with its result when it is done.

    The list `workers` grows as needed. They stay alive for later calls, and the caller closes them.
    """
    count = min(executor.count, len(cases))
    for _ in range(count - len(workers)):
        workers.append(case_worker(max(1, thread_count() // count), executor.variables))
    waiting, over, threads = iter(cases), threading.Event(), list[threading.Thread]()
    finished: queue.Queue[tuple[Case, Result] | BaseException] = queue.Queue()
    room = threading.Semaphore(_RESULTS_AHEAD * count)

    def drive(worker: Worker, lasting: object) -> None:
        try:
            for case in waiting:
                room.acquire()
                if over.is_set():
                    break
                finished.put((case, evaluate_in(worker, case.settings, site, executor.timeout)))
            if worker.process is not lasting:
                worker.stop()
        except BaseException as failure:  # the run must not wait for a thread that has died
            finished.put(failure)

    try:
        for worker in workers[:count]:
            # A process ends with the thread that started it, so one that is to last starts here.
            lasting = None
            with suppress(OSError):  # its first case will report that
                lasting = worker.start()
            threads.append(threading.Thread(target=drive, args=(worker, lasting), daemon=True))
            threads[-1].start()
        for _ in cases:
            if isinstance(outcome := next_item(finished), BaseException):
                raise outcome
            yield outcome
            del outcome  # or its arrays would live on through the wait
            room.release()
    except BaseException:
        over.set()
        room.release(len(workers) + 1)
        close_all(workers)
        raise
    finally:
        for thread in threads:
            thread.join()
