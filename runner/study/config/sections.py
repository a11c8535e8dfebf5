"""The settings of a run as a whole: `executor` and `output`."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from meshsweep.solvers.common.errors import require
from meshsweep.solvers.common.threads import available_cores

MAX_WORKERS = 1024


@dataclass(frozen=True, kw_only=True)
class LocalExecutor:
    workers: int | Literal["auto"] = 1
    timeout: float | None = None
    environment: Sequence[str] | str | None = None  # the variables that results depend on

    def __post_init__(self) -> None:
        cause = f"must be auto, or from 1 to {MAX_WORKERS}"
        require(1 <= self.count <= MAX_WORKERS, "executor.workers", cause)
        require(self.timeout is None or self.timeout > 0, "executor.timeout", "must be positive")

    @property
    def variables(self) -> dict[str, str | None]:
        """The current values of the environment variables that the study lists; None if unset."""
        names = [self.environment] if isinstance(self.environment, str) else self.environment
        return {name: os.environ.get(name) for name in sorted(names or ())}

    @property
    def count(self) -> int:
        return available_cores() if self.workers == "auto" else self.workers


@dataclass(frozen=True, kw_only=True)
class DaskExecutor(LocalExecutor):
    address: str | None = None


@dataclass(frozen=True, kw_only=True)
class Output:
    root: str = "outputs"
    cache: bool = True
    report: bool = True
    scratch: str | None = None  # where the cases' own folders are made
    keep_failed: bool = False

    @property
    def folder(self) -> Path:
        return Path(self.root).expanduser().resolve()
