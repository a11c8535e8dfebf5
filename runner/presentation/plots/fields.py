"""2D and 3D solutions. In 2D: the mesh, the solution and its error, level by level."""

from collections.abc import Iterator

import numpy as np

from meshsweep.problems.meshes.reference import lagrange
from meshsweep.problems.meshes.shapes import shape_of
from meshsweep.runner.presentation.common.grouping import grouped, key_names, spread
from meshsweep.runner.presentation.common.wording import phrase, shortened
from meshsweep.runner.presentation.plots.charts import Drawing, draw
from meshsweep.runner.presentation.plots.facets import Palette, distinct_solutions, facets
from meshsweep.runner.presentation.plots.labels import level_label, telling_keys
from meshsweep.runner.presentation.plots.levels import MeshAndFields, level_by_level
from meshsweep.runner.presentation.plots.panels import Curve, Panel
from meshsweep.runner.presentation.plots.slices import slices
from meshsweep.runner.results.records import Record
from meshsweep.runner.storage.csv_files import read_columns
from meshsweep.runner.storage.run import StoredRun
from meshsweep.runner.storage.vtu import is_3d, read_vtu
from meshsweep.solvers.common.arrays import Array

_MOST_FIGURES = 3
_MOST_LEVELS = 5
_ZERO = 1e-17  # on a logarithmic axis


def drawings(run: StoredRun) -> Iterator[Drawing]:
    every = distinct_solutions(run.series)
    solutions = [(keys, records) for keys, records in every if records[0].facts["corners"] > 2]
    telling = telling_keys([keys for keys, _ in every])
    for number, (keys, records) in enumerate(spread(solutions, _MOST_FIGURES), 1):
        which = f" ({phrase(keys, telling)})" if telling else ""
        error = " with its error at the nodes" if _has_error(records[0]) else ""
        finest = run.path / records[-1].files["solution"]
        if is_3d(finest):
            level = level_label(records[-1])
            caption = f"Slices through the middle of the solution{error}, {level}{which}."
            yield Drawing(f"slices_{number}", caption, slices(*read_vtu(finest)))
        else:
            caption = f"The mesh and the solution{error}, level by level{which}."
            figure = level_by_level([_read_level(run, r) for r in spread(records, _MOST_LEVELS)])
            yield Drawing(f"contours_{number}", caption, figure)
    yield from _between_forms(run)


def _has_error(record: Record) -> bool:
    return any(quantity.kind == "error" for quantity in record.quantities.values())


def _read_level(run: StoredRun, record: Record) -> MeshAndFields:
    points, pieces, values = read_vtu(run.path / record.files["solution"])
    element = lagrange(shape_of(2, pieces.shape[1]), record.facts["degree"])
    # A cell's corners are among the nodes of the straight pieces that it was stored as.
    corners = [element.pieces.ravel().tolist().index(corner) for corner in range(pieces.shape[1])]
    cells = pieces.reshape(-1, element.pieces.size)[:, corners]
    shown = {name: values[name] for name in ("u", "error")[: 1 + _has_error(record)]}
    return MeshAndFields(shortened(level_label(record), 26), points, cells, pieces, shown)


def _between_forms(run: StoredRun) -> list[Drawing]:
    """Plot against h the largest difference between the weak-form and Ritz (energy) solutions."""

    def solution(record: Record) -> Array:
        path = run.path / record.files["solution"]
        return read_vtu(path)[2]["u"] if path.suffix == ".vtu" else read_columns(path)["u"]

    keyed = [(s.keys, s) for s in run.series if s.keys.get("fem.form") and s.solved]
    others = [name for name in key_names(keys for keys, _ in keyed) if name != "fem.form"]
    pairs = [(keys, forms) for keys, forms in grouped(keyed, others) if len(forms) == 2]
    panels = []
    for title, members in facets(pairs, Palette(run))[:2]:
        panels.append(Panel("mesh size h", "largest nodal difference", title=title))
        for member in members:
            first, second = member.item
            by_size = {record.row["h"]: record for record in second.solved}
            shared = [record for record in first.solved if record.row["h"] in by_size]
            gaps = [np.abs(solution(r) - solution(by_size[r.row["h"]])).max() for r in shared]
            h, y = [record.row["h"] for record in shared], np.maximum(gaps, _ZERO)
            panels[-1].lines.append(Curve(member.label, h, y, style=member.style))
    caption = "The difference between the weak and the Ritz solution."
    if any(_ZERO in line.y for panel in panels for line in panel.lines):
        caption += " Zero is drawn as 10⁻¹⁷."
    return draw("weak_vs_ritz", caption, panels)
