"""The preset `heat`: the whole equation, in the dimension of its domain or mesh."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from meshsweep.problems.fem.space import AXES
from meshsweep.problems.formulas import FormulaText
from meshsweep.problems.interface.problem import Method, Statement
from meshsweep.problems.pde.presets.problem import WithCoefficients
from meshsweep.problems.pde.presets.statement import statement_of
from meshsweep.problems.pde.transient.evolution import Evolution
from meshsweep.solvers.common.errors import InputError, require


@dataclass(frozen=True, kw_only=True, eq=False)
class Heat(Evolution, WithCoefficients):
    """The heat equation: `Poisson`'s, with the term capacity u_t added on the left.

    With no data at all, the exact solution is exp(-t) sin(pi x) sin(pi y) ..., to show the method.
    """

    capacity: FormulaText | Mapping[str, FormulaText] = 1

    uses = ("mesh", "fem", "solver", "time")

    @property
    def _domain_dimension(self) -> int:
        ends = sum(len(part) if isinstance(part, list | tuple) else 1 for part in self.domain)
        return min(max(ends // 2, 1), 3)

    def dimension_on(self, method: Method) -> int:
        return method.mesh.dimension() or self._domain_dimension

    def written(self, dimension: int) -> dict[str, Any]:
        texts = {"capacity": self.capacity} | super().written(dimension)
        data = [self.exact, self.initial, self.source]
        data += [getattr(condition, "value", None) for condition in self.boundary.values()]
        if all(one is None for one in data):
            texts["exact"] = "exp(-t)" + "".join(f" * sin(pi*{x})" for x in AXES[:dimension])
        elif self.exact is None and self.initial is None:
            texts["initial"] = 0
        return texts

    def check(self, method: Method) -> None:
        cause = "inject is for burgers; use eliminate, penalty or replace"
        require(method.fem.dirichlet != "inject", "fem.dirichlet", cause)
        self.check_level(method)
        self.check_steps(method, method.mesh.build(self.region(method)))

    def statement(self) -> Statement:
        """Describe the heat problem for a reader, in the lowest dimension that its data allow."""
        for dimension in range(self._domain_dimension, 3):
            with suppress(InputError):
                return statement_of(self, self.sample_equation(dimension, 1.0))
        return statement_of(self, self.sample_equation(3, 1.0))
