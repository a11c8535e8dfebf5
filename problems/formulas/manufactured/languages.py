"""A formula as code: how each programming language spells it, and which terms get a name."""

from collections import Counter
from collections.abc import Mapping
from functools import partial

from meshsweep.problems.formulas import graph
from meshsweep.problems.formulas.graph import ONE, ZERO, Node, fold, in_order, written
from meshsweep.problems.formulas.printing import (
    CALL,
    IN_A_LINE,
    TESTS,
    Notation,
    printed,
    with_sign_outside,
)

LONG_TERM = 100  # characters, from which a term in a function gets a line of its own
_SAFE_EVERYWHERE = (*TESTS, "add", "subtract", "multiply", "negative", "sin", "cos", "exp", "abs")
_SIGNS = {"add": " + ", "subtract": " - ", "multiply": "*", "divide": "/"}
_SIGNS |= {"less": " < ", "less_equal": " <= ", "equal": " == ", "unequal": " != "}
_SIGNS |= {"and": " && ", "or": " || "}
_TERNARY = "({0} ? {1} : {2})"


def _literal(value: float, letter: str = "e") -> str:
    """Write a number as a floating-point literal, such as 2.0, with `letter` for its exponent."""
    digits, _, exponent = repr(value).partition("e")
    digits += "" if "." in digits else ".0"
    # Fortran needs its exponent, with the letter d, for double precision.
    return f"{digits}{letter}{int(exponent or 0)}" if exponent or letter == "d" else digits


def _language(
    signs: Mapping[str, str], patterns: Mapping[str, str], nan: str, prefix: str = "", e: str = "e"
) -> Notation:
    """Collect the rules for writing formulas in one programming language.

    `signs` and `patterns` spell operations, `nan` spells not-a-number, `prefix` goes before
    function names (as "np."), and `e` is the exponent letter in numbers (as in 1e-3).
    """
    return Notation(
        signs={**_SIGNS, **signs},
        patterns={"negative": "-{0}", **patterns},
        precedence=IN_A_LINE if "power" in signs else IN_A_LINE | {"power": CALL},
        number=partial(_literal, letter=e),
        symbol=lambda name: nan if name == graph.UNDEFINED else name,
        call=prefix + "{name}({arguments})",
    )


LANGUAGES = {
    "python": _language(
        signs={"power": "**", "and": " & ", "or": " | "},
        patterns={
            **{f"a{f}": f"np.arc{f}({{0}})" for f in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
            **dict.fromkeys(("min", "max"), "np.{name}imum({0}, {1})"),
            **dict.fromkeys(("erf", "erfc"), "scipy.special.{name}({0})"),
            "atan2": "np.arctan2({0}, {1})",
        },
        nan="np.nan",
        prefix="np.",
    ),
    "c": _language(
        signs={},
        patterns={
            **dict.fromkeys(("abs", "min", "max"), "f{name}({arguments})"),
            "power": "pow({0}, {1})",
            "sign": "({0} > 0.0 ? 1.0 : {0} < 0.0 ? -1.0 : 0.0)",
            "where": _TERNARY,
        },
        nan="NAN",
    ),
    "fortran": _language(
        signs={"power": "**", "unequal": " /= ", "and": " .and. ", "or": " .or. "},
        patterns={
            "sign": "merge(0.0d0, sign(1.0d0, {0}), abs({0}) <= 0.0d0)",
            "floor": "dble(floor({0}, selected_int_kind(18)))",
            "where": "merge({1}, {2}, {0})",
        },
        nan="transfer([-1, -1], 1.0d0)",  # all bits set; it needs no module
        e="d",
    ),
    "matlab": _language(
        signs={"multiply": ".*", "divide": "./", "power": ".^"}
        | {"unequal": " ~= ", "and": " & ", "or": " | "},
        # 0/0 turns the other branch into NaN, which max passes over. A sum of branches times
        # their conditions would be spoilt wherever the other branch is infinite.
        patterns={"where": "max(real({1}) + 0./({0}), real({2}) + 0./not({0}))"},
        nan="NaN",
    ),
    "julia": _language({"power": "^"}, {"atan2": "atan({0}, {1})", "where": _TERNARY}, nan="NaN"),
    "muparser": _language(
        signs={"power": "^"},
        patterns={
            "log": "ln({0})",  # its `log` has had base 10 in some versions
            "floor": "(rint({0}) - (rint({0}) > {0}))",
            "where": _TERNARY,
        },
        nan="(0/0)",
    ),
}


def expression(root: Node, language: str) -> str:
    """Write a formula as one expression in a programming language."""
    return printed(_prepared(root), LANGUAGES[language])


def statements(root: Node, language: str) -> tuple[dict[str, str], str]:
    """Write a formula as code in `language`. Return its temporary variables and final expression.

    The temporaries, {"w1": code, ...}, hold the terms that are repeated or long.
    """
    nodes = in_order([_prepared(root)])
    uses = Counter(part for node in nodes for part in node.arguments)
    nameable = {node for node in nodes[:-1] if node.operation not in TESTS}
    nameable -= {n for n in nameable if n.operation == "negative" and not n.arguments[0].arguments}
    if language == "julia":  # its functions raise an error outside their domains
        nameable -= _guarded(nodes)
    terms: dict[str, str] = {}

    def name_of(node: Node, text: str) -> str:
        if node not in nameable or (uses[node] == 1 and len(text) <= LONG_TERM):
            return ""
        terms[name := f"w{len(terms) + 1}"] = text
        return name

    return terms, printed(nodes[-1], LANGUAGES[language], name_of)


def with_tests_apart(root: Node) -> Node:
    """Rewrite a formula so that no condition is used as a number, and no number as a condition.

    x < 1 as a number becomes where(x < 1, 1, 0), and x as a condition becomes x != 0.
    """

    def as_number(node: Node) -> Node:
        return written("where", node, ONE, ZERO) if node.operation in TESTS else node

    def rebuilt(node: Node, parts: list[Node]) -> Node:
        count = {"and": 2, "or": 2, "where": 1}.get(node.operation, 0)  # of leading conditions
        tests = [p if p.operation in TESTS else written("unequal", p, ZERO) for p in parts[:count]]
        return written(node.operation, *tests, *map(as_number, parts[count:])) if parts else node

    return as_number(fold(root, rebuilt))


def _prepared(root: Node) -> Node:
    """Rewrite a formula so that it can be printed as valid code, such as C or Fortran.

    A condition used as a number becomes where(condition, 1, 0), whole exponents become integers,
    and minus signs move out of products.
    """

    def rebuilt(node: Node, parts: list[Node]) -> Node:
        # Fortran has no real power of a negative base, so a whole exponent stays an integer.
        exponent = node.arguments[1] if node.operation == "power" else node
        if parts and exponent.operation == "number" and exponent.value.is_integer():
            size = graph.symbol(f"{abs(exponent.value):.0f}")
            parts[1] = written("negative", size) if exponent.value < 0 else size
        return with_sign_outside(node, parts)

    return fold(with_tests_apart(root), rebuilt)


def _guarded(nodes: list[Node]) -> set[Node]:
    """Return the nodes that may fail, like sqrt(x), and are evaluated only under a condition."""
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
