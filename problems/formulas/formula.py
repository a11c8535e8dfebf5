"""A function of named variables, and the scope in which a user's text becomes one."""

import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeAlias

from meshsweep.problems.formulas import graph
from meshsweep.problems.formulas.derivatives import derivative
from meshsweep.problems.formulas.evaluation import values_of
from meshsweep.problems.formulas.graph import Node
from meshsweep.problems.formulas.parser import parse
from meshsweep.problems.formulas.schedule import assembled
from meshsweep.problems.formulas.vocabulary import CONSTANTS
from meshsweep.solvers.common.arrays import Array
from meshsweep.solvers.common.errors import InputError, excerpt, require

if TYPE_CHECKING:
    from meshsweep.solvers.common.program import Program

FormulaText: TypeAlias = float | str

MAX_EXPONENT = 1000


def _root_of(value: "Formula | float") -> Node:
    return value.root if isinstance(value, Formula) else graph.number(value)


def _operator(operation: str) -> Callable[["Formula", "Formula | float"], "Formula"]:
    return lambda left, right: Formula(graph.simplified(operation, left.root, _root_of(right)))


class Formula:
    """A function of named variables that can be evaluated and differentiated.

    >>> float(Scope("x").read("x^3", "exact").diff("x")(x=2.0))
    12.0
    """

    __slots__ = ("root",)

    def __init__(self, root: Node) -> None:
        self.root = root

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self.root is other.root

    def __hash__(self) -> int:
        return hash(self.root)

    __add__ = _operator("add")
    __sub__ = _operator("subtract")
    __mul__ = _operator("multiply")
    __truediv__ = _operator("divide")

    def __neg__(self) -> "Formula":
        return self * -1

    @classmethod
    def of(cls, value: float | str) -> "Formula":
        """Make the formula for a constant, or for the variable with this name."""
        return cls(graph.symbol(value) if isinstance(value, str) else graph.number(value))

    def __call__(self, **variables: Any) -> Array:
        return evaluate([self], variables)[0]

    def diff(self, variable: str) -> "Formula":
        return Formula(derivative(self.root, variable))

    def given(self, **values: "Formula | float") -> "Formula":
        """Put numbers or other formulas in for some of the variables."""
        if self.variables.isdisjoint(values):
            return self
        nodes = {name: _root_of(value) for name, value in values.items()}
        return Formula(graph.substitute(self.root, nodes))

    @property
    def constant(self) -> float | None:
        return self.root.value if self.root.operation == "number" else None

    @property
    def variables(self) -> frozenset[str]:
        return self.root.variables

    @property
    def has_branches(self) -> bool:
        """Whether the formula may have a jump or a kink."""
        return self.root.has_branches

    @property
    def may_have_poles(self) -> bool:
        return self.root.may_have_poles

    def program(self, inputs: Sequence[str]) -> "Program":
        """Translate the formula into a `Program` of the variables `inputs`, for compiled loops."""
        steps = [node for node in graph.in_order([self.root]) if node.arguments]
        return assembled([graph.symbol(name) for name in inputs], steps, [self.root])


def evaluate(formulas: Sequence[Formula], variables: Mapping[str, Any]) -> list[Array]:
    """Return each formula's values, computing shared parts once. Do not modify the results."""
    return values_of(tuple(formula.root for formula in formulas), variables)


class Scope:
    """The variables and the named values that a formula may use."""

    def __init__(
        self, variables: Iterable[str] = (), named: Mapping[str, Formula | float] | None = None
    ) -> None:
        self._variables = tuple(variables)
        self._named = dict(named or {})
        names = frozenset([*self._variables, *self._named])
        constants = {name: value for name, value in CONSTANTS.items() if name not in names}
        values = tuple((name, _root_of(value)) for name, value in (constants | self._named).items())
        self._meaning = names, values

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scope) and self._meaning == other._meaning

    def __hash__(self) -> int:
        return hash(self._meaning)

    def plus(self, *variables: str, **named: Formula | float) -> "Scope":
        return Scope([*self._variables, *variables], self._named | named)

    def numbers(self) -> dict[str, float]:
        return {name: one for name, one in self._named.items() if not isinstance(one, Formula)}

    def with_polar_coordinates(self) -> "Scope":
        radius = Scope("xy").read("sqrt(x^2 + y^2)", "r")
        angle = Formula(graph.written("angle", graph.symbol("y"), graph.symbol("x")))
        return Scope(self._variables, {"r": radius, "theta": angle} | self._named)

    def read(self, text: FormulaText, key: str) -> Formula:
        """Read a user's text as a formula. An error names the setting `key`."""
        if type(text) in (int, float) and abs(text) <= sys.float_info.max:  # type: ignore[arg-type]
            return Formula.of(text)
        try:
            return Formula(_read(str(text), *self._meaning))
        except InputError as cause:
            raise InputError(f"{key}: in the formula {excerpt(text)}, {cause}") from None

    def number(self, text: FormulaText, key: str) -> float:
        if not isinstance(text, str) and math.isfinite(text):
            return float(text)
        value = self.read(text, key).constant
        require(value is not None, key, f"must be a number, not {excerpt(text)}")
        return float(value or 0)


@lru_cache(maxsize=256)
def _read(text: str, names: frozenset[str], values: tuple[tuple[str, Node], ...]) -> Node:
    root = graph.substitute(parse(text, names), dict(values))
    check_size_of_numbers(root)
    return root


def check_size_of_numbers(root: Node) -> None:
    for node in graph.in_order([root]):
        if node.operation == "number" and not math.isfinite(node.value):
            raise InputError(
                "a constant is not finite: a power past the limit of 1e308, "
                "a division by zero, or a function outside its domain"
            )
        exponent = node.arguments[1] if node.operation == "power" else graph.ZERO
        if exponent.operation == "number" and abs(exponent.value) > MAX_EXPONENT:
            raise InputError(f"the power {exponent.value:g} is past the limit of {MAX_EXPONENT}")
