"""The arrays in a file that a program writes: bare columns, .npy, and data on a mesh."""

import re
import tempfile
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from meshsweep.problems.io.text.decoding import file_error
from meshsweep.problems.own.reported import Reported
from meshsweep.problems.sampled.grids import find_grid
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import require

MESH_FORMATS = {".vtk": "vtk", ".vtu": "vtu", ".xdmf": "xdmf", ".xmf": "xdmf"}
_AXES = ("x", "y", "z")


def last_written(folder: Path, pattern: str) -> tuple[Path, str]:
    """Return the newest file in `folder` that matches a pattern like out_*.dat, and a note.

    The note tells the user which file was chosen, and is "" if only one file matches.
    """
    if (folder / pattern).is_file():
        return folder / pattern, ""
    files = [path for path in folder.glob(pattern) if path.is_file()]
    require(files, "problem.output", f"the program wrote no {Path(pattern).name}")

    def age(path: Path) -> tuple[int, list[float]]:
        numbers = re.findall(r"\d+(?:\.\d+)?(?:[eE][-+]\d+)?", str(path.relative_to(folder)))
        return path.stat().st_mtime_ns, list(map(float, numbers))

    last = max(sorted(files), key=age)
    return last, f"read {last.name}, the last of {len(files)} files" if len(files) > 1 else ""


def from_columns(columns: Sequence[Array], rounding: Sequence[float] = ()) -> Reported:
    """Name the columns of a table without a header: coordinates x, y, z, then fields u, u2, ...

    Return the arrays by name, with each column's `rounding` error and a note on the guessed names.
    """
    most = min(len(columns) - 1, len(_AXES))
    count = next((k for k in range(1, most + 1) if _are_coordinates(columns[:k])), most)
    names = [*_AXES[:count], "u", *(f"u{k}" for k in range(2, len(columns) - count + 1))]
    note = f"its columns have no names, and were read as {', '.join(names)}"
    printed = dict(zip(names, rounding, strict=False))
    return Reported(dict(zip(names, columns, strict=True)), printed, [note])


def _are_coordinates(columns: Sequence[Array]) -> bool:
    """Tell whether `columns` look like coordinates: one monotonic column, or a grid's nodes."""
    if len(columns) == 1:
        steps = np.diff(columns[0])
        return bool((steps > 0).all() or (steps < 0).all())
    points = np.column_stack(columns).astype(float)
    grid = find_grid(points) if np.isfinite(points).all() else None
    return grid is not None and grid.counts.max() == 1


def from_npy(path: Path) -> Reported:
    """Read a program's results from a .npy file: one number, a solution field, or columns."""
    try:
        array = np.load(path)
    except (ValueError, EOFError, OSError):
        raise file_error(path, "is cut short, or is no array of numbers from numpy.save") from None
    if array.dtype.names:
        return Reported({name: array[name] for name in array.dtype.names})
    if array.ndim == 2 and 1 < min(array.shape) <= len(_AXES) + 1 < max(array.shape) - 1:
        return from_columns(list(array.T if len(array) > array.shape[1] else array))
    return Reported({"u" if array.size > 1 else "value": array})


def from_mesh(path: Path) -> Reported:
    """Read the floating-point fields of a VTK or XDMF file, each with its points' coordinates.

    Values given per cell are placed at the cells' centres.
    """
    from meshsweep.problems.io.meshes.containers import through_library

    module = MESH_FORMATS[path.suffix.lower()]
    with through_library(path, module.upper()):
        mesh, time = _read_mesh(path, module)
        points = np.asarray(mesh.points, float)
        fields = {name: _field(points, values) for name, values in mesh.point_data.items()}
        # Cells of a lower dimension only mark the boundary.
        top = max((block.dim for block in mesh.cells), default=0)
        kept = [index for index, block in enumerate(mesh.cells) if block.dim == top]
        for name, blocks in mesh.cell_data.items():
            centres = np.vstack([points[mesh.cells[index].data].mean(axis=1) for index in kept])
            values = np.concatenate([blocks[index] for index in kept])
            fields[f"{name}_cells" if name in fields else name] = _field(centres, values)
    fields = {name: field for name, field in fields.items() if field["values"].dtype.kind == "f"}
    if not fields:
        raise file_error(path, "has no point data or cell data of real numbers")
    return Reported(fields | ({} if time is None else {"t": time}))


def _read_mesh(path: Path, module: str) -> tuple[Any, float | None]:
    """Read a file with meshio's reader `module`. Return (its last mesh, the time or None)."""
    from meshsweep.problems.io.text.decoding import decode

    meshio, data = import_module("meshio"), path.read_bytes()
    if module == "xdmf" and b"Temporal" in data:
        with meshio.xdmf.TimeSeriesReader(path) as series:
            points, cells = series.read_points_cells()
            time, on_points, on_cells = series.read_data(series.num_steps - 1)
        return meshio.Mesh(points, cells, on_points, on_cells), time
    with tempfile.TemporaryDirectory() as folder:
        text = decode(data) if module == "vtk" and b"\nBINARY" not in data[:400] else None
        if text:  # meshio reads only plain UTF-8
            path = Path(folder, path.name)
            path.write_text(text.strip() + "\n", "utf-8")
        mesh = getattr(meshio, module).read(str(path))  # meshio.read exits on failure
    times = [one for name, one in mesh.field_data.items() if name.lower() in ("time", "timevalue")]
    return mesh, float(np.ravel(times[0])[0]) if times else None


def _field(points: Array, values: Array) -> dict[str, Any]:
    """Return a VTK field as a dict of its coordinates "x", "y", "z" and its "values".

    A constant coordinate becomes one number. In 2D, a vector's zero third component is dropped.
    """
    values, is_used = np.asarray(values), np.ptp(points, axis=0) > 0
    if values.shape[1:] == (3,) and not is_used[2:].any() and not values[:, 2].any():
        values = values[:, :2]
    lines = zip(_AXES, points.T, is_used, strict=False)
    return {axis: x if varies else x[0] for axis, x, varies in lines} | {"values": values}
