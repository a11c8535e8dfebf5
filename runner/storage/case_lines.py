"""Writing and reading `cases.jsonl`: a line for each case, or for each series of a table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from meshsweep.problems.interface.results import as_json
from meshsweep.problems.io.text.decoding import read_bytes
from meshsweep.runner.execution.cache import json_line
from meshsweep.runner.judging.orders.series import latest_quantities
from meshsweep.runner.results.records import Record
from meshsweep.runner.storage.checksums import damaged, verify
from meshsweep.runner.storage.migration import rename_keys_of_format_2
from meshsweep.runner.storage.shapes import check, parsed
from meshsweep.runner.study.config.layers import TARGET
from meshsweep.runner.study.plan import Case

_ID = re.compile(r"\w+")
_SHAPE = {
    "id": str,
    "series": int,
    "options": {"problem": str, "*": str},
    "settings": {"problem": {TARGET: str}, "*": dict},
    "labels": dict,
    "level": dict,
    "judge?": dict,
    "axis?": str,
    "facts?": dict,
    "files?": {"*": str},
    "left_out?": [str],
    "quantities?": [{"name": str, "value": (int, float)}],
}


def case_lines(cases: Sequence[Case], done: Mapping[str, Record]) -> Iterator[str]:
    """Yield the JSON lines that store a run's cases and their details in cases.jsonl.

    `done` maps the id of each finished case to its results.
    """
    for _, group in groupby(cases, lambda case: case.series if case.is_row else case.id):
        *_, case = rows = list(group)
        entry = {name: getattr(case, name) for name in Case.__slots__}
        if not case.axis:
            del entry["axis"]
        records = [done[row.id] for row in rows if row.id in done]
        if records:
            last = records[-1]
            entry |= {"facts": last.facts, "files": last.files, "left_out": last.left_out}
            entry |= as_json(latest_quantities(records), last.resolution, last.evidence)
        if len(rows) > 1:
            # A table's numbers are in results.csv, so its finest row stands for the others.
            entry["coarser"] = [
                [row.id, row.settings["row"]["index"], *row.level.values()] for row in rows[:-1]
            ]
            for cells, record in zip(entry["coarser"], records, strict=False):
                cells += record.h, record.left_out
        yield json_line(entry)


def _with_coarser_rows(entry: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield each case in a line of cases.jsonl, which may hold several rows of a user's table."""
    for name, index, level, *judged in entry.pop("coarser", ()):
        row = {"id": name, "settings": entry["settings"] | {"row": {"index": index}}}
        row["level"] = dict.fromkeys(entry["level"], level)
        if judged:
            row |= {"resolution": entry["resolution"] | {"h": judged[0]}, "left_out": judged[1]}
        yield entry | row | {"quantities": []}
    yield entry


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
        for name in entry.get("files", {}).values():
            if not re.fullmatch(r"\w+/[\w.-]+", name):
                raise damaged(path, f"{name} is not a file of a case", number)
        for one in _with_coarser_rows(entry):
            if not _ID.fullmatch(one["id"]):
                raise damaged(path, "the id is not that of a case", number)
            cases.append((Case(**{k: one[k] for k in Case.__slots__ if k in one}), one))
    if (count := len({case.id for case, _ in cases})) != manifest["cases"]:
        raise damaged(path, f"it has {count:,} cases, and manifest.json says {manifest['cases']:,}")
    return cases
