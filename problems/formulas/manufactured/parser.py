"""The formula parser, with differential operators and vectors in brackets."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from meshsweep.problems.formulas.graph import Node, in_order, number, symbol, written
from meshsweep.problems.formulas.operations import OPERATIONS
from meshsweep.problems.formulas.parser import Parser
from meshsweep.solvers.common.errors import InputError, closest, excerpt

VARIABLES = ("x", "y", "z", "t")
AXES = VARIABLES[:3]
MAX_ORDER = 8
DERIVATIVES = ("diff", "grad", "div", "laplace", "curl")
# name: number of arguments. `diff` has its own rules.
OPERATORS = {
    **dict.fromkeys((*DERIVATIVES, "transpose", "trace"), 1),
    **dict.fromkeys(("dot", "outer"), 2),
}
OPERATOR_SYNONYMS = {"laplacian": "laplace", "gradient": "grad", "divergence": "div"}


@dataclass(frozen=True)
class Expression:
    """An equation or a definition as it was written, with its operators not yet applied."""

    key: str
    text: str
    root: Node
    quotes: dict[Node, str]  # the text of each term and factor

    @property
    def names(self) -> set[str]:
        return {node.value for node in in_order([self.root]) if node.operation == "symbol"}

    @property
    def is_plain(self) -> bool:
        """Whether the expression has no vectors and no operators such as grad or laplace."""
        plain = {*OPERATIONS, "number", "symbol"}
        return "[" not in self.text and all(n.operation in plain for n in in_order([self.root]))

    def refusal(self, cause: object) -> InputError:
        return InputError(f"{self.key}: in {excerpt(self.text)}, {cause}")


def read(text: object, key: str, names: Iterable[str], unknowns: Collection[str]) -> Expression:
    """Parse an equation or a definition, which may have differential operators and vectors.

    The text may use `names`, and u_xx for a u in `unknowns`. An error names the setting `key`.
    """
    text = _as_text(text)
    try:
        parser = _EquationParser(text, names, unknowns)
        return Expression(key, text, parser.whole(), parser.quotes)
    except InputError as cause:
        raise InputError(f"{key}: in {excerpt(text)}, {cause}") from None


def left_side(equation: object, key: str, names: Collection[str]) -> str:
    """Strip `= 0` or `= f` (f not in `names`) from an equation; refuse other right sides."""
    text = _as_text(equation)
    left, *right = (side.strip() for side in re.split(r"(?<![<>=!])=(?!=)", text))
    marks = {"0", "0.0", "f", "s", "S", "source"} - set(names)
    if right and (len(right) > 1 or right[0] not in marks):
        raise InputError(
            f"{key}: {excerpt(text)} has a right side. Move its terms to the left and give "
            "that side alone, as in diff(u, t) - laplace(u); the source becomes the right side"
        )
    return left


def _as_text(value: object) -> str:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return f"[{', '.join(map(_as_text, value))}]"
    return str(value)


class _EquationParser(Parser):
    token_pattern = re.compile(Parser.token_pattern.pattern.replace(",|&]", r",|&\[\]=]"), re.X)

    def __init__(self, text: str, names: Iterable[str], unknowns: Collection[str]) -> None:
        self._known = frozenset([*VARIABLES, *names])
        self._unknowns = unknowns
        self.quotes: dict[Node, str] = {}
        super().__init__(text, self._known)

    def _quoted(self, start: int, node: Node) -> Node:
        first, last = self._matches[start], self._matches[self._position - 1]
        self.quotes.setdefault(node, first.string[first.start(1) : last.end(1)])
        return node

    def _product(self) -> Node:
        return self._quoted(self._position, super()._product())

    def _atom(self) -> Node:
        start = self._position
        node = written("vector", *self._arguments("]")) if self._take("[") else super()._atom()
        if self._next == "[":
            raise InputError("write * before a vector, and u_1 for the first component of u")
        return self._quoted(start, node)

    def _named(self, token: str) -> Node:
        if token in self._unknowns and self._next == "(" and self._only_variables_follow():
            raise InputError(f"write {token} without arguments, or * after it for a product")
        if token in self._known:
            return symbol(token)
        name = OPERATOR_SYNONYMS.get(token.lower(), token.lower())
        if name in OPERATORS:
            return self._operator(name)
        if shorthand := self._shorthand(token):
            return shorthand
        if token == "E":  # more often a forgotten modulus or energy than Euler's number
            raise InputError("unknown name 'E'; give it a value, or write exp(1)")
        try:
            return super()._named(token)
        except InputError as cause:
            likely = closest(token, OPERATORS) if self._next == "(" else None
            if likely and str(cause).startswith(f"unknown name '{token}'"):
                raise InputError(f"unknown name '{token}'; did you mean '{likely}'?") from None
            raise

    def _only_variables_follow(self) -> bool:
        """Tell whether the next tokens are a bracketed list of variables only, as in u(x, t)."""
        following = self._tokens[self._position + 1 :]
        return ")" in following and {*following[: following.index(")")]} <= {*VARIABLES, ","}

    def _shorthand(self, token: str) -> Node | None:
        """Read u_xx as a derivative of the unknown u, and u_1 as its first component."""
        match = re.fullmatch(rf"(.+?)(?:_([1-9]))?(?:_([xyzt]{{1,{MAX_ORDER}}}))?", token)
        stem, _, letters = token.rpartition("_")
        if match is None:
            return None
        if stem in self._unknowns and letters == match[3]:
            node = symbol(stem)
        elif match[1] in self._unknowns and match[2]:
            node = written("component", symbol(match[1]), number(int(match[2])))
        else:
            return None
        return written("diff", node, *map(symbol, match[3])) if match[3] else node

    def _operator(self, name: str) -> Node:
        if not self._take("("):
            raise InputError(f"{name} needs brackets, as in {name}(u)")
        arguments = self._arguments()
        if name == "diff":
            return written("diff", arguments[0], *_directions(arguments[1:]))
        if len(arguments) != OPERATORS[name]:
            raise InputError(
                f"{name} takes {OPERATORS[name]} argument(s), not {len(arguments)}; "
                "a vector stands in brackets, as [u, v]"
            )
        return written(name, *arguments)


def _directions(arguments: list[Node]) -> list[Node]:
    """Expand the arguments after f in diff(f, ...) into one variable per differentiation.

    For diff(f, x, 2, y), `arguments` is [x, 2, y] and the result is [x, x, y].
    """
    usage = f"write diff(f, x), diff(f, x, 2) or diff(f, x, y), up to order {MAX_ORDER}"
    directions: list[Node] = []
    after_variable = False
    for argument in arguments:
        if argument.value in VARIABLES:
            directions.append(argument)
        elif after_variable and argument.value in range(1, MAX_ORDER + 1):
            directions += directions[-1:] * (int(argument.value) - 1)
        else:
            raise InputError(f"{usage}, in x, y, z or t")
        after_variable = argument.value in VARIABLES
    if not 1 <= len(directions) <= MAX_ORDER:
        raise InputError(usage)
    return directions
