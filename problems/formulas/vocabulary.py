"""The names that formulas may use, and the spellings that people give them."""

import math
import re
from collections.abc import Callable
from functools import partial, reduce

from meshsweep.problems.formulas.graph import ONE, TWO, ZERO, Node, number, written
from meshsweep.problems.formulas.operations import SMOOTH_FUNCTIONS

CONSTANTS = {"pi": math.pi, "e": math.e}

_SIGNS = {
    **dict.fromkeys("−–—‐‑﹣－", "-"),
    **dict.fromkeys("×·⋅∗∙", "*"),
    **dict.fromkeys("\u200b\ufeff\u2060", ""),
    "÷": "/",
    "≤": "<=",
    "≥": ">=",
    "ˆ": "^",
    "√": " sqrt",
    "π": " pi ",
    "θ": " theta ",
    "α": " alpha ",
    "ε": " epsilon ",
    "ϵ": " epsilon ",
}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")


def plain_spelling(text: str) -> str:
    """Replace signs such as ≤ and π by ASCII, and drop prefixes such as `np.` and `math.`."""
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda m: f"^({m[0].translate(_SUPERSCRIPTS)})", text)
    text = text.translate(str.maketrans(_SIGNS))
    return re.sub(r"(?<![\w.])(?:np|numpy|math|sp|sym|sympy)\.(?=[A-Za-z])", "", text)


def _reciprocal(function: str) -> Callable[[Node], Node]:
    return lambda x: written("divide", ONE, written(function, x))


def _logarithm(x: Node, base: Node | None = None) -> Node:
    natural = written("log", x)
    return natural if base is None else written("divide", natural, written("log", base))


def _modulo(x: Node, period: Node) -> Node:
    turns = written("floor", written("divide", x, period))
    return written("subtract", x, written("multiply", period, turns))


def _hypotenuse(x: Node, y: Node) -> Node:
    return written("sqrt", written("add", written("power", x, TWO), written("power", y, TWO)))


def _extreme(operation: str) -> Callable[..., Node]:
    return lambda *values: reduce(partial(written, operation), values)


# name: (builder, fewest arguments, most arguments)
FUNCTIONS: dict[str, tuple[Callable[..., Node], int, int]] = {
    **{f: (partial(written, f), 1, 1) for f in (*SMOOTH_FUNCTIONS, "abs", "sign", "floor")},
    "atan2": (partial(written, "atan2"), 2, 2),
    "pow": (partial(written, "power"), 2, 2),
    "where": (partial(written, "where"), 3, 3),
    "log": (_logarithm, 1, 2),
    "log2": (partial(_logarithm, base=TWO), 1, 1),
    "log10": (partial(_logarithm, base=number(10)), 1, 1),
    "sec": (_reciprocal("cos"), 1, 1),
    "csc": (_reciprocal("sin"), 1, 1),
    "cot": (_reciprocal("tan"), 1, 1),
    "sech": (_reciprocal("cosh"), 1, 1),
    "coth": (_reciprocal("tanh"), 1, 1),
    "ceil": (lambda x: written("negative", written("floor", written("negative", x))), 1, 1),
    "heaviside": (lambda x, _at_zero=None: written("less", ZERO, x), 1, 2),
    "mod": (_modulo, 2, 2),
    "hypot": (_hypotenuse, 2, 2),
    "min": (_extreme("min"), 2, 100),
    "max": (_extreme("max"), 2, 100),
}

SYNONYMS = {
    "ln": "log",
    "fabs": "abs",
    "absolute": "abs",
    "sgn": "sign",
    "power": "pow",
    "minimum": "min",
    "maximum": "max",
    "if": "where",
    "ifelse": "where",
    "arctan2": "atan2",
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
