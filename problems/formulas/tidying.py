"""A derived formula with its like terms collected, for display."""

import math
from fractions import Fraction
from functools import lru_cache, partial, reduce

from meshsweep.problems.formulas.graph import ONE, Node, fold, in_order, number, symbol, written
from meshsweep.problems.formulas.operations import SMOOTH_FUNCTIONS

MAX_SYMBOLS = 5000  # many pages already, and collecting them takes seconds
_MOST_NODES, _MOST_SHOWN = 120, 120  # for a report: nodes before tidying, and symbols after it
_ARITHMETIC = ("add", "subtract", "multiply", "divide", "negative", "power")
_ROUNDING = 1e-14  # the relative error of a constant that a few operations have made
_LONGEST = 10**6  # a fraction with a larger numerator is easier to read as a decimal
_PI = symbol("pi")

Number = Fraction | float
Powers = frozenset[tuple[Node, Number]]  # a product of bases to their exponents
Sum = dict[Powers, Number]  # each product with its coefficient, which is not zero
_MINUS_ONE: Sum = {frozenset(): Fraction(-1)}


def tidied(root: Node) -> Node | None:
    """Collect like terms for display. Return None if the formula is long or may not be smooth."""
    nodes, known = in_order([root]), (*_ARITHMETIC, *SMOOTH_FUNCTIONS, "number", "symbol")
    if len(nodes) > _MOST_NODES or any(node.operation not in known for node in nodes):
        return None
    result = collected(root) if count_symbols(root) <= MAX_SYMBOLS else None
    return result if result and count_symbols(result) <= _MOST_SHOWN else None


def collected(root: Node) -> Node | None:
    """Collect the like terms of a formula. Give None if one of its constants is not finite."""
    try:
        return _as_node(fold(root, _as_sum))
    except (ZeroDivisionError, OverflowError, ValueError):  # the last for a constant that is NaN
        return None


def count_symbols(root: Node) -> int:
    """Count a formula's operations, numbers and variables, including every repetition."""
    return fold(root, lambda _, counts: 1 + sum(counts))


def _as_sum(node: Node, parts: list[Sum]) -> Sum:
    match node.operation, parts:
        case "number", _:
            return _recognised(node.value)
        case "add", [a, b]:
            return _added(a, b)
        case "subtract", [a, b]:
            return _added(a, _times(_MINUS_ONE, b))
        case "negative", [a]:
            return _times(_MINUS_ONE, a)
        case "multiply", [a, b]:
            return _times(a, b)
        case "divide", [a, b]:
            return _times(a, _raised(b, Fraction(-1)))
        case "sqrt", [a]:
            return _raised(a, Fraction(1, 2))
        case "power", [a, b] if list(b) == [frozenset()]:
            return _raised(a, b[frozenset()])
    return _factor(written(node.operation, *map(_as_node, parts)) if parts else node)


def _factor(base: Node, exponent: Number = Fraction(1)) -> Sum:
    return {frozenset([(base, exponent)]): Fraction(1)}


def _recognised(value: float) -> Sum:
    """Write a constant as a simple fraction times a power of pi, if it is one up to rounding."""
    for power in (0, 1, 2, 3, 4, -1, -2):
        ratio = value / math.pi**power
        fraction = Fraction(ratio).limit_denominator(1000 if power else 100)  # 0.123 stays as it is
        if abs(fraction.numerator) < _LONGEST and math.isclose(fraction, ratio, rel_tol=_ROUNDING):
            return {frozenset([(_PI, power)] if power else []): fraction} if fraction else {}
    return {frozenset(): value}


def _added(a: Sum, b: Sum) -> Sum:
    total = {powers: a.get(powers, 0) + b.get(powers, 0) for powers in a | b}
    return {powers: coefficient for powers, coefficient in total.items() if coefficient}


def _times(a: Sum, b: Sum) -> Sum:
    """Multiply two sums. 2 (x + 1) becomes 2x + 2, but y (x + 1) keeps its brackets."""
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
    """Return the sum of terms `base` raised to the power `exponent`.

    A single term to a whole power is simplified, as (x y)^2 to x^2 y^2. Others keep their brackets.
    """
    if exponent % 1 or len(base) != 1:
        return _factor(_as_node(base), exponent)
    ((powers, coefficient),) = base.items()
    scale = coefficient ** int(exponent)
    is_long = max(map(abs, scale.as_integer_ratio())) > _LONGEST
    return {frozenset((b, e * exponent) for b, e in powers): float(scale) if is_long else scale}


def _as_node(terms: Sum) -> Node:
    """Convert a sum held as {product: coefficient} into a formula node.

    The terms are sorted, positive ones first, so that equal sums give the same node.
    """
    parts = [(value < 0, _product(powers, max(value, -value))) for powers, value in terms.items()]
    parts.sort(key=lambda part: (part[0], _sort_key(part[1])))
    signed = [written("negative", term) if is_negative else term for is_negative, term in parts]
    return reduce(partial(written, "add"), signed or [number(0)])


def _product(powers: Powers, coefficient: Number) -> Node:
    ordered = sorted(powers, key=lambda pair: (pair[0] is not _PI, _sort_key(pair[0])))
    top = [_power(base, exponent) for base, exponent in ordered if exponent > 0]
    bottom = [_power(base, -exponent) for base, exponent in ordered if exponent < 0]
    ratio = coefficient.as_integer_ratio() if isinstance(coefficient, Fraction) else [coefficient]
    for side, factor in zip((top, bottom), ratio, strict=False):
        if factor != 1:
            side.insert(0, number(factor))
    above, below = (reduce(partial(written, "multiply"), side or [ONE]) for side in (top, bottom))
    return written("divide", above, below) if bottom else above


def _power(base: Node, exponent: Number) -> Node:
    if base.operation == "exp" and exponent != 1:
        inner = fold(base.arguments[0], _as_sum)
        return written("exp", _as_node(_times({frozenset(): exponent}, inner)))
    if exponent in (1, 0.5):
        return base if exponent == 1 else written("sqrt", base)
    return written("power", base, _product(frozenset(), exponent))


@lru_cache(maxsize=1024)
def _sort_key(root: Node) -> tuple[int, str]:
    """Give a key that sorts numbers first, then variables, brackets and functions."""

    def spelling(node: Node, parts: list[str]) -> str:
        head = f"{sorted(node.variables - {'pi'})} {node.operation}"
        return f"{head}({','.join(parts)})" if parts else str(node.value)

    rank = {"number": 0, "symbol": 1}.get(root.operation, 2 if root.operation in _ARITHMETIC else 3)
    return rank, fold(root, spelling)
