"""The `manufactured:` keys of a study, and all that follows from them."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal

import numpy as np

from meshsweep.problems.formulas import Formula, FormulaText
from meshsweep.problems.formulas.manufactured import listings
from meshsweep.problems.formulas.manufactured.calculus import described
from meshsweep.problems.formulas.manufactured.system import (
    KEY,
    Substitution,
    System,
    read_system,
    substituted,
)
from meshsweep.problems.formulas.manufactured.vanishing import vanishing_terms
from meshsweep.solvers.common.errors import require

Language = Literal["python", "c", "fortran", "matlab", "julia", "muparser", "latex"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Manufactured:
    """Any chosen u, with the source f = L(u) that makes it solve L(u) = f.

    >>> heat = Manufactured(equation="diff(u, t) - laplace(u)", exact="t * x^3")
    >>> heat.source_callables()(x=2, t=1)
    -4.0
    """

    equation: FormulaText | Sequence[FormulaText]
    exact: FormulaText | Mapping[str, FormulaText | Sequence[FormulaText]]
    parameters: Mapping[str, FormulaText] = field(default_factory=dict)
    language: Language | None = None

    def __post_init__(self) -> None:
        if self.language is not None:
            listings.check_language(self.language)
        _ = self.solutions, self.sources  # reading them refuses bad input

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to pickle: the dataclass fields, without the cached parsed formulas."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    @cached_property
    def _system(self) -> System:
        return read_system(self.equation, self.exact, self.parameters)

    @cached_property
    def _substituted(self) -> tuple[Substitution, tuple[str, ...]]:
        return substituted(self._system)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The variables among x, y, z, t that the equation or the solution uses, in that order."""
        return self._substituted[1]

    @cached_property
    def is_system(self) -> bool:
        return len(self.sources) > 1 or len(self.solutions) > 1

    @cached_property
    def solutions(self) -> dict[str, Formula]:
        """The exact solution of each unknown. A vector u gives the unknowns u_1, u_2, ..."""
        found: dict[str, Formula] = {}
        for name in self._system.unknowns:
            value, key = self._substituted[0].named[name], self._system.definitions[name].key
            require(value.ndim < 2, key, f"must be a scalar or a vector, not {described(value)}")
            for index, formula in enumerate(value.flat, start=1):
                part = f"{name}_{index}" if value.ndim else name
                is_free = part == name or part not in self._system.definitions
                require(is_free, key, f"its component {part} has the name of something else")
                found[part] = formula
        return found

    @cached_property
    def sources(self) -> list[Formula]:
        """The source term f of each scalar equation. A matrix equation is taken row by row."""
        return [formula for value in self._substituted[0].sources for formula in value.flat]

    @cached_property
    def warnings(self) -> list[str]:
        """A warning for each term of the equation that is zero for the chosen exact solution."""
        return vanishing_terms(self._system, *self._substituted)

    @cached_property
    def numbers(self) -> dict[str, float]:
        """The value of each parameter that is a constant scalar, by the parameter's name."""
        named = self._substituted[0].named
        scalars = {name: named[name].flat[0] for name in self.parameters if not named[name].ndim}
        return {name: one.constant for name, one in scalars.items() if one.constant is not None}

    def source_callables(self) -> Any:
        """Return the source as a NumPy function of `variables`; for a system, a list of them."""
        functions = [_callable(formula, self.variables) for formula in self.sources]
        return functions if self.is_system else functions[0]

    def exact_callables(self) -> Any:
        """Return the solution as a NumPy function of `variables`; for a system, a dict of them."""
        functions = {name: _callable(one, self.variables) for name, one in self.solutions.items()}
        return functions if self.is_system else next(iter(functions.values()))

    def expressions(self, language: str) -> dict[str, str]:
        """Return each source term and exact solution as one bracketed expression in `language`.

        The keys are names for use in templates, such as "source_1" and "exact_u".
        """
        formulas = self._numbered() | self._named()
        return listings.expressions(formulas, self.variables, language)

    def code(self, language: str) -> str:
        """Write a file of code with a function of `variables` for each source and solution."""
        return listings.listing(self._named(), self.variables, language)

    def statement_data(self) -> dict[str, Formula | str]:
        """Map each unknown to its exact solution for the report: the user's text, or a formula."""
        data: dict[str, Formula | str] = dict(self.solutions)
        for name in self.solutions.keys() & self._system.unknowns:
            if self._system.definitions[name].is_plain:
                data[name] = self._system.definitions[name].text
        return data

    def _numbered(self) -> dict[str, Formula]:
        sources = {f"source_{index}": one for index, one in enumerate(self.sources, start=1)}
        return sources | {f"exact_{name}": one for name, one in self.solutions.items()}

    def _named(self) -> dict[str, Formula]:
        if self.is_system:
            return self._numbered()
        return {"source": self.sources[0], "exact": next(iter(self.solutions.values()))}


def _callable(formula: Formula, variables: Sequence[str]) -> Callable[..., Any]:
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    signature = inspect.Signature([inspect.Parameter(name, kind) for name in variables])

    def function(*positional: Any, **named: Any) -> Any:
        try:
            given = signature.bind(*positional, **named).arguments
        except TypeError as cause:
            raise TypeError(f"the {KEY} functions take {signature}: {cause}") from None
        value = formula(**{name: np.asarray(one, dtype=float) for name, one in given.items()})
        return np.array(value, dtype=float) if value.ndim else float(value)

    function.__signature__ = signature  # type: ignore[attr-defined]
    return function
