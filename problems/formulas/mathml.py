"""Formulas as MathML, which browsers typeset without scripts or fonts from the network."""

from html import escape

from meshsweep.problems.formulas.graph import ONE, Node, in_order, number, written
from meshsweep.problems.formulas.parser import parse

_LARGEST_TYPESET = 150
GREEK = {
    "pi": "π",
    "alpha": "α",
    "beta": "β",
    "theta": "θ",
    "omega": "ω",
    **dict(zip(("gamma", "delta", "kappa", "lambda", "mu", "nu"), "γδκλμν", strict=True)),
    **dict(zip(("rho", "sigma", "tau"), "ρστ", strict=True)),
    "epsilon": "ε",
    "eps": "ε",
}
_CONDITION, _SUM, _PRODUCT, _FRACTION, _ATOM = range(5)
_INFIX = {
    "or": ("∨", _CONDITION),
    "and": ("∧", _CONDITION),
    "less": ("&lt;", _CONDITION),
    "less_equal": ("≤", _CONDITION),
    "equal": ("=", _CONDITION),
    "add": ("+", _SUM),
    "subtract": ("−", _SUM),
}


def typeset(formula: Node | float | str) -> str:
    """The inside of a <math> element. A very long formula stays plain text."""
    root = formula if isinstance(formula, Node) else parse(str(formula), None)
    if len(in_order([root])) > _LARGEST_TYPESET:
        return f"<mtext>{escape(str(formula)[:300])} …</mtext>"
    return _part(root, _CONDITION)


def _part(node: Node, tightness: int) -> str:
    """The node's markup, in brackets if it binds less tightly than its place needs."""
    markup, own = _markup(node)
    return f"<mrow>{markup}</mrow>" if own >= tightness else _fenced(markup)


def _negated(node: Node) -> Node | None:
    """Minus the node, if that drops a sign: a + (-4) is written a - 4."""
    if node.operation == "number":
        return number(-node.value) if node.value < 0 else None
    if node.operation == "negative":
        return node.arguments[0]
    if node.operation in ("multiply", "divide") and (first := _negated(node.arguments[0])):
        is_one = first is ONE and node.operation == "multiply"
        return node.arguments[1] if is_one else written(node.operation, first, node.arguments[1])
    return None


def _fenced(markup: str, left: str = "(", right: str = ")") -> str:
    return f"<mrow><mo>{left}</mo>{markup}<mo>{right}</mo></mrow>"


def _markup(node: Node) -> tuple[str, int]:
    parts = node.arguments
    if node.operation in ("add", "subtract") and (positive := _negated(parts[1])):
        return _markup(
            written("subtract" if node.operation == "add" else "add", parts[0], positive)
        )
    if node.operation in _INFIX:
        sign, own = _INFIX[node.operation]
        right = _part(parts[1], own + (own == _SUM))
        return f"{_part(parts[0], own)}<mo>{sign}</mo>{right}", own
    match node.operation:
        case "number":
            text = f"{node.value:.12g}".replace("-", "−")
            return f"<mn>{text}</mn>", _ATOM if node.value >= 0 else _SUM
        case "symbol":
            return f"<mi>{escape(GREEK.get(node.value, node.value))}</mi>", _ATOM
        case "negative":
            return f"<mo>−</mo>{_part(parts[0], _PRODUCT)}", _SUM
        case "multiply" | "divide" if positive := _negated(node):
            return f"<mo>−</mo>{_part(positive, _PRODUCT)}", _SUM
        case "multiply":
            right = _part(parts[1], _PRODUCT)
            numeric = (
                right.replace("<mrow>", "").replace("<msup>", "").startswith(("<mn", "<mfrac"))
            )
            sign = "<mo>·</mo>" if numeric else '<mspace width="0.17em"/>'
            return _part(parts[0], _PRODUCT) + sign + right, _PRODUCT
        case "divide":
            return f"<mfrac>{''.join(_part(p, _CONDITION) for p in parts)}</mfrac>", _FRACTION
        case "power":
            return f"<msup>{_part(parts[0], _ATOM)}{_part(parts[1], _CONDITION)}</msup>", _FRACTION
        case "sqrt":
            return f"<msqrt>{_part(parts[0], _CONDITION)}</msqrt>", _ATOM
        case "abs":
            return _fenced(_part(parts[0], _CONDITION), "|", "|"), _ATOM
        case "where":
            return _cases(node), _SUM
    inside = "<mo>,</mo>".join(_part(part, _CONDITION) for part in parts)
    return f"<mi>{node.operation}</mi>{_fenced(inside)}", _ATOM


def _cases(node: Node) -> str:
    rows = []
    while node.operation == "where":
        condition, value, node = node.arguments
        rows.append((value, f"<mtext>if&#160;</mtext>{_part(condition, _CONDITION)}"))
    rows.append((node, "<mtext>otherwise</mtext>"))
    cells = (f"<mtr><mtd>{_part(v, _CONDITION)}</mtd><mtd>{when}</mtd></mtr>" for v, when in rows)
    return f"<mo>{{</mo><mtable>{''.join(cells)}</mtable>"
