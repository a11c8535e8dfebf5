"""A plan, run: cases to results, results to tables, tables to a folder."""

import shlex
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import groupby
from types import FrameType
from typing import Any

from meshsweep.runner.execution.cache import Cache
from meshsweep.runner.execution.evaluation import instantiate
from meshsweep.runner.execution.executors import Execute, executor_for
from meshsweep.runner.execution.precompile import precompiling
from meshsweep.runner.execution.reading import FilesRead
from meshsweep.runner.execution.scratch import keep_folder, site_of
from meshsweep.runner.execution.second_process import SecondProcess
from meshsweep.runner.execution.worker import Worker
from meshsweep.runner.pipeline.collecting import Collector
from meshsweep.runner.pipeline.refining import Refiner
from meshsweep.runner.presentation import terminal
from meshsweep.runner.presentation.plots.sharing import start_early
from meshsweep.runner.presentation.progress import Progress
from meshsweep.runner.storage.folder import RunFolder
from meshsweep.runner.storage.run import StoredRun
from meshsweep.runner.study.plan import Case, Plan


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, raised once the finished cases have been written to `run`."""

    def __init__(self, run: StoredRun) -> None:
        super().__init__(f"the finished cases are in {run.path}")
        self.run = run


def command_line(words: Sequence[str]) -> str:
    return shlex.join(["meshsweep", *words])


def execute(
    plan: Plan,
    progress: Progress,
    second: SecondProcess | None = None,
    before_drawing: Callable[[StoredRun], None] = lambda _: None,
    compute: Execute | None = None,
    worker: Worker | None = None,
) -> StoredRun:
    """Compute a study's cases, write its output folder and report, and return the stored run.

    The cases are computed by the plan's executor, unless `compute` is given. `second` is a
    background process for compiling and plotting, which is stopped at the end.
    The executor may use the `worker` that has made the plan.
    """
    second = second or SecondProcess()
    with (
        second,
        _Interrupts() as interrupts,
        ExitStack() as scratch,
        ExitStack() as executors,
        precompiling(second),
    ):
        compute = compute or executors.enter_context(executor_for(plan, worker))
        if plan.output.report:
            start_early(second)
        else:
            second.stop()
        folder = RunFolder.claim(plan)
        collector = Collector(plan, folder.case_files, progress)
        refiner = Refiner(collector, progress.print)
        cache = Cache(plan.output.folder, plan.executor.variables) if plan.output.cache else None
        site = scratch.enter_context(site_of(plan, folder.path))
        files_read = FilesRead(plan.origins, plan.inputs)

        def finish(cases: list[Case]) -> None:
            missing = []
            for case in cases:
                if cache and (stored := cache.get(case.settings)) and files_read.take(stored):
                    with interrupts.deferred():
                        refiner.add(case, stored, cached=True)
                else:
                    missing.append(case)
            with closing(compute(missing, site)) as results:
                for case, result in results:
                    if interrupts.happened and result.status == "error":
                        break  # a library has turned the interrupt into an error of its own
                    with interrupts.deferred():
                        if cache and (warning := cache.put(case.settings, result)):
                            terminal.warn([warning], "warning")
                        files_read.take(result)
                        keep_folder(case, result, folder.path)
                        refiner.add(case, result, cached=False)
                    del result  # or its arrays would live on through the next case

        with interrupts.ending_early():
            rows = [case for case in plan.cases if case.is_row]
            for _, group in groupby(
                rows, lambda row: (row.settings["problem"], row.judge, row.axis)
            ):
                of_table = list(group)
                collector.add_table(
                    instantiate("problem", of_table[0].settings, folder.path), of_table
                )
            cases = [case for case in plan.cases if not case.is_row]
            while cases:
                folder.add_inputs()
                finish(cases)
                cases = [] if interrupts.happened else refiner.next_cases()
        executors.close()
        folder.add_inputs()
        folder.plan = collector.final_plan
        run = folder.write_tables(collector.analysis(), command_line(plan.command))
        try:
            with interrupts.ending_early():
                if plan.output.report and not interrupts.happened:
                    from meshsweep.runner.presentation.report import write_report

                    before_drawing(run)
                    progress.say("drawing the plots and the report")
                    write_report(run, second)
        finally:
            second.stop()
            folder.seal(run)
    if interrupts.happened:
        raise Interrupted(run)
    return run


class _Interrupts:
    """Handles Ctrl-C and SIGTERM: at once in long stretches, and later while files are written."""

    def __init__(self) -> None:
        self.happened = False
        self._raises_at_once = True
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "_Interrupts":
        if threading.current_thread() is threading.main_thread():
            numbers = [signal.SIGINT] if signal.getsignal(signal.SIGINT) is not None else []
            if signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:  # it is how Slurm ends a job
                numbers.append(signal.SIGTERM)
            self._previous = {number: signal.signal(number, self._handle) for number in numbers}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        is_first, self.happened = not self.happened, True
        # A launcher may pass SIGTERM on, and the second must not cut the cleaning up short.
        if self._raises_at_once and (is_first or number == signal.SIGINT):
            raise KeyboardInterrupt

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Delay the KeyboardInterrupt of a Ctrl-C until the `with` block has finished.

        Use this only inside a `with ending_early()` block.
        """
        self._raises_at_once = False
        yield
        self._raises_at_once = True
        if self.happened:
            raise KeyboardInterrupt

    @contextmanager
    def ending_early(self) -> Iterator[None]:
        """Catch Ctrl-C in a `with` block: leave the block, set `self.happened`, and continue."""
        self._raises_at_once = True
        try:
            yield
        except KeyboardInterrupt:
            self.happened = True
        finally:
            self._raises_at_once = False
