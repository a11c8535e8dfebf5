"""A formula taken apart by what its parts depend on."""

from collections.abc import Collection, Iterable

from meshsweep.problems.formulas.formula import Formula
from meshsweep.problems.formulas.graph import Node, in_order, simplified, symbol, written
from meshsweep.problems.formulas.operations import STEPS

ZERO, ONE = Formula.of(0), Formula.of(1)

_MOST_PRODUCTS = 24

Products = dict[Formula, Formula]  # a sum of products, as {factor in t: factor in space}


def total(formulas: Iterable[Formula]) -> Formula:
    return sum(formulas, ZERO)


def summands(formula: Formula) -> list[Formula]:
    found, waiting = [], [(formula.root, 1)]
    while waiting:
        node, sign = waiting.pop()
        if node.operation in ("add", "subtract"):
            last_sign = sign if node.operation == "add" else -sign
            waiting += [(node.arguments[1], last_sign), (node.arguments[0], sign)]
        else:
            found.append(Formula(node) * sign)
    return found


def is_affine(formula: Formula, variables: Collection[str]) -> bool:
    """A step in one of them has the derivative zero, and is not affine for all that."""
    used = formula.variables.intersection(variables)
    nodes = in_order([formula.root]) if formula.has_branches else []
    steps = (Formula(node) for node in nodes if node.operation in STEPS)
    parts = [*(formula.diff(name) for name in used), *steps] if used else []
    return not any(part.variables & used for part in parts)


def split_off(formula: Formula, variable: str) -> tuple[Formula, Formula]:
    """Two parts that add up to it. The first is free of the variable."""
    if variable not in formula.variables:
        return formula, ZERO
    if is_affine(formula, [variable]):
        return formula.given(**{variable: 0.0}), formula.diff(variable) * Formula.of(variable)
    parts = summands(formula)
    free = [part for part in parts if variable not in part.variables]
    return total(free), total(part for part in parts if part not in free)


def separated(formula: Formula) -> tuple[Products, Formula]:
    """As much of it as is a sum of products f(t) g(x), and the rest."""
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
    """The formulas with a variable for each largest part that is free of t, and those parts."""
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
    """Numbers move to the factor in space, so that like terms meet."""
    products: Products = {}
    for f, g in pairs:
        if f.root.operation == "multiply" and f.root.arguments[0].operation == "number":
            f, g = Formula(f.root.arguments[1]), g * f.root.arguments[0].value
        products[f] = products.get(f, ZERO) + g
    return products
