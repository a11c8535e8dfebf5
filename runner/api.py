"""The Python interface."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from runner import pipeline
from runner.config.planning import make_plan
from runner.presentation import terminal
from runner.presentation.progress import Progress
from runner.storage.csv_files import read_header, read_rows
from runner.storage.run import StoredRun
from solvers.errors import InputError

__all__ = ["InputError", "Run", "load", "run"]


@dataclass(frozen=True, eq=False)
class Run:
    """A run's folder and its tables.

    `passed` says that it is complete, with no case in error and no expectation failed.
    """

    path: Path
    passed: bool
    results: pd.DataFrame = field(repr=False)
    orders: pd.DataFrame = field(repr=False)
    findings: pd.DataFrame = field(repr=False)


def run(study: str | os.PathLike[str] | None = None, overrides: Iterable[str] = ()) -> Run:
    """Run a study, given by name or by file, with overrides as on the command line.

    An override with commas is a sweep. Refused input raises `InputError`.
    """
    words = [overrides] if isinstance(overrides, str) else list(overrides)
    words = [word for word in words if word not in ("-m", "--multirun")]
    with Progress() as progress:
        plan = make_plan(None if study is None else os.fspath(study), words, None, multirun=True)
        terminal.warn(plan.notes)
        return _opened(pipeline.execute(plan, progress))


def load(path: str | os.PathLike[str]) -> Run:
    """Open a stored run, such as `outputs/my_study/v001`."""
    return _opened(StoredRun.open(path))


def _opened(stored: StoredRun) -> Run:
    tables = (_frame(stored.path / f"{name}.csv") for name in ("results", "orders", "findings"))
    return Run(stored.path, stored.passed, *tables)


def _frame(path: Path) -> pd.DataFrame:
    rows = [{"message": ""} | row for row in read_rows(path)]
    return pd.DataFrame(rows, columns=read_header(path))
