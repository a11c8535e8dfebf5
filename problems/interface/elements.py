"""The settings of the finite elements."""

from dataclasses import dataclass
from typing import Literal

from meshsweep.solvers.common.errors import require


@dataclass(frozen=True, kw_only=True)
class FiniteElements:
    """The settings under `fem` in a study file: the element degree, and how to assemble."""

    degree: int = 1
    load: Literal["quadrature", "lumped", "interpolated"] = "quadrature"
    form: Literal["weak", "ritz"] = "weak"
    dirichlet: Literal["eliminate", "penalty", "replace", "inject"] = "eliminate"

    def __post_init__(self) -> None:
        require(1 <= self.degree <= 6, "fem.degree", f"must be from 1 to 6, not {self.degree}")
