"""The statement of grid convergence that journals ask for.

Its rows follow table 1 of Celik et al., J. Fluids Eng. 130 (2008) 078001. Grid 1 is the finest.
"""

import math

from meshsweep.problems.interface.results import Quantity
from meshsweep.runner.judging.findings.values import rounded_to
from meshsweep.runner.presentation.cells import TextTable
from meshsweep.runner.presentation.common.grouping import summaries_of
from meshsweep.runner.results.records import Row, Series, brief
from meshsweep.runner.storage.run import StoredRun

_COLUMNS_A_TABLE, _MOST_TABLES = 4, 6


def grid_statements(run: StoredRun) -> list[TextTable]:
    """Make tables of the grid convergence index (GCI), with a column per quantity and series."""
    summaries = summaries_of(run)
    wanted = [
        (series, quantity, summaries[series.label, name])
        for series in run.series[: _COLUMNS_A_TABLE * _MOST_TABLES]
        for name, quantity in series.quantities.items()
        if quantity.kind == "value" and quantity.is_judged and (series.label, name) in summaries
    ]
    tables: list[TextTable] = []
    for start in range(0, min(len(wanted), _COLUMNS_A_TABLE * _MOST_TABLES), _COLUMNS_A_TABLE):
        chosen = wanted[start : start + _COLUMNS_A_TABLE]
        heads = [q.name + (f" ({s.label})" if len(run.series) > 1 else "") for s, q, _ in chosen]
        columns = [_statement(*entry) for entry in chosen]
        items = dict.fromkeys(item for column in columns for item in column)
        rows = [[item, *(column.get(item, "") for column in columns)] for item in items]
        name = "grid_convergence" + (f"_{len(tables) + 1}" if tables else "")
        title = "Grid convergence, from the finest three grids (1 is the finest)"
        is_text = [True] + [False] * len(heads)
        tables.append(TextTable(name, title, ["", *heads], rows, is_text, frozenset()))
    return tables


def _statement(series: Series, quantity: Quantity, summary: Row) -> dict[str, str]:
    """Return one column of a grid convergence table, as {row heading: text}.

    It has the quantity's values on the three finest grids, its observed order, its extrapolated
    limit and its grid convergence index (GCI). Values are rounded to the uncertainty, if any.
    """
    name, ruler = quantity.name, summary["against"]
    grids = [r for r in series.solved if math.isfinite(r.row.get(name, math.nan))][:-4:-1]
    values = [record.row[name] for record in grids]
    limit, uncertainty = summary.get("limit"), summary.get("uncertainty")

    def written(value: float) -> str:
        return rounded_to(value, uncertainty)[0] if uncertainty else f"{value:.10g}"

    band = "none" if uncertainty is None else f"±{rounded_to(values[0], uncertainty)[1]}"
    items = {f"{ruler} on grid {i}": brief(r.row.get(ruler, "")) for i, r in enumerate(grids, 1)}
    for i in range(1, len(grids)):
        items[f"refinement ratio r{i + 1}{i}"] = f"{grids[i].h / grids[i - 1].h:.4g}"
    items |= {f"value on grid {i}": written(value) for i, value in enumerate(values, 1)}
    return items | {
        "observed order p": f"{summary['order_last']:.2f}" if "order_last" in summary else "none",
        "extrapolated value": "none" if limit is None else written(limit),
        "approximate relative error": _percent(values[0] - values[:2][-1], values[0]),
        "extrapolated relative error": _percent(limit - values[0], limit) if limit else "none",
        "fine-grid convergence index": _percent(summary.get("gci"), 1),
        "uncertainty, from all grids": band,
    }


def _percent(part: float | None, whole: float) -> str:
    if part is None or not whole or not math.isfinite(part):
        return "none"
    return f"{100 * abs(part / whole):.3g}%"
