"""A formula as text in a programming language."""

from collections import Counter

from meshsweep.problems.formulas import parser
from meshsweep.problems.formulas.graph import ONE, UNDEFINED, ZERO, Node, in_order, number, written
from meshsweep.problems.formulas.manufactured.languages import Language
from meshsweep.solvers.common.errors import InputError

MAX_CHARACTERS = 200_000  # one expression repeats its shared parts, and so can grow exponentially
LONG_TERM = 100  # characters, from which a term in a function gets a line of its own
TESTS = (*parser.TESTS, "unequal")
_TEST, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
_TIGHTNESS = {
    **dict.fromkeys(TESTS, _TEST),
    **dict.fromkeys(("add", "subtract"), _SUM),
    **dict.fromkeys(("multiply", "divide"), _PRODUCT),
    "power": _POWER,
}
_SAFE_EVERYWHERE = (*TESTS, "add", "subtract", "multiply", "negative", "sin", "cos", "exp", "abs")


def prepared(root: Node) -> Node:
    """The formula with minus signs drawn outwards, and truth values kept apart from numbers."""
    new: dict[Node, Node] = {}
    for node in in_order([root]):
        parts = [new[part] for part in node.arguments]
        if not parts:
            is_negative = node.operation == "number" and node.value < 0
            new[node] = _negated(number(-node.value)) if is_negative else node
        elif node.operation in ("and", "or"):
            new[node] = written(node.operation, *map(_as_test, parts))
        elif node.operation == "where":
            new[node] = written("where", _as_test(parts[0]), *map(_as_number, parts[1:]))
        else:
            new[node] = _signed(node.operation, list(map(_as_number, parts)))
    return _as_number(new[root])


def _as_test(node: Node) -> Node:
    return node if node.operation in TESTS else written("unequal", node, ZERO)


def _as_number(node: Node) -> Node:
    return written("where", node, ONE, ZERO) if node.operation in TESTS else node


def _negated(node: Node) -> Node:
    return node.arguments[0] if node.operation == "negative" else written("negative", node)


def _signed(operation: str, parts: list[Node]) -> Node:
    minus = [part.operation == "negative" for part in parts]
    plain = [part.arguments[0] if part.operation == "negative" else part for part in parts]
    if operation in ("multiply", "divide"):
        node = (
            plain[1] if operation == "multiply" and plain[0] is ONE else written(operation, *plain)
        )
        return _negated(node) if minus[0] != minus[1] else node
    if operation in ("add", "subtract") and minus[1]:
        return written("subtract" if operation == "add" else "add", parts[0], plain[1])
    return written(operation, *parts)


def expression(root: Node, language: Language) -> str:
    return _Printer(language).write(prepared(root), set(), set())


def statements(root: Node, language: Language) -> tuple[dict[str, str], str]:
    """The repeated and the long terms by name, in order, and the result in terms of them."""
    root = prepared(root)
    nodes = in_order([root])
    uses = Counter(part for node in nodes for part in node.arguments)
    nameable = {node for node in nodes[:-1] if node.arguments and node.operation not in TESTS}
    nameable -= {n for n in nameable if n.operation == "negative" and not n.arguments[0].arguments}
    if language.raises_outside_domain:
        nameable -= _guarded(nodes)
    printer = _Printer(language)
    result = printer.write(root, nameable, {node for node in nameable if uses[node] > 1})
    return printer.terms, result


def _guarded(nodes: list[Node]) -> set[Node]:
    """The nodes that could fail, and are evaluated only if some condition holds."""
    always = {nodes[-1]}
    for node in reversed(nodes):
        if node in always:
            is_lazy = node.operation in ("where", "and", "or")
            always.update(node.arguments[:1] if is_lazy else node.arguments)
    risky: set[Node] = set()
    for node in nodes:
        if node.arguments and (node.operation not in _SAFE_EVERYWHERE or risky & {*node.arguments}):
            risky.add(node)
    return risky - always


class _Printer:
    def __init__(self, language: Language) -> None:
        self._language = language
        self._texts: dict[Node, tuple[str, int]] = {}
        self.terms: dict[str, str] = {}

    def write(self, root: Node, nameable: set[Node], repeated: set[Node]) -> str:
        for node in in_order([root]):
            text, tightness = self._text(node)
            if len(text) > MAX_CHARACTERS:
                raise InputError(f"has more than {MAX_CHARACTERS:,} characters as one expression")
            if node in repeated or (node in nameable and len(text) > LONG_TERM):
                name = f"w{len(self.terms) + 1}"
                self.terms[name] = text
                text, tightness = name, _ATOM
            self._texts[node] = text, tightness
        return self._texts[root][0]

    def _part(self, node: Node, needed: int, after_sign: bool = False) -> str:
        """In brackets if it binds less tightly than its place needs, or two signs would meet."""
        text, tightness = self._texts[node]
        return f"({text})" if tightness < needed or (after_sign and text[0] == "-") else text

    def _text(self, node: Node) -> tuple[str, int]:
        language, operation = self._language, node.operation
        if operation == "number":
            return self._literal(node.value), _ATOM
        if operation == "symbol":
            return language.not_a_number if node.value == UNDEFINED else node.value, _ATOM
        if operation == "negative":
            return "-" + self._part(node.arguments[0], _PRODUCT, after_sign=True), _PRODUCT
        if operation in language.signs:
            left, right = self._operands(node)
            return left + language.signs[operation] + right, _TIGHTNESS[operation]
        parts = [self._texts[part][0] for part in node.arguments]
        if operation in language.calls:
            return language.calls[operation].format(*parts), _ATOM
        return f"{language.prefix}{operation}({', '.join(parts)})", _ATOM

    def _operands(self, node: Node) -> tuple[str, str]:
        left, right = node.arguments
        own = _TIGHTNESS[node.operation]
        if own == _TEST:
            return self._part(left, _SUM), self._part(right, _SUM)
        if own == _POWER:  # languages disagree on a^b^c, so both sides get brackets
            return self._part(left, _ATOM), _whole_number(right) or self._part(right, _ATOM)
        needed = own if node.operation == "multiply" else own + 1
        return self._part(left, own), self._part(right, needed, after_sign=True)

    def _literal(self, value: float) -> str:
        """Never an integer, so that no division is one of integers."""
        digits, _, exponent = repr(value).partition("e")
        digits += "" if "." in digits else ".0"
        if self._language.exponent_letter or exponent:
            return f"{digits}{self._language.exponent_letter or 'e'}{int(exponent or 0)}"
        return digits


def _whole_number(exponent: Node) -> str | None:
    """An exponent that stays an integer, since Fortran has no real power of a negative base."""
    is_negative = exponent.operation == "negative"
    size = exponent.arguments[0] if is_negative else exponent
    if size.operation != "number" or not size.value.is_integer():
        return None
    return f"(-{size.value:.0f})" if is_negative else f"{size.value:.0f}"
