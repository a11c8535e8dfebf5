from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from runner.analysis.records import Record, Series

NORM_NAMES = {
    "l2": "L2",
    "h1": "H1",
    "max": "nodal maximum",
    "nodal_l2": "nodal L2",
    "interp_l2": "interpolant L2",
    "l2_estimate": "estimated L2",
    "h1_estimate": "estimated H1",
    "time": "time",
}


@dataclass(frozen=True)
class Finding:
    kind: str
    severity: Literal["ok", "note", "warning", "failure"]
    message: str
    norm: str = ""


def at_levels(series: Series, records: Sequence[Record]) -> str:
    """Where in the series, as the middle of a sentence."""
    names = [name for record in records if (name := series.level_name(record))]
    if len(names) > 1:
        return f" from {names[0]} to {names[-1]}"
    return f" at {names[0]}" if names else ""
