"""1D solutions: with the true one, and through time."""

from collections.abc import Iterator, Sequence

import numpy as np

from runner.analysis.records import Record, Row, label_of, varying_keys
from runner.presentation.plots.charts import Drawing, Line, Panel, draw
from runner.presentation.plots.grouping import distinct_solutions, facets, key_names, spread
from runner.storage.csv_files import read_columns
from runner.storage.run import StoredRun

_MOST_PANELS = 6


def drawings(run: StoredRun) -> Iterator[Drawing]:
    solutions = [
        (keys, rs) for keys, rs in distinct_solutions(run.series) if rs[0].facts["corners"] == 2
    ]
    if not solutions:
        return
    names = key_names(keys for keys, _ in solutions)
    has_levels = any(len(records) > 1 for _, records in solutions)
    members = [(keys | _level(r), r) for keys, records in solutions for r in spread(records, 6)]
    groups = facets(members, lambda member: member[0], names if has_levels else ())
    panels = [_profiles(run, title, lines) for title, lines in spread(groups, _MOST_PANELS)]
    caption = "The computed solutions, and the true one where it is known."
    caption += f" {len(panels)} of {len(groups):,} panels." if len(groups) > len(panels) else ""
    yield from draw("solutions", caption, panels)
    telling = varying_keys([keys for keys, _ in solutions], names)
    finest = [
        (keys, records[-1]) for keys, records in solutions if "snapshots" in records[-1].files
    ]
    panels = [
        _snapshots(run, label_of(keys, telling), r) for keys, r in spread(finest, _MOST_PANELS)
    ]
    yield from draw("snapshots", "The solution through time, at the finest level.", panels)


def _level(record: Record) -> Row:
    return {**record.case.level, "time.dt": record.row.get("time.dt")}


def _profiles(
    run: StoredRun, title: str, members: Sequence[tuple[str, tuple[Row, Record]]]
) -> Panel:
    panel, curves = Panel("x", "u", title=title, log=""), {}
    for label, (keys, record) in members:
        solution = read_columns(run.path / record.files["solution"])
        panel.lines.append(
            Line(label or "computed", solution["x"], solution["u"], len(solution["x"]) <= 25)
        )
        if "exact" in solution:  # of each problem, the finest level's
            problem = repr(
                [value for name, value in keys.items() if name.startswith(("problem", "time.f"))]
            )
            curves[problem] = record, solution
    for index, (record, solution) in enumerate(curves.values()):
        x, y = solution["x"], solution["exact"]
        if "curve" in record.files:
            curve = read_columns(run.path / record.files["curve"])
            x, y = np.append(x, curve["x"]), np.append(y, curve["exact"])
        order = np.argsort(x)
        panel.lines.append(Line("" if index else "exact", x[order], y[order], reference=True))
    return panel


def _snapshots(run: StoredRun, title: str, record: Record) -> Panel:
    columns = read_columns(run.path / record.files["snapshots"])
    x = columns.pop("x")
    lines = [Line(f"t = {float(name[2:]):.3g}", x, u, marked=False) for name, u in columns.items()]
    return Panel("x", "u", lines, title, log="")
