"""Derivatives of formulas: a rule for each operation, and the chain rule on the shared graph.

A derivative then stays within a constant factor of its formula's size, however that is nested.
This is forward mode, d f(a, b) = f_a da + f_b db (Griewank and Walther, Evaluating Derivatives).
"""

import math
from functools import cache, lru_cache, partial

from meshsweep.problems.formulas.graph import ONE, ZERO, Node, fold, simplified, substitute
from meshsweep.problems.formulas.operations import STEPS
from meshsweep.problems.formulas.parser import parse

_PLACEHOLDERS = ("a", "b")
# The partial derivatives of each operation, by its arguments a and b.
_RULES = {
    "multiply": ("b", "a"),
    "divide": ("1/b", "-(a/b^2)"),
    "power": ("a^(b - 1) * b", "a^b * log(a)"),
    "atan2": ("b/(a^2 + b^2)", "-(a/(a^2 + b^2))"),
    "angle": ("b/(a^2 + b^2)", "-(a/(a^2 + b^2))"),
    "sin": ("cos(a)",),
    "cos": ("-sin(a)",),
    "tan": ("tan(a)^2 + 1",),
    "asin": ("1/sqrt(1 - a^2)",),
    "acos": ("-(1/sqrt(1 - a^2))",),
    "atan": ("1/(a^2 + 1)",),
    "sinh": ("cosh(a)",),
    "cosh": ("sinh(a)",),
    "tanh": ("1 - tanh(a)^2",),
    "asinh": ("1/sqrt(a^2 + 1)",),
    "acosh": ("1/(sqrt(a - 1) * sqrt(a + 1))",),
    "atanh": ("1/(1 - a^2)",),
    "exp": ("exp(a)",),
    "log": ("1/a",),
    "sqrt": ("1/(2 * sqrt(a))",),
    "erf": (f"2 * exp(-(a^2)) / sqrt({math.pi})",),
    "erfc": (f"-(2 * exp(-(a^2)) / sqrt({math.pi}))",),
    "abs": ("sign(a)",),
}


@cache
def _partial_derivative(operation: str, position: int) -> Node:
    return parse(_RULES[operation][position], frozenset(_PLACEHOLDERS))


@lru_cache(maxsize=512)
def derivative(root: Node, variable: str) -> Node:
    """Differentiate a formula with respect to `variable`. Jumps between pieces are ignored."""
    return fold(root, partial(_chain_rule, variable)) if variable in root.variables else ZERO


def _chain_rule(variable: str, node: Node, inner: list[Node]) -> Node:
    """Differentiate a node, given the derivatives `inner` of its arguments."""
    if not inner:
        return ONE if node.value == variable else ZERO
    if node.operation in STEPS or all(slope is ZERO for slope in inner):
        return ZERO
    if node.operation == "where":
        return simplified("where", node.arguments[0], *inner[1:])
    if node.operation in ("min", "max"):
        branches = inner if node.operation == "min" else inner[::-1]
        return simplified("where", simplified("less", *node.arguments), *branches)
    if node.operation in ("add", "subtract"):
        return simplified(node.operation, *inner)
    arguments, total = dict(zip(_PLACEHOLDERS, node.arguments, strict=False)), ZERO
    for position, slope in enumerate(inner):
        if slope is not ZERO:
            outer = substitute(_partial_derivative(node.operation, position), arguments)
            total = simplified("add", total, simplified("multiply", outer, slope))
    return total
