"""The files of one case: its solution, its history, its log."""

import hashlib
import re
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from meshsweep.problems.interface.results import ERROR_MAP, Result
from meshsweep.problems.own.command import OUTPUT
from meshsweep.problems.own.logs import LOG
from meshsweep.problems.series import axes_of
from meshsweep.runner.storage.checksums import damaged
from meshsweep.runner.storage.csv_files import read_columns, write_columns
from meshsweep.runner.storage.vtu import read_vtu, write_vtu
from meshsweep.runner.study.plan import Case
from meshsweep.solvers.common.arrays import Array

_MOST_ROWS_AS_TEXT = 200_000
_NEEDED = {
    "history": {"iteration", "residual", "step"},
    "solution": {"u"},
    "snapshots": {"x"},
    "curve": {"x", "exact"},
}


class CaseFiles:
    """Writes each case's files into a run's folder. Methods return {kind of file: its path}."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._made: dict[str, Path] = {}

    def _place(self, folder: str, name: str) -> Path:
        if folder not in self._made:
            (self._path / folder).mkdir(exist_ok=True)
            self._made[folder] = self._path / folder
        return self._made[folder] / name

    def write(self, case: Case, result: Result) -> dict[str, str]:
        arrays, paths = result.arrays, {}
        if "history" in arrays:
            iteration, residual, step = arrays["history"].T
            paths["history"] = self._place("histories", f"{case.id}.csv")
            columns = {"iteration": iteration.astype(int), "residual": residual, "step": step}
            write_columns(paths["history"], columns)
        if "u" in arrays:
            paths["solution"] = self._write_solution(case, result)
        if "snapshots" in arrays:
            times = (f"t={time:.9g}" for time in result.facts["snapshot_times"])
            paths["snapshots"] = self._place("snapshots", f"{case.id}.csv")
            profiles = dict(zip(times, arrays["snapshots"].T, strict=True))
            write_columns(paths["snapshots"], {"x": arrays["nodes"][:, 0], **profiles})
        if "curve" in arrays:
            paths["curve"] = self._write_curve(arrays["curve"])
        for name in result.facts.get("fields", ()):
            paths[f"field:{name}"] = self._write_field(case, result, name)
        if LOG in arrays:
            paths[LOG] = self._place("logs", f"{case.id}.log")
            paths[LOG].write_bytes(arrays[LOG].tobytes())
        if OUTPUT in arrays:
            name = _fit_for_a_path(result.facts[OUTPUT])
            paths[OUTPUT] = self._place("logs", f"{case.id}_{name}")
            paths[OUTPUT].write_bytes(arrays[OUTPUT].tobytes())
        return _relative(paths)

    def write_map(self, case: Case, result: Result, field: str) -> dict[str, str]:
        names = [*axes_of(result, field), "weight", "error"]
        columns = dict(zip(names, result.arrays[ERROR_MAP + field].T, strict=True))
        return _relative({ERROR_MAP + field: self._write_table("errors", case, field, columns)})

    def _write_solution(self, case: Case, result: Result) -> Path:
        from meshsweep.problems.fem.recording import field_of

        values = {name: result.arrays[name] for name in ("u", "exact") if name in result.arrays}
        field = field_of(result.arrays, result.facts)
        if field is not None and field.nodes.shape[1] > 1:
            path = self._place("solutions", f"{case.id}.vtu")
            errors = {"error": field.u - values["exact"]} if "exact" in values else {}
            write_vtu(path, field, {"u": field.u, **errors})
            return path
        path = self._place("solutions", f"{case.id}.csv")
        count = len(values["u"])
        places = {"x": field.nodes[:, 0]} if field else {"index": np.arange(1, count + 1)}
        write_columns(path, places | values)
        return path

    def _write_curve(self, curve: Array) -> Path:
        """Write the exact solution, finely sampled for plots. Equal curves share one file."""
        name = hashlib.sha256(curve.tobytes()).hexdigest()[:12] + ".csv"
        if name not in self._made:
            self._made[name] = self._place("curves", name)
            write_columns(self._made[name], {"x": curve[:, 0], "exact": curve[:, 1]}, digits=9)
        return self._made[name]

    def _write_field(self, case: Case, result: Result, name: str) -> Path:
        values, points = result.arrays[f"values:{name}"], result.arrays.get(f"points:{name}")
        columns = {"index": np.arange(1, len(values) + 1)}
        if points is not None:
            columns = dict(zip(axes_of(result, name), points.T, strict=True))
        if values.ndim > 1 and values.shape[1]:
            columns |= {f"value_{k}": part for k, part in enumerate(values.T, 1)}
        else:
            columns["value"] = values
        if f"exact:{name}" in result.arrays:
            columns["exact"] = result.arrays[f"exact:{name}"]
        return self._write_table("fields", case, name, columns)

    def _write_table(self, folder: str, case: Case, name: str, columns: dict[str, Array]) -> Path:
        stem = f"{case.id}_{_fit_for_a_path(name)}"
        if len(next(iter(columns.values()))) > _MOST_ROWS_AS_TEXT:
            np.savez(path := self._place(folder, f"{stem}.npz"), **columns)  # type: ignore[arg-type]
        else:
            write_columns(path := self._place(folder, f"{stem}.csv"), columns)
        return path


def read_table(path: Path) -> Mapping[str, Array]:
    """Read the columns of a stored field or error map, from CSV or .npz."""
    if path.suffix == ".csv":
        return read_columns(path)
    with np.load(path) as arrays:
        return dict(arrays)


def check_readable(path: Path, kind: str) -> None:
    """Raise InputError if a stored data file is damaged or lacks a column that `kind` needs."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)  # NumPy's, of a file without rows
            columns = read_vtu(path)[2] if path.suffix == ".vtu" else read_table(path)
        is_whole = path.suffix != ".csv" or path.read_bytes().endswith(b"\n")
    except Exception:  # XML, base64, zip and NumPy each have their own
        raise damaged(path, "it is empty, cut off or altered") from None
    if not is_whole:
        raise damaged(path, "it is cut off in its last row")
    if missing := _NEEDED.get(kind, set()) - columns.keys():
        raise damaged(path, f"the column {min(missing)} is missing")


def _fit_for_a_path(name: str) -> str:
    """Turn a name into part of a file name. Names that differ, even in case, stay distinct."""
    plain = re.sub(r"[^A-Za-z0-9_.-]", "_", name)[-60:]
    is_kept = plain == name.lower().replace(" ", "_")
    return plain if is_kept else f"{hashlib.sha256(ascii(name).encode()).hexdigest()[:4]}_{plain}"


def _relative(paths: Mapping[str, Path]) -> dict[str, str]:
    return {kind: "/".join(path.parts[-2:]) for kind, path in paths.items()}
