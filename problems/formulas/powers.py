"""Small whole and half powers as products, which are many times cheaper than `pow`."""

import math
import sys

from meshsweep.problems.formulas.graph import ONE, ZERO, Node, in_order, number, written

_LARGEST_EXPONENT = 8  # the rounding error grows with it, by up to an ulp for each factor


def with_products(roots: tuple[Node, ...]) -> tuple[Node, ...]:
    """Rewrite small powers in formulas as products and square roots, such as x^2 as x*x."""
    new: dict[Node, Node] = {}
    for node in in_order(roots):
        arguments = [new[argument] for argument in node.arguments]
        if node.operation == "power" and _is_small(arguments[1]):
            new[node] = _power(arguments[0], arguments[1].value)
        else:
            new[node] = written(node.operation, *arguments) if arguments else node
    return tuple(new[root] for root in roots)


def _is_small(exponent: Node) -> bool:
    is_number = exponent.operation == "number"
    return is_number and 0 < abs(exponent.value) <= _LARGEST_EXPONENT and exponent.value % 0.5 == 0


def _power(base: Node, exponent: float) -> Node:
    if exponent == 0.5:
        return written("sqrt", base)
    count, half = divmod(abs(exponent), 1)
    if half:  # `pow` drops the signs of -0 and -inf, and a square root does not
        is_infinite = written("less", base, number(-sys.float_info.max))
        base = written("where", is_infinite, number(math.inf), written("add", ZERO, base))
    factors = [base] if count else []
    factors += [written("sqrt", base)] if half else []
    if exponent < 0:  # inverted first, since the positive power may overflow
        factors = [written("divide", ONE, factor) for factor in factors]
    if count:
        factors[0] = _whole_power(factors[0], int(count))
    return written("multiply", *factors) if len(factors) == 2 else factors[0]


def _whole_power(base: Node, count: int) -> Node:
    if count == 1:
        return base
    root = _whole_power(base, count // 2)
    square = written("multiply", root, root)
    return written("multiply", square, base) if count % 2 else square
