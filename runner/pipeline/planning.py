"""A study, planned where its code can be imported: in a worker process, if it names a user's."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

from meshsweep.runner.execution import hosting
from meshsweep.runner.execution.worker import Worker, WorkerCrashed, pickled_call
from meshsweep.runner.study.plan import Plan
from meshsweep.runner.study.planning.planner import make_plan
from meshsweep.runner.study.plugins import user_code
from meshsweep.solvers.common.errors import InputError


@contextmanager
def planned(
    name: str | None, words: Sequence[str], config_dir: str | None, multirun: bool, worker: Worker
) -> Iterator[Plan]:
    """Give the plan of a study, as `make_plan` does, for use within the block.

    The `worker` imports any code of the user's, and is closed at the end.
    """
    request, plan = (name, tuple(words), config_dir, multirun), None
    with closing(worker):
        with suppress(user_code.WrongPlace):
            plan = make_plan(*request)
            worker.stop()
        if plan := plan or _from_worker(request, worker):
            yield plan
        else:
            with user_code.in_this_process():
                yield make_plan(*request)


def _from_worker(request: hosting.Request, worker: Worker) -> Plan | None:
    """Have a worker make a plan, whose further levels it will also build. None if it cannot."""

    def ask(function: str, *arguments: Any) -> Any:
        try:
            return worker.run(pickled_call(f"{hosting.__name__}:{function}", request, *arguments))
        except WorkerCrashed as ending:
            raise InputError(f"_target_: the process that imported the code {ending}") from None

    def further(is_axes: bool, index: int, level: Any) -> Any:
        built, inputs = ask("further_level", set(plan.inputs), is_axes, index, level)
        plan.inputs.update(inputs)
        return built

    if (plan := ask("plan")) is None:
        return None
    levels = {
        number: replace(one, case_at=cache(partial(further, False, number)))
        for number, one in plan.open_levels.items()
    }
    axes = (replace(one, settings_at=partial(further, True, i)) for i, one in enumerate(plan.axes))
    return replace(plan, open_levels=levels, axes=tuple(axes))
