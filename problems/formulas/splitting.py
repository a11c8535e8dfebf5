"""A formula taken apart by what its parts depend on."""

from collections.abc import Collection, Iterable

from meshsweep.problems.formulas.formula import Formula
from meshsweep.problems.formulas.graph import (
    Node,
    in_order,
    is_multiple,
    simplified,
    symbol,
    written,
)
from meshsweep.problems.formulas.operations import STEPS

ZERO, ONE = Formula.of(0), Formula.of(1)

_MOST_PRODUCTS = 24  # multiplying sums out could otherwise give exponentially many
_SIGNS = {"add": (1, 1), "subtract": (1, -1), "negative": (-1,)}

Products = dict[Formula, Formula]  # a sum of products, as {factor in t: factor in space}


def total(formulas: Iterable[Formula]) -> Formula:
    return sum(formulas, ZERO)


def signed_terms(root: Node) -> list[tuple[Node, int]]:
    """List the terms of a sum from left to right, each with its sign, 1 or -1."""
    found, waiting = [], [(root, 1)]
    while waiting:
        node, sign = waiting.pop()
        if node.operation in _SIGNS:
            signs = [sign * own for own in _SIGNS[node.operation]]
            waiting += zip(node.arguments[::-1], signs[::-1], strict=True)
        else:
            found.append((node, sign))
    return found


def summands(formula: Formula) -> list[Formula]:
    return [Formula(node) * sign for node, sign in signed_terms(formula.root)]


def is_affine(formula: Formula, variables: Collection[str]) -> bool:
    """Tell whether a formula is linear in `variables`, apart from a term that is free of them."""
    used = formula.variables.intersection(variables)
    nodes = in_order([formula.root]) if formula.has_branches else []
    steps = (Formula(node) for node in nodes if node.operation in STEPS)  # their slope is zero
    parts = [*(formula.diff(name) for name in used), *steps] if used else []
    return not any(part.variables & used for part in parts)


def split_off(formula: Formula, variable: str) -> tuple[Formula, Formula]:
    """Return (a, b) such that the formula is a + b, and a does not depend on the variable."""
    if variable not in formula.variables:
        return formula, ZERO
    if is_affine(formula, [variable]):
        return formula.given(**{variable: 0.0}), formula.diff(variable) * Formula.of(variable)
    parts = summands(formula)
    free = [part for part in parts if variable not in part.variables]
    return total(free), total(part for part in parts if part not in free)


def separated(formula: Formula) -> tuple[Products, Formula]:
    """Separate time from space: write a formula as a sum of products f(t) g(x), plus a rest.

    Return the products as a dict {f: g}, and the sum of the terms that cannot be separated.
    """
    forms: dict[Node, Products | None] = {}
    in_time: set[Node] = set()
    in_space: set[Node] = set()
    for node in in_order([formula.root]):
        if node.operation == "symbol":
            (in_time if node.value == "t" else in_space).add(node)
        for kind in (in_time, in_space):
            if not kind.isdisjoint(node.arguments):
                kind.add(node)
        if node not in in_time:
            forms[node] = {ONE: Formula(node)}
        elif node not in in_space:
            forms[node] = {Formula(node): ONE}
        else:
            forms[node] = _combined(node, [forms[part] for part in node.arguments])
    whole = forms[formula.root]
    if whole is not None:
        return whole, ZERO
    parts = summands(formula)
    if len(parts) == 1:
        return {}, formula
    pairs = [separated(part) for part in parts]
    products = _sum(pair for found, _ in pairs for pair in found.items())
    return products, total(rest for _, rest in pairs)


def hoisted(formulas: Iterable[Formula]) -> tuple[list[Formula], dict[str, Formula]]:
    """Replace each largest subexpression that depends on variables, but not on t, by a new name.

    sin(x) * t becomes #0 * t. Return the new formulas, and {"#0": sin(x)}.
    """
    roots, new = [formula.root for formula in formulas], dict[Node, Node]()
    parts: dict[Node, Node] = {}

    def stand_in(node: Node) -> Node:
        if "t" in node.variables or not node.variables:
            return new.get(node, node)
        return parts.setdefault(node, symbol(f"#{len(parts)}"))

    for node in in_order(roots):
        if node.arguments and "t" in node.variables:
            new[node] = written(node.operation, *map(stand_in, node.arguments))
    changing = [Formula(stand_in(root)) for root in roots]
    return changing, {name.value: Formula(part) for part, name in parts.items()}


def _combined(node: Node, parts: list[Products | None]) -> Products | None:
    """Write an operation's result as a sum of products f(t) g(x), held as a dict {f: g}.

    `parts` has the arguments of the operation `node` in that form. Return None if time and space
    cannot be separated, or if there would be too many products.
    """
    first, last = parts[0], parts[-1]
    if first is None or last is None or len(first) * len(last) > _MOST_PRODUCTS:
        return None
    exponent = Formula(node.arguments[-1]).constant
    match node.operation:
        case "add":
            return _sum([*first.items(), *last.items()])
        case "subtract":
            return _sum([*first.items(), *((f, -g) for f, g in last.items())])
        case "multiply":
            return _sum((a * f, b * g) for a, b in first.items() for f, g in last.items())
        case "divide" if len(last) == 1:
            return _sum((a / f, b / g) for a, b in first.items() for f, g in last.items())
        case "power" if len(first) == 1 and exponent is not None and exponent.is_integer():
            ((f, g),) = first.items()
            f, g = (Formula(simplified("power", one.root, node.arguments[1])) for one in (f, g))
            return {f: g}
    return None


def _sum(pairs: Iterable[tuple[Formula, Formula]]) -> Products:
    """Add up products f(t) g(x), given as pairs (f, g), into a dict {f: g}.

    Pairs whose f differ only by a constant factor are merged: (2t, x) and (t, y) give {t: 2x + y}.
    """
    products: Products = {}
    for f, g in pairs:
        if is_multiple(f.root):
            f, g = Formula(f.root.arguments[1]), g * f.root.arguments[0].value
        products[f] = products.get(f, ZERO) + g
    return products
