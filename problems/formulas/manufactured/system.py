"""Equations with the definitions of their names, and what putting those in gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from meshsweep.problems.formulas import Formula
from meshsweep.problems.formulas.formula import check_size_of_numbers
from meshsweep.problems.formulas.graph import UNDEFINED, ZERO, Node, in_order
from meshsweep.problems.formulas.manufactured.calculus import ShapeError, Tensor, applied, tensor
from meshsweep.problems.formulas.manufactured.parser import (
    AXES,
    OPERATORS,
    VARIABLES,
    Expression,
    left_side,
    read,
)
from meshsweep.problems.formulas.parser import KEYWORDS
from meshsweep.problems.formulas.vocabulary import CONSTANTS, FUNCTIONS, plain_spelling
from meshsweep.solvers.common.errors import InputError, excerpt, require

KEY = "manufactured"
_RESERVED = (*VARIABLES, *FUNCTIONS, *OPERATORS, *KEYWORDS, UNDEFINED, "pi", "piecewise")


@dataclass(frozen=True)
class System:
    equations: list[Expression]
    definitions: dict[str, Expression]  # solutions and parameters, each after those that it uses
    unknowns: list[str]

    def expressions_in_use(self) -> list[Expression]:
        found = list(self.equations)
        names = set(self.unknowns).union(*(equation.names for equation in found))
        for name, definition in reversed(self.definitions.items()):
            if name in names:
                found.append(definition)
                names |= definition.names
        return found


class Substitution:
    """A system's equations with the exact solution put in, in a space with the given axes."""

    def __init__(
        self, system: System, axes: Sequence[str], instead: Mapping[str, Tensor] | None = None
    ) -> None:
        self.axes = axes
        given = instead or {}
        self.named = {name: tensor(Formula.of(value)) for name, value in CONSTANTS.items()}
        self._values: dict[Node, Tensor] = {}
        for name, definition in system.definitions.items():
            self.named[name] = given[name] if name in given else self._checked(definition)
        self.sources = [self._checked(equation) for equation in system.equations]

    def value(self, root: Node) -> Tensor:
        """Return the expression `root` with the exact solution put in, as an array of formulas."""
        values = self._values
        for node in in_order([root]):
            if node not in values and node.arguments:
                values[node] = applied(node, [values[part] for part in node.arguments], self.axes)
            elif node not in values:
                values[node] = self.named.get(node.value, tensor(Formula(node)))
        return values[root]

    def _checked(self, expression: Expression) -> Tensor:
        try:
            value = self.value(expression.root)
            for formula in value.flat:
                check_size_of_numbers(formula.root)
                if any(map(_divides_by_zero, in_order([formula.root]))):
                    raise InputError("there is a division by zero")
        except InputError as cause:
            raise type(cause)(*expression.refusal(cause).args) from None
        return value


def _divides_by_zero(node: Node) -> bool:
    return node.operation == "divide" and node.arguments[1] is ZERO


def read_system(equation: object, exact: object, parameters: Mapping[str, object]) -> System:
    """Read and check the `equation`, `exact` and `parameters` of a manufactured solution."""
    solutions = exact if isinstance(exact, Mapping) else {"u": exact}
    require(solutions, f"{KEY}.exact", "needs a formula")
    texts: dict[str, tuple[object, str]] = {}
    for group, entries in (("exact", solutions), ("parameters", parameters)):
        for given, text in entries.items():
            is_bare = group == "exact" and solutions is not exact
            key = f"{KEY}.exact" if is_bare else f"{KEY}.{group}.{given}"
            name = _checked_name(given, key, is_unknown=group == "exact")
            require(name not in texts, key, f"'{name}' already names an unknown or a parameter")
            texts[name] = text, key
    unknowns = list(texts)[: len(solutions)]
    definitions = {name: read(text, key, texts, unknowns) for name, (text, key) in texts.items()}

    key = f"{KEY}.equation"
    if isinstance(equation, Sequence) and not isinstance(equation, str):
        lines = {f"{key}[{index}]": line for index, line in enumerate(equation)}
    else:
        lines = {key: equation}
    require(lines, key, "needs at least one equation")
    equations = [read(left_side(line, k, texts), k, texts, unknowns) for k, line in lines.items()]
    system = System(equations, _in_order_of_use(definitions), unknowns)
    _check_use_of_unknowns(system)
    return system


def _checked_name(given: object, key: str, is_unknown: bool) -> str:
    name = plain_spelling(str(given)).strip()
    require(name.isidentifier() and name[0] != "_", key, f"{excerpt(given)} is not a name")
    is_free = name not in _RESERVED or (is_unknown and name in AXES)  # as y is in an ODE
    require(is_free, key, f"'{name}' has a meaning in formulas; choose another name")
    require(name.isascii() or not is_unknown, key, "code needs this name in Latin letters")
    return name


def _in_order_of_use(definitions: dict[str, Expression]) -> dict[str, Expression]:
    uses = {name: sorted(one.names & definitions.keys()) for name, one in definitions.items()}
    try:
        return {name: definitions[name] for name in TopologicalSorter(uses).static_order()}
    except CycleError as error:
        name = "e" if "e" in error.args[1] else error.args[1][0]
        hint = "; write exp(x) for the exponential" if name == "e" else ""
        raise definitions[name].refusal(f"{name} is defined by itself{hint}") from None


def _check_use_of_unknowns(system: System) -> None:
    dependent = set(system.unknowns)
    for name, definition in system.definitions.items():
        if definition.names & dependent:
            dependent.add(name)
    for equation in system.equations:
        if not equation.names & dependent:
            raise equation.refusal(f"there is none of the unknowns: {', '.join(system.unknowns)}")


def substituted(system: System) -> tuple[Substitution, tuple[str, ...]]:
    """Return the equations with the exact solution put in, and which of x, y, z, t they use."""
    expressions = system.expressions_in_use()
    used = set().union(*(expression.names for expression in expressions)) - set(system.unknowns)
    fewest = max((AXES.index(axis) + 1 for axis in AXES if axis in used), default=1)
    operations = {node.operation for node in in_order(one.root for one in expressions)}
    if operations & {"grad", "div", "laplace", "curl"} and not used & set(AXES):
        used.add("x")
    for name in (name for name in system.unknowns if name in AXES):
        cause = f"'{name}' is a coordinate where there is space; choose another name"
        require(not used & set(AXES), f"{KEY}.exact.{name}", cause)
    errors = []
    for dimension in range(fewest, len(AXES) + 1):
        try:
            substitution = Substitution(system, AXES[:dimension])
        except ShapeError as error:
            errors.append(error)
            continue
        if errors:  # the vectors need more axes than the formulas name
            used.update(AXES[:dimension])
        require(used & set(VARIABLES), f"{KEY}.exact", "must depend on x, y, z or t")
        return substitution, tuple(name for name in VARIABLES if name in used)
    raise InputError(str(errors[0]))
