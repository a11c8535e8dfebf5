"""A derived formula with its like terms collected, for display.

SymPy does this too, but importing it takes a tenth of the time of a small study.
"""

import math
from fractions import Fraction
from functools import partial, reduce

from meshsweep.problems.formulas.graph import ONE, Node, in_order, number, symbol, written
from meshsweep.problems.formulas.operations import SMOOTH_FUNCTIONS

_MOST_NODES = 120
_MOST_SHOWN = 60  # operations, with a shared part counted wherever it is written
_ARITHMETIC = ("add", "subtract", "multiply", "divide", "negative", "power")
_PI = symbol("pi")

Number = Fraction | float
Powers = frozenset[tuple[Node, Number]]  # a product of bases to their exponents
Sum = dict[Powers, Number]  # each product with its coefficient, which is not zero


def tidied(root: Node) -> Node | None:
    """None if the formula is too long or too odd to be worth showing."""
    nodes, known = in_order([root]), (*_ARITHMETIC, *SMOOTH_FUNCTIONS, "number", "symbol")
    if len(nodes) > _MOST_NODES or any(node.operation not in known for node in nodes):
        return None
    sums: dict[Node, Sum] = {}
    try:
        for node in nodes:
            sums[node] = _collected(node, [sums[part] for part in node.arguments])
        result = _as_node(sums[root])
    except (ZeroDivisionError, OverflowError, ValueError):  # the last for a constant that is NaN
        return None
    return result if _length(result) <= _MOST_SHOWN else None


def _collected(node: Node, parts: list[Sum]) -> Sum:
    match node.operation, parts:
        case "number", _:
            return _recognised(node.value)
        case "add", [a, b]:
            return _added(a, b)
        case "subtract", [a, b]:
            return _added(a, _times(_constant(Fraction(-1)), b))
        case "negative", [a]:
            return _times(_constant(Fraction(-1)), a)
        case "multiply", [a, b]:
            return _times(a, b)
        case "divide", [a, b]:
            return _times(a, _raised(b, Fraction(-1)))
        case "sqrt", [a]:
            return _raised(a, Fraction(1, 2))
        case "power", [a, b] if list(b) == [frozenset()]:
            return _raised(a, b[frozenset()])
    return _factor(written(node.operation, *map(_as_node, parts)) if parts else node)


def _constant(value: Number) -> Sum:
    return {frozenset(): value} if value else {}


def _factor(base: Node, exponent: Number = Fraction(1)) -> Sum:
    return {frozenset([(base, exponent)]): Fraction(1)}


def _recognised(value: float) -> Sum:
    """A folded constant as a simple fraction times a power of pi, if it is one."""
    for power in range(3):
        ratio = value / math.pi**power
        fraction = Fraction(ratio).limit_denominator(100)
        if abs(ratio) < 1000 and abs(fraction - ratio) <= 1e-14 * abs(ratio):
            return {frozenset([(_PI, power)]): fraction} if power else _constant(fraction)
    return _constant(value)


def _added(a: Sum, b: Sum) -> Sum:
    total = {powers: a.get(powers, 0) + b.get(powers, 0) for powers in a | b}
    return {powers: coefficient for powers, coefficient in total.items() if coefficient}


def _times(a: Sum, b: Sum) -> Sum:
    """A number is multiplied into a sum. With any other factor, the sum keeps its brackets."""
    if not (a and b):
        return {}
    for scale, other in ((a, b), (b, a)):
        if list(scale) == [frozenset()]:
            return {powers: scale[frozenset()] * value for powers, value in other.items()}
    (first, c), (second, d) = _as_product(a), _as_product(b)
    exponents = dict(first)
    for base, exponent in second:
        exponents[base] = exponents.get(base, 0) + exponent
    return {frozenset(pair for pair in exponents.items() if pair[1]): c * d}


def _as_product(terms: Sum) -> tuple[Powers, Number]:
    return next(iter((terms if len(terms) == 1 else _factor(_as_node(terms))).items()))


def _raised(base: Sum, exponent: Number) -> Sum:
    """Only a whole power may be taken factor by factor: (x^2)^(1/2) is not x."""
    if exponent % 1 or len(base) != 1:
        return _factor(_as_node(base), exponent)
    ((powers, coefficient),) = base.items()
    scale = coefficient ** int(exponent)
    is_long = max(map(abs, scale.as_integer_ratio())) > 10**6
    return {frozenset((b, e * exponent) for b, e in powers): float(scale) if is_long else scale}


def _as_node(terms: Sum) -> Node:
    """In an order of its own, so that equal sums are one node. A positive term leads."""
    parts = [(value < 0, _product(powers, max(value, -value))) for powers, value in terms.items()]
    parts.sort(key=lambda part: (part[0], _spelling(part[1])))
    total = written("negative", parts[0][1]) if parts and parts[0][0] else None
    for is_negative, term in parts[total is not None :]:
        total = written("subtract" if is_negative else "add", total, term) if total else term
    return total or number(0)


def _product(powers: Powers, coefficient: Number) -> Node:
    ordered = sorted(powers, key=lambda pair: (pair[0] is not _PI, _spelling(pair[0])))
    ratio = (
        coefficient.as_integer_ratio() if isinstance(coefficient, Fraction) else (coefficient, 1)
    )
    top, bottom = (
        [number(whole)] * (whole != 1) + [_power(b, sign * e) for b, e in ordered if sign * e > 0]
        for whole, sign in zip(ratio, (1, -1), strict=True)
    )
    above, below = (reduce(partial(written, "multiply"), side or [ONE]) for side in (top, bottom))
    return written("divide", above, below) if bottom else above


def _power(base: Node, exponent: Number) -> Node:
    if exponent in (1, 0.5):
        return base if exponent == 1 else written("sqrt", base)
    return written("power", base, _product(frozenset(), exponent))


def _spelling(node: Node) -> tuple[int, str]:
    """Numbers sort first, then variables, brackets and functions."""
    if not node.arguments:
        return int(node.operation == "symbol"), str(node.value)
    if _length(node) > _MOST_SHOWN:
        raise OverflowError
    inside = ",".join(_spelling(part)[1] for part in node.arguments)
    kind = 2 + (node.operation in SMOOTH_FUNCTIONS)
    return kind, f"{sorted(node.variables - {'pi'})} {node.operation}({inside})"


def _length(root: Node) -> int:
    lengths: dict[Node, int] = {}
    for node in in_order([root]):
        lengths[node] = bool(node.arguments) + sum(lengths[part] for part in node.arguments)
    return lengths[root]
