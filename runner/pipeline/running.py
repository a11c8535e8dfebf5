"""A plan, run: cases to results, results to tables, tables to a folder."""

import shlex
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import groupby
from types import FrameType

from meshsweep.runner.execution.cache import Cache
from meshsweep.runner.execution.evaluation import instantiate
from meshsweep.runner.execution.executors import Execute, executor_for
from meshsweep.runner.execution.precompile import precompiling
from meshsweep.runner.execution.second_process import SecondProcess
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
) -> StoredRun:
    """Compute a study's cases, write its output folder and report, and return the stored run.

    The cases are computed by the plan's executor, unless `compute` is given. `second` is a
    background process for compiling and plotting, which is stopped at the end.
    """
    second = second or SecondProcess()
    with (
        second,
        _Interrupts() as interrupts,
        ExitStack() as executors,
        precompiling(second),
    ):
        compute = compute or executors.enter_context(executor_for(plan))
        if plan.output.report:
            start_early(second)
        else:
            second.stop()
        folder = RunFolder.claim(plan)
        collector = Collector(plan, folder.case_files, progress)
        refiner = Refiner(collector, progress.print)
        cache = Cache(plan.output.folder) if plan.output.cache else None

        def finish(cases: list[Case]) -> None:
            missing = []
            for case in cases:
                if cache and (stored := cache.get(case.settings)):
                    with interrupts.deferred():
                        refiner.add(case, stored, cached=True)
                else:
                    missing.append(case)
            with closing(compute(missing, folder.path)) as results:
                for case, result in results:
                    if interrupts.happened and result.status == "error":
                        break  # a library has turned the interrupt into an error of its own
                    with interrupts.deferred():
                        if cache and (warning := cache.put(case.settings, result)):
                            terminal.warn([warning], "warning")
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
    """Handles Ctrl-C in a run: at once in its long stretches, and later while files are written."""

    def __init__(self) -> None:
        self.happened = False
        self._raises_at_once = True
        in_main_thread = threading.current_thread() is threading.main_thread()
        self._previous = signal.getsignal(signal.SIGINT) if in_main_thread else None

    def __enter__(self) -> "_Interrupts":
        if self._previous is not None:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        if self._previous is not None:
            signal.signal(signal.SIGINT, self._previous)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.happened = True
        if self._raises_at_once:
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
