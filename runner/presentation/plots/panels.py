"""What a line chart shows, apart from how it is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from meshsweep.runner.presentation.plots.styles import Style, numbered
from meshsweep.runner.presentation.terminal import printable

_FIRST = numbered(0)


@dataclass(frozen=True)
class Line:
    label: str
    x: Any
    y: Any
    marked: bool = True
    reference: bool = False  # a true solution: thin, dashed and black
    crossed: Sequence[bool] = ()  # points that no order rests on, or where an iteration failed
    style: Style = _FIRST
    is_joint: bool = False  # whether it stands for several series that agree


@dataclass
class Panel:
    xlabel: str
    ylabel: str
    lines: list[Line] = field(default_factory=list)
    title: str = ""
    log: str = "xy"
    slopes: Sequence[tuple[float, Line]] = ()  # reference triangles, each below its line
    band: tuple[Any, Any, Any] | None = None  # x, low, high
    from_zero: bool = False  # whether x starts at zero
    ticks: Sequence[str] = ()  # what x = 0, 1, 2, ... stand for


def shortened(text: str, limit: int = 58) -> str:
    text = printable(" ".join(text.split()))
    return text if len(text) <= limit else f"{text[: limit // 2]}…{text[1 - limit // 2 :]}"
