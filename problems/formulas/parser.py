"""Text to an expression graph, by recursive descent. Nothing is ever handed to Python's eval."""

import re
from collections.abc import Callable, Collection
from functools import partial, reduce
from typing import NoReturn

from meshsweep.problems.formulas.graph import ONE, UNDEFINED, ZERO, Node, number, symbol, written
from meshsweep.problems.formulas.vocabulary import CONSTANTS, FUNCTIONS, SYNONYMS, plain_spelling
from meshsweep.solvers.common.errors import InputError, suggestion

MAX_LENGTH = 10_000
MAX_DEPTH = 50

_TOKEN = re.compile(
    r"""\s*(
        (?:[0-9]+(?:\.(?![*/^])[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?
      | [^\W\d]\w*
      | \*\*|\.[*/^]|[<>=]=|&&|[-+*/^()<>,|&]
    )""",
    re.VERBOSE,
)
_SAME_SIGN = {"**": "^", ".^": "^", ".*": "*", "./": "/", "&&": "and", "&": "and"}
_COMPARISONS: dict[str, Callable[[Node, Node], Node]] = {
    "<": partial(written, "less"),
    "<=": partial(written, "less_equal"),
    ">": lambda left, right: written("less", right, left),
    ">=": lambda left, right: written("less_equal", right, left),
    "==": partial(written, "equal"),
}
TESTS = ("less", "less_equal", "equal", "and", "or")
KEYWORDS = ("and", "or", "if", "else")
_PYTHON = ("lambda", "import", "for", "in", "eval", "exec", "open", "os")
_END = ""


def parse(text: str, names: frozenset[str] | None) -> Node:
    """Read a formula as a graph. It may use the given names, or any if `names` is None."""
    return Parser(text, names).whole()


def _matches(text: str, pattern: re.Pattern[str]) -> list[re.Match[str]]:
    matches, position = [], 0
    while position < len(text):
        match = pattern.match(text, position)
        if match is None:
            sign = text[position:].lstrip()[0]
            hint = "give only the right-hand side" if sign == "=" else "Python code is not run"
            raise InputError(f"{sign!r} has no meaning in a formula; {hint}")
        matches.append(match)
        position = match.end()
    return matches


def _is_number(token: str) -> bool:
    return token != _END and token[0] in "0123456789."


def _is_name(token: str) -> bool:
    return (token[:1].isalpha() or token[:1] == "_") and token not in KEYWORDS


class Parser:
    """Reads one formula. Each rule of the grammar is a method that calls the next tighter one."""

    token_pattern = _TOKEN

    def __init__(self, text: str, names: Collection[str] | None) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"it has {len(text):,} characters, and the limit is {MAX_LENGTH:,}")
        self._matches = _matches(plain_spelling(text).strip(), self.token_pattern)
        self._tokens = [*(_SAME_SIGN.get(match[1], match[1]) for match in self._matches), _END]
        self._names = names
        self._position = self._depth = 0
        self._in_bars = False

    def whole(self) -> Node:
        node = self._conditional()
        if self._next != _END:
            self._unexpected()
        return node

    @property
    def _next(self) -> str:
        return self._tokens[self._position]

    def _take(self, *wanted: str) -> str | None:
        token = self._next
        if token not in wanted:
            return None
        self._position += 1
        return token

    def _expect(self, wanted: str) -> None:
        if not self._take(wanted):
            if self._next == _END:
                raise InputError(f"a '{wanted}' is missing at its end")
            self._unexpected()

    def _unexpected(self) -> NoReturn:
        if self._next == _END:
            raise InputError("it ends where a number, a name or '(' should follow")
        after = f" after '{self._tokens[self._position - 1]}'" if self._position else ""
        hint = "; decimals take a point, as in 0.5" if self._next == "," else ""
        raise InputError(f"unexpected '{self._next}'{after}{hint}")

    def _nested(self, rule: Callable[[], Node], in_bars: bool | None = None) -> Node:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"it is nested deeper than the limit of {MAX_DEPTH} levels")
        outer, self._in_bars = self._in_bars, self._in_bars if in_bars is None else in_bars
        node = rule()
        self._depth, self._in_bars = self._depth - 1, outer
        return node

    def _conditional(self) -> Node:
        node = self._logical()
        if not self._take("if"):
            return node
        condition = self._logical()
        self._expect("else")
        return written("where", condition, node, self._nested(self._conditional))

    def _logical(self) -> Node:
        alternatives = [self._comparison()]
        while sign := self._take("and", "or", *([] if self._in_bars else ["|"])):
            right = self._comparison()
            if sign == "and":
                right = written("and", alternatives.pop(), right)
            elif sign == "|" and right.operation not in TESTS:
                raise InputError("write * before an absolute value, as in 2*|x|, or use abs(x)")
            alternatives.append(right)
        return reduce(partial(written, "or"), alternatives)

    def _comparison(self) -> Node:
        left, tests = self._sum(), []
        while sign := self._take(*_COMPARISONS):
            right = self._sum()
            tests.append(_COMPARISONS[sign](left, right))
            left = right
        return reduce(partial(written, "and"), tests) if tests else left

    def _sum(self) -> Node:
        node = self._product()
        while sign := self._take("+", "-"):
            node = written("add" if sign == "+" else "subtract", node, self._product())
        return node

    def _product(self) -> Node:
        node, sign = self._signed(), None
        while True:
            if self._factor_follows():
                if sign == "/":
                    raise InputError("a/bc is ambiguous: write a/(b*c) or (a/b)*c")
                sign = "*"
            elif not (sign := self._take("*", "/")):
                return node
            node = written("multiply" if sign == "*" else "divide", node, self._signed())

    def _factor_follows(self) -> bool:
        """Tell whether the next token starts a factor written without `*`, as in 2x or 2(x + 1)."""
        return self._next == "(" or _is_name(self._next)

    def _signed(self) -> Node:
        if sign := self._take("+", "-"):
            operand = self._nested(self._signed)
            return operand if sign == "+" else written("negative", operand)
        base = self._atom()
        if not self._take("^"):
            return base
        exponent = self._nested(self._signed)
        is_closed = self._tokens[self._position - 1] == ")"
        if base is symbol("e") and self._factor_follows() and not is_closed:
            raise InputError("e^ab is ambiguous: write e^(a*b) or e^a*b")
        return written("power", base, exponent)

    def _atom(self) -> Node:
        if opening := self._take("(", "|"):
            node = self._nested(self._conditional, in_bars=opening == "|")
            self._expect(")" if opening == "(" else "|")
            return node if opening == "(" else written("abs", node)
        token = self._next
        if not (_is_number(token) or _is_name(token) or token == "if"):
            self._unexpected()
        self._position += 1
        if _is_number(token):
            return number(float(token.lower().replace("d", "e")))
        return self._named(token)

    def _named(self, token: str) -> Node:
        if self._names is not None and token in self._names:
            return symbol(token)
        name = SYNONYMS.get(token.lower(), token.lower())
        if name in FUNCTIONS or name == "piecewise":
            if not self._take("("):
                raise InputError(f"{token} needs brackets, as in {token}(x) or {token}(x)^2")
            return self._piecewise() if name == "piecewise" else self._call(name)
        if name in CONSTANTS:
            return symbol(name)
        if name in ("true", "otherwise", "false"):
            return ZERO if name == "false" else ONE
        if self._names is None:
            return symbol(token)
        if token in _PYTHON or token.startswith("_"):
            raise InputError(f"unknown name '{token}'; Python code is not run")
        if all(letter in self._names for letter in token):
            raise InputError(f"unknown name '{token}'; did you mean '{'*'.join(token)}'?")
        known = FUNCTIONS if self._next == "(" else [*self._names, *CONSTANTS]
        raise InputError(f"unknown name '{token}'; {suggestion(token, known)}")

    def _arguments(self, closing: str = ")") -> list[Node]:
        arguments: list[Node] = []
        while not arguments or self._take(","):
            arguments.append(self._nested(self._conditional, in_bars=False))
        self._expect(closing)
        return arguments

    def _call(self, name: str) -> Node:
        build, fewest, most = FUNCTIONS[name]
        arguments = self._arguments()
        if not fewest <= len(arguments) <= most:
            hint = "; decimals take a point, as in 0.5" if len(arguments) > most else ""
            raise InputError(f"{name} takes {fewest} argument(s), not {len(arguments)}{hint}")
        return build(*arguments)

    def _piecewise(self) -> Node:
        """Parse the arguments of piecewise(...), in SymPy's or MATLAB's order, into one node."""
        if self._pair_follows():
            pieces: list[list[Node]] = []
            while not pieces or self._take(","):
                self._expect("(")
                pieces.append(self._arguments()[::-1])
            self._expect(")")
        else:
            flat = self._arguments()
            if len(flat) % 2:  # the last value holds everywhere else
                flat.insert(-1, ONE)
            pieces = [flat[index : index + 2] for index in range(0, len(flat), 2)]
        if any(len(p) != 2 or (p[0].operation not in TESTS and p[0] is not ONE) for p in pieces):
            raise InputError("write piecewise((value, condition), ..., (value, true))")
        node = symbol(UNDEFINED)
        for condition, value in reversed(pieces):
            node = value if condition is ONE else written("where", condition, value, node)
        return node

    def _pair_follows(self) -> bool:
        depth = 0
        for token in self._tokens[self._position :]:
            depth += (token == "(") - (token == ")")
            if depth <= 0 or (token == "," and depth == 1):
                return depth == 1
        return False
