"""The choice of where cases run."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from meshsweep.problems.interface.results import Result
from meshsweep.runner.execution.evaluation import evaluate
from meshsweep.runner.study.config.sections import DaskExecutor
from meshsweep.runner.study.plan import Case, Plan

# Takes the cases and the folder with their inputs, and yields results as they finish.
Execute = Callable[[Sequence[Case], Path], Generator[tuple[Case, Result], None, None]]


@contextmanager
def executor_for(plan: Plan) -> Iterator[Execute]:
    """Give the function that evaluates a plan's cases: on Dask, on a pool, or in this process."""
    settings = plan.executor
    if isinstance(settings, DaskExecutor):
        from meshsweep.runner.execution.cluster import connected, run_on_cluster

        with connected(settings) as client:
            yield lambda cases, _: run_on_cluster(client, cases, plan.inputs, settings.timeout)
    elif settings.count > 1 or settings.timeout is not None:
        from meshsweep.runner.execution.pool import run_on_pool

        kept: list[Any] | None = [] if plan.open_levels else None  # for the levels to come
        try:
            yield lambda cases, root: run_on_pool(
                cases, root, settings.count, settings.timeout, kept
            )
        finally:
            for worker in kept or ():
                worker.close()
    else:
        yield lambda cases, root: ((case, evaluate(case.settings, root)) for case in cases)
