"""The folders in which cases run. They lie under the output root, which other nodes can see."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from meshsweep.problems.interface.problem import new_scratch_path
from meshsweep.problems.interface.results import Result
from meshsweep.problems.own.logs import KEPT
from meshsweep.problems.own.processes import dismiss_guard
from meshsweep.runner.execution.evaluation import Site
from meshsweep.runner.study.plan import Case, Plan
from meshsweep.solvers.common.errors import InputError


@contextmanager
def site_of(plan: Plan, root: Path) -> Iterator[Site]:
    """Give the folders that the cases of the run in `root` use. Delete the scratch folder after."""
    output, has_own_code = plan.output, any(case.is_own_code for case in plan.cases)
    parent = Path(output.scratch).resolve() if output.scratch else output.folder / ".scratch"
    scratch = new_scratch_path(parent) if has_own_code or plan.origins else None
    try:
        if scratch:
            scratch.mkdir(parents=True)
    except OSError as failure:
        raise InputError(f"output.scratch: cannot make {scratch}: {failure.strerror}") from None
    try:
        yield Site(root, scratch, output.keep_failed, plan.origins)
    finally:
        dismiss_guard()
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)
        if scratch and not output.scratch:
            with suppress(OSError):  # another run is using it
                parent.rmdir()


def keep_folder(case: Case, result: Result, root: Path) -> None:
    """Move the folder that a failed program has left into the run's, and say so in the result."""
    if kept := result.facts.pop(KEPT, None):
        place = f"{kept}, on its Dask worker"
        with suppress(OSError):
            if Path(kept).is_dir():
                (root / "failed").mkdir(exist_ok=True)
                shutil.move(kept, root / "failed" / case.id)
                place = f"failed/{case.id}"
        result.note(f"its folder is kept in {place}")
