"""Reading `cases.jsonl`."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from meshsweep.problems.io.text.decoding import read_bytes
from meshsweep.runner.storage.checksums import damaged, verify
from meshsweep.runner.storage.migration import rename_keys_of_format_2
from meshsweep.runner.storage.shapes import check, parsed
from meshsweep.runner.study.config.layers import TARGET
from meshsweep.runner.study.plan import Case

_SHAPE = {
    "id": str,
    "series": int,
    "options": {"problem": str, "*": str},
    "settings": {"problem": {TARGET: str}, "*": dict},
    "labels": dict,
    "level": dict,
    "judge?": dict,
    "facts?": dict,
    "files?": {"*": str},
    "left_out?": [str],
    "quantities?": [{"name": str, "value": (int, float)}],
}


def read_cases(folder: Path, manifest: Mapping[str, Any]) -> list[tuple[Case, dict[str, Any]]]:
    """Read every planned case of a stored run, each with its whole line of cases.jsonl."""
    path, cases = folder / "cases.jsonl", []
    verify(folder, path.name, manifest)
    for number, line in enumerate(read_bytes(path).rstrip().splitlines(), 1):
        entry = parsed(line, path, number)
        if "checksums" not in manifest:
            check(entry, _SHAPE, path, number)
        if manifest["format_version"] == 2:
            rename_keys_of_format_2(entry)
        # The id and the files' names become paths.
        if not re.fullmatch(r"\w+", entry["id"]):
            raise damaged(path, "the id is not that of a case", number)
        for name in entry.get("files", {}).values():
            if not re.fullmatch(r"\w+/[\w.-]+", name):
                raise damaged(path, f"{name} is not a file of a case", number)
        cases.append((Case(**{k: entry[k] for k in Case.__slots__ if k in entry}), entry))
    if (count := len({case.id for case, _ in cases})) != manifest["cases"]:
        raise damaged(path, f"it has {count:,} cases, and manifest.json says {manifest['cases']:,}")
    return cases
