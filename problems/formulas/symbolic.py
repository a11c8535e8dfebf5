"""What SymPy does for formulas: derivatives, and tidying them for display.

SymPy differentiates each operation, and the chain rule joins the results on the shared graph.
A derivative then stays within a constant factor of its formula's size, however that is nested.
"""

import operator
from collections.abc import Callable
from functools import cache, lru_cache, partial, reduce
from pathlib import Path
from typing import Any

from problems.formulas import operations
from problems.formulas.graph import (
    ONE,
    TWO,
    ZERO,
    Node,
    in_order,
    number,
    simplified,
    substitute,
    symbol,
    written,
)
from problems.formulas.operations import SMOOTH_FUNCTIONS, STEPS
from solvers.memo import remembered

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "power": operator.pow,
}
_BINARY = ("multiply", "divide", "power", "atan2", "angle")
_PLACEHOLDERS = ("a", "b")
_LARGEST_TIDIED = 120


def in_sympy(operation: str) -> Callable[..., Any]:
    import sympy

    renamed = {"abs": "Abs", "angle": "atan2"}
    return _ARITHMETIC.get(operation) or getattr(sympy, renamed.get(operation, operation))


def _differentiate_operations() -> dict[str, list[Any]]:
    """For each operation, its partial derivatives as nested lists."""
    import sympy

    def nested(node: Node) -> Any:
        return [node.operation, *map(nested, node.arguments)] if node.arguments else node.value

    rules = {}
    for operation in (*_BINARY, *SMOOTH_FUNCTIONS, "abs"):
        names = _PLACEHOLDERS[: 2 if operation in _BINARY else 1]
        placeholders = [sympy.Symbol(name, real=True) for name in names]
        partials = [in_sympy(operation)(*placeholders).diff(one) for one in placeholders]
        # b a^b / a must become b a^(b - 1) to be finite at a = 0.
        partials = [sympy.powsimp(one) if operation == "power" else one for one in partials]
        rules[operation] = [nested(_from_sympy(one)) for one in partials]
    return rules


@cache
def _rules() -> dict[str, list[Node]]:
    """Remembered on disk, since importing SymPy takes longer than most studies."""

    def node(entry: Any) -> Node:
        if isinstance(entry, list):
            return written(entry[0], *map(node, entry[1:]))
        return symbol(entry) if isinstance(entry, str) else number(entry)

    table = remembered(__file__, "sympy", [Path(operations.__file__)], _differentiate_operations)
    return {operation: list(map(node, partials)) for operation, partials in table.items()}


@lru_cache(maxsize=512)
def derivative(root: Node, variable: str) -> Node:
    """Piecewise formulas are differentiated piece by piece; jumps contribute nothing."""
    if variable not in root.variables:
        return ZERO
    slopes: dict[Node, Node] = {}
    for node in in_order([root]):
        inner = [slopes[argument] for argument in node.arguments]
        if not inner:
            slopes[node] = ONE if node.value == variable else ZERO
        elif node.operation in STEPS or all(slope is ZERO for slope in inner):
            slopes[node] = ZERO
        else:
            slopes[node] = _chain_rule(node, inner)
    return slopes[root]


def _chain_rule(node: Node, inner: list[Node]) -> Node:
    if node.operation == "where":
        return simplified("where", node.arguments[0], *inner[1:])
    if node.operation in ("min", "max"):
        first_is_less = simplified("less", *node.arguments)
        return simplified(
            "where", first_is_less, *(inner if node.operation == "min" else inner[::-1])
        )
    if node.operation in ("add", "subtract"):
        return simplified(node.operation, *inner)
    arguments, total = dict(zip(_PLACEHOLDERS, node.arguments, strict=False)), ZERO
    for position, slope in enumerate(inner):
        if slope is not ZERO:
            outer = substitute(_rules()[node.operation][position], arguments)
            total = simplified("add", total, simplified("multiply", outer, slope))
    return total


def _from_sympy(expression: Any) -> Node:
    import sympy

    if expression.is_Symbol:
        return symbol(expression.name)
    if expression.is_Rational and expression.q != 1:
        return written("divide", number(expression.p), number(expression.q))
    if expression.is_Atom:
        return number(float(expression))
    if expression.could_extract_minus_sign() and expression.is_Mul:
        return written("negative", _from_sympy(-expression))
    if expression.is_Add:
        terms = map(_from_sympy, expression.as_ordered_terms())
        return reduce(_add_or_subtract, terms)
    top, bottom = sympy.fraction(expression, exact=True)
    if bottom != 1:
        return written("divide", _from_sympy(top), _from_sympy(bottom))
    if expression.is_Mul:
        return reduce(
            partial(written, "multiply"), map(_from_sympy, expression.as_ordered_factors())
        )
    arguments = [_from_sympy(argument) for argument in expression.args]
    if expression.is_Pow and arguments[1] is written("divide", ONE, TWO):
        return written("sqrt", arguments[0])
    return written("power" if expression.is_Pow else type(expression).__name__.lower(), *arguments)


def _add_or_subtract(left: Node, right: Node) -> Node:
    if right.operation == "negative":
        return written("subtract", left, right.arguments[0])
    return written("add", left, right)


def tidied(root: Node) -> Node | None:
    """The formula with like terms collected, or None if it is too long or odd to be worth it."""
    import sympy

    nodes = in_order([root])
    known = (*_ARITHMETIC, *SMOOTH_FUNCTIONS, "number", "symbol")
    if len(nodes) > _LARGEST_TIDIED or any(node.operation not in known for node in nodes):
        return None
    converted: dict[Node, Any] = {}
    for node in nodes:
        if node.operation == "symbol":
            converted[node] = sympy.Symbol(node.value)
        elif node.operation == "number":
            converted[node] = _recognised(node.value)
        else:
            converted[node] = in_sympy(node.operation)(*(converted[a] for a in node.arguments))
    result = converted[root]
    if result.has(sympy.I, sympy.zoo, sympy.nan) or sympy.count_ops(result) > _LARGEST_TIDIED // 2:
        return None
    return _from_sympy(result)


def _recognised(value: float) -> Any:
    """A folded constant as a simple fraction times a power of pi, if it is one."""
    import sympy

    for power in range(3):
        ratio = value / float(sympy.pi) ** power
        fraction = sympy.Rational(ratio).limit_denominator(100)
        if abs(ratio) < 1000 and abs(float(fraction) - ratio) <= 1e-14 * abs(ratio):
            return fraction * sympy.Symbol("pi") ** power
    return sympy.Float(value)
