"""3D solutions: slices through the middle of the domain, normal to each axis."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from meshsweep.runner.presentation.plots.panels import MOST_ASPECT
from meshsweep.solvers.common.arrays import Array

_GRID = 201
_AXES = ("x", "y", "z")
TITLES = {"u": "u", "error": "u − exact"}


def colour_scale(values: Array, signed: bool) -> dict[str, Any]:
    """Return `levels` and `cmap` for a contour plot of `values`, centred on zero if `signed`."""
    high = np.abs(values).max() if signed else values.max()
    low = -high if signed else values.min()
    margin = 1e-9 * max(abs(low), abs(high)) or 1e-16
    return {
        "levels": np.linspace(low - margin, high + margin, 16),
        "cmap": "RdBu_r" if signed else "viridis",
    }


def sliced(
    points: Array, cells: Array, values: Mapping[str, Array], normal: int
) -> tuple[Array, dict[str, Array]]:
    """Sample fields on the middle plane that is normal to axis number `normal`.

    Return the grid as (coordinate, row, column), and each field on it, with NaN in holes.
    """
    from meshsweep.problems.fem.fields import Field

    ticks = [np.linspace(along.min(), along.max(), _GRID) for along in points.T]
    level = ticks[normal][_GRID // 2]
    grid = np.insert(np.meshgrid(*np.delete(ticks, normal, axis=0)), normal, level, axis=0)
    # Only the cells that the plane meets are searched. Bit 0 is for below it, bit 1 for above.
    sides = (points[:, normal] <= level) + np.uint8(2) * (points[:, normal] >= level)
    met = np.zeros(len(cells), np.uint8)
    for corner in cells.T:
        met |= sides[corner]
    nodes, dofs = np.unique(cells[met == 3].ravel(), return_inverse=True)
    dofs = dofs.reshape(-1, cells.shape[1]).astype(np.int32)
    found = {name: np.full(grid.shape[1:], np.nan) for name in values}
    if len(dofs):  # the plane may pass between two parts
        for name, at_nodes in values.items():
            field = Field(points[nodes], dofs, at_nodes[nodes], cells.shape[1], 1)
            found[name] = field.at(grid.reshape(3, -1))[0].reshape(grid.shape[1:])
    return grid, found


def slices(points: Array, cells: Array, values: Mapping[str, Array]) -> Figure:
    """Draw three slices of each field, in a colour scale that covers the whole 3D field."""
    count = len(values)
    figure = Figure(figsize=(9.6, 2.95 * count))
    planes = [sliced(points, cells, values, normal) for normal in range(3)]
    for row, name in enumerate(values):
        bottom, height = (count - row - 0.83) / count, 0.72 / count
        panels = [figure.add_axes((0.07 + 0.295 * i, bottom, 0.222, height)) for i in range(3)]
        scale = figure.add_axes((0.905, bottom, 0.012, height))
        style = colour_scale(values[name], signed=name == "error")
        for normal, (axes, (grid, found)) in enumerate(zip(panels, planes, strict=True)):
            across, up = np.delete(grid, normal, axis=0)
            filled = axes.contourf(across, up, found[name], **style)
            xlabel, ylabel = _AXES[:normal] + _AXES[normal + 1 :]
            level = np.round(grid[normal, 0, 0], 9 - int(np.log10(np.ptp(across)))) + 0.0
            title = f"{TITLES[name]} at {_AXES[normal]} = {level:.4g}"
            axes.set(xlabel=xlabel, ylabel=ylabel, title=title)
            axes.tick_params(labelsize=7)
            axes.locator_params(nbins=4)
            if 1 / MOST_ASPECT <= np.ptp(across) / np.ptp(up) <= MOST_ASPECT:
                axes.set_aspect("equal")
            is_outside = np.isnan(found[name])
            if is_outside.all():
                axes.text(0.5, 0.5, "outside the domain", ha="center", transform=axes.transAxes)
            elif is_outside.any():  # or a hole would look like an error of zero
                axes.contour(across, up, is_outside, [0.5], colors="#555555", linewidths=0.5)
        bar = figure.colorbar(filled, scale, ticks=ticker.MaxNLocator(5), format="{x:.3g}")
        bar.ax.tick_params(labelsize=7)
    return figure
