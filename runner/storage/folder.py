"""Writing a run's folder. `manifest.json` comes last, so a folder without it is unfinished."""

import hashlib
import json
import os
import re
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from meshsweep.runner.execution.environment import describe_environment
from meshsweep.runner.results.analysis import Analysis
from meshsweep.runner.results.records import Row, ordered_columns
from meshsweep.runner.storage.case_files import CaseFiles
from meshsweep.runner.storage.case_lines import case_lines
from meshsweep.runner.storage.checksums import checksum
from meshsweep.runner.storage.csv_files import write_rows
from meshsweep.runner.storage.manifest import FORMAT_VERSION, own_checksum
from meshsweep.runner.storage.run import StoredRun
from meshsweep.runner.storage.tables import ORIGINALS, TABLES, keep_originals
from meshsweep.runner.study.config import yaml_files
from meshsweep.runner.study.plan import Plan
from meshsweep.runner.study.plugins.inputs import write_inputs
from meshsweep.solvers.common.atomic import atomic_file
from meshsweep.solvers.common.errors import InputError

_ORDER_COLUMNS = ["norm", "order_mean", "order_fit", "order_last", "order_expected", "against"]
_ORDER_COLUMNS += ["levels", "quantity", "order_quoted", "limit", "gci", "uncertainty"]
_ORDER_COLUMNS += ["order_low", "order_high"]


def tables_of(plan: Plan, analysis: Analysis) -> dict[str, tuple[list[str], list[Row]]]:
    """Give the columns and the rows of results.csv, orders.csv and findings.csv, by name."""
    keys = list(dict.fromkeys(["problem", "solver", *plan.swept]))
    rows = [record.row for record in analysis.records]
    rates = [name for name in ("ratio", "rate") if any(name in row for row in analysis.orders)]
    finding_columns = ["kind", "severity", "message", "series", *keys, "norm", "quantity"]
    return {
        "results.csv": (ordered_columns(analysis.records, keys), rows),
        "orders.csv": (["series", *keys, *_ORDER_COLUMNS, *rates], analysis.orders),
        "findings.csv": (finding_columns, analysis.findings),
    }


def summary_of(plan: Plan, analysis: Analysis) -> dict[str, Any]:
    """Give the part of a run's manifest that says what was planned, and whether it passed."""
    complete = len(analysis.records) == len(plan.cases)
    return {
        "format_version": FORMAT_VERSION,
        "name": plan.name,
        "description": plan.description,
        "complete": complete,
        "passed": complete and all(one["severity"] != "failure" for one in analysis.findings),
        "cases": len(plan.cases),
        "swept": plan.swept,
        "assumptions": plan.assumptions,
        "series_in_time": sorted(plan.in_time),
        "open_series": {str(series): ending for series, ending in plan.endings.items()},
        "expect": [asdict(expectation) for expectation in plan.expectations],
        "excused": sorted(plan.excused),
    }


class RunFolder:
    def __init__(self, path: Path, plan: Plan) -> None:
        self.path, self.plan = path, plan
        self._started = datetime.now(UTC).isoformat(timespec="seconds")
        self.case_files = CaseFiles(path)
        self._inputs: set[str] = set()

    @classmethod
    def claim(cls, plan: Plan) -> "RunFolder":
        """Create a new run folder (v001, v002, ...) and write the config and input files to it."""
        parent = plan.output.folder / plan.name
        try:
            parent.mkdir(parents=True, exist_ok=True)
            taken = (re.fullmatch(r"v([0-9]+)", name) for name in os.listdir(parent))
            version = max((int(match[1]) for match in taken if match), default=0)
            while True:
                version += 1
                with suppress(FileExistsError):
                    (parent / f"v{version:03d}").mkdir()
                    break
        except (OSError, ValueError) as failure:  # the latter for a name that no path can spell
            cause = getattr(failure, "strerror", failure)
            raise InputError(f"output.root: cannot make {parent}: {cause}") from None
        folder = cls(parent / f"v{version:03d}", plan)
        (folder.path / "config.yaml").write_bytes(yaml_files.dump(plan.config).encode())
        folder.add_inputs()
        return folder

    def add_inputs(self) -> None:
        """Write into the run's folder those input files of the plan that are not there yet."""
        new = {name: data for name, data in self.plan.inputs.items() if name not in self._inputs}
        write_inputs(new, self.path)
        self._inputs.update(new)

    def write_tables(self, analysis: Analysis, command: str) -> StoredRun:
        plan = self.plan
        with (self.path / "cases.jsonl").open("w", encoding="utf-8", newline="") as file:
            done = {record.case.id: record for record in analysis.records}
            file.writelines(case_lines(plan.cases, done))
        for name, (columns, rows) in tables_of(plan, analysis).items():
            write_rows(self.path / name, columns, rows)
        manifest = self._manifest(analysis, command)
        keep_originals(self.path)
        names = ["config.yaml", "cases.jsonl", *TABLES, ORIGINALS]
        names += (name for record in analysis.records for name in record.files.values())
        manifest["checksums"] = {name: checksum(self.path / name) for name in dict.fromkeys(names)}
        manifest["checksum"] = own_checksum(manifest)
        return StoredRun(self.path, manifest, analysis)

    def _manifest(self, analysis: Analysis, command: str) -> dict[str, Any]:
        plan = self.plan
        seeds = {case.settings["problem"].get("seed") for case in plan.cases}
        return {
            **summary_of(plan, analysis),
            "command": command,
            "started": self._started,
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "timeout": plan.executor.timeout,
            "report": plan.output.report,
            "seeds": sorted(seed for seed in seeds if isinstance(seed, int)),
            "inputs": {n: hashlib.sha256(data).hexdigest() for n, data in plan.inputs.items()},
            **describe_environment(),
        }

    def seal(self, run: StoredRun) -> None:
        """Write manifest.json, which marks the run as finished."""
        with atomic_file(self.path / "manifest.json") as file:
            file.write(json.dumps(run.manifest, indent=2) + "\n")
