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


class RunFolder:
    def __init__(self, path: Path, plan: Plan) -> None:
        self.path, self._plan = path, plan
        self._started = datetime.now(UTC).isoformat(timespec="seconds")
        self.case_files = CaseFiles(path)

    @classmethod
    def claim(cls, plan: Plan) -> "RunFolder":
        """Make the folder of the study's next version, with its inputs. Two runs never get one."""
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
        write_inputs(plan.inputs, folder.path)
        return folder

    def write_tables(self, analysis: Analysis, command: str) -> StoredRun:
        plan, rows = self._plan, [record.row for record in analysis.records]
        keys = list(dict.fromkeys(["problem", "solver", *plan.swept]))
        with (self.path / "cases.jsonl").open("w", encoding="utf-8", newline="") as file:
            done = {record.case.id: record for record in analysis.records}
            file.writelines(case_lines(plan.cases, done))
        write_rows(self.path / "orders.csv", ["series", *keys, *_ORDER_COLUMNS], analysis.orders)
        finding_columns = ["kind", "severity", "message", "series", *keys, "norm", "quantity"]
        write_rows(self.path / "findings.csv", finding_columns, analysis.findings)
        write_rows(self.path / "results.csv", ordered_columns(analysis.records, keys), rows)
        manifest = self._manifest(rows, analysis.findings, command)
        keep_originals(self.path)
        names = ["config.yaml", "cases.jsonl", *TABLES, ORIGINALS]
        names += (name for record in analysis.records for name in record.files.values())
        manifest["checksums"] = {name: checksum(self.path / name) for name in dict.fromkeys(names)}
        manifest["checksum"] = own_checksum(manifest)
        return StoredRun(self.path, manifest, analysis)

    def _manifest(self, rows: list[Row], findings: list[Row], command: str) -> dict[str, Any]:
        plan = self._plan
        complete = len(rows) == len(plan.cases)
        seeds = {case.settings["problem"].get("seed") for case in plan.cases}
        return {
            "format_version": FORMAT_VERSION,
            "name": plan.name,
            "description": plan.description,
            "complete": complete,
            "passed": complete and all(finding["severity"] != "failure" for finding in findings),
            "command": command,
            "started": self._started,
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "cases": len(plan.cases),
            "swept": plan.swept,
            "assumptions": plan.assumptions,
            "series_in_time": sorted(plan.in_time),
            "expect": [asdict(expectation) for expectation in plan.expectations],
            "excused": sorted(plan.excused),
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
