"""The choice of where cases run."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from meshsweep.problems.interface.results import Result
from meshsweep.runner.execution.evaluation import Site, evaluate, users_targets
from meshsweep.runner.execution.pool import close_all, run_on_pool
from meshsweep.runner.execution.worker import Worker
from meshsweep.runner.study.config.sections import DaskExecutor
from meshsweep.runner.study.plan import Case, Plan
from meshsweep.runner.study.plugins import importable, user_code
from meshsweep.solvers.common.errors import require

# Takes the cases and where their files are, and yields results as they finish.
Execute = Callable[[Sequence[Case], Site], Generator[tuple[Case, Result], None, None]]


@contextmanager
def executor_for(plan: Plan, first: Worker | None = None) -> Iterator[Execute]:
    """Give the function that evaluates a plan's cases: on Dask, on a pool, or in this process.

    `first` is the worker process that made the plan, if any. A serial study reuses that worker.
    """
    settings = plan.executor
    is_serial = not isinstance(settings, DaskExecutor) and settings.count == 1
    solved = (case for case in plan.cases if not case.is_row)
    targets = {text for case in solved for text in users_targets(case.settings)}
    in_memory = [text for text in targets if importable.is_in_memory(text)]
    for text in in_memory:
        key = "executor.timeout" if is_serial else "executor"
        cause = f"{text} exists only in this process, so no worker can run it; move it to a file"
        require(is_serial and settings.timeout is None, key, cause)
    if first and not (is_serial or plan.growing):
        first.stop()
    with ExitStack() as stack:
        if isinstance(settings, DaskExecutor):
            from meshsweep.runner.execution.cluster import connected, run_on_cluster

            client = stack.enter_context(connected(settings))
            yield lambda cases, site: run_on_cluster(client, cases, plan.inputs, site, settings)
        elif not is_serial or settings.timeout or (targets and not _stays_here(in_memory)):
            workers = [first or Worker()] if is_serial else []
            stack.callback(close_all, workers)
            yield lambda cases, site: run_on_pool(cases, site, settings, workers)
        else:
            if targets:
                stack.enter_context(user_code.in_this_process())
            yield lambda cases, site: ((case, evaluate(case.settings, site)) for case in cases)


def _stays_here(in_memory: Sequence[str]) -> bool:
    """Whether a user's code must run in this process, as some of it is only in its memory."""
    return bool(in_memory or user_code.place.get())
