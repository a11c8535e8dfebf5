"""Formulas as text: one walk over the graph, with a `Notation` table for each kind of text."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from meshsweep.problems.formulas import parser
from meshsweep.problems.formulas.graph import ONE, Node, fold, number, written
from meshsweep.solvers.common.errors import InputError

MAX_CHARACTERS = 200_000  # one expression repeats its shared parts, and so can grow exponentially
TESTS = (*parser.TESTS, "unequal")

# For each operator: how tightly it binds, and then how tightly each of its operands must bind
# to need no brackets. An operation that is not listed encloses its operands, as a call does.
LOGIC, TEST, SUM, PRODUCT, POWER, ATOM = range(6)
CALL = (ATOM, LOGIC, LOGIC, LOGIC)
IN_A_LINE: dict[str, tuple[int, ...]] = {
    **dict.fromkeys(TESTS, (TEST, SUM, SUM)),
    **dict.fromkeys(("add", "subtract"), (SUM, SUM, PRODUCT)),
    **dict.fromkeys(("multiply", "dot"), (PRODUCT, PRODUCT, PRODUCT)),
    "negative": (SUM, PRODUCT),
    "divide": (PRODUCT, PRODUCT, POWER),
    "power": (POWER, ATOM, ATOM),  # languages disagree on a^b^c, so both sides get brackets
}
TYPESET = IN_A_LINE | {
    **dict.fromkeys(("and", "or"), (LOGIC, TEST, TEST)),
    "divide": (POWER, LOGIC, LOGIC),
    "power": (POWER, ATOM, LOGIC),
    "cases": (TEST, LOGIC),
}


@dataclass(frozen=True, kw_only=True)
class Notation:
    """How a programming language or a markup language spells the parts of a formula."""

    signs: Mapping[str, str]  # what stands between the two operands of an operator
    patterns: Mapping[str, str]  # for other operations; {0} is the first argument
    precedence: Mapping[str, tuple[int, ...]]
    number: Callable[[float], str]
    symbol: Callable[[str], str]
    call: str = "{name}({arguments})"  # for an operation with neither a sign nor a pattern
    comma: str = ", "
    brackets: str = "({})"


def printed(
    root: Node, notation: Notation, name_of: Callable[[Node, str], str] | None = None
) -> str:
    """Write a formula as text in `notation`, with brackets only where precedence needs them.

    Apply `with_sign_outside` to the formula first. If `name_of(node, text)` returns a name for a
    subexpression, that name is written instead of the subexpression's text.
    """

    def write(node: Node, parts: list[tuple[str, int]]) -> tuple[str, int]:
        operation = node.operation
        if not parts:
            return (notation.number if operation == "number" else notation.symbol)(node.value), ATOM
        own, *needs = notation.precedence.get(operation, CALL)
        texts = [
            text if binding >= need else notation.brackets.format(text)
            for (text, binding), need in zip(parts, needs, strict=False)
        ]
        if operation in notation.signs:
            text = notation.signs[operation].join(texts)
        else:
            pattern = notation.patterns.get(operation, notation.call)
            text = pattern.format(*texts, name=operation, arguments=notation.comma.join(texts))
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"has more than {MAX_CHARACTERS:,} characters as one expression")
        name = name_of(node, text) if name_of else ""
        return (name, ATOM) if name else (text, own)

    return fold(root, write)[0]


def with_sign_outside(node: Node, parts: list[Node]) -> Node:
    """Rebuild a formula node with the new arguments `parts`, moving their minus signs outward.

    For example, a + (-4)*b becomes a - 4*b.
    """
    operation = node.operation
    if not parts:
        is_negative = operation == "number" and node.value < 0
        return written("negative", number(-node.value)) if is_negative else node
    minus = [part.operation == "negative" for part in parts]
    plain = [part.arguments[0] if part.operation == "negative" else part for part in parts]
    match operation:
        case "multiply" | "divide":
            is_times_one = operation == "multiply" and plain[0] is ONE
            size = plain[1] if is_times_one else written(operation, *plain)
            return written("negative", size) if minus[0] != minus[1] else size
        case "add" | "subtract" if minus[1]:
            return written("subtract" if operation == "add" else "add", parts[0], plain[1])
        case "negative" if minus[0]:
            return plain[0]
    return written(operation, *parts)


def typeset_in(notation: Notation, root: Node) -> str:
    """Write a formula as a book would, in MathML or LaTeX."""
    return printed(fold(fold(root, with_sign_outside), _in_book_form), notation)


def _in_book_form(node: Node, parts: list[Node]) -> Node:
    """Rebuild a formula node with the new arguments `parts`, in the notation of a textbook.

    For example, 2e-20 becomes 2·10^-20, and where(...) becomes a list of cases.
    """
    if node.operation == "number" and "e" in (text := f"{node.value:.12g}"):
        digits, exponent = (with_sign_outside(number(float(s)), []) for s in text.split("e"))
        power = written("power", number(10), exponent)
        return power if digits is ONE else written("dot", digits, power)
    if node.operation == "where":
        *first, rest = parts
        rest = rest.arguments[0] if rest.operation == "cases" else written("otherwise", rest)
        return written("cases", written("case", *first, rest))
    if node.operation == "multiply":
        leading = parts[1]
        while leading.operation in ("multiply", "dot", "power"):
            leading = leading.arguments[0]
        if leading.operation in ("number", "divide"):
            return written("dot", *parts)
    return written(node.operation, *parts) if parts else node
