"""Cases on a pool of worker processes, so that a crash or a timeout ends only one case."""

import queue
import threading
from collections.abc import Generator, Sequence
from contextlib import suppress
from pathlib import Path

from meshsweep.problems.interface.problem import new_scratch_path
from meshsweep.problems.interface.results import Result
from meshsweep.problems.own.logs import cleared
from meshsweep.runner.execution import evaluation
from meshsweep.runner.execution.worker import Worker, WorkerCrashed, next_item, pickled_call
from meshsweep.runner.study.plan import Case, Settings
from meshsweep.runner.study.plugins.user_code import describe
from meshsweep.solvers.common.threads import thread_count

_THREADED = ("NUMBA", "OMP", "OPENBLAS", "MKL")
_THREAD_LIMITS = [*(f"{library}_NUM_THREADS" for library in _THREADED), "VECLIB_MAXIMUM_THREADS"]
_RESULTS_AHEAD = 4  # for each worker: results that may wait in memory until the run takes them


def case_worker(threads: int) -> Worker:
    """Make a worker whose numerical libraries each use at most this many threads."""
    return Worker(dict.fromkeys(_THREAD_LIMITS, str(threads)))


def evaluate_in(worker: Worker, settings: Settings, root: Path, timeout: float | None) -> Result:
    """Evaluate a case in a worker. A crash or a timeout becomes the result's status."""
    scratch, module = new_scratch_path(), evaluation.__name__
    try:
        if timeout is not None and {"solver", "time"} & settings.keys():
            worker.run(pickled_call(f"{module}:load_libraries"))
        return worker.run(pickled_call(f"{module}:evaluate", settings, root, scratch), timeout)
    except TimeoutError:
        result = Result("timeout", f"stopped after executor.timeout = {timeout:g} s")
    except WorkerCrashed as ending:
        result = Result("error", f"the worker process crashed: it {ending}")
    except OSError as failure:
        result = Result("error", f"no worker process could be started: {describe(failure)}")
    except Exception as failure:
        result = Result("error", f"no worker could run the case: {describe(failure)}")
    return cleared(scratch, result)


def run_on_pool(
    cases: Sequence[Case],
    root: Path,
    count: int,
    timeout: float | None,
    kept: list[Worker] | None = None,
) -> Generator[tuple[Case, Result], None, None]:
    """Evaluate cases on `count` workers, and yield each case with its result when it is done.

    If a list `kept` is given, the workers come from it and stay there, for the caller to close.
    """
    count = min(count, len(cases))
    workers = [] if kept is None else kept
    workers += [case_worker(max(1, thread_count() // count)) for _ in range(count - len(workers))]
    waiting, over, threads = iter(cases), threading.Event(), list[threading.Thread]()
    finished: queue.Queue[tuple[Case, Result] | BaseException] = queue.Queue()
    room = threading.Semaphore(_RESULTS_AHEAD * count)

    def drive(worker: Worker, lasting: object) -> None:
        try:
            for case in waiting:
                room.acquire()
                if over.is_set():
                    return
                finished.put((case, evaluate_in(worker, case.settings, root, timeout)))
            if worker.process is not lasting:
                worker.stop()
        except BaseException as failure:  # the run must not wait for a thread that has died
            finished.put(failure)

    try:
        for worker in workers[:count]:
            # A process ends with the thread that started it, so one that is kept is started here.
            lasting = None
            with suppress(OSError):  # its first case will report that
                lasting = None if kept is None else worker.start()
            threads.append(threading.Thread(target=drive, args=(worker, lasting), daemon=True))
            threads[-1].start()
        for _ in cases:
            if isinstance(outcome := next_item(finished), BaseException):
                raise outcome
            yield outcome
            del outcome  # or its arrays would live on through the wait
            room.release()
        for thread in threads:
            thread.join()
    finally:
        over.set()
        for worker in workers:
            room.release()
            if kept is None:
                worker.close()
