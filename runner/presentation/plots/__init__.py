"""A run's figures, made from its stored files alone.

Each of `SUBJECTS` is a module here whose `drawings(run)` yields figures. matplotlib is imported
only by a process that draws one.
"""

from dataclasses import dataclass
from pathlib import Path

# In the report's order.
SUBJECTS = ("work", "convergence", "values", "sampled", "profiles", "fields", "cost")


@dataclass(frozen=True)
class Plot:
    png: Path
    caption: str
