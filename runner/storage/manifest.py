"""`manifest.json`: what it must hold, and reading it."""

import json
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from meshsweep.problems.io.text.decoding import read_bytes
from meshsweep.runner.storage.checksums import checksum_of, damaged
from meshsweep.runner.storage.shapes import NULL, NUMBER, check, parsed
from meshsweep.runner.study.plan import Expectation
from meshsweep.solvers.common.errors import require

FORMAT_VERSION = 3

_BOUND = (*NUMBER, NULL)
_EXPECTATION = {"column": str, "where": dict, "value": (*_BOUND, str, bool)}
_EXPECTATION |= dict.fromkeys(("atol", "rtol", "min", "max"), _BOUND)
# What the results rest on. The manifest's own checksum covers these keys.
_DECISIVE = {
    "format_version": int,
    "complete": bool,
    "passed": bool,
    "cases": int,
    "swept": [str],
    "assumptions?": [str],
    "series_in_time": [int],
    "expect": [_EXPECTATION],
    "excused": [int],
    "timeout": _BOUND,
    "seeds": [(int, bool)],
    "inputs": {"*": str},
    "checksums?": {"*": str},
}
_DESCRIPTIVE = {
    **dict.fromkeys(("name", "description", "command", "started", "finished", "code"), str),
    "report": bool,
    "open_series?": {"*": str},
    "packages": {"*": str},
    "git": (NULL, {"commit": str, "dirty": bool}),
    "machine": {"system": str, "processor": str, "cores": int, "memory_gib": _BOUND},
}


def own_checksum(manifest: Mapping[str, Any]) -> str:
    values = [manifest.get(key.removesuffix("?")) for key in _DECISIVE]
    return checksum_of(json.dumps(json.loads(json.dumps(values)), sort_keys=True).encode())


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / "manifest.json"
    manifest = parsed(read_bytes(path), path)
    check(manifest, {"format_version": int}, path)
    version = manifest["format_version"]
    cause = f"has format version {version}, which needs a newer meshsweep"
    require(version <= FORMAT_VERSION, str(path), cause)
    if version < 1:
        raise damaged(path, f"there is no format version {version}")
    check(manifest, _DECISIVE | _DESCRIPTIVE, path)
    known = {field.name for field in fields(Expectation)}
    if unknown := {key for entry in manifest["expect"] for key in entry} - known:
        raise damaged(path, f"an expectation has the unknown key {min(unknown)}")
    if not all(map(str.isdecimal, manifest.get("open_series", ()))):
        raise damaged(path, "open_series must have the numbers of series as its keys")
    if manifest["timeout"] is not None and not manifest["timeout"] > 0:
        raise damaged(path, "timeout must be positive")
    if manifest.keys() & {"checksum", "checksums"}:
        check(manifest, {"checksum": str, "checksums": dict}, path)
        if manifest["checksum"] != own_checksum(manifest):
            raise damaged(path, "it has changed since the run")
    return manifest
