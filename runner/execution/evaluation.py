"""The one function from a case's settings to its result."""

import json
import sys
import time
import warnings
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from meshsweep.problems.interface.problem import Method
from meshsweep.problems.interface.results import BAD_SETUP, Cost, Result
from meshsweep.problems.own.averaging import averaged
from meshsweep.problems.own.function import Function
from meshsweep.problems.own.logs import cleared
from meshsweep.runner.study.config.layers import TARGET, map_leaves
from meshsweep.runner.study.plan import Settings
from meshsweep.runner.study.plugins import copies
from meshsweep.runner.study.plugins.arguments import Stored
from meshsweep.runner.study.plugins.importable import unknown_source
from meshsweep.runner.study.plugins.targets import OURS, bind, target_of
from meshsweep.runner.study.plugins.user_code import describe
from meshsweep.solvers.common.errors import SetupError
from meshsweep.solvers.common.memory import naming_memory, peak_memory

OUT_OF_MEMORY = "the machine ran out of memory"


class Site(NamedTuple):
    """Where the cases of a run find their files, and where they make their own."""

    root: Path  # the folder that holds inputs/
    scratch: Path | None = None  # the parent of each case's own folder
    keeps_failed: bool = False
    origins: Mapping[str, str] = {}  # for each stored folder of code, the user's own
    is_edited: bool = False  # whether that code has been seen to change


def users_targets(settings: Mapping[str, Any]) -> list[str]:
    """List the `_target_` values, at any depth of some settings, that name a user's code."""
    own = settings.get(TARGET, OURS)
    found = [] if own.startswith(OURS) else [own]
    for value in settings.values():
        if isinstance(value, dict):
            found += users_targets(value)
    return found


def _stored(value: Any, root: Path) -> Any:
    """Copy settings, marking each string so that if used as a file path it starts from `root`."""
    return map_leaves(value, lambda v: Stored.at(v, root) if isinstance(v, str) else v)


@lru_cache(maxsize=16)
def _built(group: str, settings: str, root: Path, run: str) -> Any:
    """Build and cache the mesh, solver or other `group` from JSON. `run` is only a cache key."""
    return bind(_stored(json.loads(settings), root), group)()


def instantiate(group: str, settings: Settings, root: Path) -> Any:
    """Build a case's mesh, solver or other `group` from its settings. Paths start from `root`."""
    values = settings[group]
    if TARGET not in values:
        return values
    arguments = group, json.dumps(values), root, unknown_source()
    thing = _built(*arguments)
    # A user's code may change a list or a mapping that it gets, so no two cases share one.
    keeps_arguments = group != "problem" or isinstance(thing, Function)
    if keeps_arguments and not values[TARGET].startswith(OURS):
        changeable = (isinstance(v, list | dict) for key, v in values.items() if key[:1] != "_")
        return _built.__wrapped__(*arguments) if any(changeable) else thing
    return thing


def evaluate(settings: Settings, site: Site, scratch: Path | None = None) -> Result:
    """Solve the case that the settings describe. Any failure becomes a result with a message."""
    root, result, start = site.root, Result("error"), _clock()
    method = Method(root=root, scratch_path=scratch, scratch_parent=site.scratch)
    copies.set_origins(site.origins, site.is_edited)
    try:
        vars(method).update({group: instantiate(group, settings, root) for group in settings})
        if not (own := settings["problem"])[TARGET].startswith(OURS):
            target_of({**own, TARGET: Stored.at(own[TARGET], root)}, "problem").enter()
        with warnings.catch_warnings(), naming_memory():
            warnings.simplefilter("ignore", RuntimeWarning)  # overflow shows in the status
            problem = vars(method).pop("problem")
            if "count" in method.samples and not isinstance(problem, Function):
                result = _averaged(settings, site, scratch)
            else:
                result = problem.solve(method)
    except MemoryError:
        result.note(OUT_OF_MEMORY)
    except (Exception, SystemExit) as failure:
        result.note(describe(failure))
        if isinstance(failure, SetupError | ImportError | SyntaxError):
            result.facts[BAD_SETUP] = True
    finally:
        if "scratch" in vars(method):
            cleared(method.scratch, result, site.keeps_failed)
    result.cost = Cost(_clock() - start, peak_memory())
    return result


def _averaged(settings: Settings, site: Site, scratch: Path | None) -> Result:
    """Solve a random case once for each seed, and return the average of the results."""
    problem = settings["problem"]

    def draw(seed: int, is_first: bool) -> Result:
        seeded = {**problem, "seed": seed} if "seed" in problem else problem
        return evaluate({**settings, "problem": seeded, "samples": {"seed": seed}}, site, scratch)

    return averaged(draw, settings["samples"]["count"], problem.get("seed") or 0)


def _clock() -> float:
    """Return a timer's reading in seconds, not counting the time that numba spent compiling."""
    compiled = sys.modules.get("meshsweep.solvers.common.compiled")
    return getattr(compiled, "clock", time.perf_counter)()


def load_libraries() -> None:
    """Load SciPy and numba now, so that this does not count against a case's timeout."""
    import scipy.sparse.linalg  # noqa: F401

    from meshsweep.solvers.systems.system import norm

    norm(np.ones(1))
