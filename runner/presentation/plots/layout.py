"""Where a chart's panels and legends go, in inches. Measuring the text instead would be slow."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from meshsweep.runner.presentation.common.wording import shortened
from meshsweep.runner.presentation.plots.panels import Panel

# Beside a panel's plotting area: to its left, below it, and for each line of a title or a legend.
_LEFT, _BELOW, _TEXT_ROW = 0.9, 0.5, 0.175
_INNER_GAP = 0.25  # between panels with the same axes, which are labelled only at the outside
_CHARACTER = 0.064  # its mean width
_PAGE_WIDTH = {1: 5.6, 2: 8.4}  # by columns. With more, it is the widest
_WIDEST = 9.8
_MOST_SHARED_LABELS = 12

Box = tuple[float, float, float, float]


class Legend(NamedTuple):
    panels: Sequence[int]  # whose lines it names
    columns: int
    anchor: tuple[float, float]
    side: Literal["upper center", "upper left"]  # what lies at the anchor


class FigureLayout(NamedTuple):
    size: tuple[float, float]
    boxes: list[Box]  # left, bottom, width, height
    legends: list[Legend]


def title_width(width: float) -> int:
    """Count the characters that fit in a title above a panel of this width in inches."""
    return int((width + 0.15) / _CHARACTER)


def lay_out(panels: Sequence[Panel], columns: int, same_axes: bool) -> FigureLayout:
    """Place the panels in a grid, and the legends outside them, where they hide nothing."""
    rows = [range(i, min(i + columns, len(panels))) for i in range(0, len(panels), columns)]
    page, gap = _PAGE_WIDTH.get(columns, _WIDEST), _INNER_GAP if same_axes else _LEFT
    width = (page - 0.25 - _LEFT - (columns - 1) * gap) / columns
    height = {1: 3.1, 2: 2.7}.get(len(panels), 2.3 if len(rows) == 1 else 1.6)
    is_shared = _share_a_legend(panels)
    boxes: list[Box] = []
    legends, depth = [], 0.0  # depths are from the top, until the figure's height is known
    for row in rows:
        longest = max(len(shortened(panels[i].title, 100)) for i in row)
        depth += 0.2 + _TEXT_ROW * math.ceil(longest / (title_width(width) - 4)) + height
        depth += _TEXT_ROW * any(panels[i].subtitle for i in row)
        boxes += [(_LEFT + i * (width + gap), depth, width, height) for i in range(len(row))]
        depth += _BELOW if not same_axes or row is rows[-1] or len(panels) % columns else 0
        if not is_shared:
            shapes = {i: _legend_shape(_labels([panels[i]]), width + 0.5) for i in row}
            for i, (_, across) in shapes.items():
                anchor = (boxes[i][0] + 0.46 * width, depth)
                legends.append(Legend([i], across, anchor, "upper center"))
            depth += _TEXT_ROW * max(down for down, _ in shapes.values())
    labels = _labels(panels)
    if len(panels) == 1 and labels:
        legends.append(Legend([0], 1, (page - 0.1, boxes[0][1] - height), "upper left"))
        page += 0.55 + _CHARACTER * max(map(len, labels))
    elif is_shared:
        down, across = _legend_shape(labels, page - 0.4)
        legends.append(Legend(range(len(panels)), across, (page / 2 + 0.2, depth), "upper center"))
        depth += _TEXT_ROW * down
    total = depth + 0.1
    boxes = [(left, total - down, width, height) for left, down, _, _ in boxes]
    legends = [one._replace(anchor=(one.anchor[0], total - one.anchor[1])) for one in legends]
    return FigureLayout((page, total), boxes, legends)


def _labels(panels: Sequence[Panel]) -> list[str]:
    every = (line.label for panel in panels for line in panel.lines if line.label)
    return [shortened(label) for label in dict.fromkeys(every)]


def _share_a_legend(panels: Sequence[Panel]) -> bool:
    """Tell whether one legend can serve all panels: labels and line styles match one to one."""
    lines = [line for panel in panels for line in panel.lines]
    named = [line for line in lines if line.label or not line.reference]
    pairs = {(line.label, None if line.reference else line.style) for line in named}
    labels, styles = {label for label, _ in pairs}, {style for _, style in pairs}
    return len(panels) == 1 or len(pairs) == len(labels) == len(styles) <= _MOST_SHARED_LABELS


def _legend_shape(labels: Sequence[str], width: float) -> tuple[int, int]:
    """Return the numbers of rows and columns of a legend that is at most `width` inches wide."""
    if not labels:
        return 0, 1
    most = max(1, int(width / (0.45 + _CHARACTER * max(map(len, labels)))))
    rows = math.ceil(len(labels) / most)
    return rows, math.ceil(len(labels) / rows)
