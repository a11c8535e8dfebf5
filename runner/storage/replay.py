"""A stored run as a plan again, from its folder alone."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import asdict, replace

from meshsweep.problems.io.text.decoding import file_error, read_bytes
from meshsweep.runner.storage.case_lines import read_cases
from meshsweep.runner.storage.checksums import damaged, verify
from meshsweep.runner.storage.run import StoredRun
from meshsweep.runner.study.config import yaml_files
from meshsweep.runner.study.config.overrides import key_of
from meshsweep.runner.study.plan import INPUTS, Expectation, Plan
from meshsweep.runner.study.planning.planner import check_name, read_sections
from meshsweep.runner.study.plugins.targets import forget_targets
from meshsweep.solvers.common.errors import InputError, require


def stored_plan(run: StoredRun, overrides: Sequence[str]) -> Plan:
    """Make the plan that computes a stored run again. Overrides may change executor and output."""
    forget_targets()
    manifest = run.manifest
    try:
        check_name(manifest["name"])
    except InputError as refusal:
        raise damaged(run.path / "manifest.json", str(refusal)) from None
    cause = "comes from meshsweep.verify, which keeps no copy of the function; call that again"
    require(not any(record.case.is_in_memory for record in run.records), str(run.path), cause)
    executor, output = read_sections(overrides)
    given = set(map(key_of, overrides))
    for word in overrides:  # as in output={root: here}
        given |= {f"{key_of(word)}.{key}" for key in re.findall(r"[{,]\s*(\w+)\s*:", word)}
    cause = "rerun computes every case again, and never uses the cache"
    require("output.cache" not in given or not output.cache, "output.cache", cause)
    # The new version goes beside the old one, if that still lies in its study's folder.
    if "output.root" not in given and run.path.parent.name == manifest["name"]:
        output = replace(output, root=str(run.path.parent.parent))
    report = output.report if "output.report" in given else manifest["report"]
    output = replace(output, cache=False, report=report)
    if "executor.timeout" not in given:
        executor = replace(executor, timeout=manifest["timeout"])
    verify(run.path, "config.yaml", manifest)
    config = yaml_files.load(run.path / "config.yaml")
    return Plan(
        name=manifest["name"],
        description=manifest["description"],
        command=["rerun", str(run.path), *overrides],
        config=config | {"executor": asdict(executor), "output": asdict(output)},
        cases=[case for case, _ in read_cases(run.path, manifest)],
        swept=manifest["swept"],
        in_time=frozenset(manifest["series_in_time"]),
        expectations=[Expectation(**entry) for entry in manifest["expect"]],
        excused=frozenset(manifest["excused"]),
        inputs={name: _verified(run, name, digest) for name, digest in manifest["inputs"].items()},
        executor=executor,
        output=output,
        assumptions=manifest.get("assumptions", []),
        endings={int(number): why for number, why in manifest.get("open_series", {}).items()},
    )


def _verified(run: StoredRun, name: str, digest: str) -> bytes:
    if not name.startswith(f"{INPUTS}/") or ".." in re.split(r"[/\\]", name):
        raise file_error(run.path / "manifest.json", f"the input {name} lies outside inputs/")
    data = read_bytes(run.path / name)
    if hashlib.sha256(data).hexdigest() != digest:
        raise file_error(run.path / name, "has changed since the run: its hash differs")
    return data
