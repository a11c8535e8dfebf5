"""A 2D solution level by level: the mesh, the solution and its error.

All is drawn on one canvas, in inches. With matplotlib's axes for each panel and each colour bar,
the figure takes about twice as long.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.tri import Triangulation

from meshsweep.runner.presentation.plots.pixels import on_pixels
from meshsweep.runner.presentation.plots.slices import TITLES, colour_scale
from meshsweep.solvers.common.arrays import Array

_MOST_CELLS_OUTLINED = 12_000
_MOST_EDGES_AS_LINES = 2_000
_MOST_NODES_CONTOURED = 1_200  # finer solutions become pictures, whose PDFs are small and quick
_PIXELS = 227
_SIDE, _COLUMN, _ROW, _TICK = 1.5, 2.35, 1.85, 0.05  # inches
_NARROWEST = 0.5  # nothing could be seen in less
_CONSTANT = 3e-9  # a field that varies by less than this share is constant
_LONGEST_TICK = 9  # characters; longer ones count from a number above the bar
_BAR = (1.55, 1.62)  # from the left of a panel's square


class MeshAndFields(NamedTuple):
    title: str
    points: Array
    cells: Array  # their corners
    pieces: Array  # the straight cells between all the nodes
    values: Mapping[str, Array]


def level_by_level(levels: Sequence[MeshAndFields]) -> Figure:
    """Draw a column for each level, with its mesh at the top and its fields below."""
    rows = 1 + len(levels[0].values)
    canvas = _Canvas(0.6 + _COLUMN * len(levels), 0.55 + _ROW * rows)
    for column, level in enumerate(levels):
        low, high = level.points.min(axis=0), level.points.max(axis=0)
        to_scale = (high - low) * (_SIDE / (high - low).max())
        size = np.maximum(to_scale, _NARROWEST)
        points = (level.points - low) * (size / (high - low))
        xlabel, ylabel = np.where(size > to_scale, ["x (stretched)", "y (stretched)"], ["x", "y"])
        squares = [np.array([0.6 + _COLUMN * column, 0.55 + _ROW * row]) for row in range(rows)]
        squares.reverse()
        origins = [square + (_SIDE - size) / 2 for square in squares]
        canvas.outline(points + origins[0], level.cells)
        triangles = level.pieces
        if triangles.shape[1] == 4:  # each quadrilateral is cut in two
            triangles = np.vstack([triangles[:, :3], triangles[:, [0, 2, 3]]])
        pictures = None
        if len(points) > _MOST_NODES_CONTOURED:
            pictures = on_pixels(points, triangles, np.array([*level.values.values()]), _PIXELS)
        for row, (name, values) in enumerate(level.values.items(), 1):
            bands = _ColourBands.of(values, signed=name == "error")
            if pictures is None:
                canvas.contours(points + origins[row], triangles, values, bands)
            else:
                canvas.picture(origins[row], size, pictures[row - 1], bands)
            canvas.colour_bar(squares[row], bands)
        titles = [level.title, *map(TITLES.get, level.values)]
        for origin, title in zip(origins, titles, strict=True):
            canvas.frame(origin, size, title)
            if column == 0:
                canvas.label_y(origin, size[1], (low[1], high[1]), ylabel)
        canvas.label_x(origins[-1], size[0], (low[0], high[0]), xlabel)
    return canvas.finished()


class _ColourBands(NamedTuple):
    edges: Array
    colours: Array  # one between each two edges

    @classmethod
    def of(cls, values: Array, signed: bool) -> "_ColourBands":
        scale = colour_scale(values, signed)
        count = len(scale["levels"]) - 1
        return cls(scale["levels"], colormaps[scale["cmap"]]((np.arange(count) + 0.5) / count))


class _Canvas:
    def __init__(self, width: float, height: float) -> None:
        self._figure, self._limits = Figure(figsize=(width, height)), (0, width, 0, height)
        self._axes = self._figure.add_axes((0, 0, 1, 1))
        self._axes.set_axis_off()
        self._strokes: list[Any] = []

    def finished(self) -> Figure:
        lines = LineCollection(self._strokes, colors="black", linewidths=0.8, capstyle="projecting")
        self._axes.add_collection(lines, autolim=False)
        self._axes.axis(self._limits)
        return self._figure

    def _text(self, x: float, y: float, text: Any, ha: str, va: str, **style: Any) -> None:
        self._axes.text(x, y, text, ha=ha, va=va, **style)

    def frame(self, origin: Array, size: Array, title: str | None) -> None:
        (left, bottom), (right, top) = origin, origin + size
        self._strokes.append([(left, top), (left, bottom), (right, bottom)])
        self._text((left + right) / 2, top + 0.06, title, "center", "baseline")

    def label_x(self, origin: Array, width: float, ends: Sequence[float], label: str) -> None:
        left, y = origin
        for x, value, ha in zip((left, left + width), ends, ("center", "right"), strict=True):
            self._strokes.append([(x, y), (x, y - _TICK)])
            self._text(x, y - 2 * _TICK, f"{value:.3g}", ha, "top", size=7)
        self._text(left + width / 2, y - 0.22, label, "center", "top")

    def label_y(self, origin: Array, height: float, ends: Sequence[float], label: str) -> None:
        x, bottom = origin
        for y, value in zip((bottom, bottom + height), ends, strict=True):
            self._strokes.append([(x, y), (x - _TICK, y)])
            self._text(x - 2 * _TICK, y, f"{value:.3g}", "right", "center", size=7)
        beside = 0.12 if height > 1.2 else 0.42  # between the numbers, or clear of them
        self._text(x - beside, bottom + height / 2, label, "right", "center", rotation=90)

    def outline(self, points: Array, cells: Array) -> None:
        if len(cells) > _MOST_CELLS_OUTLINED:
            x, y = (points.min(axis=0) + points.max(axis=0)) / 2
            self._text(
                x, y, f"{len(cells):,}\ncells: too\nfine to draw", "center", "center", size=7
            )
            return
        ends = np.sort([cells.ravel(), np.roll(cells, 1, axis=1).ravel()], axis=0).astype(np.int64)
        edges = np.column_stack(np.divmod(np.unique(ends[0] * len(points) + ends[1]), len(points)))
        lines = Path(points[edges.ravel()], np.tile([Path.MOVETO, Path.LINETO], len(edges)))
        drawn = PathCollection(
            [lines],
            facecolors="none",
            edgecolors="#333333",
            linewidths=float(np.clip(9 / len(cells) ** 0.5, 0.15, 0.6)),
            snap=False,
            rasterized=len(edges) > _MOST_EDGES_AS_LINES,
        )
        self._axes.add_collection(drawn, autolim=False)

    def contours(self, points: Array, triangles: Array, values: Array, bands: _ColourBands) -> None:
        mesh = Triangulation(points[:, 0], points[:, 1], triangles)
        self._axes.tricontourf(mesh, values, bands.edges, colors=bands.colours)

    def picture(self, origin: Array, size: Array, values: Array, bands: _ColourBands) -> None:
        colours = np.rint(255 * bands.colours).astype(np.uint8)
        pixels = colours[np.digitize(values, bands.edges[1:-1])]
        pixels[np.isnan(values)] = (255, 255, 255, 0)
        box = origin[0], origin[0] + size[0], origin[1], origin[1] + size[1]
        self._axes.imshow(pixels, origin="lower", extent=box, interpolation="none", aspect="auto")

    def colour_bar(self, square: Array, bands: _ColourBands) -> None:
        (left, right), bottom = square[0] + _BAR, square[1]
        least, most = bands.edges[[0, -1]]
        top = bottom + _SIDE
        starts = np.linspace(bottom, top, len(bands.edges))[:-1]
        boxes = [[(left, y), (right, y), (right, top), (left, top)] for y in starts]
        self._axes.add_collection(PolyCollection(boxes, facecolors=bands.colours), autolim=False)
        self._strokes.append([*boxes[0], boxes[0][0]])
        ticks = np.asarray(ticker.MaxNLocator(4).tick_values(least, most))
        ticks = ticks[(least <= ticks) & (ticks <= most)]
        if most - least < _CONSTANT * abs(most):
            ticks = np.array([(least + most) / 2])
        texts = _tick_texts(ticks)
        if max(map(len, texts), default=0) > _LONGEST_TICK and len(ticks) > 1:
            texts = [f"+{text}" for text in _tick_texts(ticks - ticks[0])]
            self._text(right + 0.6, top + 0.06, f"{ticks[0]:.12g}", "right", "baseline", size=7)
        for value, text in zip(ticks, texts, strict=True):
            y = bottom + _SIDE * (value - least) / (most - least)
            self._strokes.append([(right, y), (right + _TICK, y)])
            self._text(right + 2 * _TICK, y, text, "left", "center_baseline", size=7)


def _tick_texts(ticks: Array) -> list[str]:
    """Write ticks with three digits, or with as many as tell them apart, as for 300.1 and 300.2."""
    allowed = 0.01 * np.diff(ticks).min(initial=np.inf)
    for digits in range(3, 12):
        texts = [f"{value:.{digits}g}" for value in ticks]
        if np.abs(np.array(texts, float) - ticks).max(initial=0) <= allowed:
            break
    return [text.replace("-", "−") for text in texts]
