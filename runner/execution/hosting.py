"""What a worker process does: plan a study that names a user's code, and solve cases."""

import os
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from meshsweep.problems.interface.results import Result
from meshsweep.runner.execution import evaluation
from meshsweep.runner.execution.reading import FILES_READ, Recorder
from meshsweep.runner.study.plan import Plan, Settings
from meshsweep.runner.study.plugins import user_code
from meshsweep.solvers.common.errors import InputError

Request = tuple[str | None, tuple[str, ...], str | None, bool]  # the arguments of `make_plan`


@cache
def _recorder() -> Recorder:
    """Prepare this process for a user's code, and return what records the files that it reads."""
    user_code.place.set("worker")
    sys.dont_write_bytecode = True  # the user's folder stays as it was
    os.environ["PYTHONDONTWRITEBYTECODE"] = "1"
    return Recorder()


@cache
def _planned(request: Request) -> Plan:
    from meshsweep.runner.study.planning.planner import make_plan

    _recorder()
    return make_plan(*request)


def plan(request: Request) -> Plan | None:
    """Plan a study in this worker. Return the plan without its functions that build more levels.

    Return None if the study names code that a worker cannot import, such as a notebook's function.
    """
    try:
        whole = _planned(request)
    except user_code.WrongPlace:
        return None
    nothing: Any = None
    levels = {number: replace(one, case_at=nothing) for number, one in whole.open_levels.items()}
    axes = tuple(replace(one, settings_at=nothing) for one in whole.axes)
    return replace(whole, open_levels=levels, axes=axes)


def further_level(
    request: Request, known: set[str], is_axes: bool, index: int, level: Any
) -> tuple[Any, dict[str, bytes]]:
    """Build a `level` of the plan's open-ended series number `index`, or of `axes[index]`.

    Return the case (its settings if `is_axes`), and the input files whose names are not in `known`.
    """
    whole = _planned(request)
    if not known >= {name for name in whole.inputs if name.startswith(tuple(whole.origins))}:
        raise InputError("its code was edited during the run")  # and planned anew after a crash
    built = (whole.axes[index].settings_at if is_axes else whole.open_levels[index].case_at)(level)
    return built, {name: data for name, data in whole.inputs.items() if name not in known}


def evaluate(settings: Settings, site: evaluation.Site, scratch: Path) -> Result | None:
    """Solve a case. Return None if the user's code was edited, so that this process is no use."""
    if not evaluation.users_targets(settings):
        return evaluation.evaluate(settings, site, scratch)
    if user_code.is_edited():
        return None
    recorder = _recorder()
    recorder.start_case()
    result = evaluation.evaluate(settings, site, scratch)
    if files := recorder.files(site.root):
        result.facts[FILES_READ] = files
    # A late import, or a child process, may have read the edited file.
    return None if user_code.is_edited() else result
