"""A stored run, opened."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from meshsweep.problems.interface.results import from_json
from meshsweep.runner.results.analysis import Analysis
from meshsweep.runner.results.records import Record, Series, group_series
from meshsweep.runner.storage import migration
from meshsweep.runner.storage.case_files import check_readable
from meshsweep.runner.storage.case_lines import read_cases
from meshsweep.runner.storage.checksums import damaged, verify
from meshsweep.runner.storage.manifest import read_manifest
from meshsweep.runner.storage.tables import read_tables
from meshsweep.solvers.common.errors import InputError

_MISFITS = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError)


@dataclass(frozen=True)
class StoredRun:
    """A run's folder, with its manifest and its tables in memory."""

    path: Path
    manifest: dict[str, Any]
    analysis: Analysis

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "StoredRun":
        folder = Path(os.path.realpath(os.path.expanduser(path)))
        if not os.path.isfile(folder / "manifest.json"):
            raise InputError(f"{path}: {_why_not_a_run(folder)}")
        manifest = read_manifest(folder)
        return cls(folder, manifest, _read_analysis(folder, manifest))

    def check_case_files(self) -> None:
        """Raise InputError if a case's data file, needed for plots, is missing or damaged."""
        kinds = {name: kind for record in self.records for kind, name in record.files.items()}
        for name, kind in kinds.items():
            if not name.startswith("logs/"):
                verify(self.path, name, self.manifest)
                if "checksums" not in self.manifest:
                    check_readable(self.path / name, kind)

    @property
    def edits(self) -> list[str]:
        return [row["message"] for row in self.analysis.findings if row["kind"] == "edited"]

    @property
    def passed(self) -> bool:
        return self.manifest["passed"]

    @property
    def records(self) -> list[Record]:
        return self.analysis.records

    @cached_property
    def series(self) -> list[Series]:
        swept, in_time = self.manifest["swept"], self.manifest["series_in_time"]
        return self.analysis.series or group_series(self.records, swept, in_time)


@contextmanager
def in_use(*runs: StoredRun) -> Iterator[None]:
    """Report errors from inconsistent data in a `with` block as InputError "run is damaged".

    If all `runs` match their checksums, the data are not to blame and errors pass unchanged.
    """
    unchecked = [str(run.path) for run in runs if "checksums" not in run.manifest or run.edits]
    try:
        yield
    except _MISFITS as failure:
        if isinstance(failure, InputError) or not unchecked:
            raise
        cause = "is damaged: cases.jsonl, results.csv, orders.csv and findings.csv do not agree"
        raise InputError(f"{' or '.join(unchecked)}: {cause}") from failure


def _read_analysis(folder: Path, manifest: dict[str, Any]) -> Analysis:
    lines = read_cases(folder, manifest)
    results, orders, findings = read_tables(folder, manifest, (case for case, _ in lines))
    rows = {row["case_id"]: row for row in results.rows}
    records, is_format_1 = [], manifest["format_version"] == 1
    for number, (case, entry) in enumerate(lines, 1):
        if (row := rows.get(case.id)) is None:
            continue
        try:
            if is_format_1:
                in_time = case.series in manifest["series_in_time"]
                entry = migration.case_of_format_1(entry, row, in_time)
            stored = {name: entry[name] for name in ("facts", "files", "left_out")}
            records.append(Record(case.level, row, case=case, **stored, **from_json(entry)))
        except _MISFITS:
            cause = f"the results of {case.id} are incomplete or altered"
            raise damaged(folder / "cases.jsonl", cause, number) from None
    if is_format_1:
        orders.rows[:] = map(migration.order_of_format_1, orders.rows)
    edits = (table.edit for table in (results, orders, findings) if table.edit)
    findings.rows[:0] = [{"kind": "edited", "severity": "warning", "message": e} for e in edits]
    return Analysis(records, orders.rows, findings.rows)


def _why_not_a_run(folder: Path) -> str:
    if not os.path.isdir(folder):
        return "no such folder"
    if os.path.exists(folder / "config.yaml"):
        return (
            "this run is incomplete: it has no manifest.json, as when it never finished. "
            "The same command again resumes it"
        )
    versions = sorted(path.parent.name for path in folder.glob("v*/manifest.json"))
    return "is not a run's folder" + (
        f"; name one of its versions, as {versions[-1]}" if versions else ""
    )
