"""The Python interface."""

import json
import os
import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from meshsweep.runner.execution.worker import worker_for
from meshsweep.runner.judging.columns.frames import as_json, plain
from meshsweep.runner.judging.columns.keys import ColumnName, Columns, ForEach, Order
from meshsweep.runner.pipeline import running
from meshsweep.runner.pipeline.collecting import Collector
from meshsweep.runner.pipeline.in_process import CallableStudy
from meshsweep.runner.pipeline.planning import planned
from meshsweep.runner.pipeline.refining import Refiner
from meshsweep.runner.presentation import terminal, verdict
from meshsweep.runner.presentation.progress import Progress
from meshsweep.runner.storage.folder import summary_of, tables_of
from meshsweep.runner.storage.run import StoredRun, in_use
from meshsweep.runner.storage.tables import read_tables
from meshsweep.runner.study.config.sections import Output
from meshsweep.runner.study.planning.planner import table_plan
from meshsweep.solvers.common.errors import InputError
from meshsweep.solvers.common.memory import without_garbage_collection

__all__ = ["InputError", "Run", "judge", "load", "run", "verify"]

_SHOWN_BY_PYTEST = 225  # characters of an object in a failed assertion
_OTHER_KEYS = ["size", "count", "halvings", "dimension", "ratio", "error", "value"]
_OTHER_KEYS += ["cost", "iteration", "averages", "up_to_constant"]


@dataclass(frozen=True, eq=False)
class Run:
    """A run's folder and its tables.

    `passed` says that it is complete, with no failure among its findings. `verdict`
    says the same in words, with the reasons. `path` is None if nothing was written.

    >>> judged = judge({"h": [0.4, 0.2, 0.1], "error": [0.1601, 0.04002, 0.01001]})
    >>> judged.orders["order_last"].round(1).tolist()
    [2.0]
    """

    path: Path | None
    passed: bool
    results: pd.DataFrame
    orders: pd.DataFrame
    findings: pd.DataFrame
    verdict: str = field(default="", kw_only=True)
    _stored: StoredRun | None = field(default=None, kw_only=True)

    def __bool__(self) -> bool:
        """Return True always, but warn if the run failed: `assert run` should test `passed`."""
        if not self.passed:
            message = f"a Run is always true, and this one failed; test its .passed. {self.verdict}"
            warnings.warn(message, stacklevel=2)
        return True

    def _repr_html_(self) -> str | None:
        from meshsweep.runner.presentation.notebook import as_html

        return None if self._stored is None else as_html(self._stored)

    def __repr__(self) -> str:
        """Show whether the run passed, and if not, why, short enough for pytest to print."""
        place = "" if self.path is None else f", path={self.path!r}"
        if self.passed:
            return f"Run(passed=True{place})"
        headline, *reasons = self.verdict.split("\n")
        text = f"Run(passed=False: {' '.join(reasons[:-1] or reasons) or headline}"
        return text[:_SHOWN_BY_PYTEST] + ("…)" if len(text) > _SHOWN_BY_PYTEST else ")")


def run(study: str | os.PathLike[str] | None = None, overrides: Iterable[str] = ()) -> Run:
    """Run a study, given by name or by file, with overrides as on the command line.

    An override with commas is a sweep. Refused input raises `InputError`.

    >>> run("linear_small", ["solver=cg", "output.report=false"]).results["iterations"].tolist()
    [4]
    """
    name, words = None if study is None else os.fspath(study), _words(overrides)
    worker = worker_for([name or "", *words])
    with Progress() as progress, planned(name, words, None, True, worker) as plan:
        terminal.warn(plan.notes)
        return _opened(running.execute(plan, progress, worker=worker))


def load(path: str | os.PathLike[str]) -> Run:
    """Open a stored run, such as `outputs/my_study/v001`, without computing anything.

    >>> path = run("linear_small", ["solver=cg", "output.report=false"]).path
    >>> load(path).passed
    True
    """
    stored = StoredRun.open(path)
    terminal.warn(stored.edits)
    return _opened(stored)


def judge(
    table: str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]],
    *,
    size: ColumnName | None = None,
    count: ColumnName | None = None,
    halvings: ColumnName | None = None,
    dimension: int | None = None,
    ratio: float | None = None,
    by: Columns = None,
    error: Columns = None,
    value: Columns = None,
    order: Order = None,
    exact: ForEach = None,
    tolerance: ForEach = None,
    budget: float | None = None,
    samples: ColumnName | None = None,
    cost: ColumnName | None = None,
    iteration: ColumnName | None = None,
    averages: Sequence[str] | str | bool | None = None,
    up_to_constant: Sequence[str] | str | bool | None = None,
    output: str | os.PathLike[str] | None = None,
    overrides: Iterable[str] = (),
    **reading: Any,
) -> Run:
    """Judge the convergence of results in a file, a data frame, a dict of lists or a list of rows.

    The keywords are a study's `judge` settings. To keep the files, name a folder as `output`.

    >>> judge({"h": [0.2, 0.1, 0.05], "error": [0.0412, 0.0101, 0.00251]}, order=2).passed
    True
    """
    keys: dict[str, Any] = {"size": size, "count": count, "halvings": halvings}
    keys |= {"dimension": dimension, "ratio": ratio, "by": by, "budget": budget}
    keys |= {"error": error, "value": value, "order": order, "exact": exact, "tolerance": tolerance}
    keys |= {"samples": samples, "cost": cost, "iteration": iteration}
    keys |= {"averages": averages, "up_to_constant": up_to_constant}
    keys = json.loads(json.dumps(keys | reading, default=plain))
    words = _words(overrides) + ([] if output is None else [f"output.root={os.fspath(output)}"])
    is_kept = any(word.lstrip("+").startswith("output.root=") for word in words)
    with (
        tempfile.TemporaryDirectory() as scratch,
        Progress() as progress,
        without_garbage_collection(),
    ):
        if isinstance(table, str | os.PathLike):
            plan = table_plan(os.fspath(table), keys, words)
        else:
            plan = table_plan(as_json(table), keys, words, Path(scratch, "table.json"))
        if not is_kept:
            plan = replace(plan, output=replace(plan.output, root=scratch, report=False))
        finished = _opened(running.execute(plan, progress))
        return finished if is_kept else replace(finished, path=None)


def verify(
    function: Callable[..., Any],
    /,
    *,
    order: Order = None,
    exact: Any = None,
    tolerance: ForEach = None,
    budget: float | None = None,
    axes: Mapping[str, Sequence[Any]] | None = None,
    samples: int | str | None = None,
    equation: str | Sequence[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    check: bool = True,
    **levels: Any,
) -> Run:
    """Call `function` at finer and finer levels, and assert that it converges (unless not `check`).

    Give levels as in n=[8, 16, ...], or let them be guessed from the parameter's name. A study's
    `judge` settings are keywords too. The function's result is taken as an error, unless `exact`,
    `tolerance` or `value` is given.

    >>> verify(lambda n: (1 + 1 / n) ** n, order=1, exact=2.718281828459045).passed
    True
    """
    __tracebackhide__ = True  # for pytest
    keys = {key: levels.pop(key) for key in _OTHER_KEYS if key in levels}
    keys |= {"order": order, "exact": exact, "tolerance": tolerance, "budget": budget}
    study = CallableStudy(function, levels, keys, equation, axes, samples)
    root = "" if output is None else os.fspath(output)
    collector = Collector(study.plan(Output(root=root, cache=False)), None, Progress())
    refiner, cases, results = Refiner(collector), collector.plan.cases, {}
    while cases:
        for case in cases:
            results[case.id] = study.evaluate(case)
            refiner.add(case, results[case.id].copy(), cached=False)
        cases = refiner.next_cases()
    if check and study.failures and all(one.status != "ok" for one in results.values()):
        raise study.failures[0]
    plan = collector.final_plan
    if output is None:
        analysis = collector.analysis()
        stored = StoredRun(Path(os.devnull), summary_of(plan, analysis), analysis)
        frames = [_frame(*table) for table in tables_of(plan, analysis).values()]
        run = Run(None, stored.passed, *frames, verdict=verdict.in_words(stored), _stored=stored)
    else:
        stored = running.execute(
            plan, Progress(), compute=lambda cases, _: ((one, results[one.id]) for one in cases)
        )
        run = _opened(stored)
    if check and not run.passed:
        is_cause = study.failures and not stored.records[-1].is_ok
        raise AssertionError(terminal.as_failure(stored)) from (
            study.failures[-1] if is_cause else None
        )
    return run


def _words(overrides: Iterable[str]) -> list[str]:
    words = [overrides] if isinstance(overrides, str) else list(overrides)
    return [word for word in words if word not in ("-m", "--multirun")]


def _opened(stored: StoredRun) -> Run:
    tables = read_tables(stored.path, stored.manifest, (record.case for record in stored.records))
    with in_use(stored):
        words = verdict.in_words(stored)
    frames = [_frame(table.columns, table.rows) for table in tables]
    return Run(stored.path, stored.passed, *frames, verdict=words, _stored=stored)


def _frame(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame([{"message": "", **row} for row in rows], columns=columns)
